"""The null hypothesis that a run's parameters ask for, built from the subjects' details."""

from dataclasses import dataclass, field

import numpy as np

from qstat_db.analyses.cautions import FIXED_SETS, IMPOSSIBLE_WEIGHTS, MATCHING_IGNORED
from qstat_db.analyses.covariates import MOST_TERMS, covariate_named, terms_of
from qstat_db.analyses.job import Rows
from qstat_db.analyses.parameters import CaseControlParameters
from qstat_db.cautions import Caution
from qstat_db.errors import QstatError
from qstat_db.prose import count
from qstat_db.statistics.kernel import Floats
from qstat_db.statistics.logistic import Fit, NotEstimable, conditional_logistic, logistic
from qstat_db.statistics.nulls import Null, Strata, Uniform
from qstat_db.statistics.weighted import ConditionalBernoulli, Sequential
from qstat_db.studies.subjects import Subjects


@dataclass(frozen=True)
class Hypothesis:
    null: Null
    tables: list[Rows] = field(default_factory=list)


def hypothesis(subjects: Subjects, parameters: CaseControlParameters, cautions: list[Caution]) -> Hypothesis:
    strata, set_names = _strata(subjects, parameters.matched, cautions)
    if not parameters.weights and not parameters.adjust_for:
        return Hypothesis(Uniform(strata))
    tables: list[Rows] = []
    if parameters.weights:
        weights = np.array(subjects.values("weight", "--weights needs a probability for everyone."))
        _check_weights(weights, subjects, strata, set_names, parameters.weight_scheme, cautions)
    else:
        terms, fit = _regression(subjects, strata, parameters)
        weights = fit.chances
        columns = {"estimate": fit.estimates, "standard_error": fit.standard_errors, "p_value": fit.p_values}
        tables = [("model_term", {"term_no": np.arange(len(terms)), "term": np.array(terms, object), **columns})]
    if parameters.weight_scheme == "sequential":
        return Hypothesis(Sequential(strata, weights), tables)
    return Hypothesis(ConditionalBernoulli.build(strata, weights), tables)


def _strata(subjects: Subjects, matched: bool, cautions: list[Caution]) -> tuple[Strata, list[str]]:
    if not matched:
        query = "select from qstat_data.visible_subject where revision_id = %s and matched_set is not null limit 1"
        if subjects.connection.execute(query, [subjects.revision_id]).rowcount:
            cautions.append(MATCHING_IGNORED())
        return Strata.build(subjects.is_case), []
    names = subjects.values("matched_set", "--matched needs a set for everyone.")
    numbers = {name: number for number, name in enumerate(dict.fromkeys(names))}
    strata = Strata.build(subjects.is_case, np.array([numbers[name] for name in names]))
    fixed = int(((strata.cases == 0) | (strata.cases == strata.sizes)).sum())
    if fixed == len(numbers):
        raise QstatError("No matched set has both a case and a control. Give each case's controls its matched_set.")
    if fixed:
        cautions.append(FIXED_SETS(sets=fixed))
    return strata, list(numbers)


def _check_weights(
    weights: Floats, subjects: Subjects, strata: Strata, set_names: list[str], scheme: str, cautions: list[Caution]
) -> None:
    possible, certain = strata.total(weights > 0), strata.total(weights == 1) * (scheme == "conditional")
    for stratum in np.flatnonzero((possible < strata.cases) | (certain > strata.cases))[:1]:
        where = f"Matched set {set_names[stratum]!r}" if set_names else "The study"
        reason = f"only {possible[stratum]:,.0f} with a weight above 0"
        if certain[stratum] > strata.cases[stratum]:
            reason = f"{certain[stratum]:,.0f} people with a weight of 1"
        raise QstatError(
            f"The weights are impossible. {where} has {count(strata.cases[stratum], 'case')} but {reason}. "
            "Give each person's probability of being a case."
        )
    if contradicted := int((weights == ~subjects.is_case).sum()):
        cautions.append(IMPOSSIBLE_WEIGHTS(people=contradicted))


def _regression(subjects: Subjects, strata: Strata, parameters: CaseControlParameters) -> tuple[list[str], Fit]:
    columns: dict[str, Floats] = {}
    for name in parameters.adjust_for:
        remedy = "Add the column to the details, or attach the study with --covariate."
        values = subjects.covariate(covariate_named(name, subjects.covariate_names(), remedy))
        columns |= terms_of(name, values, name in parameters.categorical, f"pass --categorical {name}")
    informative = ((strata.cases > 0) & (strata.cases < strata.sizes))[strata.of]
    sets = np.unique(strata.of[informative], return_inverse=True)[1]
    conditional = parameters.matched and (strata.cases[strata.of][informative] == 1).all()
    design = np.column_stack(list(columns.values()))[informative]
    terms = list(columns)
    if not conditional:
        # An intercept for each set is unbiased only if the sets are large, as in frequency matching.
        if parameters.matched and (sets.max() > MOST_TERMS or len(sets) < 20 * (sets.max() + 1)):
            raise QstatError(
                "--adjust-for with --matched needs one case in each set, or a few large sets. "
                "Fit the model elsewhere and pass --weights."
            )
        intercepts = (sets[:, None] == np.arange(1, sets.max() + 1)).astype(float)
        design = np.column_stack([np.ones(len(design)), intercepts, design])
        terms = ["(intercept)", *(f"(set {n + 2})" for n in range(intercepts.shape[1])), *terms]
    is_case = subjects.is_case[informative]
    try:
        fit = conditional_logistic(design, is_case, sets) if conditional else logistic(design, is_case)
    except NotEstimable as error:
        reason = "is constant, or follows from the other covariates or the matching. Leave it out."
        if error.separates:
            reason = (
                "separates cases from controls, so its odds ratio is infinite. Merge rare categories, or leave it out."
            )
        raise QstatError(f"Cannot adjust: {terms[error.term]} {reason}") from None
    chances = np.full(len(subjects), 0.5)
    chances[informative] = fit.chances
    return terms, Fit(fit.estimates, fit.standard_errors, chances)
