"""A register's faulty rows: counting them by kind, naming the first of each, and refusing them or leaving them out."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from qstat_db.database.server import Connection
from qstat_db.errors import DataError, Problem
from qstat_db.messages.cautions import Caution, CautionType
from qstat_db.messages.prose import count, listed
from qstat_db.statistics.kernel import Flags, Ints
from qstat_db.studies.kinds.register.reading import NO_KEY, Rows, ids_of

FAULTY_ROWS = CautionType(
    "faulty_rows",
    "note",
    "{source:text An input}: {rows:count row} left out, whose {column:text value} {fault:setting} "
    "({where:text analysts see which}).",
)
MANY_FAULTY_ROWS = CautionType(
    "many_faulty_rows",
    "serious",
    "{source:text An input}: {share:share} the rows were left out as faulty. So large a loss can hide a cluster, or "
    "make one elsewhere.",
)

_NAMED = 5
_HEAVY = 0.05


@dataclass(frozen=True)
class Fault:
    rows: Rows
    faulty: Ints
    field: str
    what: str
    remedy: str


@dataclass
class Faults:
    connection: Connection
    found: list[Fault] = field(default_factory=list)

    def add(self, rows: Rows, faulty: Ints, name: str, what: str, remedy: str) -> None:
        if len(faulty):
            self.found.append(Fault(rows, faulty, name, what, remedy))

    def first_of(self, rows: Rows, tests: list[tuple[Flags, str, str, str]]) -> Flags:
        """List each row under the first of these faults that it has. Returns which rows have none."""
        is_sound = np.ones(len(rows.key), np.bool_)
        for is_faulty, *words in tests:
            self.add(rows, np.flatnonzero(is_faulty & is_sound), *words)
            is_sound &= ~is_faulty
        return is_sound

    def error(self, warnings: list[Caution]) -> DataError:
        problems = list(self.problems(" Or leave such rows out with --unknown drop."))
        total = sum(len(fault.faulty) for fault in self.found)
        return DataError(problems, total, [caution.message() for caution in warnings])

    def problems(self, advice: str = "") -> Iterator[Problem]:
        """The first rows of each kind of fault. The last of them says how many more there are."""
        for fault, named in zip(self.found, named_rows(self.connection, self.found), strict=True):
            source = fault.rows.source
            rest = len(fault.faulty) - len(named)
            for nth, (row, line, name) in enumerate(named, 1):
                given = fault.rows.unreadable.get(fault.field, {}).get(row)
                message = f"{given[:60]!r} {fault.what}." if given else f"{fault.what}."
                if nth == len(named):
                    message += f" The same holds for {count(rest, 'further row')}." * bool(rest)
                    message += f" {fault.remedy}{advice}"
                yield Problem(source.label, message, line, source.headings.get(fault.field, fault.field), name)

    def losses(self) -> list[tuple[Rows, int]]:
        """Each source that has faulty rows, and how many."""
        sources = {fault.rows.source.name: fault.rows for fault in self.found}.values()
        return [(rows, sum(len(own.faulty) for own in self.found if own.rows is rows)) for rows in sources]

    def cautions(self) -> Iterator[Caution]:
        for fault, named in zip(self.found, named_rows(self.connection, self.found), strict=True):
            source = fault.rows.source
            column = source.headings.get(fault.field, fault.field)
            where = in_words(named, len(fault.faulty))
            yield FAULTY_ROWS(source=source.label, rows=len(fault.faulty), column=column, fault=fault.what, where=where)
        for rows, lost in self.losses():
            if lost > _HEAVY * len(rows.key):
                yield MANY_FAULTY_ROWS(source=rows.source.label, share=lost / len(rows.key))


Named = list[tuple[int, int | None, str | None]]  # a row's number in the arrays, its line in a file, and its ID


def named_rows(connection: Connection, faults: list[Fault]) -> list[Named]:
    """The first few rows of each fault. Each table is read once more for their IDs."""
    firsts = []
    for fault in faults:
        order = fault.rows.key if fault.rows.line is None else fault.rows.line
        firsts.append(fault.faulty[np.argsort(order[fault.faulty], kind="stable")[:_NAMED]])
    ids: dict[int, str] = {}
    for source in {fault.rows.source.name: fault.rows.source for fault in faults}.values():
        keys = [own.rows.key[rows] for own, rows in zip(faults, firsts, strict=True) if own.rows.source is source]
        ids |= ids_of(connection, source, np.concatenate(keys))
    ids.pop(NO_KEY, None)
    return [
        [(row, None if own.rows.line is None else int(own.rows.line[row]), ids.get(own.rows.key[row])) for row in rows]
        for own, rows in zip(faults, (rows.tolist() for rows in firsts), strict=True)
    ]


def in_words(named: Named, total: int) -> str:
    """A table's rows go by their IDs, in the form that `qstat_data.erase_mentions` looks for."""
    places = [f"row {line}" if line else f"ID '{name}'" if name else "no ID" for _, line, name in named]
    return listed(places, _NAMED, total)
