"""Standardised ratios, relative risks and odds ratios, with their exact intervals."""

import math
from typing import Any

import numpy as np
from scipy.special import betaincinv, gammaincinv, gammaln, softmax

from qstat_db.statistics.intervals import LARGEST_LOG_ODDS, RatioEstimate, root
from qstat_db.statistics.kernel import Flags, Floats
from qstat_db.statistics.overdispersion import smoothed_ratios


def sir_with_interval(observed: Floats, expected: Floats) -> Floats:
    """Standardised incidence ratios O / E, with exact Poisson 95% limits.

    `observed` and `expected` have one value for each area, in cases. The limits are the chi-squared quantiles
    (0.025; 2O) / 2E and (0.975; 2O + 2) / 2E. The result has three rows: the ratio and its two limits.
    They are NaN where nothing is expected.
    """
    low = np.where(observed > 0, gammaincinv(np.maximum(observed, 1), 0.025), 0)
    counts: Floats = np.array([observed, low, gammaincinv(observed + 1, 0.975)])
    return counts / np.where(expected > 0, expected, np.nan)


def relative_risk(observed: int, expected: float, total: int) -> RatioEstimate:
    """The risk inside a window over the risk outside it, with an exact 95% interval.

    `expected` is the window's share of the `total` cases under equal risk.
    Given the total, the cases inside are binomial, so the limits are Clopper and Pearson's.
    """
    outside = total - observed

    def at(share: float) -> float:
        return share / (1 - share) * (total - expected) / expected if share < 1 else math.inf

    high = betaincinv(observed + 1, outside, 0.975) if outside else 1
    low = betaincinv(observed, outside + 1, 0.025) if observed else 0
    return RatioEstimate(at(observed / total), at(low), at(high))


def odds_ratio(cases: int, people: int, all_cases: int, everyone: int) -> RatioEstimate:
    """The odds of being a case inside a window over the odds outside, with Cornfield's exact 95% limits.

    Given the margins, the cases inside follow Fisher's noncentral hypergeometric law.
    The estimate is the sample odds ratio. It and one limit are 0 or infinite where a cell is empty.
    """
    possible = np.arange(max(0, people + all_cases - everyone), min(people, all_cases) + 1)
    cells = np.array([possible, people - possible, all_cases - possible, everyone - people - all_cases + possible])
    log_chances = -gammaln(cells + 1).sum(axis=0)

    def chance_of(wanted: Flags, log_odds: float) -> float:
        return float(softmax(log_chances + log_odds * possible)[wanted].sum())

    ends = (-LARGEST_LOG_ODDS, LARGEST_LOG_ODDS)
    low = math.exp(root(lambda tried: chance_of(possible >= cases, tried) - 0.025, *ends))
    high = math.exp(root(lambda tried: 0.025 - chance_of(possible <= cases, tried), *ends))
    a, b, c, d = cells[:, cases - possible[0]].tolist()
    return RatioEstimate(a * d / (b * c) if b * c else math.inf, low if a * d else 0.0, high if b * c else math.inf)


def area_ratios(observed: Floats, expected: Floats) -> dict[str, Any]:
    """Each area's counts, its ratio with exact limits, and its smoothed ratio, named as in the table `area_rate`."""
    exact = dict(zip(("ratio", "ratio_low", "ratio_high"), sir_with_interval(observed, expected), strict=True))
    counts = {"area_no": np.arange(len(observed)), "observed": observed, "expected": expected}
    return counts | exact | smoothed_ratios(observed, expected)
