"""NumPy columns in and out of tables, in PostgreSQL's binary format."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from psycopg import sql
from psycopg.types.json import Jsonb

from qstat_db.database.server import Connection

COPY_HEADER = b"PGCOPY\n\xff\r\n\0" + bytes(8)
COPY_TRAILER = b"\xff\xff"
_ROWS_AT_ONCE = 100_000
_SENDERS = {"?": "boolsend", "i4": "int4send", "f8": "float8send"}
_WIRE_TYPES = {"boolean": "?", "smallint": ">i2", "integer": ">i4", "bigint": ">i8", "double precision": ">f8"}


def read_columns(connection: Connection, query: str, parameters: Any, **dtypes: str) -> list[NDArray[Any]]:
    """One array for each column of a query whose values are numbers or booleans, and never null.

    The server joins the rows into one value: row by row, Python would take longer than the query.
    """
    names = [f"c{n}" for n in range(len(dtypes))]
    row = " || ".join(f"{_SENDERS[dtype]}({name})" for name, dtype in zip(names, dtypes.values(), strict=True))
    joined = f"select coalesce(string_agg({row}, ''), '') from ({query}) as found ({', '.join(names)})"
    ((content,),) = connection.execute(joined, parameters, binary=True).fetchall()
    rows = np.frombuffer(content, [(name, ">" + dtype) for name, dtype in dtypes.items()])
    return [rows[name].astype(dtype) for name, dtype in dtypes.items()]


def write_columns(connection: Connection, table: str, columns: Mapping[str, ArrayLike]) -> None:
    """Append rows to a table of `qstat_data`. A scalar stands for a whole column; None and NaN are null."""
    arrays = dict(zip(columns, np.broadcast_arrays(*map(np.atleast_1d, columns.values())), strict=True))
    types = _declared_types(connection, table)
    target = sql.SQL("copy {} ({}) from stdin").format(
        sql.Identifier("qstat_data", table), sql.SQL(", ").join(map(sql.Identifier, arrays))
    )
    if all(types[name] in _WIRE_TYPES and _is_plain(array) for name, array in arrays.items()):
        with connection.cursor().copy(target + sql.SQL(" (format binary)")) as copy:
            copy.write(COPY_HEADER)
            for start in range(0, len(next(iter(arrays.values()))), _ROWS_AT_ONCE):
                copy.write(_packed({n: a[start : start + _ROWS_AT_ONCE] for n, a in arrays.items()}, types))
            copy.write(COPY_TRAILER)
    else:
        with connection.cursor().copy(target) as copy:
            for row in zip(*(array.tolist() for array in arrays.values()), strict=True):
                copy.write_row([None if value != value else value for value in row])


def write_records(connection: Connection, table: str, records: list[dict[str, Any]]) -> None:
    """Append a few rows of any types. Keys that are no columns of the table are passed over."""
    names = sql.SQL(", ").join(map(sql.Identifier, _declared_types(connection, table)))
    query = sql.SQL("insert into {0} ({1}) select {1} from jsonb_populate_recordset(null::{0}, %s)")
    plain = [{name: "Infinity" if value == math.inf else value for name, value in row.items()} for row in records]
    connection.execute(query.format(sql.Identifier("qstat_data", table), names), [Jsonb(plain)])


def _declared_types(connection: Connection, table: str) -> dict[str, str]:
    query = "select name, type from qstat_data.field where relation = %s"
    return dict(connection.execute(query, [f"qstat_data.{table}"]).fetchall())


def _is_plain(array: NDArray[Any]) -> bool:
    return array.dtype.kind in "biu" or (array.dtype.kind == "f" and not np.isnan(array).any())


def _layout(dtypes: Mapping[str, str]) -> np.dtype[np.void]:
    """A row on the wire: the number of fields, then each field's length and value."""
    fields = [("#", ">i2")]
    for name, dtype in dtypes.items():
        fields += [(f"#{name}", ">i4"), (name, dtype)]
    return np.dtype(fields)


def _packed(arrays: Mapping[str, NDArray[Any]], types: Mapping[str, str]) -> bytes:
    layout = _layout({name: _WIRE_TYPES[types[name]] for name in arrays})
    rows = np.empty(len(next(iter(arrays.values()))), layout)
    rows["#"] = len(arrays)
    for name, array in arrays.items():
        rows[f"#{name}"] = layout[name].itemsize
        rows[name] = array
    return rows.tobytes()
