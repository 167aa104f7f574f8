"""What a health officer should do after reading the verdict."""

from qstat_db.findings.parts import ReportContent
from qstat_db.findings.reader import AnyReader

_SETTLE = "Have the analyst settle the serious caution first. Until then, do not act on the verdict."
_SETTLE_TODAY = "Have the analyst settle the serious caution today. It may explain the cluster."
_CONFIRM = "Ask the registry to confirm the diagnoses and addresses, and that nobody is counted twice."
_EXPLAIN = "Ask whether a known risk that was not allowed for, or the way records were gathered, could explain it."
_NO_CAUSE = "Name no cause yet. A pattern on a map cannot show why anyone fell ill."
_NOTHING_FOUND = (
    "If someone has raised a concern about a place, still compare its cases with those expected there.",
    "Do not call the area safe: small or brief clusters are often missed. Ask the analyst how large a one this "
    "study could find.",
    "Look again when new cases have come in, with the same settings.",
)
_NOT_TESTED = (
    "Draw no conclusion from this run. It could not have found a cluster, so it is no all-clear.",
    "Have the analyst remove the cause, and run the analysis again.",
)


def next_steps(
    reader: AnyReader, content: ReportContent, outcome: str | None, *, has_serious_caution: bool
) -> list[str]:
    if reader.unit is None:  # a simulation
        steps = [content.advice]
    elif outcome == "not_tested":
        return list(_NOT_TESTED)
    elif outcome == "found":
        steps = list(content.steps_if_found) or [_CONFIRM, _EXPLAIN, content.advice, _NO_CAUSE]
    else:
        steps = list(content.advice_if_not_found or _NOTHING_FOUND)
    settle = _SETTLE_TODAY if content.steps_if_found else _SETTLE
    return [step for step in (settle if has_serious_caution else "", *steps) if step]
