"""Cautions of studies of people that are tested: a significant run is made again with a flaw's remedy."""

import shlex
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from qstat_db.analyses.base.cautions import judged
from qstat_db.analyses.inputs.histories import Histories
from qstat_db.analyses.inputs.null_hypothesis import Hypothesis
from qstat_db.errors import Cancelled, QstatError
from qstat_db.messages.cautions import Caution, CautionType
from qstat_db.options.runs import CaseControlParameters, RunParameters
from qstat_db.statistics.flaws import odd_point
from qstat_db.statistics.kernel import Flags

Parameters = TypeVar("Parameters", bound=CaseControlParameters)

_TESTED = "With {remedy:text its remedy}, p is {p:statistic g}. {outcome:setting}"
AFTER_DIAGNOSIS = CautionType(
    "after_diagnosis",
    "serious",
    "Addresses to which cases moved after their diagnosis count in this finding, and the ill often move, as to live "
    "near a hospital. With `--until-diagnosis`, p is {p:statistic g}. {outcome:setting}",
)
_CODE = "{column:setting} has the value {value:text of a code}, apart from all its others, for {people:count person}."
MISSING_CODE = CautionType(
    "missing_code", "serious", f"{_CODE} If that means unknown, it spoils the adjustment. {_TESTED}"
)
UNTESTED_CODE = CautionType(
    "possible_missing_code",
    "serious",
    f"{_CODE} If that means unknown, it spoils the adjustment: say so with {{remedy:text --missing-value}}.",
)
ONE_POINT = CautionType(
    "one_point",
    "serious",
    "The excess of cases lies on a single coordinate, which {people:count person} share. That is often where a "
    "geocoder puts the addresses that it cannot place, or a hospital or a care home. Check those geocodes.",
)

_MOST_PERMUTATIONS = 999


@dataclass(frozen=True)
class Trial:
    """`p_of` makes the run with other parameters, and gives the p of its verdict."""

    histories: Histories
    assumed: Hypothesis
    p_of: Callable[[Histories, Any], float]

    def cautions(
        self, parameters: Parameters, p: float, *, counts_later_moves: Callable[[Flags], bool]
    ) -> Iterator[Caution]:
        """`counts_later_moves` says whether the marked stays could account for the finding."""
        is_found = p <= parameters.alpha
        parameters = replace(parameters, alpha=self.histories.context.level_for(p, parameters.alpha))
        yield from self._of_codes(parameters, is_found=is_found)
        if is_found and not (parameters.until_diagnosis or parameters.exposure):
            is_later = self.histories.begun_after_diagnosis()
            may_explain = is_later.any() and counts_later_moves(is_later)
            if (
                may_explain
                and (p_until := p_with(self.histories, replace(parameters, until_diagnosis=True), self.p_of))
                is not None
            ):
                yield judged(AFTER_DIAGNOSIS, p_until, parameters.alpha)

    def _of_codes(self, parameters: Parameters, *, is_found: bool) -> Iterator[Caution]:
        """All columns' codes are declared at once, since one that is left could keep a false finding alive."""
        codes = self.assumed.regression.codes
        scales = [column for column, own in codes.items() if own.end_a_scale]
        entries = [f"{column}={value}" for column in codes if column not in scales for value in codes[column].values]
        flags = {"--missing-value": entries, "--categorical": scales}
        remedy = " ".join(f"{flag} {shlex.quote(','.join(given))}" for flag, given in flags.items() if given)
        declared = replace(
            parameters,
            missing_value=(*parameters.missing_value, *entries),
            categorical=(*parameters.categorical, *scales),
        )
        p = p_with(self.histories, declared, self.p_of) if is_found and codes else None
        for column, own in codes.items():
            told = {"column": column, "value": " or ".join(own.values), "people": own.people, "remedy": f"`{remedy}`"}
            if p is None:
                yield replace(UNTESTED_CODE(**told), weight="serious" if is_found else "note")
            else:
                yield judged(MISSING_CODE, p, parameters.alpha, **told)

    def of_one_point(self, among: Flags | None = None) -> Iterator[Caution]:
        """For a significant run. `among` marks the stays that its finding is made of, if it names any."""
        homes = self.histories.homes
        stays = odd_point(homes, homes.position, self.histories.subjects.is_case, self.assumed.null.chances)
        if len(stays) and (among is None or among[stays].any()):
            yield ONE_POINT(people=len(np.unique(homes.owner[stays])))


def p_with(histories: Histories, parameters: RunParameters, p_of: Callable[[Histories, Any], float]) -> float | None:
    """The p of a run with a remedy among its parameters. None if the study cannot take the remedy."""
    context = histories.context
    needed = min(parameters.permutations, max(_MOST_PERMUTATIONS, round(20 / parameters.alpha)))
    aside = replace(
        context, cautions=[], findings=[], progress=lambda _, *done: context.progress("trying a remedy", *done)
    )
    try:
        again = histories.again(aside, until_diagnosis=parameters.ends_at_diagnosis)
        return p_of(again, replace(parameters, permutations=needed))
    except Cancelled:
        raise
    except QstatError:
        return None
