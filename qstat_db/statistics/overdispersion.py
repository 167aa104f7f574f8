"""Areas whose risks vary more than the Poisson law allows: the Poisson-gamma, or negative binomial, model."""

import math

import numpy as np
from scipy.special import digamma, gammaincc, gammaincinv

from qstat_db.statistics.intervals import root
from qstat_db.statistics.kernel import Floats

_ROUNDS = 20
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


def gamma_prior(observed: Floats, expected: Floats) -> tuple[float, float]:
    """The shape and the mean of the areas' risks, by maximum likelihood (Clayton and Kaldor 1987).

    It is a negative binomial regression with an intercept alone, and the offset log(expected).
    """
    mean = float(observed.sum() / expected.sum())
    shape = gamma_shape(observed, mean * expected)
    for _ in range(_ROUNDS if math.isfinite(shape) else 0):
        former = mean
        for _ in range(_ROUNDS):
            weights = 1 / (1 + mean * expected / shape)
            mean = float(weights @ observed / (weights @ expected))
        if abs(mean / former - 1) < 1e-7:
            break
        shape = gamma_shape(observed, mean * expected)
    return shape, mean


def smoothed_ratios(observed: Floats, expected: Floats) -> dict[str, Floats]:
    """Empirical Bayes estimates of the areas' ratios: the mean, its 95% limits, and the chance that it is above 1.

    With the prior Gamma(a, b), an area's risk is Gamma(a + O, b + E). Without overdispersion all areas share one risk,
    which is then Gamma(ΣO, ΣE). All four are NaN where nothing is expected.
    """
    known = np.where(expected > 0, 1, np.nan)
    cases = observed * (expected > 0)
    shape, mean = gamma_prior(cases, expected) if cases.any() else (math.inf, 0)
    shapes, rates = cases.sum() * known, expected.sum() * known
    if math.isfinite(shape):
        shapes, rates = shape + observed * known, shape / mean + expected
    distinct, which = np.unique(np.maximum(shapes, 1e-300), return_inverse=True)
    low, high = (gammaincinv(distinct, tail)[which] / rates for tail in (0.025, 0.975))
    chance = gammaincc(distinct[which], rates)
    return {"smoothed": shapes / rates, "smoothed_low": low, "smoothed_high": high, "chance_raised": chance}
