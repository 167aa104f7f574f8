"""A revision's subjects as arrays, for the analyses."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from psycopg import sql

from qstat_db.database.arrays import read_columns
from qstat_db.database.neighbours import Scope
from qstat_db.database.server import Connection, one
from qstat_db.errors import QstatError
from qstat_db.messages.prose import count, some


@dataclass(frozen=True)
class Subjects:
    """Those who have an address within a scope. Analyses index them from 0, in the order of `numbers`."""

    connection: Connection
    revision_id: int
    numbers: NDArray[np.int32]
    is_case: NDArray[np.bool_]

    @classmethod
    def among(cls, connection: Connection, revision_id: int, numbers: NDArray[np.int32]) -> "Subjects":
        query = "select subject_no, is_case from qstat_data.visible_subject where revision_id = %s order by subject_no"
        stored, is_case = read_columns(connection, query, [revision_id], number="i4", is_case="?")
        numbers = np.flatnonzero(np.bincount(numbers)).astype(np.int32)
        return cls(connection, revision_id, numbers, is_case[np.searchsorted(stored, numbers)])  # erasure leaves gaps

    def __len__(self) -> int:
        return len(self.numbers)

    def index(self, numbers: NDArray[np.int32]) -> NDArray[np.int32]:
        """The positions of these subject numbers."""
        if not len(self) or self.numbers[-1] == len(self) - 1:
            return numbers
        positions = np.zeros(self.numbers[-1] + 1, np.int32)
        positions[self.numbers] = np.arange(len(self))
        return positions[numbers]

    def values(self, column: str, remedy: str) -> list[Any]:
        """One column for everyone. Anyone without a value is named in an error that ends with `remedy`."""
        return self._values(sql.Identifier(column), column, remedy)

    def persons(self) -> NDArray[np.int32]:
        """For each subject, a number that those share who are one person."""
        query = "select subject_no, person_no from qstat_data.visible_subject where revision_id = %s and person_no >= 0"
        number, person = read_columns(self.connection, query, [self.revision_id], number="i4", person="i4")
        persons = np.arange(max(self.numbers.max(initial=0), number.max(initial=0)) + 1, dtype=np.int32)
        persons[number] = person
        return persons[self.numbers]

    def covariate_names(self) -> list[str]:
        query = "select covariates from qstat_data.visible_subject where revision_id = %s limit 1"
        return list(one(self.connection, query, [self.revision_id]).covariates or ())

    def has(self, column: str) -> bool:
        """Whether anyone has a value."""
        query = sql.SQL("select from qstat_data.visible_subject where revision_id = %s and {} is not null limit 1")
        return bool(self.connection.execute(query.format(sql.Identifier(column)), [self.revision_id]).rowcount)

    def covariate(self, name: str, *, may_lack: bool = False) -> list[str | None]:
        remedy = "Fill in the values, leave this covariate out, or pass --missing-covariates drop."
        return self._values(sql.SQL("covariates ->> {}").format(name), name, None if may_lack else remedy)

    def _values(self, expression: sql.Composable, name: str, remedy: str | None) -> list[Any]:
        query = sql.SQL("select subject_no, subject_id, {} from qstat_data.visible_subject where revision_id = {}")
        everyone = {row[0]: row[1:] for row in self.connection.execute(query.format(expression, self.revision_id))}
        rows = [everyone[number] for number in self.numbers.tolist()]
        if remedy is not None and (lacking := sorted(row[0] for row in rows if row[1] is None)):
            raise QstatError(f"{name} is missing for {count(len(lacking), 'subject')}: {some(lacking)}. {remedy}")
        return [row[1] for row in rows]


def require_column(connection: Connection, scope: Scope, column: str, remedy: str) -> None:
    """Refuse an axis on which some people would silently have no place."""
    query = sql.SQL(
        "select subject_id from qstat_data.visible_subject where revision_id = %s and (is_case or not %s) "
        "and {} is null order by subject_id"
    ).format(sql.Identifier(column))
    if lacking := [row[0] for row in connection.execute(query, [scope.revision_id, scope.cases_only])]:
        raise QstatError(f"{column} is missing for {count(len(lacking), 'subject')}: {some(lacking)}. {remedy}")
