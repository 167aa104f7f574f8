"""Areas whose risks vary more than the Poisson law allows: the Poisson-gamma, or negative binomial, model."""

import math

import numpy as np
from scipy.special import digamma

from qstat_db.statistics.intervals import root
from qstat_db.statistics.kernel import Floats

_LOG_SHAPES = (math.log(0.01), math.log(1e6))


def gamma_shape(observed: Floats, means: Floats) -> float:
    """The maximum-likelihood shape k of a negative binomial law with known means (Lawless 1987).

    Each area's count is Poisson, with its mean times a risk from Gamma(k, k), whose standard deviation is 1 / √k.
    Areas whose mean is 0 are left out. The shape is infinite if the counts vary no more than Poisson ones.
    """
    counts = observed[means > 0]
    means = means[means > 0]

    def falling_score(log_shape: float) -> float:
        shape = math.exp(log_shape)
        terms = digamma(counts + shape) - digamma(shape) - np.log1p(means / shape) + (means - counts) / (shape + means)
        return float(-terms.sum())

    if ((counts - means) ** 2 - counts).sum() <= 0:
        return math.inf
    return math.exp(root(falling_score, *_LOG_SHAPES))


def dean_z(observed: Floats, expected: Floats) -> float:
    """Dean's (1992) score test of overdispersion, as a standard normal score. Large is overdispersed.

    Each array has one value for each area. `expected` is first scaled to the observed total.
    The score has Dean's correction for that one fitted parameter.
    """
    if not (observed.any() and expected.any()):
        return 0.0
    means = expected * (observed.sum() / expected.sum())
    excess = (observed - means) ** 2 - observed + means**2 / means.sum()
    return float(excess.sum() / math.sqrt(2 * (means**2).sum()))
