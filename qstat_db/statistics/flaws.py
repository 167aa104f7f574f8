"""Diagnostics for biases in the records that a permutation test cannot remove. They are this project's own."""

import math

import numpy as np

from qstat_db.days import by_day
from qstat_db.limits import FIRST_DATE
from qstat_db.statistics.kernel import Flags, Floats, Ints, Numbers
from qstat_db.statistics.nulls import Null
from qstat_db.statistics.spells import Stays

LARGEST_HOUSEHOLD = 6
_ALIKE_Z = 1.645


def imbalance(values: Floats, is_case: Flags, null: Null) -> float:
    """The z-score of a score test for a difference in `values` between cases and controls.

    `values` and `is_case` have one entry for each person. A positive z means that cases have the larger values.
    The score is the sum of (c - p)(x - m), for the label c, its null probability p and the value x.
    Here m is the mean of x in the person's stratum, weighted by p (1 - p).
    The variance is the larger of the model-based one and the sum of the squared terms.
    The result is 0 if the values do not vary within strata.
    """
    strata = null.strata
    weight = null.chances * (1 - null.chances)
    centred = values - (strata.total(weight * values) / np.maximum(strata.total(weight), 1e-12))[strata.of]
    factor = (strata.sizes / np.maximum(strata.sizes - 1, 1))[strata.of]
    scores = (is_case - null.chances) * centred
    # The second estimate keeps a few outliers from deciding the test.
    variance = max((factor * weight * centred**2).sum(), (scores**2).sum())
    return float(scores.sum() / math.sqrt(variance)) if variance > 1e-12 * (1 + values @ values) else 0.0


def moving_rate(homes: Stays, people: int) -> Floats:
    """Each person's rate of moving home: (distinct addresses - 1) / (years of record + 1)."""
    addresses = np.bincount(homes.owner[np.unique(homes.place, return_index=True)[1]], minlength=people)
    return (addresses - 1.0) / (np.bincount(homes.owner, homes.end - homes.first, people) / 365.25 + 1)


def same(*columns: Numbers) -> Ints:
    """Number the distinct rows of these columns from 0, in sorted order, and return each row's number."""
    order = np.lexsort(columns)
    begins = np.zeros(len(order), np.bool_)
    for column in columns:
        begins[1:] |= np.diff(column[order]) != 0
    numbers = np.empty(len(order), np.int64)
    numbers[order] = np.cumsum(begins)
    return numbers


def once_each(point: Ints, person: Ints) -> Ints:
    """Of stays at these points and of these people, the index of one for each person at each point."""
    return np.unique(same(point, person), return_index=True)[1]


def sharing(homes: Stays, position: Floats, residual: Floats, persons: Ints) -> tuple[Floats, float]:
    """Measure how much people share addresses, as a sign of households or of coarse geocoding.

    `position` is stays by coordinates. `residual` is each person's label minus their null probability.
    `persons` has a number for each subject, which those share who are one person.
    A stay is shared if someone else is at the same point on its middle day.
    The first result is the share of each person's days that are in shared stays.
    The second is the share of all person-days spent in households. A household is a shared point on which at most six
    people ever lived; one with more is taken for a block of flats or a postcode's centre.
    The second is 0 unless the products of housemates' residuals, weighted by days, sum to more than chance explains.
    """
    point = same(*position.T)
    days = (homes.end - homes.first).astype(np.float64)
    has_repeats = len(np.unique(persons)) < len(persons)
    own_point = same(point, persons[homes.owner]) if has_repeats else point

    def of_all_at(place: Ints, values: Floats) -> Floats:
        """The sum over those at the same place on each stay's middle day."""
        middle = by_day(place, (homes.first + homes.end) // 2)
        total = np.zeros(len(values))
        for bound, sign in ((homes.first, 1), (homes.end, -1)):
            order = np.argsort(by_day(place, bound))
            passed = np.searchsorted(by_day(place, bound)[order], middle, "right")
            total += sign * np.concatenate([[0], np.cumsum(values[order])])[passed]
        return total

    def of_the_others(values: Floats) -> Floats:
        return of_all_at(point, values) - (of_all_at(own_point, values) if has_repeats else values)

    co_residents = of_the_others(np.ones(len(days)))
    owner_residual = residual[homes.owner]
    ever_there = np.bincount(point[once_each(point, persons[homes.owner])])
    in_a_household = days * ((co_residents > 0.5) & (ever_there[point] <= LARGEST_HOUSEHOLD))
    products = in_a_household * owner_residual * of_the_others(owner_residual)
    are_alike = products.sum() > _ALIKE_Z * math.sqrt(2 * products @ products)  # each pair is counted twice
    shared, lived = (np.bincount(homes.owner, amount, len(residual)) for amount in (days * (co_residents > 0.5), days))
    return shared / np.maximum(lived, 1), float(in_a_household.sum() / days.sum()) if are_alike else 0.0


def duplicates(position: Floats, day: Ints) -> tuple[int, bool]:
    """Count the cases that repeat another's point and day, and say whether chance is unlikely to explain them.

    `position` is cases by coordinates, and `day` has one day number for each case.
    If place and day are independent, (pairs at one point) (pairs on one day) / (all pairs) repeats are expected.
    The flag is set if Chernoff's bound on a Poisson count with that mean puts the upper tail below 10%.
    """

    def pairs(numbers: Ints) -> float:
        sizes = np.bincount(numbers)
        return float(sizes @ (sizes - 1) / 2)

    point = same(*position.T)
    point_and_day = same(point, day)
    expected = pairs(point) * pairs(same(day)) / (len(day) * (len(day) - 1) / 2)
    repeats = len(day) - int(point_and_day.max()) - 1
    # Chernoff's bound on the upper tail of a Poisson count is below 10%.
    unlikely = repeats > expected and repeats * math.log(repeats / expected) - repeats + expected > math.log(10)
    return repeats, unlikely


def odd_point(homes: Stays, position: Floats, is_case: Flags, chances: Floats) -> Ints:
    """The stays on the one point, if there is one, that has too many cases while no other point has.

    A point counts if more people than a household ever lived there. Its excess is judged by Chernoff's bound on the
    binomial tail, at 10% with Bonferroni's correction over the points.
    """
    point = same(*position.T)
    once = once_each(point, homes.owner)
    person = homes.owner[once]
    people, cases, expected = (
        np.bincount(point[once], own[person]) for own in (np.ones(len(chances)), is_case, chances)
    )
    shared = np.flatnonzero((people > LARGEST_HOUSEHOLD) & (cases > expected))
    people_there, cases, expected = people[shared], cases[shared], expected[shared].clip(1e-9)
    controls = people_there - cases
    llr = cases * np.log(cases / expected) + controls * np.log(controls.clip(1e-9) / (people_there - expected))
    odd = shared[llr > math.log(max((people > LARGEST_HOUSEHOLD).sum(), 1) / 0.1)]
    return np.flatnonzero(point == odd[0]) if len(odd) == 1 else np.zeros(0, np.int64)


def bunching(position: Floats, is_marked: Flags) -> float:
    """A rough z-score of how much more often than chance the five nearest points to a marked one are marked too."""
    from scipy.spatial import KDTree

    k = min(5, len(position) - 1)
    marked = np.flatnonzero(is_marked)
    near = KDTree(position).query(position[marked], [*range(1, k + 2)])[1]
    is_other = near != marked[:, None]
    is_other[is_other.all(axis=1), -1] = False
    share = (len(marked) - 1) / max(len(position) - 1, 1)
    pairs = k * len(marked)
    return float(((is_marked[near] & is_other).sum() - pairs * share) / math.sqrt(2 * pairs * share * (1 - share) + 1))


def heaped(day: Ints) -> Ints:
    """The days for which each date stands: 365 or 30 if it falls on a usual stand-in four times too often, or else 1.

    The stand-ins are the first and the middle of a year, and of a month. Where all dates have one precision, it is 1.
    """
    dates = np.datetime64(FIRST_DATE) + day
    months = dates.astype("datetime64[M]")
    of_month, month = (dates - months).astype(int) + 1, months.astype(int) % 12 + 1
    lasts = np.ones(len(day), np.int64)

    def mark(is_there: Flags, expected: float, days: int) -> None:
        is_there = is_there & (lasts == 1)
        recurs = len(np.unique(day[is_there])) > 1  # one day alone may be an outbreak's
        if recurs and 4 * expected + 4 < is_there.sum() < (lasts == 1).sum():
            lasts[is_there] = days

    for own_month, own_day in ((1, 1), (6, 15), (6, 30), (7, 1), (7, 2)):
        in_other_months = ((of_month == own_day) & (month != own_month)).sum() / 11
        mark((month == own_month) & (of_month == own_day), max(len(day) / 365, in_other_months), 365)
    for own_day in (1, 15, 16):
        mark(of_month == own_day, (lasts == 1).sum() / min(30, max(len(np.unique(of_month)), 1)), 30)
    return lasts
