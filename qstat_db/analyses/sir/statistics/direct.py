"""Directly standardised rates, and the standard populations."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import gammaincinv

from qstat_db.statistics.kernel import Floats, Ints

_FIVE_YEARS = range(0, 90, 5)


def _standard(*people: int, parts: dict[int, int] | None = None) -> dict[int, int]:
    """By the lower end of each band. `parts` are those of the bands that the standard splits further."""
    return dict(sorted((dict(zip(_FIVE_YEARS, people, strict=True)) | (parts or {})).items()))


# fmt: off
STANDARDS = {
    "world": _standard(
        12000, 10000, 9000, 9000, 8000, 8000, 6000, 6000, 6000, 6000, 5000, 4000, 4000, 3000, 2000, 1000, 500, 500,
        parts={0: 2400, 1: 9600},
    ),
    "europe": _standard(
        8000, 7000, 7000, 7000, 7000, 7000, 7000, 7000, 7000, 7000, 7000, 6000, 5000, 4000, 3000, 2000, 1000, 1000,
        parts={0: 1600, 1: 6400},
    ),
    "europe2013": _standard(
        5000, 5500, 5500, 5500, 6000, 6000, 6500, 7000, 7000, 7000, 7000, 6500, 6000, 5500, 5000, 4000, 2500, 2500,
        parts={0: 1000, 1: 4000, 85: 1500, 90: 800, 95: 200},
    ),
    "nordic": _standard(
        5900, 6600, 6200, 5800, 6100, 6800, 7300, 7300, 7000, 6900, 7400, 6100, 4800, 4100, 3900, 3500, 2400, 1900,
    ),
    "us2000": _standard(
        18986520, 19919840, 20056779, 19819518, 18257225, 17722067, 19511370, 22179956, 22479229, 19805793, 17224359,
        13307234, 10654272, 9409940, 8725574, 7414559, 4900234, 4259173,
        parts={0: 3794901, 1: 15191619},
    ),
}
# fmt: on


def standard_weights(standard: str, bands: Sequence[tuple[float, float]]) -> tuple[Ints, Floats]:
    """Each band's number among the narrowest that it and the standard share, and their weights, which add up to 1.

    A band is from its first age until its second. Ages that no band covers get no weight.
    """
    people = STANDARDS[standard]
    edges = np.array([age for age in people if not any(low < age < end for low, end in bands)])
    shared, number = np.unique(np.searchsorted(edges, [low for low, _ in bands], "right") - 1, return_inverse=True)
    weights = np.bincount(np.searchsorted(edges, list(people), "right") - 1, list(people.values()))[shared]
    return number, weights / weights.sum()


def fits_standard(standard: str, low: float, end: float) -> bool:
    """Whether a range of ages begins and ends where the standard's bands do."""
    return low in STANDARDS[standard] and (
        end in STANDARDS[standard] or end > max(STANDARDS[standard]) or math.isinf(end)
    )


def direct_rates(cases: Floats, person_years: Floats, weights: Floats) -> Floats:
    """Standardised rates per 100,000, with Fay and Feuer's (1997) gamma limits at 95%.

    `cases` and `person_years` are places by bands of age. A band without people adds nothing.
    The result has three rows: the rate and its two limits. They are NaN for a place without people.
    """
    each = 1e5 * weights / np.where(person_years > 0, person_years, np.inf)
    rate = (each * cases).sum(axis=1)
    variance = (each**2 * cases).sum(axis=1)
    largest = np.where(each.any(axis=1), each.max(axis=1), np.nan)

    def limit(mean: Floats, spread: Floats, tail: float) -> Floats:
        scale = spread / np.where(mean > 0, mean, np.nan)
        bound: Floats = np.where(mean == 0, 0, scale * gammaincinv(mean / scale, tail))
        return bound

    limits = [rate, limit(rate, variance, 0.025), limit(rate + largest, variance + largest**2, 0.975)]
    return np.where(np.isnan(largest), np.nan, limits)
