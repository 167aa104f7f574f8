"""Standing analyses."""

import secrets
from dataclasses import replace

from psycopg.types.json import Jsonb

from qstat_db.analyses.base.analysis import AnyAnalysis
from qstat_db.analyses.registry import POWER
from qstat_db.database.server import Connection, one
from qstat_db.errors import ParameterError, QstatError
from qstat_db.options.runs import RunParameters
from qstat_db.runtime.cache import Cache
from qstat_db.studies.revisions import check_name, latest_revision
from qstat_db.surveillance.clock import check_fields, next_times
from qstat_db.surveillance.options import ScheduleOptions
from qstat_db.surveillance.queued import defer
from qstat_db.surveillance.watches import begin_watching, watched

_QUEUED = "update qstat_data.schedule set due_at = coalesce(due_at, next_at), next_at = %s where schedule_id = %s"


def add(
    connection: Connection, analysis: AnyAnalysis, study: str, parameters: RunParameters, options: ScheduleOptions
) -> str:
    name = options.name or f"{study}-{analysis.name}"
    check_name(name)
    revision = latest_revision(connection, study)
    analysis.check_kind(study, revision.kind)
    if analysis is POWER or getattr(parameters, "correction", None) == "none":
        raise ParameterError("Alerts need adjusted p-values, which `power` and --correction none do not give.")
    if options.recurrence_for == "all" and not parameters.splits_by:
        raise ParameterError("--recurrence-for all shares the threshold among the subgroups of --by. Give that too.")
    if parameters.splits_by and "counts" not in revision.study_kind.gives:
        raise QstatError("--by needs a study of counts or events.")
    check_fields(options.cron)
    times = next_times(options.cron, options.time_zone, 200)
    interval = (times[-1].timestamp() - times[0].timestamp()) / 86400 / (len(times) - 1)
    threshold = parameters.alpha if options.recurrence is None else min(interval / options.recurrence, 0.5)
    families = parameters.verdict_families(bool(revision.summary.foci))
    if families * parameters.smallest_p > threshold:
        needed = families / threshold - 0.5
        raise ParameterError(f"No finding could reach p = {threshold:.2g}. Use at least {needed:,.0f} permutations.")
    # One seed for all ticks, so that alerts do not come and go with the Monte Carlo error alone.
    seed = secrets.randbits(31) if parameters.seed is None else parameters.seed
    standing = replace(parameters, seed=seed, alpha=max(parameters.alpha, threshold))
    row = {
        "name": name,
        "study_id": revision.study_id,
        "analysis": analysis.name,
        "parameters": Jsonb(standing.as_json()),
    }
    row |= {
        name: getattr(options, name)
        for name in ("cron", "time_zone", "keep", "set_aside", "max_loss", "recurrence_for")
    }
    row |= {"interval_days": interval, "threshold": threshold, "next_at": times[0]}
    row["baseline"] = Jsonb(revision.summary.sizes())
    insert = f"insert into qstat_data.schedule ({', '.join(row)}) values ({', '.join(['%s'] * len(row))})"
    parts = watched(connection, revision, standing, Cache())
    with connection.transaction():
        added = connection.execute(
            f"{insert} on conflict do nothing returning schedule_id", list(row.values())
        ).fetchone()
        if added is None:
            raise QstatError(f"There is a schedule named {name!r} already. Remove it, or pass another --name.")
        begin_watching(connection, added.schedule_id, parts)
    return name


def schedule_id(connection: Connection, name: str) -> int:
    for row in connection.execute("select schedule_id from qstat_data.schedule where name = %s", [name]):
        return int(row.schedule_id)
    raise QstatError(f"There is no schedule named {name!r}. `qstat schedule list` shows them.")


def queue_due_ticks(connection: Connection) -> None:
    """Ticks that were missed while no worker ran become one."""
    with connection.transaction():
        due = (
            "select * from qstat_data.schedule where next_at <= now() and replayed_by is null for no key update skip "
            "locked"
        )
        for plan in connection.execute(due).fetchall():
            now = one(connection, "select now()")[0]
            values = [next_times(plan.cron, plan.time_zone, 1, now)[0], plan.schedule_id]
            connection.execute(_QUEUED, values)
            defer(connection, "tick", schedule_id=plan.schedule_id)
