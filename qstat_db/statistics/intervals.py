"""An odds ratio or a relative risk, with its profile-likelihood interval."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qstat_db.statistics.constants import Z_95

LARGEST_LOG_ODDS = 30.0  # beyond it, an estimate or a bound is infinite
_HALF_CHI_SQUARED = Z_95**2 / 2


@dataclass(frozen=True)
class RatioEstimate:
    """An odds ratio or a relative risk, with the limits of its confidence interval."""

    estimate: float
    low: float
    high: float

    @classmethod
    def of(cls, estimate: float, profile: Callable[[float], float]) -> "RatioEstimate":
        """The estimate with its 95% profile-likelihood interval.

        `estimate` is the maximum-likelihood ratio, and may be 0 or infinite.
        `profile` gives the profile log-likelihood at a value of the ratio's logarithm.
        The limits lie where it is 1.92 below its maximum: half the 95% point of chi-squared on 1 degree of freedom.
        The upper limit is infinite if it has not fallen that far at a ratio of exp(30).
        """
        peak = min(math.log(estimate), LARGEST_LOG_ODDS) if estimate else -LARGEST_LOG_ODDS
        cutoff = profile(peak) - _HALF_CHI_SQUARED
        low = root(lambda effect: profile(effect) - cutoff, -LARGEST_LOG_ODDS, peak)
        high = root(lambda effect: cutoff - profile(effect), peak, LARGEST_LOG_ODDS)
        return cls(
            estimate,
            math.exp(low) if estimate else 0.0,
            math.exp(high) if profile(LARGEST_LOG_ODDS) < cutoff else math.inf,
        )

    def columns(self, name: str) -> dict[str, float]:
        return {name: self.estimate, f"{name}_low": self.low, f"{name}_high": self.high}


def at_the_extreme(tables: NDArray[np.int64], *, highest: bool) -> Callable[[float], float]:
    """The conditional log-likelihood of a log odds ratio, where each table has all the exposed cases that it can.

    Unless `highest`, each has as few as it can. A row of `tables` has a stratum's people, cases and exposed people.
    """
    kinds = []
    for (people, cases, exposed), times in zip(*np.unique(tables, axis=0, return_counts=True), strict=True):
        counts = np.arange(max(cases + exposed - people, 0), min(cases, exposed) + 1)
        cells = (counts, exposed - counts, cases - counts, people - exposed - cases + counts)
        ways = -np.sum([[math.lgamma(n + 1) for n in cell.tolist()] for cell in cells], axis=0)
        seen = -1 if highest else 0
        kinds.append((times, counts - counts[seen], ways - ways[seen]))
    return lambda log_odds: (
        -sum(times * float(np.logaddexp.reduce(ways + steps * log_odds)) for times, steps, ways in kinds)
    )


def root(rising: Callable[[float], float], low: float, high: float) -> float:
    """Find where an increasing function crosses zero between `low` and `high`, by 45 steps of bisection.

    If it does not cross, the result is next to the end at which it is nearer to zero.
    SciPy's solvers are not used because importing them would take longer than all calls of this in a run.
    """
    for _ in range(45):
        middle = (low + high) / 2
        low, high = (middle, high) if rising(middle) < 0 else (low, middle)
    return middle
