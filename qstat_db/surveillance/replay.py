"""Past nights of a schedule, on today's table. They are real ticks of a copy that tells nobody, and then goes."""

from collections import Counter
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from datetime import date, datetime, time, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import psycopg
from psycopg.types.json import Jsonb

from qstat_db import limits
from qstat_db.analyses.registry import analysis_named
from qstat_db.database import locks
from qstat_db.database.server import Connection, Server, Unreachable, one
from qstat_db.days import date_of
from qstat_db.errors import Cancelled, ParameterError, QstatError
from qstat_db.messages.prose import count
from qstat_db.options.declare import Today
from qstat_db.options.runs import RunParameters
from qstat_db.runs import pipeline
from qstat_db.runtime.cache import Cache
from qstat_db.runtime.progress import Progress, silent
from qstat_db.studies.refreshing import refresh
from qstat_db.studies.revisions import Revision
from qstat_db.surveillance import ticks
from qstat_db.surveillance.clock import next_times
from qstat_db.surveillance.options import ReplayOptions
from qstat_db.surveillance.pruning import drop_older_runs
from qstat_db.surveillance.watches import Watcher, watched

# No user can give a name that begins with a space.
_COPY = """
insert into qstat_data.schedule (
    name, study_id, analysis, cron, time_zone, parameters, interval_days, threshold, next_at, keep, set_aside, max_loss,
    recurrence_for, replayed_by
)
select ' replay ' || pg_backend_pid(), study_id, analysis, cron, time_zone, parameters, interval_days, %s, next_at, 1,
    set_aside, max_loss, %s, pg_backend_pid()
from qstat_data.schedule where schedule_id = %s returning schedule_id
"""
_LEFT_BEHIND = """
select schedule_id from qstat_data.schedule
where replayed_by is not null and (schedule_id = %s or pg_try_advisory_xact_lock(%s, schedule_id))
"""
_SEEN = "select * from qstat.alert_state where schedule = %s and status <> 'ended' and last_seen_at >= %s"
_TROUBLES = """
select subgroup, status from qstat_data.watch_health where schedule_id = %s and reason is not null
union all
select subgroup, 'rising' from qstat_data.watch where schedule_id = %s and is_rising
"""
_PAST_NEIGHBOURS = """
delete from qstat_data.neighbour_set where revision_id = %s and ready and set_id > %s and upper(period) < least(%s,
    current_date - 7)
"""
_AT_THE_START = ("subgroup", "finding", "place", "period", "cases", "expected", "p_value", "recurrence_days")


@dataclass(frozen=True)
class Replay:
    """`alerts` are as each stood on the night when it was raised, with its `last_night`, `nights` and `most_cases`.

    `troubles` has the number of nights on which each subgroup was silent, rising, failing or not tested.
    """

    first_night: date
    last_night: date
    nights: int
    alerts: list[dict[str, Any]] = field(default_factory=list)
    troubles: list[dict[str, Any]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def replay(server: Server, connection: Connection, number: int, options: ReplayOptions, show: Progress) -> Replay:
    live = one(connection, ticks.PLAN, [number])
    nights = _nights(live, options)
    standing = _narrowed(analysis_named(live.analysis).parameters.parse(live.parameters), options.where)
    locks.take(connection, locks.Lock.STUDY, live.study_id, shared=True)
    revision = refresh(connection, live.study, ticks.set_aside_for(connection, live, standing, date.today()), show)
    clear_replays(connection)
    with connection.transaction():
        (copy,) = one(connection, _COPY, [*_threshold(connection, live, options), number])
        locks.take(connection, locks.Lock.SCHEDULE, copy)
    try:
        return _play(server, connection, one(connection, ticks.PLAN, [copy]), revision, standing, nights, show)
    finally:
        with suppress(QstatError, psycopg.Error), closing(server.connect()) as other:  # this one may be in mid-query
            clear_replays(other, copy)


def clear_replays(connection: Connection, also: int | None = None) -> None:
    """Remove the copies whose replays were killed, with their runs."""
    with connection.transaction():
        left = [row[0] for row in connection.execute(_LEFT_BEHIND, [also, int(locks.Lock.SCHEDULE)])]
        for table in ("run", "schedule") if left else ():
            connection.execute(f"delete from qstat_data.{table} where schedule_id = any(%s)", [left])


def _play(
    server: Server,
    connection: Connection,
    plan: Any,
    revision: Revision,
    standing: RunParameters,
    nights: list[date],
    show: Progress,
) -> Replay:
    cache = Cache()
    parts = watched(connection, revision, standing, cache)
    (newest_set,) = one(connection, "select coalesce(max(set_id), 0) from qstat_data.neighbour_set")
    alerts: dict[int, dict[str, Any]] = {}
    troubles = Counter[tuple[str, str]]()
    errors = []
    for done, night in enumerate(nights):
        show("nights", done, len(nights))
        (began,) = one(connection, "select clock_timestamp()")
        try:
            known = _as_known_on(standing, night, revision)
            Watcher(connection, plan, revision, known, night, cache).judge(parts)
            _run(server, connection, plan, revision, known.on(night), cache)
        except (Unreachable, Cancelled):
            raise
        except QstatError as error:
            errors.append(f"{night}: {error}")
            troubles["", "failing"] += 1
            continue
        for seen in connection.execute(_SEEN, [plan.name, began]).fetchall():
            start = {name: getattr(seen, name) for name in (*_AT_THE_START, "serious_cautions")}
            alert = alerts.setdefault(seen.alert_id, {"night": night, **start, "nights": 0, "most_cases": seen.cases})
            most = seen.cases and max(seen.cases, alert["most_cases"])
            alert |= {"last_night": night, "nights": alert["nights"] + 1, "most_cases": most}
        troubles.update(map(tuple, connection.execute(_TROUBLES, [plan.schedule_id] * 2)))
        drop_older_runs(connection, plan)
        connection.execute(_PAST_NEIGHBOURS, [revision.revision_id, newest_set, known.on(night).to])
    if len(errors) == len(nights):
        raise QstatError(f"Every night failed. The first, {errors[0]}")
    told = [{"subgroup": name or None, "status": status, "nights": n} for (name, status), n in sorted(troubles.items())]
    notes = [
        *_notes(connection, revision, standing, nights),
        *(f"The first failure was on {own}" for own in errors[:1]),
    ]
    return Replay(nights[0], nights[-1], len(nights), list(alerts.values()), told, notes)


def _run(
    server: Server, connection: Connection, plan: Any, revision: Revision, parameters: RunParameters, cache: Cache
) -> None:
    with connection.transaction():
        tracker = pipeline.Tracker(connection, ticks.begin(connection, plan), silent, cache=cache)
    tracker.update("parameters = %s", Jsonb(parameters.as_json()))
    try:
        pipeline.carry_out(server, tracker, analysis_named(plan.analysis), lambda: revision, parameters)
    finally:
        with suppress(psycopg.Error):
            locks.release(connection, locks.Lock.RUN, tracker.run_id)


def _nights(plan: Any, options: ReplayOptions) -> list[date]:
    """The days on which the schedule is due, in its own time zone."""
    zone = ZoneInfo(plan.time_zone)
    end = min(options.to or date.max, datetime.now(zone).date() + timedelta(1))
    nights: list[date] = []
    day = options.from_
    while True:
        midnight = datetime.combine(day, time(), zone) - timedelta(seconds=1)
        day = next_times(plan.cron, plan.time_zone, 1, midnight)[0].astimezone(zone).date()
        if day >= end:
            break
        nights.append(day)
        day += timedelta(1)
        if len(nights) > limits.REPLAYED_NIGHTS:
            raise ParameterError(f"A replay takes at most {limits.REPLAYED_NIGHTS:,} nights. Use a later --from.")
    if not nights:
        raise ParameterError(f"The schedule was not due from {options.from_} until {end}. Widen --from and --to.")
    return nights


def _narrowed(standing: RunParameters, where: tuple[str, ...]) -> RunParameters:
    if not where:
        return standing
    if not standing.splits_by:
        raise ParameterError("--where picks among the subgroups of a schedule with --by. Leave it out.")
    columns = {entry.partition("=")[0].strip().lower() for entry in where}
    kept = [entry for entry in standing.picks if entry.partition("=")[0].strip().lower() not in columns]
    return standing.parse(standing.as_json() | {"where": [*kept, *where]})


def _threshold(connection: Connection, live: Any, options: ReplayOptions) -> tuple[float, str]:
    """And whom it is for. A few of the subgroups keep the share of it that they have among all."""
    if live.recurrence_for == "each" or not options.where:
        return live.threshold, live.recurrence_for
    tested = "select count(*) from qstat.subgroup_health where schedule = %s and status <> 'too few cases'"
    return live.threshold / max(one(connection, tested, [live.name])[0], 1), "each"


def _as_known_on(standing: RunParameters, night: date, revision: Revision) -> RunParameters:
    """A period that has no end stops at the night, and so do the reports."""
    changes: dict[str, object] = {}
    if not standing.moves_with_today and (standing.to or date.max) > night:
        changes["to"] = Today.less(0)
    if _uses_report_dates(standing, revision):
        changes["reported_before"] = night
    return replace(standing, **changes)  # type: ignore[arg-type]


def _uses_report_dates(standing: RunParameters, revision: Revision) -> bool:
    return bool(revision.summary.report_date) and "reported_before" in standing.declared()


def _notes(connection: Connection, revision: Revision, standing: RunParameters, nights: list[date]) -> Iterator[str]:
    if _uses_report_dates(standing, revision):
        yield f"Each night counted the cases whose {revision.summary.report_date!r} was earlier."
    else:
        yield (
            "No report date was used, so each case counts as known on the day after its own date. Real alerts would "
            "come later. `count-scan` uses the column that --report-date names when the study is attached."
        )
    yield "The rows are as they stand today, with any later corrections."
    query = "select min(first_day) from qstat_data.dated_cases(%s, '{}')"
    (first,) = one(connection, query, [revision.revision_id])
    slack = timedelta((standing.last or 0) // 10)
    if first and standing.last:
        starts = [standing.on(night).from_ or night for night in nights]
        if early := sum(start + slack < date_of(first) for start in starts):
            yield (
                f"On the first {count(early, 'night')}, the period began well before the table's first case, of "
                f"{date_of(first)}. Do not rely on those nights."
            )
