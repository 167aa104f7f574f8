"""A run's verdict: found, not found, or not tested."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Literal

from qstat_db.analyses.base.analysis import AnyAnalysis
from qstat_db.analyses.base.cautions import NO_RECENT_CASES, NO_VARIATION, TOO_FEW_CASES
from qstat_db.findings.finding import AnyFindings, Finding
from qstat_db.messages.cautions import Caution, CautionType
from qstat_db.options.runs import RunParameters

Outcome = Literal["found", "not_found", "not_tested"]

_TOO_FEW_PERMUTATIONS = "there were too few permutations for any result to be significant"
FEW_PERMUTATIONS = CautionType(
    "few_permutations",
    "serious",
    "With {permutations:setting ,} permutations no permutation p-value can reach alpha = {alpha:setting g}. "
    "Use at least {needed:setting ,}.",
    untested=_TOO_FEW_PERMUTATIONS,
)
UNREACHABLE_VERDICT = CautionType(
    "unreachable_verdict",
    "serious",
    "The verdict allows for {families:setting} families of tests, so with {permutations:setting ,} permutations it "
    "cannot be significant. Use at least {needed:setting ,}.",
    untested=_TOO_FEW_PERMUTATIONS,
)
# These follow from many causes, so a caution that names the cause goes before them.
_GENERAL_REASONS = (NO_RECENT_CASES.code, TOO_FEW_CASES.code, NO_VARIATION.code)


def with_verdict(findings: list[Finding], alpha: float, cases: int | None) -> list[Finding]:
    """The verdict, which has the smallest of the deciding p-values and the `cases` looked at; then the findings."""
    deciding = [finding for finding in findings if finding.decides]
    best = min(deciding, key=lambda finding: finding.p_value or 0, default=Finding("nothing"))
    verdict = Finding("verdict", best.p_value, detail=best.kind if deciding else None, cases=cases)
    return [replace(one, significant=one.p_value is not None and one.p_value <= alpha) for one in (verdict, *findings)]


def limits_of_the_test(
    parameters: RunParameters, findings: list[Finding], *, has_own_permutations: bool = True
) -> Iterator[Caution]:
    """What, in any analysis, leaves no result within reach. `findings` begin with the verdict."""
    permutations = parameters.permutations
    alpha = parameters.alpha
    families = max((finding.tests or 1 for finding in findings if finding.decides), default=1)
    smallest_p = parameters.smallest_p if has_own_permutations else 0
    if smallest_p > alpha:
        yield FEW_PERMUTATIONS(permutations=permutations, alpha=alpha, needed=round(1 / alpha) - 1)
    elif families * smallest_p > alpha:
        yield UNREACHABLE_VERDICT(families=families, permutations=permutations, needed=round(families / alpha) - 1)
    if findings[0].cases == 0:
        yield NO_RECENT_CASES()
    elif findings[0].cases == 1:
        yield TOO_FEW_CASES()


def without_echoes(cautions: list[Caution], verdict: Finding) -> list[Caution]:
    """A general reason for not testing is dropped if something was found, or if the cause itself is known."""
    reasons = [caution.code for caution in cautions if caution.untested]
    is_explained = verdict.significant or any(code not in _GENERAL_REASONS for code in reasons)
    kept = None if is_explained else next((code for code in _GENERAL_REASONS if code in reasons), None)
    return [caution for caution in cautions if caution.code not in _GENERAL_REASONS or caution.code == kept]


def outcome_of(analysis: AnyAnalysis, verdict: Finding, cautions: Iterable[Caution]) -> Outcome:
    """A simulation tests nothing about the study's own cases."""
    if verdict.significant:
        return "found"
    return "not_tested" if analysis.unit is None or any(one.untested for one in cautions) else "not_found"


def verdict_sentence(analysis: AnyAnalysis, outcome: str | None, findings: AnyFindings, cautions: list[Caution]) -> str:
    """The verdict in words, for the audience of `findings`. An earlier release may not have stored the reason."""
    if outcome == "not_tested" and analysis.unit:
        reasons = dict.fromkeys(caution.untested for caution in cautions if caution.untested)
        return f"Not tested: {', and '.join(reasons) or TOO_FEW_CASES.untested}."
    told = analysis.findings.verdict(findings)
    if outcome == "not_found" and findings.verdict.cases is not None:
        cases = findings.audience.count(findings.verdict.cases, "case")
        return f"{told} The test looked at {cases}{' in the whole study' * analysis.compares_with_whole}."
    return told
