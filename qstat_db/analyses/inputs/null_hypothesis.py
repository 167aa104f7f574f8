"""The null hypothesis that a run's parameters ask for, built from the subjects' details."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qstat_db.analyses.base import cautions as caution_types
from qstat_db.analyses.base.job import Rows
from qstat_db.analyses.inputs.adjustment import Regression
from qstat_db.analyses.inputs.histories import Histories
from qstat_db.errors import QstatError
from qstat_db.files.columns.fields import SAME_PERSON
from qstat_db.files.columns.levels import is_household
from qstat_db.messages.cautions import Caution
from qstat_db.messages.prose import count
from qstat_db.options.runs import CaseControlParameters
from qstat_db.statistics import flaws
from qstat_db.statistics.households import Households
from qstat_db.statistics.kernel import Floats, Ints
from qstat_db.statistics.nulls import Null, Strata, Uniform
from qstat_db.statistics.weighted import ConditionalBernoulli, Sequential
from qstat_db.studies.covariates import covariate_named
from qstat_db.studies.subjects import Subjects

_GEOCODING_Z = 3.0  # either way: 3 clean studies in 1,000
_HOUSEHOLD_TIME = 0.1


@dataclass(frozen=True)
class Hypothesis:
    null: Null
    regression: Regression
    household: Ints | None
    tables: list[Rows]


def hypothesis(histories: Histories, parameters: CaseControlParameters) -> Hypothesis:
    """It adds to the run's cautions whatever in the records speaks against it."""
    subjects = histories.subjects
    cautions = histories.context.cautions
    strata, set_names = _strata(subjects, parameters.matched, cautions)
    persons = subjects.persons()
    household = _households(subjects, parameters.household, persons)
    weights = None
    if parameters.weights:
        weights = np.array(subjects.values("weight", "--weights needs a probability for everyone."))
        _check_weights(weights, subjects, strata, set_names, parameters.weight_scheme, cautions)
    regression = Regression.of(subjects, strata, parameters, weights)
    tables = []
    if parameters.adjust_for:
        terms, fit = regression.fit()
        weights = fit.chances
        columns = {"estimate": fit.estimates, "standard_error": fit.standard_errors, "p_value": fit.p_values}
        tables = [("model_term", {"term_no": np.arange(len(terms)), "term": np.array(terms, object), **columns})]
        if lacking := (~regression.complete).sum():
            cautions.append(caution_types.COVARIATES_MISSING(people=lacking))
    null: Null = Uniform(strata)
    if weights is not None:
        sequential = parameters.weight_scheme == "sequential"
        null = Sequential(strata, weights) if sequential else ConditionalBernoulli.build(strata, weights)
    elif household is not None and not parameters.matched:
        null = Households.build(subjects.is_case, household)
    cautions.extend(_of_shared_points(histories, null, household, persons))
    return Hypothesis(null, regression, household, list(tables))


def _households(subjects: Subjects, column: str | None, persons: Ints) -> Ints | None:
    """A number for each person's household; None if nobody shares one. Whoever has none lives alone."""
    known = subjects.covariate_names()
    if column is None:
        column = next(filter(is_household, known), "none")
    if column == "none":
        return None
    if SAME_PERSON.answers_to(column) and column not in known and subjects.has("person_id"):
        numbered = np.unique(persons, return_inverse=True)[1]
        return numbered if numbered.max() + 1 < len(persons) else None
    remedy = "Correct --household, or attach the study with --covariate."
    names = subjects.covariate(covariate_named(column, known, remedy), may_lack=True)
    numbers: dict[object, int] = {}
    household = np.array(
        [numbers.setdefault(name or own, len(numbers)) for own, name in zip(persons.tolist(), names, strict=True)]
    )
    return household if len(numbers) <= flaws.same(household, persons).max() else None


def _of_shared_points(histories: Histories, null: Null, household: Ints | None, persons: Ints) -> Iterator[Caution]:
    is_case = histories.subjects.is_case
    homes = histories.homes
    shared, in_households = flaws.sharing(homes, homes.position, is_case - null.chances, persons)
    if household is not None:
        if not isinstance(null, Households):
            yield caution_types.HOUSEHOLDS_SPLIT()
    elif in_households > _HOUSEHOLD_TIME:
        yield caution_types.HOUSEHOLDS()
    if abs(z := flaws.imbalance(shared, is_case, null)) > _GEOCODING_Z:
        yield caution_types.GEOCODING(group="Cases" if z > 0 else "Controls")


def _strata(subjects: Subjects, matched: bool, cautions: list[Caution]) -> tuple[Strata, list[str]]:
    if not matched:
        if subjects.has("matched_set"):
            cautions.append(caution_types.MATCHING_IGNORED())
        return Strata.build(subjects.is_case), []
    names = subjects.values("matched_set", "--matched needs a set for everyone.")
    numbers = {name: number for number, name in enumerate(dict.fromkeys(names))}
    strata = Strata.build(subjects.is_case, np.array([numbers[name] for name in names]))
    fixed = int(((strata.cases == 0) | (strata.cases == strata.sizes)).sum())
    if fixed == len(numbers):
        raise QstatError("No matched set has both a case and a control. Give each case's controls its matched_set.")
    if fixed:
        cautions.append(caution_types.FIXED_SETS(sets=fixed))
    return strata, list(numbers)


def _check_weights(
    weights: Floats, subjects: Subjects, strata: Strata, set_names: list[str], scheme: str, cautions: list[Caution]
) -> None:
    possible = strata.total(weights > 0)
    certain = strata.total(weights == 1) if scheme == "conditional" else np.zeros(len(possible))
    if (impossible := (possible < strata.cases) | (certain > strata.cases)).any():
        stratum = impossible.argmax()
        where = f"Matched set {set_names[stratum]!r}" if set_names else "The study"
        reason = f"only {possible[stratum]:,.0f} with a weight above 0"
        if certain[stratum] > strata.cases[stratum]:
            reason = f"{certain[stratum]:,.0f} people with a weight of 1"
        raise QstatError(
            f"The weights are impossible. {where} has {count(strata.cases[stratum], 'case')} but {reason}. "
            "Give each person's probability of being a case."
        )
    if contradicted := int((weights == np.where(subjects.is_case, 0, 1)).sum()):
        cautions.append(caution_types.IMPOSSIBLE_WEIGHTS(people=contradicted))
