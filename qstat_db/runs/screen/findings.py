"""What a run with --by found, and how to say it. Its job makes the findings."""

from qstat_db.findings.finding import TOLD, Finding, Findings
from qstat_db.findings.reader import RunReader
from qstat_db.messages.cautions import CautionType
from qstat_db.messages.prose import count, counts_text, listed, p_text, ratio_text
from qstat_db.options.runs import CasesParameters

ONE_OF_MANY = CautionType(
    "one_of_many",
    "note",
    "This is one subgroup of a screen, and its p does not allow for the others. Run {parent:setting} has the verdict "
    "that does.",
)
SMALL_SUBGROUP = CautionType(
    "small_subgroup",
    "note",
    "The subgroup has fewer cases than --fewest-cases, so it does not count among the screen's tests.",
    untested="the subgroup has too few cases",
)
NO_SUBGROUP_TESTED = CautionType(
    "no_subgroup_tested",
    "note",
    "Each subgroup had too few cases, or could not be tested. Use wider subgroups, or a longer period.",
    untested="no subgroup could be tested",
)
MORE_PERMUTATIONS = CautionType(
    "more_permutations",
    "note",
    "Each subgroup got {permutations:setting ,} permutations, the fewest with which it could pass.",
)
FAILED_SUBGROUPS = CautionType(
    "failed_subgroups",
    "serious",
    "These subgroups failed, and so were not tested: {names:setting}. {error:text Ask an analyst why.}",
)
DOUBTED_SUBGROUPS = CautionType(
    "doubted_subgroups",
    "serious",
    "These subgroups have serious cautions of their own: {names:setting}. Read them with `qstat show`.",
)

_NAMED = 3
_STRONGEST = 5


def derive(reader: RunReader[CasesParameters]) -> list[Finding]:
    return []


def verdict(findings: Findings[CasesParameters]) -> str:
    tested = count(len(findings.of("subgroup", decides=True)), "subgroup")
    if found := [one.detail or "" for one in findings.of("subgroup", significant=True)]:
        told = listed(
            [
                f"[{name}]" if ", " in name else name
                for name in (sorted(found) if findings.audience.is_public else found)
            ],
            _NAMED,
        )
        return f"Beyond chance in {len(found):,} of {tested}, allowing for their number: {told}."
    return f"Nothing beyond chance in any of {tested}, allowing for their number."


def details(findings: Findings[CasesParameters]) -> list[str]:
    every = findings.of("subgroup")
    tested = [one for one in every if one.decides]
    lines = [
        f"The cases were split by {' and '.join(findings.parameters.by)}, and {count(len(tested), 'subgroup')} tested."
    ]
    lines += [f"The period is {findings.when(period)}." for period in findings.of("period")]
    if len(places := {place.detail for place in findings.of("place")}) == 1:
        lines.append(f"The place is {places.pop()}.")
    if untested := [one.detail or "" for one in every if not one.decides]:
        lines.append(
            f"Not tested, and not counted: {'; '.join(untested[:TOLD])}{' and others' * (len(untested) > TOLD)}."
        )
    if findings.audience.is_public or not tested:  # the order of the subgroups would bound their hidden counts
        return lines
    told = tested[: min(max(sum(one.significant for one in tested), _STRONGEST), TOLD)]
    return [
        *lines,
        "The strongest, with Holm's correction:",
        *(f"  {n}. {_told(findings, one)}" for n, one in enumerate(told, 1)),
    ]


def place_of(findings: Findings[CasesParameters], found: Finding) -> str | None:
    """Where the subgroups' strongest places differ. The public is not told where a hidden count lies."""
    places = {place.k: place.detail for place in findings.of("place")}
    return places.get(found.k) if len(set(places.values())) > 1 and not found.hidden else None


def _told(findings: Findings[CasesParameters], found: Finding) -> str:
    figures = ""
    if found.cases is not None and found.expected is not None:
        figures = (
            f"{counts_text(found.cases, found.expected)}; ratio "
            f"{ratio_text(found.effect, found.effect_low, found.effect_high)}; "
        )
    if place := place_of(findings, found):
        figures = f"{place}, {figures}"
    verdict = "beyond chance" if found.significant else "within chance"
    return (
        f"{found.detail} (run {found.k}): {figures}{p_text(found.p_single or 1)} by itself and {found.p} adjusted, "
        f"{verdict}."
    )
