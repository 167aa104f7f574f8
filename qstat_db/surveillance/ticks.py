"""One tick of a schedule: look at the data, and analyse them if they or the window changed."""

from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from typing import Any
from zoneinfo import ZoneInfo

import psycopg
from psycopg.types.json import Jsonb

from qstat_db.analyses.registry import analysis_named
from qstat_db.database import locks
from qstat_db.database.arrays import write_records
from qstat_db.database.server import Connection, Server, explained, one
from qstat_db.options.runs import RunParameters
from qstat_db.runs import pipeline
from qstat_db.runtime.progress import Progress, silent
from qstat_db.studies.ingest.set_aside import SetAside
from qstat_db.studies.refreshing import refresh
from qstat_db.studies.revisions import Revision, latest_revision
from qstat_db.studies.subgroups import groups_named
from qstat_db.surveillance.clock import next_times
from qstat_db.surveillance.pruning import prune_schedules
from qstat_db.surveillance.queued import defer
from qstat_db.surveillance.watches import FEWEST_LOST, Watcher, held_for_loss, watched
from qstat_db.version import VERSION

PLAN = """
select schedule.*, study.name as study, last.revision_id as last_revision_id, last.parameters as last_parameters,
    exists (
        select from qstat.run join qstat_data.run as stored using (run_id)
        where schedule_id = schedule.schedule_id and run.status in ('queued', 'running')
    ) as is_busy,
    exists (select from qstat_data.watch where schedule_id = schedule.schedule_id and state = 'failed')
        as has_failed_subgroup,
    exists (
        select from qstat_data.watch where schedule_id = schedule.schedule_id and fault ->> 'code' = 'lost_cases'
    ) as has_lost_cases
from qstat_data.schedule
join qstat_data.study using (study_id)
join qstat.schedule as shown on shown.schedule = schedule.name
left join qstat_data.run as last on last.run_id = shown.last_run_id
where schedule.schedule_id = %s
"""
_BEGIN = """
insert into qstat_data.run (study_id, analysis, status, parameters, seed, version, started_at, schedule_id)
select study_id, analysis, 'running', parameters, (parameters ->> 'seed')::bigint, %s, now(), schedule_id
from qstat_data.schedule where schedule_id = %s returning run_id
"""
_ALERTS = """
select * from qstat.alert where run_id = any(array(select run_id from qstat.run where %s in (run_id, parent_run_id)))
order by alert_id
"""
_GIVE_BACK = """
select setval('qstat_data.run_run_id_seq', %(run_id)s, false)
from qstat_data.run_run_id_seq where last_value = %(run_id)s
"""
_ABANDONED = """
update qstat_data.run set status = 'failed', error = shown.error, finished_at = now() from qstat.run as shown
where shown.run_id = run.run_id and schedule_id is not null and run.status = 'running' and shown.status = 'failed'
"""


@dataclass(frozen=True)
class Tick:
    """`outcome` is ran, queued, unchanged or busy. `alerts` are this run's rows of `qstat.alert`."""

    outcome: str
    run_id: int | None = None
    alerts: list[dict[str, Any]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # of the data

    @property
    def has_new_alert(self) -> bool:
        return any(alert["status"] == "new" for alert in self.alerts)


def tick(
    server: Server,
    connection: Connection,
    number: int,
    show: Progress | None,
    today: date | None = None,
    *,
    accept_loss: bool = False,
) -> Tick:
    """The analysis is done here if there is a `show`, and otherwise on the queue."""
    with explained(), connection.transaction():
        connection.execute("set local statement_timeout = 0")  # whatever fails later must find a run to mark
        if not locks.try_take(connection, locks.Lock.SCHEDULE, number):
            return Tick("busy")
        plan = connection.execute(PLAN, [number]).fetchone()
        if plan is None or plan.is_busy:
            return Tick("busy")
        record_abandoned_ticks(connection)
        run_id = begin(connection, plan)
    try:
        with explained():
            locks.take(connection, locks.Lock.STUDY, plan.study_id, shared=True)
            now = one(connection, "select now()")[0]
            _update(connection, plan, next_at=next_times(plan.cron, plan.time_zone, 1, now)[0])
            today = today or now.astimezone(ZoneInfo(plan.time_zone)).date()
            analysis = analysis_named(plan.analysis)
            standing = analysis.parameters.parse(plan.parameters)
            parameters = standing.on(today)
            tracker = pipeline.Tracker(connection, run_id, show or silent)
            tracker.update("parameters = %s", Jsonb(parameters.as_json()))
            set_aside = set_aside_for(connection, plan, standing, today)
            revision = _look(connection, plan, set_aside, standing, accept_loss)
            watcher = Watcher(
                connection, plan, revision, standing, today, tracker.cache, accept_loss, set_aside.spoiled
            )
            warnings = [*revision.warnings, *watcher.judge(watched(connection, revision, standing, tracker.cache))]
            is_unchanged = revision.revision_id == plan.last_revision_id and not _has_moved(
                parameters, plan.last_parameters
            )
            if is_unchanged and not (plan.has_failed_subgroup or (accept_loss and plan.has_lost_cases)):
                _withdraw(connection, run_id)
                _update(connection, plan, succeeded_at=now)
                return Tick("unchanged", warnings=warnings)
            if show is None:
                with connection.transaction():
                    tracker.update("status = 'queued', detached = true, revision_id = %s", revision.revision_id)
                    defer(connection, "start", run_id=run_id)
                return Tick("queued", run_id)
    except BaseException as error:
        pipeline.record_failure(server, run_id, error)
        raise
    pipeline.carry_out(server, tracker, analysis, lambda: revision, parameters)
    prune_schedules(connection)
    return Tick("ran", run_id, [alert._asdict() for alert in connection.execute(_ALERTS, [run_id])], warnings)


def set_aside_for(connection: Connection, plan: Any, standing: RunParameters, today: date) -> SetAside:
    groups = latest_revision(connection, plan.study).summary.groups
    return SetAside(plan.set_aside, today, groups_named(standing.picks, standing.splits_by, groups))


def begin(connection: Connection, plan: Any) -> int:
    """A tick is a run from its first moment, so that one which is killed shows as a failed run."""
    run_id: int = one(connection, _BEGIN, [VERSION, plan.schedule_id]).run_id
    locks.take(connection, locks.Lock.RUN, run_id)
    _update(connection, plan, ticked_at=one(connection, "select now()")[0], due_at=None)
    return run_id


def _withdraw(connection: Connection, run_id: int) -> None:
    """A tick that has nothing to analyse leaves no run. Its number goes to the next run, unless one is being made."""
    connection.execute("delete from qstat_data.run where run_id = %s", [run_id])
    locks.release(connection, locks.Lock.RUN, run_id)
    with suppress(psycopg.errors.LockNotAvailable), connection.transaction():
        connection.execute("lock qstat_data.run in share mode nowait")
        connection.execute(_GIVE_BACK, {"run_id": run_id})


def record_abandoned_ticks(connection: Connection) -> None:
    """A killed tick only shows as failed. Recording that announces it."""
    connection.execute(_ABANDONED)


def record_failed_tick(connection: Connection, number: int, error: BaseException) -> None:
    """For a tick that never began. As a failed run, it shows and is announced like one."""
    with connection.transaction():
        for (run_id,) in connection.execute(
            "insert into qstat_data.run (study_id, analysis, status, parameters, seed, schedule_id) "
            "select study_id, analysis, 'queued', parameters, (parameters ->> 'seed')::bigint, schedule_id "
            "from qstat_data.schedule where schedule_id = %s returning run_id",
            [number],
        ).fetchall():
            failed = "update qstat_data.run set status = 'failed', error = %s, finished_at = now() where run_id = %s"
            connection.execute(failed, [pipeline.reason_for(error), run_id])


def _look(
    connection: Connection, plan: Any, set_aside: SetAside, standing: RunParameters, accept_loss: bool
) -> Revision:
    """The data as they stand, unless too much of them is faulty or gone."""
    baseline = plan.baseline or latest_revision(connection, plan.study).summary.sizes()
    _update(connection, plan, baseline=Jsonb(baseline))
    revision = refresh(connection, plan.study, set_aside)
    faults = [
        {
            "schedule_id": plan.schedule_id,
            "row_no": n,
            "source": f.source,
            "id": f.id,
            "field": f.column,
            "fault": f.message,
        }
        for n, f in enumerate(set_aside.faults)
    ]
    with connection.transaction():
        connection.execute("delete from qstat_data.set_aside where schedule_id = %s", [plan.schedule_id])
        write_records(connection, "set_aside", faults)
    sizes = revision.summary.sizes()
    by_watch = ("cases", "residences") if standing.picks or standing.splits_by else ()  # each counts its own
    for name in (own for own in sizes | baseline if own not in by_watch):
        before, now = baseline.get(name, 0), sizes.get(name, 0)
        is_sudden = before - now >= (1 if name in ("foci", "censuses") else FEWEST_LOST)
        if is_sudden and before - now > plan.max_loss * before and not accept_loss:
            raise held_for_loss(plan, name, before, now)
    _update(connection, plan, baseline=Jsonb(sizes))
    return revision


def _has_moved(parameters: RunParameters, last: dict[str, Any]) -> bool:
    return any(parameters.as_json()[bound] != last.get(bound) for bound in ("from", "to"))


def _update(connection: Connection, plan: Any, **values: object) -> None:
    assignments = ", ".join(f"{column} = %s" for column in values)
    query = f"update qstat_data.schedule set {assignments} where schedule_id = %s"
    connection.execute(query, [*values.values(), plan.schedule_id])
