"""What every verb of `connect()` shares: the server, and a connection of its own."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from os import PathLike
from typing import TYPE_CHECKING, Any, Self

from psycopg.rows import dict_row

from qstat_db.analyses.registry import ANALYSES, POWER
from qstat_db.analyses.sir.parameters import SirParameters
from qstat_db.api import alchemy
from qstat_db.database.server import Connection, Server, explained
from qstat_db.findings.boundaries import as_parameter
from qstat_db.options.runs import RunParameters
from qstat_db.runs.installation import connect_current
from qstat_db.runtime.progress import Progress, silent

if TYPE_CHECKING:
    from sqlalchemy import URL, Engine

File = str | PathLike[str]

PARAMETERS = {name: analysis.parameters for name, analysis in ANALYSES.items() if analysis is not POWER}


class Session:
    def __init__(self, db: "str | URL | Engine | None" = None, *, progress: Progress | None = None) -> None:
        self._server = Server.named(alchemy.address_of(db))
        self._progress = progress or silent

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        return None

    @contextmanager
    def _connected(self) -> Iterator[Connection]:
        with explained(), closing(connect_current(self._server)) as connection:
            yield connection

    @contextmanager
    def _querying(self) -> Iterator[Connection]:
        with self._connected() as connection:
            connection.execute("select set_config('search_path', current_setting('search_path') || ', qstat', false)")
            yield connection

    def sql(self, query: str, parameters: Sequence[Any] | Mapping[str, Any] | None = None) -> list[dict[str, Any]]:
        """The rows of a query. Schema `qstat` is on the search path."""
        with self._querying() as connection:
            cursor = connection.cursor(row_factory=dict_row).execute(query, parameters)
            while cursor.nextset():
                pass
            return cursor.fetchall() if cursor.description else []


def with_region(connection: Connection, parameters: RunParameters) -> RunParameters:
    if not isinstance(parameters, SirParameters) or parameters.region is None:
        return parameters
    return replace(parameters, region=as_parameter(connection, parameters.region, parameters.region_name))
