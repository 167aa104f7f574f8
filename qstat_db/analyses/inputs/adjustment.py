"""The logistic regression of case status that a run's parameters ask for."""

import math
from dataclasses import dataclass

import numpy as np

from qstat_db.errors import QstatError
from qstat_db.options.runs import CaseControlParameters
from qstat_db.statistics.intervals import RatioEstimate, at_the_extreme
from qstat_db.statistics.kernel import Flags, Floats
from qstat_db.statistics.logistic import Fit, NotEstimable, conditional_logistic, logistic
from qstat_db.statistics.nulls import Strata
from qstat_db.studies.covariates import MOST_TERMS, Codes, covariate_named, is_code, missing_codes, terms_of
from qstat_db.studies.subjects import Subjects


class Inestimable(QstatError):
    def __init__(self, term: str, separates: bool) -> None:
        reason = "is constant, or follows from the other covariates or the matching. Leave it out."
        if separates:
            reason = (
                "separates cases from controls, so its odds ratio is infinite. Merge rare categories, or leave it out."
            )
        super().__init__(f"Cannot adjust: {term} {reason}")
        self.term = term


@dataclass(frozen=True)
class Regression:
    is_case: Flags
    strata: Strata
    matched: bool
    covariates: dict[str, Floats]
    complete: Flags  # who has every covariate
    offset: Floats  # the weights, as log odds
    codes: dict[str, Codes]  # by covariate

    @classmethod
    def of(
        cls, subjects: Subjects, strata: Strata, parameters: CaseControlParameters, weights: Floats | None
    ) -> "Regression":
        remedy = "Add the column to the details, or attach the study with --covariate."
        may_lack = parameters.missing_covariates == "drop"
        texts = {
            name: subjects.covariate(covariate_named(name, subjects.covariate_names(), remedy), may_lack=may_lack)
            for name in parameters.adjust_for
        }
        for name, values in texts.items():
            declared = (entry.partition("=") for entry in parameters.missing_value)
            meant = [code for column, _, code in declared if column.strip().lower() == name.lower()]
            unknown = {value for value in set(values) if value and is_code(value, meant)}
            texts[name] = [None if value in unknown else value for value in values]
        complete = np.ones(len(subjects), np.bool_)
        offset = np.zeros(len(subjects))
        for values in texts.values():
            complete &= [value is not None for value in values]
        if weights is not None:
            complete &= (weights > 0) & (weights < 1)
            offset[complete] = np.log(weights[complete] / (1 - weights[complete]))
        if texts and not complete.any():
            raise QstatError("Nobody has every covariate. Leave out those that are mostly missing.")
        covariates = {}
        codes = {}
        for name, values in texts.items():
            known = [str(value) for value, kept in zip(values, complete, strict=True) if kept]
            if name not in parameters.categorical and (code := missing_codes(known)):
                codes[name] = code
            for term, column in terms_of(
                name, known, name in parameters.categorical, f"pass --categorical {name}"
            ).items():
                covariates[term] = np.zeros(len(subjects))
                covariates[term][complete] = column
        return cls(subjects.is_case, strata, parameters.matched, covariates, complete, offset, codes)

    def informative(self, among: Flags) -> Flags:
        """Those whose set still has both a case and a control."""
        among = among & self.complete
        cases = self.strata.total(among & self.is_case)
        people = self.strata.total(among)
        return among & ((cases > 0) & (cases < people))[self.strata.of]

    def one_sided(self, is_exposed: Flags, among: Flags) -> RatioEstimate | None:
        """An odds ratio of 0 or infinity with its other limit, where the crude data point one way only."""
        used = self.informative(among)
        sets = self.strata.of[used]
        people, cases, exposed = (np.bincount(sets, own[used]) for own in (used, self.is_case, is_exposed))
        observed = (self.is_case & is_exposed)[used].sum()
        most, fewest = np.minimum(cases, exposed).sum(), np.maximum(cases + exposed - people, 0).sum()
        if most == fewest or fewest < observed < most:
            return None
        tables = np.column_stack([people, cases, exposed])[(exposed > 0) & (exposed < people)].astype(int)
        return RatioEstimate.of(math.inf if observed == most else 0, at_the_extreme(tables, highest=observed == most))

    def fit(self, exposures: dict[str, Floats] | None = None, among: Flags | None = None) -> tuple[list[str], Fit]:
        """The terms, with the `exposures` last, and their fit. Whoever lacks a covariate has their label as chance."""
        used = self.informative(self.complete if among is None else among)
        columns = self.covariates | (exposures or {})
        terms = list(columns)
        is_case = self.is_case[used]
        offset = self.offset[used]
        if not used.any():
            raise Inestimable(terms[-1], separates=False)
        design = np.column_stack(list(columns.values()))[used]
        sets = np.unique(self.strata.of[used], return_inverse=True)[1]
        # An intercept for each set is unbiased only if the sets are large, as in frequency matching.
        are_large = sets.max() <= MOST_TERMS and len(sets) >= 20 * (sets.max() + 1)
        conditional = self.matched and (not are_large or (np.bincount(sets, is_case) == 1).all())
        if not conditional:
            intercepts = (sets[:, None] == np.arange(1, sets.max() + 1)).astype(float)
            design = np.column_stack([np.ones(len(design)), intercepts, design])
            terms = ["(intercept)", *(f"(set {n + 2})" for n in range(intercepts.shape[1])), *terms]
        try:
            fit = (
                conditional_logistic(design, is_case, sets, offset)
                if conditional
                else logistic(design, is_case, offset)
            )
        except NotEstimable as error:
            raise Inestimable(terms[error.term], error.separates) from None
        chances = np.where(self.complete, 0.5, self.is_case)
        chances[used] = fit.chances
        return terms, Fit(fit.estimates, fit.standard_errors, chances)
