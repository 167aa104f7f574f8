"""Writing a whole population to a revision in PostgreSQL's binary format, without staging it as text."""

import struct

import numpy as np

from qstat_db.database.arrays import COPY_HEADER, COPY_TRAILER
from qstat_db.database.server import Connection
from qstat_db.statistics.kernel import Floats, Ints, Numbers

_COPY = "copy qstat_data.population (area_no, day, people, strata, heads) from stdin (format binary)"
_CENSUS = struct.Struct(">h ii ii id")  # the number of fields, and then the length and the value of each
_ARRAY = struct.Struct(">i iii ii")  # its length; one dimension, no nulls, the type; its size, and its first index
_INT4, _FLOAT8 = 23, 701


def write_population(connection: Connection, area_no: Ints, censuses: Ints, heads: Floats) -> None:
    """`heads` is areas by censuses by strata. A census of nobody is stored too, so that none is filled in."""
    heads = heads.reshape(-1, heads.shape[2])
    is_stored = heads > 0
    is_stored[:, 0] |= ~is_stored.any(axis=1)
    strata = _elements(np.nonzero(is_stored)[1], ">i4")
    counts = _elements(heads[is_stored], ">f8")
    columns = (
        np.repeat(area_no, len(censuses)),
        np.tile(censuses, len(area_no)),
        heads.sum(axis=1),
        is_stored.sum(axis=1),
    )
    parts = [COPY_HEADER]
    first = 0
    for area, day, people, size in zip(*(column.tolist() for column in columns), strict=True):
        parts.append(_CENSUS.pack(5, 4, area, 4, day, 8, people))
        for elements, sql_type, width in ((strata, _INT4, 8), (counts, _FLOAT8, 12)):
            parts.append(_ARRAY.pack(20 + size * width, 1, 0, sql_type, size, 1))
            parts.append(elements[first * width : (first + size) * width])
        first += size
    with connection.cursor().copy(_COPY) as copy:
        copy.write(b"".join([*parts, COPY_TRAILER]))


def _elements(values: Numbers, dtype: str) -> bytes:
    elements = np.empty(len(values), [("length", ">i4"), ("value", dtype)])
    elements["length"] = np.dtype(dtype).itemsize
    elements["value"] = values
    return elements.tobytes()
