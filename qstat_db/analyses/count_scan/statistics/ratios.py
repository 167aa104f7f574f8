"""A window's log-likelihood ratio, and the rules under which it counts."""

import math
from typing import NamedTuple

from qstat_db.statistics.kernel import kernel

HIGH = 1
LOW = -1
LARGEST_ROOT = 8  # of the ratios that `root_per_case` bounds
_EQUAL = 1e-12


class Rules(NamedTuple):
    """A high window needs `fewest_cases`, and a risk of `least_risk` or more. A low one, `most_risk` or less.

    The risk is the relative risk; or without `risk_is_relative`, the cases over those expected.
    `controls_per_case` is 0 except in the Bernoulli model.
    """

    seeks_high: bool = True
    seeks_low: bool = False
    fewest_cases: int = 2
    least_risk: float = 0.0
    most_risk: float = math.inf
    risk_is_relative: bool = True
    controls_per_case: float = 0.0


@kernel
def poisson_ratio(cases: float, expected: float, total: float) -> float:
    """The Poisson log-likelihood ratio of a window (Kulldorff 1997).

    With c cases inside, e expected and C in all, it is c log(c / e) + (C - c) log((C - c) / (C - e)).
    A term whose count is 0 is itself 0.
    """
    inside = cases * math.log(cases / expected) if cases > 0 else 0.0
    outside = (total - cases) * math.log((total - cases) / (total - expected)) if cases < total else 0.0
    return inside + outside


@kernel
def log_ratio(cases: int, expected: float, total: int, side: int, rules: Rules) -> float:
    """The ratio of a window that is raised (`side` is HIGH) or lowered (LOW) and meets the rules. Otherwise 0.

    Kulldorff's (1997) Bernoulli ratio equals the Poisson ratio of the cases plus that of the controls.
    """
    if not 0 < expected < total * (1 - _EQUAL) or side * (cases - expected) <= _EQUAL * cases:
        return 0.0
    risk = cases / expected
    if rules.risk_is_relative:
        risk *= (total - expected) / (total - cases)
    if side == HIGH and (cases < rules.fewest_cases or risk < rules.least_risk * (1 - _EQUAL)):
        return 0.0
    if side == LOW and risk > rules.most_risk * (1 + _EQUAL):
        return 0.0
    ratio = poisson_ratio(float(cases), expected, float(total))
    if rules.controls_per_case:
        people = math.floor(expected * (1 + rules.controls_per_case) + 0.5)
        controls = math.floor(total * rules.controls_per_case + 0.5)
        ratio += poisson_ratio(float(people - cases), people - expected, float(controls))
    return ratio


@kernel
def root_per_case(expected: float, total: int, rules: Rules) -> float:
    """A number k such that a count x from the expected has a ratio whose root is at most k x, or else k x is over 8.

    It needs no logarithm. A cell that is x above its mean m adds at most x² / 2m to the ratio, and one that is x below
    adds at most x² / (2m - x). The cells are the cases inside and outside, and any controls inside and outside.
    """
    if not 0 < expected < total:
        return 0.0
    rest = total - expected
    widest = LARGEST_ROOT * math.sqrt(2 * min(expected, rest))  # a count that is further off passes anyway
    inside = 2 * expected - (min(widest, expected) if rules.seeks_low else 0)
    outside = 2 * rest - (min(widest, rest) if rules.seeks_high else 0)
    square = (inside + outside) / (inside * outside)
    if rules.controls_per_case:
        for controls in (expected * rules.controls_per_case, rest * rules.controls_per_case):
            square += 1 / max(2 * controls - widest, controls)
    return math.sqrt(square)
