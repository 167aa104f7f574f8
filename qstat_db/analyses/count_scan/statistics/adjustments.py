"""Expected counts that allow for a trend in time, or for each place's own level, as in SaTScan's user guide."""

import numpy as np

from qstat_db.statistics.intervals import root
from qstat_db.statistics.kernel import Floats


def scaled_to(expected: Floats, totals: Floats, axis: int) -> Floats:
    """Expected counts, places by steps, scaled so that their sums along `axis` are the `totals`."""
    sums = expected.sum(axis=axis)
    scaled: Floats = expected * np.expand_dims(totals / np.where(sums > 0, sums, 1), axis)
    return scaled


def with_trend(expected: Floats, years: Floats, slope: float) -> Floats:
    """Expected counts times exp(slope × time), scaled to their former sum.

    The last axis of `expected` is the steps, and `years` has the time of each.
    """
    exponent = slope * years
    tilted = expected * np.exp(exponent - exponent.max())
    scaled: Floats = tilted * (expected.sum() / tilted.sum())
    return scaled


def fitted_slope(observed: Floats, expected: Floats, years: Floats) -> tuple[float, float]:
    """The slope of a Poisson regression on time with the offset log(expected), and its standard error.

    Each array has one value for each step. The slope is by maximum likelihood, on the log scale, for each year.
    It is kept to a change of exp(30) over the period, which is reached only if all cases lie at one end.
    """
    steepest = 30 / np.ptp(years)
    middle = np.average(years, weights=observed)
    slope = root(lambda tried: float(with_trend(expected, years, tried) @ (years - middle)), -steepest, steepest)
    variance = np.average((years - middle) ** 2, weights=with_trend(expected, years, slope))
    return slope, float(max(observed.sum() * variance, 1e-300) ** -0.5)
