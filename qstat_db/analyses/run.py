"""A run's record, and the way to its results."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field, fields
from datetime import datetime
from typing import Any

from psycopg import sql
from psycopg.rows import dict_row

from qstat_db.analyses.installation import connect_current
from qstat_db.analyses.registry import ANALYSES
from qstat_db.database.server import Connection, Server, explained, one
from qstat_db.errors import ParameterError, QstatError


@dataclass(frozen=True)
class Run:
    """A row of `qstat.run`, as it was when read."""

    run_id: int
    study: str
    revision: int | None
    analysis: str
    status: str
    parameters: dict[str, Any]
    seed: int
    version: str | None
    submitted_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    stage: str | None
    progress: float | None
    seconds: dict[str, float] | None
    summary: list[str] | None
    warnings: list[str] | None
    error: str | None
    server: Server = field(repr=False, compare=False)
    verdict: str | None = None
    serious_cautions: list[str] = field(default_factory=list)
    erased_at: datetime | None = None

    @property
    def views(self) -> tuple[str, ...]:
        """The views of schema `qstat` in which this kind of run has results."""
        return ANALYSES[self.analysis].views

    def view_named(self, view: str) -> str:
        if view not in (known := (*self.views, "finding", "caution")):
            raise ParameterError(f"A run of {self.analysis} has no view {view!r}. Use one of {', '.join(known)}.")
        return view

    def require_done(self) -> None:
        if self.status != "done":
            raise QstatError(f"Run {self.run_id} has no results: its status is {self.status}. See `qstat runs`.")

    def rows(self, view: str) -> list[dict[str, Any]]:
        """This run's rows of a result view."""
        return list(self.iter_rows(view))

    def iter_rows(self, view: str) -> Iterator[dict[str, Any]]:
        """The same, a few thousand at a time."""
        query = sql.SQL("select * from {} where run_id = %s").format(sql.Identifier("qstat", self.view_named(view)))
        with (
            explained(),
            closing(connect_current(self.server)) as connection,
            connection.transaction(),
            connection.cursor("rows", row_factory=dict_row) as cursor,
        ):
            cursor.itersize = 5000
            yield from cursor.execute(query, [self.run_id])

    def note_use(self, connection: Connection, action: str, detail: str) -> None:
        """Add to the audit trail, unless this is a standby, on which nothing can be written."""
        if not one(connection, "select pg_is_in_recovery()")[0]:
            with connection.transaction():
                connection.execute("set transaction read write")
                connection.execute("insert into qstat.audit_entry values (%s, %s, %s)", [action, self.run_id, detail])

    def as_json(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _COLUMNS}


_COLUMNS = [column.name for column in fields(Run) if column.name != "server"]


def read_runs(server: Server, connection: Connection, condition: str, *values: object) -> list[Run]:
    query = f"select {', '.join(_COLUMNS)} from qstat.run where {condition} order by run_id"
    return [Run(**row._asdict(), server=server) for row in connection.execute(query, values)]


def read_run(server: Server, connection: Connection, run: "Run | int") -> Run:
    run_id = run.run_id if isinstance(run, Run) else run
    for found in read_runs(server, connection, "run_id = %s", run_id):
        return found
    raise QstatError(f"There is no run {run_id}. `qstat runs` lists them.")
