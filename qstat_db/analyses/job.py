"""What an analysis is given, and what it must provide."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

from qstat_db.database.server import Connection, Server
from qstat_db.progress import Progress
from qstat_db.statistics.permutations import Tally
from qstat_db.studies.revisions import Revision

# A table of qstat_data, and its columns as `write_columns` takes them, less run_id.
Rows = tuple[str, Mapping[str, Any]]


@dataclass(frozen=True)
class Context:
    server: Server
    connection: Connection
    revision: Revision
    seed: int
    jobs: int
    progress: Progress
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Results:
    """Readers who may not see people see the summary and the warnings, so these name nobody."""

    tables: list[Rows]
    summary: list[str]


class Job(Protocol):
    """An analysis whose inputs have been read. Blocks may run in any order, on any thread or machine."""

    @property
    def blocks(self) -> int: ...

    def block(self, number: int) -> Tally: ...

    def finish(self, tally: Tally) -> Results: ...
