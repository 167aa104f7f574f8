"""Whom a run counted, and under which null hypothesis."""

import math
from collections.abc import Iterator
from dataclasses import replace

from qstat_db.database.neighbours import Scope
from qstat_db.database.server import one
from qstat_db.findings.finding import AnyFindings, Finding
from qstat_db.findings.reader import AnyReader
from qstat_db.messages.prose import count, duration, p_text, ratio_text
from qstat_db.options.runs import CaseControlParameters
from qstat_db.statistics.constants import Z_95

_PRESENT = f"""
select count(*) as people, count(*) filter (where is_case) as cases from qstat_data.visible_subject
where revision_id = %(revision_id)s
    and subject_no in (select owner_no from qstat_data.stays({Scope.ARGUMENTS}) where not is_focus)
    and subject_no not in ({Scope.LEFT_OUT})
"""
_IN_TRACES = f"""
with trace as materialized (select * from qstat_data.traces(%(revision_id)s, %(axis)s, %(latency)s, %(duration)s))
select count(*) from qstat_data.visible_subject
where revision_id = %(revision_id)s and is_case and subject_no not in ({Scope.LEFT_OUT}) and subject_no in (
    select owner_no from qstat_data.stays({Scope.ARGUMENTS}) as stay join trace on trace.subject_no = owner_no
    where not is_focus and greatest(stay.first_day, trace.first_day) < least(stay.end_day, trace.end_day)
)
"""
_COUNTED = """
select coalesce(sum(cases), 0)::bigint from qstat_data.place_counts(%(revision_id)s)
where coalesce(date '1800-01-01' + first_day <@ daterange(%(from_date)s, %(to_date)s), true)
"""


def derive(reader: AnyReader, *, all_periods: bool) -> Finding:
    """The finding of the kind `population`. For areas, its `tests` hold the number of periods."""
    scope = reader.scope
    if reader.unit == "areas":
        places = reader.revision.places_summary
        whole = Finding("population", detail="areas", cases=places.cases, areas=places.areas, tests=places.periods)
        if all_periods:
            return whole
        return replace(whole, cases=one(reader.connection, _COUNTED, vars(scope))[0], tests=None)
    summary = reader.revision.people_summary
    people, cases = summary.people, summary.cases
    if scope.axis != "calendar" or scope.from_date or scope.to_date or scope.diagnosed_within or scope.until_diagnosis:
        people, cases = one(reader.connection, _PRESENT, vars(scope))
    return Finding("population", detail=reader.unit, cases=cases, people=None if scope.cases_only else people)


def of_its_origin(reader: AnyReader) -> Iterator[Finding]:
    """How the study was made of a register, if it was. `k` is its lag in days."""
    if origin := reader.revision.summary.origin:
        yield Finding("origin", detail=origin.sentence, k=origin.lag or None)
        yield from (Finding("chosen", detail=entry) for entry in origin.where)


def picks(findings: AnyFindings) -> list[str]:
    """The entries of --where: those with which the study was made, and the run's own."""
    return list(dict.fromkeys([*(str(found.detail) for found in findings.of("chosen")), *findings.parameters.picks]))


def counted_in_traces(reader: AnyReader, parameters: CaseControlParameters) -> int:
    """The cases who have an address within their exposure trace."""
    values = vars(reader.scope) | {"latency": parameters.latency, "duration": parameters.exposure_duration}
    return int(one(reader.connection, _IN_TRACES, values)[0])


def sentences(findings: AnyFindings, of_what: str | None = None) -> list[str]:
    """`of_what` follows the cases, in place of the entries of --where."""
    lines = []
    audience = findings.audience
    parameters = findings.parameters
    design = parameters if isinstance(parameters, CaseControlParameters) else None
    for sample in findings.of("population"):
        who = audience.count(sample.cases or 0, "event" if sample.detail == "events" else "case") + (of_what or "")
        if sample.areas:
            who += f" in {count(sample.areas, 'area')}"
        if sample.tests:
            who += f" and {count(sample.tests, 'period')}"
        if sample.controls is not None:
            who += f" and {audience.count(sample.controls, 'control')}"
        if of_what is None and (chosen := picks(findings)):
            who += f", with {' and '.join(chosen)}"
        if parameters.recent_days:
            who += f"; only cases of the last {duration(parameters.recent_days)} count"
        lines.append(f"{who}, counted during their exposure traces." if design and design.exposure else f"{who}.")
        lines += [str(found.detail) for found in findings.of("origin")]
        if design and sample.controls is not None:
            risk = "risk as the weights give it" if design.weights else "equal risk"
            if design.adjust_for:
                risk = f"risk explained by {', '.join(design.adjust_for)}"
            lines.append(f"Null hypothesis: {risk}{' within matched sets' if design.matched else ''}.")
    return lines


def odds_ratios(reader: AnyReader) -> list[str]:
    """For analysts alone: a term may name a level that two people have."""
    if reader.unit != "everyone":
        return []
    lines = []
    for row in reader.rows("model_term", "term_no"):
        if not row["term"].startswith("("):
            margin = Z_95 * row["standard_error"]
            ratio, low, high = (math.exp(min(row["estimate"] + shift, 700)) for shift in (0, -margin, margin))
            lines.append(f"  {row['term']}: odds ratio {ratio_text(ratio, low, high)}, {p_text(row['p_value'])}.")
    return lines
