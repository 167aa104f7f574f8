"""`--keep`: a schedule's older runs go, with the revisions and neighbours that only they needed."""

from typing import Any

from qstat_db.database import locks
from qstat_db.database.server import Connection
from qstat_db.studies.removal import free_unused, note_pruned

_FEWEST_DAYS = 7  # for which unused neighbours of the latest data stay

# The runs that last saw recent alerts stay for as long as those could return, or are being followed up.
_OLDER_RUNS = """
delete from qstat_data.run
where run_id in (
    select run_id from (
        select run_id, status, row_number() over (partition by status order by run_id desc) as age
        from qstat_data.run where schedule_id = %(schedule_id)s and status in ('done', 'failed', 'cancelled')
    ) as own
    where age > %(keep)s
    except select coalesce(parent_run_id, run_id) from qstat_data.run where run_id in (
        select of_run from qstat_data.alert
        where schedule_id = %(schedule_id)s and status = 'new' and %(replayed_by)s::int is null
        union all select of_run from qstat_data.remembered_alert where schedule_id = %(schedule_id)s
        union all select of_run from qstat_data.notice where schedule_id = %(schedule_id)s and alert_id is null
        union all select run_id from qstat.alert_state
        where schedule = %(name)s and state in ('investigating', 'confirmed')
    )
)
"""


def drop_older_runs(connection: Connection, plan: Any) -> int:
    return connection.execute(_OLDER_RUNS, plan._asdict()).rowcount


def prune_schedules(connection: Connection) -> None:
    """A study with a run in progress is left for the next time."""
    for plan in connection.execute(
        "select * from qstat_data.schedule where keep > 0 and pruned_look < looks and replayed_by is null"
    ).fetchall():
        if not locks.try_take(connection, locks.Lock.STUDY, plan.study_id):
            continue
        try:
            with connection.transaction():
                note_pruned(connection, plan.study_id, drop_older_runs(connection, plan), "run")
                free_unused(connection, plan.study_id, max(round(2 * plan.interval_days), _FEWEST_DAYS))
                done = "update qstat_data.schedule set pruned_look = %s where schedule_id = %s"
                connection.execute(done, [plan.looks, plan.schedule_id])
        finally:
            locks.release(connection, locks.Lock.STUDY, plan.study_id)
