"""A register's table as arrays, in one pass that needs no index. IDs stay on the server; a hash stands for each."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from psycopg import sql

from qstat_db.database.server import Connection, one
from qstat_db.days import END_OF_TIME, day_number
from qstat_db.errors import DataError, Problem
from qstat_db.files.columns.dates import describe_dates, doubts_of_dates, respell_dates
from qstat_db.files.options import Ambiguous
from qstat_db.limits import LAST_DATE
from qstat_db.messages.cautions import Caution
from qstat_db.runtime.progress import Progress
from qstat_db.statistics.kernel import Flags, Floats, Ints, Numbers
from qstat_db.studies.cautions import repaired
from qstat_db.studies.kinds.register.sources import Source, Sql
from qstat_db.studies.options import AttachOptions

EMPTY = -1  # in place of a day
UNREADABLE = -2
NO_KEY = 0  # the hash of a null

_PARTS = 256
_OPEN = 437_000  # the day number of a stand-in for "never", from about the year 2997 on
_DAY = "greatest(least(coalesce({0}, '1799-12-31'), '3000-01-01'), '1700-01-01') - date '1800-01-01'"
# The rows come packed, in parts by their key, so that each part has a run of people and the server sorts nothing.
# Its parallel workers may do the packing.
_ROWS = """
select part, string_agg(packed, '') from (select {key} >> 56 as part, {packed} as packed from {rows} offset 0) as typed
group by 1
"""
_SETTINGS = {"enable_sort": "off", "parallel_tuple_cost": "0"}
_SENDERS = {"i4": "int4send", "i8": "int8send", "f8": "float8send"}
_DISTINCT = "select qstat_data.person_key(value), value from (select distinct {} as value from {}) as found"
_SPANS = """
select qstat_data.day_no(lower(span)) as first_day, qstat_data.day_no(upper(span)) as end_day, upper_inf(span)
from unnest(%s::text[]) with ordinality as given (text, nth), qstat_data.as_span(text) as span order by nth
"""


@dataclass(frozen=True)
class Levels:
    """A column of text: each row's number among the `names`, which are sorted, with None first."""

    code: Ints
    names: list[str | None]

    def take(self, rows: Flags | Ints) -> "Levels":
        return Levels(self.code[rows], self.names)

    def renamed(self, names: Iterable[str | None]) -> "Levels":
        """With a new name for each level. Those that get the same become one."""
        given = list(names)
        kept: list[str | None] = [None, *sorted(set(filter(None, given)))]
        number = {name: n for n, name in enumerate(kept)}
        return Levels(np.array([number[name] for name in given], np.int32)[self.code], kept)

    def is_among(self, names: Collection[str | None]) -> Flags:
        return np.array([name in names for name in self.names])[self.code]


@dataclass
class Rows:
    """One table's rows in any order. A coordinate is NaN if there is none, and infinite if it cannot be read."""

    source: Source
    key: Ints
    line: Ints | None
    days: dict[str, Ints] = field(default_factory=dict)
    coordinates: dict[str, Floats] = field(default_factory=dict)
    columns: dict[str, Levels] = field(default_factory=dict)
    unreadable: dict[str, dict[int, str]] = field(default_factory=dict)  # by field, the text of the first few rows
    cautions: list[Caution] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)

    def day(self, name: str) -> Ints:
        """`EMPTY` for every row, if the table lacks the field."""
        return self.days[name] if name in self.days else np.full(len(self.key), EMPTY, np.int32)


def read_rows(
    connection: Connection, source: Source, columns: Collection[str], options: AttachOptions, progress: Progress
) -> Rows:
    """With those of the further `columns` that are named."""
    texts = {("spelled", name): text for name, text in source.spelled.items()}
    texts |= {("column", name): source.columns[name] for name in columns}
    values: dict[object, tuple[Sql, str]] = {"key": (_hashed(source.id), "i8")}
    values |= {"line": (source.line, "i8")} if source.line else {}
    values |= {name: (sql.SQL(_DAY).format(day), "i4") for name, day in source.dates.items()}
    values |= {name: (sql.SQL("coalesce({}, 'NaN')").format(own), "f8") for name, own in source.coordinates.items()}
    values |= {name: (_hashed(text), "i8") for name, text in texts.items()}
    arrays = _arrays(connection, source, values, progress)
    rows = Rows(source, arrays["key"], arrays.get("line"), coordinates={n: arrays[n] for n in source.coordinates})
    for name in source.dates:
        day = arrays[name]
        day += (day >= 0) & (name == "end_date" and options.inclusive_end)
        day[(day < EMPTY) | ((day > day_number(LAST_DATE) + 1) & (day < _OPEN))] = UNREADABLE
        rows.days[name] = np.minimum(day, END_OF_TIME, out=day)
    levels = {name: _levels(connection, source, text, arrays.pop(name)) for name, text in texts.items()}
    rows.columns = {name: levels["column", name] for name in columns}
    _read_spelled_dates(connection, rows, {name: levels["spelled", name] for name in source.spelled}, options)
    return rows


def ids_of(connection: Connection, source: Source, keys: Ints) -> dict[int, str]:
    """The IDs for which these keys stand."""
    query = sql.SQL(
        "select key, id from (select {} as key, {} as id from {}) as named "
        "where key in (select unnest({}::bigint[])) and id is not null group by 1, 2"
    )
    wanted = "{" + ",".join(map(str, np.unique(keys).tolist())) + "}"
    with _planned(connection, {"enable_nestloop": "off"}):
        return dict(connection.execute(query.format(_hashed(source.id), source.id, source.rows, wanted)).fetchall())


@contextmanager
def _planned(connection: Connection, settings: dict[str, str]) -> Iterator[None]:
    """With these settings of the planner, which are undone again."""
    change = "select set_config(name, value, true) from unnest(%s::text[], %s::text[]) as given (name, value)"
    before = [one(connection, "select current_setting(%s)", [name])[0] for name in settings]
    connection.execute(change, [list(settings), list(settings.values())])
    yield
    connection.execute(change, [list(settings), before])


def _hashed(text: Sql) -> Sql:
    return sql.SQL("coalesce(qstat_data.person_key({}), {})").format(text, NO_KEY)


def _arrays(
    connection: Connection, source: Source, values: dict[object, tuple[Sql, str]], progress: Progress
) -> dict[Any, Numbers]:
    sent = (sql.SQL(_SENDERS[dtype] + "({})").format(value) for value, dtype in values.values())
    query = sql.SQL(_ROWS).format(key=values["key"][0], packed=sql.SQL(" || ").join(sent), rows=source.rows)
    layout = np.dtype([("", ">" + dtype) for _, dtype in values.values()])
    parts: dict[object, list[Numbers]] = {name: [np.zeros(0, dtype)] for name, (_, dtype) in values.items()}
    progress(source.name, 0, _PARTS)
    with _planned(connection, _SETTINGS), connection.cursor(binary=True) as cursor:
        for done, (_, packed) in enumerate(cursor.stream(query), 1):
            rows = np.frombuffer(packed, layout)
            for (name, (_, dtype)), column in zip(values.items(), layout.names or (), strict=True):
                parts[name].append(rows[column].astype(dtype))
            progress(source.name, done, _PARTS)
    return {name: np.concatenate(parts.pop(name)) for name in values}


def _levels(connection: Connection, source: Source, text: Sql, hashes: Ints) -> Levels:
    found = dict(connection.execute(sql.SQL(_DISTINCT).format(text + sql.SQL(' collate "C"'), source.rows)).fetchall())
    found.pop(None, None)
    known = sorted(found | {NO_KEY: None})
    return Levels(np.searchsorted(known, hashes), [*map(found.get, known)]).renamed(map(found.get, known))


def _read_spelled_dates(connection: Connection, rows: Rows, spelled: dict[str, Levels], options: AttachOptions) -> None:
    """Dates in columns of text or numbers are read as a file's would be, each distinct value once."""
    source = rows.source
    given = {name: [text for text in own.names if text] for name, own in spelled.items()}
    every = [text for texts in given.values() for text in texts]
    try:
        iso = respell_dates(every, options)
    except Ambiguous as doubt:
        column = next(source.headings[name] for name, texts in given.items() if doubt.value in texts)
        raise DataError([Problem(source.label, str(doubt), column=column)]) from None
    if any(text != own for text, own in iso.items()):
        rows.cautions += doubts_of_dates(source.label, {source.headings[name]: given[name] for name in given}, options)
        rows.assumed += filter(None, [describe_dates(every, options)])
    is_partial = np.zeros(len(rows.key), np.bool_)
    for name, levels in spelled.items():
        spans = connection.execute(_SPANS, [[iso[text] for text in given[name]]]).fetchall()
        days = [EMPTY, *(_day_of(first, end, is_open, name, options) for first, end, is_open in spans)]
        rows.days[name] = np.array(days, np.int32)[levels.code]
        is_partial |= np.array([False, *(bool(end) and end - first > 1 for first, end, _ in spans)])[levels.code]
        unread = np.flatnonzero(rows.days[name] == UNREADABLE)
        rows.unreadable[name] = {row: levels.names[levels.code[row]] or "" for row in unread[:100_000].tolist()}
    if is_partial.any():
        inclusive_end = options.inclusive_end and "end_date" in spelled
        told = repaired("partial", source.label, is_partial.sum(), options.partial_dates, inclusive_end=inclusive_end)
        rows.cautions.append(told)


def _day_of(first: int | None, end: int | None, is_open: bool | None, name: str, options: AttachOptions) -> int:
    if first is None or end is None:
        return END_OF_TIME if is_open else UNREADABLE
    if name == "end_date" and options.inclusive_end:
        return end
    return first + (end - first) // 2 if options.partial_dates == "middle" else first
