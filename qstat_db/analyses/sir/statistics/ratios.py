"""Exact tests of standardised ratios, their sensitivity, and their trend (Breslow and Day 1987)."""

import math

import numpy as np
from scipy.special import chdtrc, gammainc, gammaincc, gammaincinv

from qstat_db.statistics.kernel import Floats

POWER = 0.8


def two_sided_p(observed: Floats, expected: Floats) -> Floats:
    """Twice the smaller Poisson tail, so that p is below 0.05 just when the exact 95% limits exclude 1.

    It is NaN where nothing is expected.
    """
    upper = np.where(observed > 0, gammainc(np.maximum(observed, 1), expected), 1)
    p = np.clip(2 * np.minimum(upper, gammaincc(observed + 1, expected)), 1e-300, 1)
    return np.where(expected > 0, p, np.nan)


def fewest_to_pass(expected: Floats, level: float) -> Floats:
    """The least count that is raised at this two-sided level, by bisection."""
    low = np.floor(expected)
    high: Floats = low + np.ceil(50 + 10 * np.sqrt(expected))
    while (high - low > 1).any():
        middle = np.ceil((low + high) / 2)
        passes = gammainc(middle, expected) <= level / 2
        low, high = np.where(passes, low, middle), np.where(passes, middle, high)
    return high


def detectable_ratio(expected: Floats, level: float) -> Floats:
    """The least true ratio that the test finds raised four times in five. It is NaN where nothing is expected."""
    ratio: Floats = gammaincinv(fewest_to_pass(expected, level), POWER) / np.where(expected > 0, expected, np.nan)
    return ratio


def trend_test(observed: Floats, expected: Floats) -> tuple[float, float] | None:
    """The Poisson trend test over ordered groups with the scores 0, 1, 2 and so on: its signed root, and its p.

    With E scaled to add up to O, chi-squared is [Σz(O - E)]² / [Σz²E - (ΣzE)² / ΣO], on one degree of freedom.
    It is None without cases, or with only one group in which any are expected.
    """
    if np.count_nonzero(expected) < 2 or not observed.any():
        return None
    scaled = expected * (observed.sum() / expected.sum())
    scores = np.arange(len(observed)) - np.average(np.arange(len(observed)), weights=scaled)
    z = float(scores @ (observed - scaled)) / math.sqrt(scores**2 @ scaled)
    return z, float(chdtrc(1, z**2))
