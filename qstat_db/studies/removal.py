"""Deleting a study, and freeing what is no longer needed."""

from collections import Counter

from qstat_db.database import locks
from qstat_db.database.server import Connection
from qstat_db.errors import QstatError
from qstat_db.messages.prose import count
from qstat_db.studies.options import PruneOptions
from qstat_db.studies.revisions import latest_revision

_OLDER = "< now() - make_interval(days => %(days)s)"
_STEPS = {
    "runs": f"""
        delete from qstat_data.run
        where study_id = %(study)s and %(runs)s and submitted_at {_OLDER} and parent_run_id is null
            and run_id not in (select run_id from qstat.run where status in ('queued', 'running'))
            and not exists (select from qstat.schedule where last_run_id = run_id)
    """,
    "neighbour sets": f"""
        delete from qstat_data.neighbour_set using qstat_data.revision
        where revision.revision_id = neighbour_set.revision_id and study_id = %(study)s
            and (
                not ready or used_at {_OLDER}
                or revision.revision_id not in (select revision_id from qstat_data.latest)
            )
    """,
    "revisions": """
        delete from qstat_data.revision
        where study_id = %(study)s and revision_id not in (select revision_id from qstat_data.latest)
            and not exists (select from qstat_data.run where run.revision_id = revision.revision_id)
    """,
}


def hold_still(connection: Connection, study_id: int, study: str) -> None:
    """Keep runs away from a study until the connection closes."""
    if not locks.try_take(connection, locks.Lock.STUDY, study_id):
        raise QstatError(f"Study {study!r} has a run in progress. Wait for it, or stop it with `qstat cancel`.")


def delete_study(connection: Connection, study: str) -> None:
    hold_still(connection, latest_revision(connection, study).study_id, study)
    with locks.holding(connection, locks.Lock.REVISION, study):
        connection.execute("select qstat_data.delete_study(%s)", [study])


def free_unused(connection: Connection, study_id: int, days: int, *, runs: bool = False) -> dict[str, int]:
    """For a caller who has the study to itself."""
    values = {"study": study_id, "days": days, "runs": runs}
    freed = {kind: connection.execute(statement, values).rowcount for kind, statement in _STEPS.items()}
    note_pruned(connection, study_id, freed["runs"], "run")
    note_pruned(connection, study_id, freed["revisions"], "revision")
    return freed


def note_pruned(connection: Connection, study_id: int, number: int, noun: str) -> None:
    """Add to the audit trail, if anything went."""
    if number:
        connection.execute("select qstat_data.note('pruned', %s, detail => %s)", [study_id, count(number, noun)])


def prune(connection: Connection, options: PruneOptions) -> dict[str, int]:
    """How much of each kind went. Studies with a run in progress are skipped, and counted as busy."""
    freed = Counter(dict.fromkeys([*_STEPS, "busy studies"], 0))
    for (study_id,) in connection.execute("select study_id from qstat_data.study").fetchall():
        if not locks.try_take(connection, locks.Lock.STUDY, study_id):
            freed["busy studies"] += 1
            continue
        with connection.transaction():
            freed.update(free_unused(connection, study_id, options.older_than, runs=options.runs))
        locks.release(connection, locks.Lock.STUDY, study_id)
    return dict(freed)
