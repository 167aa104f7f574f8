"""Nearness to a focus that is fair to records of unequal length: people are compared only on days when both are
recorded. The method is this project's own (docs/methods.md, "Proximity").
"""

import math
from dataclasses import dataclass

import numpy as np

from qstat_db.days import END_OF_TIME, by_day
from qstat_db.statistics.intervals import RatioEstimate
from qstat_db.statistics.kernel import Flags, Floats, Ints, Labels, Numbers, kernel
from qstat_db.statistics.nulls import Strata

_GROUPS = 30
_FEWEST_SETS = 20  # fewer, as in frequency matching, are too few to serve as the independent units


@dataclass(frozen=True)
class Pieces:
    """Periods of people, in any order."""

    person: Ints
    first: Ints
    end: Ints


def independent_units(strata: Strata) -> Ints:
    """Each person's matched set if there are many, and otherwise a number of their own."""
    return strata.of if len(strata.cases) >= _FEWEST_SETS else np.arange(len(strata.of))


@dataclass(frozen=True)
class Days:
    """Everyone's `recorded` time, and the part of it that they lived `near`. Each stratum has a time line of its own.

    The time lines are cut wherever a piece begins or ends. `lengths` are of those stretches, in years, and each of
    `bounds` has the stretches at which the pieces open, and at which they close.
    """

    recorded: Pieces
    near: Pieces
    lengths: Floats
    stratum: Ints  # of each stretch
    bounds: tuple[Ints, Ints]

    @classmethod
    def of(cls, recorded: Pieces, near: Pieces, stratum: Ints) -> "Days":
        keys = [by_day(stratum[own.person], day) for own in (recorded, near) for day in (own.first, own.end)]
        cuts, at = np.unique(np.concatenate(keys), return_inverse=True)
        bounds = tuple(own.reshape(2, -1) for own in np.split(at, [2 * len(recorded.person)]))
        lengths = np.diff(cuts, append=cuts[-1]) / 365.25
        return cls(recorded, near, lengths, cuts // (END_OF_TIME + 1), (bounds[0], bounds[1]))

    def _present(self, values: Numbers, *, near: bool) -> Floats:
        """For each stretch, the sum of `values` over those who are recorded then, or who are near."""
        amounts = values[(self.near if near else self.recorded).person].astype(np.float64)
        opens, closes = (np.bincount(at, amounts, len(self.lengths)) for at in self.bounds[near])
        total: Floats = np.cumsum(opens - closes)
        return np.where(total > 1e-9, total, 0)

    def excess_years(self, people: int) -> Floats:
        """Each person's years near, less the share of their stratum that was near, summed over their recorded days."""
        everyone = np.ones(people)
        share = self._present(everyone, near=True) / np.maximum(self._present(everyone, near=False), 1)
        usual = np.append(0, np.cumsum(share * self.lengths))
        own = np.bincount(self.near.person, (self.near.end - self.near.first) / 365.25, people)
        excess = own - np.bincount(self.recorded.person, np.diff(usual[self.bounds[0]], axis=0)[0], people)
        return np.where(np.abs(excess) > 1e-7, excess, 0)

    def odds_ratio(self, is_case: Flags, odds: Floats, strata: Strata) -> RatioEstimate | None:
        """Of living near on any one day: Mantel and Haenszel's (1959), with each stratum's each day as a table.

        `odds` are those of being a case that covariates give, by which each control is weighted; 0 leaves a person out.
        The interval is a jackknife's that leaves out whole people or sets. It is None if no table has both kinds.
        """
        from scipy.special import stdtrit

        weights = [is_case * (odds > 0), ~is_case * odds]
        by_sets = len(strata.cases) >= _FEWEST_SETS
        groups = min(_GROUPS, len(strata.cases) if by_sets else len(is_case))
        terms = self._terms(*weights)
        sums = terms.sum(axis=1)
        if not sums.any():
            return None
        if by_sets:
            without = sums[:, None] - [np.bincount(self.stratum % groups, own, groups) for own in terms]
        else:
            kept = (np.arange(len(is_case)) % groups != group for group in range(groups))
            without = np.transpose([self._terms(*(own * left for own in weights)).sum(axis=1) for left in kept])
        if (without <= 1e-9 * sums.max()).any():
            return self._of_few(is_case, odds > 0, strata, sums)
        error = stdtrit(groups - 1, 0.975) * np.log(without[0] / without[1]).std() * math.sqrt(groups - 1)
        if error < 1e-6:
            return self._of_few(is_case, odds > 0, strata, sums)
        return RatioEstimate(*(float(sums[0] / sums[1] * math.exp(side * error)) for side in (0, -1, 1)))

    def _terms(self, of_cases: Numbers, of_controls: Numbers) -> Floats:
        """The numerator and the denominator, by stretch."""
        cases, controls = (self._present(own, near=False) for own in (of_cases, of_controls))
        near_cases, near_controls = (self._present(own, near=True) for own in (of_cases, of_controls))
        far_cases, far_controls = (np.round(own, 9) for own in (cases - near_cases, controls - near_controls))
        weight = self.lengths / np.maximum(cases + controls, 1e-9)
        return np.array([near_cases * far_controls, far_cases * near_controls]) * weight

    def _of_few(self, is_case: Flags, counts: Flags, strata: Strata, sums: Floats) -> RatioEstimate:
        """Where a jackknife has too little to leave out: as of a binomial, of the cases among those with an excess."""
        has_excess = (self.excess_years(len(is_case)) > 0) & counts
        cases, controls = (
            max(int((has_excess & side).sum()), 1) * bool(total)
            for side, total in zip((is_case, ~is_case), sums, strict=True)
        )
        if cases and controls:
            ratio = sums[0] / sums[1]
            usual = cases / controls / ratio
        else:
            ratio = math.inf if cases else 0
            usual = float(np.mean((strata.cases / np.maximum(strata.sizes - strata.cases, 1))[strata.of][counts]))
        return RatioEstimate.of(ratio, lambda t: cases * t - (cases + controls) * math.log1p(usual * math.exp(t)))


@kernel
def robust_scores(excess: Floats, labels: Labels, chances: Floats, order: Ints, unit: Ints) -> Floats:
    """The logistic score of each test over its sandwich standard error, as tests by labellings.

    `excess` is tests by people, and `labels` people by labellings. `order` sorts the people by their `unit`.
    """
    width = labels.shape[1]
    scores = np.zeros((len(excess), width))
    term = np.zeros(width)
    for test, own in enumerate(excess):
        squares = np.full(width, 1e-12)
        has_term = False
        for place, person in enumerate(order):
            if own[person]:
                has_term = True
                for p in range(width):
                    term[p] += own[person] * (labels[person, p] - chances[person])
            if has_term and (place + 1 == len(order) or unit[order[place + 1]] != unit[person]):
                has_term = False
                for p in range(width):
                    scores[test, p] += term[p]
                    squares[p] += term[p] * term[p]
                    term[p] = 0
        for p in range(width):
            scores[test, p] /= math.sqrt(squares[p])
    return scores
