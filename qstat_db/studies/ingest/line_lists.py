"""What is kept of each row of the cases for line lists and replays: its ID, its report date and the columns named."""

from collections.abc import Callable, Collection

from qstat_db import limits
from qstat_db.database.server import one
from qstat_db.errors import ParameterError
from qstat_db.files.columns.dates import respell_dates
from qstat_db.files.columns.levels import (
    case_id_among,
    is_household,
    is_source,
    names_a_case,
    report_date_among,
    stratum_named,
)
from qstat_db.files.options import DateOptions
from qstat_db.messages.cautions import CautionType
from qstat_db.studies.ingest.stage import Stage, staged

RESENT = CautionType(
    "resent_rows",
    "note",
    "{source:text An input}: {rows:count row} left out, as earlier or repeated versions of a case with the same "
    "{column:text ID}. If those are different cases, pass --case-id none.",
)
RECURRING_IDS = CautionType(
    "recurring_ids",
    "note",
    "{source:text An input}: {rows:count row} with the {column:text ID} of another within a month. Each counts as a "
    "case. If they are versions of one case, pass --case-id {column:text COLUMN}, and only the latest counts.",
)
NO_REPORT_DATE = CautionType(
    "no_report_date",
    "note",
    "{source:text An input}: {column:text the report date} holds no day in {rows:count row}. A replay takes those "
    "cases to be known at once.",
)

_LEAST_SHARE_OF_IDS = 0.3  # of the rows that are distinct in it; a feed that was sent three times still has that
_ID = "case when covariates ->> %(id)s !~* '^(unk(nown)?|missing|pending|none|tbd)$' then covariates ->> %(id)s end"
_ARE_IDS = f"""
select count(distinct id) > %(share)s * count(id) and count(*) filter (where id = location) < count(id) / 2.0
from {{}}, lateral (select {_ID}) as own (id)
"""
_REPORTED = "select distinct covariates ->> %(reported)s from {} where covariates ->> %(reported)s is not null"
_RECORDS = f"""
insert into pg_temp.staged_record
with reported as materialized (
    select given, qstat_data.day_no(upper(qstat_data.as_span(iso))) - 1 as day
    from unnest(%(given)s::text[], %(iso)s::text[]) as spelled (given, iso)
)
select distinct on (line) line, {_ID}, day, case when cardinality(%(named)s::text[]) > 0 then (
    select jsonb_object_agg(name, covariates -> name) from unnest(%(named)s::text[]) as name
) end, md5((covariates - %(reported)s::text)::text)
from {{}} left join reported on given = covariates ->> %(reported)s
"""
# The rows of one ID and group are one case while each is within a month of the last. With `alike`, they must also
# agree in all else. The latest report stands, and the case was known since the earliest.
_VERSIONS = """
with repeated as (
    select line, case_id, location, date, reported_day, details, covariates - %(may_differ)s::text[] as groups,
        case when %(alike)s then row(location, date, digest)::text end as all_else,
        lower(qstat_data.as_period(date)) as day
    from pg_temp.staged_cases join pg_temp.staged_record using (line)
    where case_id in (select case_id from pg_temp.staged_record group by 1 having count(*) > 1)
),
episode as (
    select *, count(*) filter (where gap > 31) over (partition by case_id, groups, all_else order by day) as episode
    from (select *, day - lag(day) over (partition by case_id, groups, all_else order by day) as gap
    from repeated) as own
),
version as (
    select line, min(reported_day) over one_case as known_since, row_number() over (
        one_case order by day is null, location is null, reported_day desc nulls last, day, location, details, line
    ) as nth
    from episode window one_case as (partition by case_id, groups, all_else, episode)
)
"""
_DROP_VERSIONS = f"""
{_VERSIONS},
known as (
    update pg_temp.staged_record as own set reported_day = known_since from version
    where version.line = own.line and nth = 1 and known_since < reported_day
)
delete from pg_temp.staged_cases where line in (select line from version where nth > 1)
"""


def keep_records(stage: Stage, source: str) -> None:
    """Copy those columns to the table `staged_record`. A source that has IDs of its own needs no --case-id."""
    origin = stage.provenance[source]
    options = stage.options
    if len(options.line_list) > limits.LINE_LIST_COLUMNS:
        raise ParameterError(f"--line-list takes at most {limits.LINE_LIST_COLUMNS} columns.")
    case_id = None if stage.kind.layout(source).has("id") else _case_id(stage, source)
    reported = _chosen(stage, source, "--report-date", options.report_date, report_date_among)
    fields = set(map(stratum_named, filter(None, [case_id, reported, *origin.headings.values()])))
    asked = [name for name in options.line_list if stratum_named(name) not in fields]
    named = [_heading(stage, source, "--line-list", name) for name in asked]
    origin.line_list = [*filter(None, [case_id, reported]), *named]
    if not origin.line_list:
        return
    execute = stage.connection.execute
    values: dict[str, object] = {"id": case_id or "", "reported": reported or "", "named": named}
    assert isinstance(options, DateOptions)
    given = [row[0] for row in execute(staged(_REPORTED, source), values)] if reported else []
    iso = respell_dates(given, options, insist=False)
    execute(staged(_RECORDS, source), values | {"given": list(iso), "iso": list(iso.values())})
    execute("analyze pg_temp.staged_record (line)")
    execute("insert into pg_temp.recorded values (%s, %s, %s)", [case_id, reported, named])
    if reported:
        origin.assumed.append(f"{reported!r} as the report date")
        if lacking := one(stage.connection, "select count(*) - count(reported_day) from pg_temp.staged_record")[0]:
            stage.cautions.append(NO_REPORT_DATE(source=origin.label, column=repr(reported), rows=lacking))


def drop_resent_rows(stage: Stage) -> None:
    """Of cases by location, once only their strata and groups are left. Two laboratories may report one case."""
    origin = stage.provenance["cases"]
    (case_id,) = one(stage.connection, "select min(case_id) from pg_temp.recorded")
    may_differ = [name for name in origin.covariates if is_source(name) or is_household(name)]
    if case_id is None:
        return
    # One patient may have two tumours in a month, so such an ID alone does not make two rows one case.
    is_of_cases = bool(stage.options.case_id) or names_a_case(case_id)
    told = {"source": origin.label, "column": repr(case_id)}
    if rows := stage.connection.execute(_DROP_VERSIONS, {"may_differ": may_differ, "alike": not is_of_cases}).rowcount:
        stage.cautions.append(RESENT(**told, rows=rows))
    counted = f"{_VERSIONS} select count(*) from version where nth > 1"
    if not is_of_cases and (rows := one(stage.connection, counted, {"may_differ": may_differ, "alike": False})[0]):
        stage.cautions.append(RECURRING_IDS(**told, rows=rows))


def _case_id(stage: Stage, source: str) -> str | None:
    """Unasked, a heading is trusted only where each row is one case, and most have values of their own."""
    found = _chosen(stage, source, "--case-id", stage.options.case_id, case_id_among)
    if found is None or stage.options.case_id:
        return found
    values = {"id": found, "share": _LEAST_SHARE_OF_IDS}
    is_trusted = not stage.has_counts(source) and one(stage.connection, staged(_ARE_IDS, source), values)[0]
    return found if is_trusted else None


def _chosen(
    stage: Stage, source: str, flag: str, asked: str | None, usual: Callable[[Collection[str]], str | None]
) -> str | None:
    origin = stage.provenance[source]
    if asked is None:
        return usual(origin.covariates)
    is_the_date = stratum_named(asked) == stratum_named(origin.headings.get("date", ""))
    return None if asked == "none" or is_the_date else _heading(stage, source, flag, asked)


def _heading(stage: Stage, source: str, flag: str, name: str) -> str:
    origin = stage.provenance[source]
    found = [own for own in origin.covariates if own.casefold() == name.casefold()]
    if not (found := found or [own for own in origin.covariates if stratum_named(own) == stratum_named(name)]):
        raise ParameterError(f"{flag} {name}: {origin.label} has no such further column. Correct the name.")
    return found[0]
