"""Bringing a study up to date with the tables or the register of which it was made."""

from qstat_db.database import locks
from qstat_db.database.server import Connection, one
from qstat_db.runtime.progress import Progress, silent
from qstat_db.studies.cautions import NOT_REFRESHED
from qstat_db.studies.derived.making import remake
from qstat_db.studies.derived.origin import Origin
from qstat_db.studies.ingest import attach
from qstat_db.studies.ingest.set_aside import SetAside
from qstat_db.studies.revisions import Revision, latest_revision


def refresh(
    connection: Connection, study: str, set_aside: SetAside | None = None, progress: Progress = silent
) -> Revision:
    """The latest revision, after a new look if the study is attached and the caller's to change."""
    revision = latest_revision(connection, study)
    found = one(connection, attach.ATTACHMENT, [study])
    if found.attachment is None:
        return revision
    if not found.may_change:
        return revision.with_cautions([*revision.cautions, NOT_REFRESHED()])
    with locks.holding(connection, locks.Lock.REVISION, study):
        if one(connection, attach.ATTACHMENT, [study]) != found:  # it was loaded or attached while we waited
            return refresh(connection, study, set_aside, progress)
        again = remake if "recipe" in found.attachment else attach.read_again
        return again(connection, study, found, set_aside, progress)


def has_lost_its_register(connection: Connection, study: str) -> bool:
    found = one(connection, attach.ATTACHMENT, [study])
    register = (found.attachment or {}).get("register")
    return register is not None and Origin.of(connection, register, found.attached_by) is None
