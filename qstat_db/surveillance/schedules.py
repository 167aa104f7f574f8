"""Standing analyses, and their ticks."""

import secrets
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from croniter import CroniterError, croniter
from psycopg.types.json import Jsonb

from qstat_db.analyses import pipeline
from qstat_db.analyses.analysis import Analysis
from qstat_db.analyses.parameters import RunParameters
from qstat_db.analyses.registry import POWER, analysis_named
from qstat_db.database import locks
from qstat_db.database.server import Connection, Server, Unreachable, explained, one
from qstat_db.errors import ParameterError, QstatError
from qstat_db.progress import Progress
from qstat_db.studies.attach import refresh
from qstat_db.studies.revisions import check_name, latest_revision
from qstat_db.surveillance.options import ScheduleOptions
from qstat_db.surveillance.queued import defer

_PLAN = """
select schedule.*, study.name as study,
    (select revision_id from qstat_data.run where run_id = shown.last_run_id) as last_revision_id,
    exists (
        select from qstat.run join qstat_data.run as stored using (run_id)
        where schedule_id = schedule.schedule_id and run.status in ('queued', 'running')
    ) as is_busy
from qstat_data.schedule
join qstat_data.study using (study_id)
join qstat.schedule as shown on shown.schedule = schedule.name
where schedule_id = %s
"""


@dataclass(frozen=True)
class Tick:
    """`outcome` is ran, queued, unchanged or busy. `alerts` are this run's rows of `qstat.alert`."""

    outcome: str
    run_id: int | None = None
    alerts: list[dict[str, Any]] = field(default_factory=list)

    @property
    def has_new_alert(self) -> bool:
        return any(alert["status"] == "new" for alert in self.alerts)


def add(
    connection: Connection, analysis: Analysis, study: str, parameters: RunParameters, options: ScheduleOptions
) -> str:
    name = options.name or f"{study}-{analysis.name}"
    check_name(name)
    revision = latest_revision(connection, study)
    analysis.check_kind(study, revision.kind)
    if analysis is POWER or getattr(parameters, "correction", None) == "none":
        raise ParameterError("Alerts need adjusted p-values, which `power` and --correction none do not give.")
    times = _next_times(options.cron, options.time_zone, 200)
    interval = (times[-1].timestamp() - times[0].timestamp()) / 86400 / (len(times) - 1)
    threshold = parameters.alpha if options.recurrence is None else min(interval / options.recurrence, 0.5)
    needed = parameters.verdict_families(bool(revision.description.get("foci"))) / threshold - 1
    if parameters.permutations and parameters.permutations < needed:
        raise ParameterError(
            f"No finding could reach p = {threshold:.2g}. Use at least {needed + 0.5:,.0f} permutations."
        )
    # One seed for all ticks, so that alerts do not come and go with the Monte Carlo error alone.
    seed = secrets.randbits(31) if parameters.seed is None else parameters.seed
    values = Jsonb(replace(parameters, seed=seed, alpha=max(parameters.alpha, threshold)).as_json())
    if not connection.execute(
        "insert into qstat_data.schedule "
        "(name, study_id, analysis, parameters, cron, time_zone, interval_days, threshold, next_at) "
        "values (%s, %s, %s, %s, %s, %s, %s, %s, %s) on conflict do nothing",
        [
            name,
            revision.study_id,
            analysis.name,
            values,
            options.cron,
            options.time_zone,
            interval,
            threshold,
            times[0],
        ],
    ).rowcount:
        raise QstatError(f"There is a schedule named {name!r} already. Remove it, or pass another --name.")
    return name


def schedule_id(connection: Connection, name: str) -> int:
    for row in connection.execute("select schedule_id from qstat_data.schedule where name = %s", [name]):
        return int(row.schedule_id)
    raise QstatError(f"There is no schedule named {name!r}. `qstat schedule list` shows them.")


def queue_due_ticks(connection: Connection) -> None:
    """Ticks that were missed while no worker ran become one."""
    with connection.transaction():
        due = "select * from qstat_data.schedule where next_at <= now() for no key update skip locked"
        for plan in connection.execute(due).fetchall():
            now = one(connection, "select now()")[0]
            values = [_next_times(plan.cron, plan.time_zone, 1, now)[0], plan.schedule_id]
            connection.execute("update qstat_data.schedule set next_at = %s where schedule_id = %s", values)
            defer(connection, "tick", schedule_id=plan.schedule_id)


def tick(server: Server, connection: Connection, number: int, show: Progress | None) -> Tick:
    """Look at the data, and analyse them if they changed: here if there is a `show`, otherwise on the queue."""
    if not locks.try_take(connection, locks.Lock.SCHEDULE, number):
        return Tick("busy")
    plan = connection.execute(_PLAN, [number]).fetchone()
    if plan is None or plan.is_busy:
        return Tick("busy")
    connection.execute("update qstat_data.schedule set ticked_at = now() where schedule_id = %s", [number])
    analysis = analysis_named(plan.analysis)
    parameters = analysis.parameters.parse(plan.parameters)
    locks.take(connection, locks.Lock.STUDY, plan.study_id, shared=True)
    try:
        with explained():
            revision = refresh(connection, plan.study)
    except Unreachable:
        raise
    except QstatError as error:  # recorded as a failed run, so that listeners hear of it
        pipeline.record_failure(server, pipeline.record(connection, analysis, plan.study_id, parameters, number), error)
        raise
    if revision.revision_id == plan.last_revision_id:
        return Tick("unchanged")
    with connection.transaction():
        run_id = pipeline.record(connection, analysis, plan.study_id, parameters, number)
        if show is None:
            queue = "update qstat_data.run set status = 'queued', detached = true, revision_id = %s where run_id = %s"
            connection.execute(queue, [revision.revision_id, run_id])
            defer(connection, "start", run_id=run_id)
            return Tick("queued", run_id)
    pipeline.carry_out(server, pipeline.Tracker(connection, run_id, show), analysis, lambda: revision, parameters)
    alerts = connection.execute("select * from qstat.alert where run_id = %s order by alert_id", [run_id])
    return Tick("ran", run_id, [alert._asdict() for alert in alerts])


def _next_times(cron: str, time_zone: str, count: int, after: datetime | None = None) -> list[datetime]:
    try:
        zone = ZoneInfo(time_zone)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ParameterError(f"--time-zone {time_zone!r} is unknown. Use a name such as Europe/Copenhagen.") from None
    try:
        times = croniter(cron, (after or datetime.now(UTC)).astimezone(zone))
        return [times.get_next(datetime) for _ in range(count)]
    except (CroniterError, ValueError):
        raise ParameterError(
            f"--cron {cron!r} names no time. Give minute, hour, day, month and weekday, as in '0 2 * * *'."
        ) from None
