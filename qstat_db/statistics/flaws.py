"""Diagnostics for biases in the records that a permutation test cannot remove. They are this project's own."""

import math

import numpy as np

from qstat_db.days import by_day
from qstat_db.statistics.kernel import Flags, Floats, Ints, Numbers
from qstat_db.statistics.nulls import Null
from qstat_db.statistics.spells import Stays

_LARGEST_HOUSEHOLD = 6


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


def sharing(homes: Stays, position: Floats, residual: Floats, persons: Ints) -> tuple[Floats, float]:
    """Measure how much people share addresses, as a sign of households or of coarse geocoding.

    `position` is stays by coordinates. `residual` is each person's label minus their null probability.
    `persons` has a number for each subject, which those share who are one person.
    A stay is shared if someone else is at the same point on its middle day.
    The first result is the share of each person's days that are in shared stays.
    The second is the share of all person-days spent with one to five others, which is taken for a household.
    The second is 0 unless the products of housemates' residuals, weighted by days, have a positive sum.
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
    in_a_household = days * ((co_residents > 0.5) & (co_residents < _LARGEST_HOUSEHOLD - 0.5))
    are_alike = in_a_household @ (owner_residual * of_the_others(owner_residual)) > 0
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
