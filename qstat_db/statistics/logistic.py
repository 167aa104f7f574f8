"""Logistic regression of case status, plain or conditional on matched sets.

Newton's method in a few lines: importing statsmodels would take longer than the analysis. The tests
compare the two.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qstat_db.statistics.kernel import Flags, Floats, Ints
from qstat_db.statistics.subsets import of_several_cases

_STEPS = 50
_SEPARATED = 1e-8  # a gain in log-likelihood below this, from a large step, signals separation

# A function from coefficients to the log-likelihood, the fitted probabilities and the information matrix.
_Model = Callable[[Floats], tuple[float, Floats, Floats]]


class NotEstimable(Exception):
    """The model has no unique finite maximum-likelihood estimate.

    `term` is the index of the design's column at fault.
    If `separates`, that column separates cases from controls. Otherwise it is collinear with earlier columns.
    """

    def __init__(self, term: int, *, separates: bool) -> None:
        super().__init__(term)
        self.term = term
        self.separates = separates


@dataclass(frozen=True)
class Fit:
    """A fitted logistic regression.

    `estimates` and `standard_errors` have one entry for each column of the design, in log odds per unit.
    `chances` is each person's fitted probability of being a case; but see `conditional_logistic`.
    """

    estimates: Floats
    standard_errors: Floats
    chances: Floats

    @property
    def p_values(self) -> Floats:
        """The two-sided Wald p-value of each coefficient."""
        return np.array([math.erfc(abs(z) / math.sqrt(2)) for z in self.estimates / self.standard_errors])


def expit(log_odds: Floats) -> Floats:
    """The inverse logit, 1 / (1 + exp(-x)). It cannot overflow, and SciPy's own is slow to import."""
    return np.exp(-np.logaddexp(0, -log_odds))


def logistic(design: Floats, is_case: Flags, offset: Floats | float = 0.0) -> Fit:
    """Fit a logistic regression by maximum likelihood: logit P(case) = design @ beta + offset.

    `design` is people by terms, and its first column must be the intercept.
    `offset` is in log odds, for each person or for all.
    Standard errors come from the inverse of the information matrix.
    Collinearity or separation raises `NotEstimable`.
    """
    # Centring keeps covariates such as a year of birth well conditioned.
    centre = np.concatenate([[0], design.mean(axis=0)[1:]])
    centred = design - centre

    def model(beta: Floats) -> tuple[float, Floats, Floats]:
        linear = centred @ beta + offset
        chances = expit(linear)
        likelihood = float(linear[is_case].sum() - np.logaddexp(0, linear).sum())
        return likelihood, chances, centred.T @ (centred * (chances * (1 - chances))[:, None])

    beta, covariance, chances = _newton(model, centred, is_case)
    uncentre = np.eye(len(beta))
    uncentre[0] -= centre
    return Fit(uncentre @ beta, np.sqrt(np.diag(uncentre @ covariance @ uncentre.T)), chances)


def conditional_logistic(design: Floats, is_case: Flags, sets: Ints, offset: Floats | float = 0.0) -> Fit:
    """Fit a conditional logistic regression to matched sets, each with a case and a control.

    `design` is people by terms, without an intercept. `sets` is each person's set, numbered from 0.
    With eta = design @ beta + offset, a set's likelihood is exp(eta of its case) / sum of exp(eta) over the set.
    With m cases, the numerator is the product over them, and the denominator the sum of that over all subsets of m.
    The result's `chances` are not absolute risks, which a matched study cannot estimate.
    They are weights whose odds within a set stand in the fitted odds ratios, leaving out the offset.
    Collinearity or separation raises `NotEstimable`.
    """

    def set_means(weights: Floats, values: Floats) -> Floats:
        return np.array([np.bincount(sets, weights * column) for column in values.T], np.float64).T[sets]

    centred = design - set_means(1 / np.bincount(sets)[sets], design)
    has_one = (np.bincount(sets, is_case) == 1)[sets]
    several = np.flatnonzero(~has_one)[np.argsort(sets[~has_one], kind="stable")]
    starts = np.append(np.unique(sets[several], return_index=True)[1], len(several))

    def model(beta: Floats) -> tuple[float, Floats, Floats]:
        linear = np.clip(centred @ beta + offset, -300, 300)
        chances = np.exp(linear) / np.bincount(sets, np.exp(linear))[sets]
        residual = (centred - set_means(chances, centred))[has_one]
        likelihood = float(np.log(chances[is_case & has_one]).sum())
        information = residual.T @ (residual * chances[has_one, None])
        if len(several):
            more, chances[several], spread = of_several_cases(
                linear[several], centred[several], is_case[several], starts
            )
            return likelihood + more, chances, information + spread
        return likelihood, chances, information

    beta, covariance, _ = _newton(model, centred, is_case)
    return Fit(beta, np.sqrt(np.diag(covariance)), expit(centred @ beta))


def first_repeat(design: Floats) -> int | None:
    """The index of the first column that is a linear combination of earlier ones, or None if there is none."""
    residual_norm = np.zeros(design.shape[1])
    residual_norm[: len(design)] = np.abs(np.diag(np.linalg.qr(design, mode="r")))
    is_collinear = residual_norm <= 1e-9 * np.maximum(np.linalg.norm(design, axis=0), 1e-3)
    return int(is_collinear.argmax()) if is_collinear.any() else None


def _newton(model: _Model, design: Floats, is_case: Flags) -> tuple[Floats, Floats, Floats]:
    """Maximise the log-likelihood by Newton-Raphson with step halving, starting from coefficients of 0.

    Return the coefficients, their covariance matrix, and each person's fitted probability.
    """
    lengths = np.linalg.norm(design, axis=0)
    if (repeat := first_repeat(design)) is not None:
        raise NotEstimable(repeat, separates=False)
    beta = np.zeros(design.shape[1])
    likelihood, chances, information = model(beta)
    for _ in range(_STEPS):
        covariance = np.linalg.pinv(information / np.outer(lengths, lengths), rcond=1e-15) / np.outer(lengths, lengths)
        step = covariance @ (design.T @ (is_case - chances))
        if np.abs(design @ step).max() < 1e-8:
            return beta, covariance, chances
        while (trial := model(beta + step))[0] < likelihood - 1e-9:
            step /= 2
        gain = trial[0] - likelihood
        beta = beta + step
        likelihood, chances, information = trial
        # Under separation the likelihood levels off while the coefficients keep taking whole steps.
        if gain < _SEPARATED and np.abs(design @ step).max() > 0.1:
            break
    spread = np.ptp(design, axis=0)
    raise NotEstimable(int(np.argmax(np.abs(step) * spread)), separates=True)
