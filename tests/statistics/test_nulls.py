"""Samplers against exact enumeration, and the regression against statsmodels."""

import math
from collections import Counter
from itertools import combinations, permutations

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.stats import chisquare, nchypergeom_fisher
from statsmodels.discrete.conditional_models import ConditionalLogit

from qstat_db.statistics.logistic import NotEstimable, conditional_logistic, logistic
from qstat_db.statistics.nulls import Strata, Uniform
from qstat_db.statistics.weighted import ConditionalBernoulli, Sequential

DRAWS = 60_000
IS_CASE = np.array([1, 0, 1, 0, 1, 0, 0], bool)


def assert_draws_follow(null, chances):
    labels = null.labels(np.random.default_rng(0), DRAWS)
    seen = Counter(tuple(np.flatnonzero(column).tolist()) for column in labels.T)
    possible = {cases: chance / sum(chances.values()) for cases, chance in chances.items() if chance}
    assert set(seen) <= set(possible)
    if len(possible) > 1:
        assert chisquare([seen[cases] for cases in possible], [DRAWS * c for c in possible.values()]).pvalue > 0.001
    inclusion = [sum(chance for cases, chance in possible.items() if person in cases) for person in range(7)]
    assert labels.mean(axis=1) == pytest.approx(inclusion, abs=0.008)


@pytest.mark.parametrize("sets", [None, np.array([0, 0, 1, 1, 1, 1, 1])])
@pytest.mark.parametrize(
    "weights",
    [
        None,
        [0.9, 0.1, 0.5, 0.3, 0.7, 0.2, 0.6],
        [1, 0, 0.5, 0.3, 0.7, 0, 0.6],
        [1, 0, 1, 0, 1, 0, 0],
        [1, 0, 0.5, 0, 0.5, 0, 0],
        [3e-60, 1e-60, 2e-60, 1e-60, 5e-60, 1e-60, 2e-60],
    ],
)
def test_labellings_come_with_their_exact_probabilities(weights, sets):
    strata = Strata.build(IS_CASE, sets)
    null = Uniform(strata) if weights is None else ConditionalBernoulli.build(strata, np.array(weights, float))
    chances = {
        cases: math.prod(w if n in cases else 1 - w for n, w in enumerate(weights or [0.5] * 7))
        for cases in combinations(range(7), 3)
        if sets is None or sum(sets[case] == 0 for case in cases) == 1
    }
    assert_draws_follow(null, chances)


def test_the_sequential_scheme_picks_one_by_one_in_proportion_to_weight():
    weights = np.array([0.9, 0, 0.5, 0.3, 1, 0.2, 0.6])
    chances = Counter()
    for order in permutations(range(7), 3):
        left = [weights.sum() - weights[list(order[:n])].sum() for n in range(3)]
        chances[tuple(sorted(order))] += np.prod(weights[list(order)] / left)
    assert_draws_follow(Sequential(Strata.build(IS_CASE), weights), chances)


def test_a_large_weighted_draw_has_the_noncentral_hypergeometric_law():
    weights = np.repeat([0.8, 0.35], [2000, 4000])
    null = ConditionalBernoulli.build(Strata.build(np.arange(6000) < 900), weights)
    labels = null.labels(np.random.default_rng(1), 2000)
    assert (labels.sum(axis=0) == 900).all()
    law, counts = nchypergeom_fisher(6000, 2000, 900, 4 / (0.35 / 0.65)), labels[:2000].sum(axis=0)
    assert counts.mean() == pytest.approx(law.mean(), abs=4 * law.std() / math.sqrt(2000))
    assert counts.std() == pytest.approx(law.std(), rel=0.06)


def test_logistic_regression_agrees_with_statsmodels():
    rng = np.random.default_rng(2)
    design = np.column_stack([np.ones(500), rng.normal(1950, 10, 500), rng.random(500) < 0.3])
    is_case = rng.random(500) < 1 / (1 + np.exp(-0.05 * (design[:, 1] - 1950) - design[:, 2]))
    ours, theirs = logistic(design, is_case), sm.Logit(is_case, design).fit(disp=0)
    assert ours.estimates == pytest.approx(theirs.params)
    assert ours.standard_errors == pytest.approx(theirs.bse)
    assert ours.p_values == pytest.approx(theirs.pvalues, rel=1e-4)
    assert ours.chances == pytest.approx(theirs.predict())


def test_conditional_logistic_regression_agrees_with_statsmodels():
    rng = np.random.default_rng(3)
    sets, is_case = np.arange(300) // 3, np.arange(300) % 3 == 0
    design = rng.normal(size=(300, 2)) + is_case[:, None] * [0.7, 0]
    ours = conditional_logistic(design, is_case, sets)
    theirs = ConditionalLogit(is_case, design, groups=sets).fit(method="newton", disp=0)
    assert ours.estimates == pytest.approx(theirs.params, rel=1e-5)
    assert ours.standard_errors == pytest.approx(theirs.bse, rel=1e-4)


@pytest.mark.parametrize("kind", ["complete", "one level", "repeated"])
def test_a_term_that_cannot_be_estimated_is_named(kind):
    rng = np.random.default_rng(4)
    is_case, noise = np.arange(200) < 100, rng.normal(size=200)
    culprit = {"complete": is_case + rng.random(200), "one level": np.arange(200) < 3, "repeated": 2 * noise + 1}[kind]
    with pytest.raises(NotEstimable) as error:
        logistic(np.column_stack([np.ones(200), noise, culprit]), is_case)
    assert (error.value.term, error.value.separates) == (2, kind != "repeated")
