"""Disease-cluster statistics for people who move, inside PostgreSQL."""

from __future__ import annotations

from typing import TYPE_CHECKING

from qstat_db.errors import DataError, ParameterError, Problem, QstatError
from qstat_db.version import VERSION as __version__

if TYPE_CHECKING:
    from qstat_db.api.database import Database
    from qstat_db.progress import Progress

__all__ = ["DataError", "ParameterError", "Problem", "QstatError", "__version__", "connect"]


def connect(db: str | None = None, *, progress: Progress | None = None) -> Database:
    """Open the database at the libpq URL `db`, else at `QSTAT_DB`, else the embedded one.

    `progress(stage, done, total)` is called as long operations advance.
    """
    # Imported here so that `qstat --help` does not wait for the driver and NumPy.
    from qstat_db.api.database import Database

    return Database(db, progress=progress)
