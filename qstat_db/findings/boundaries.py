"""The user's own districts and lines, from a file or a table, as they are given."""

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from os import PathLike
from pathlib import Path

from psycopg import sql
from psycopg.rows import tuple_row

from qstat_db import limits
from qstat_db.database.server import Connection
from qstat_db.errors import QstatError
from qstat_db.files.formats.detect import grids
from qstat_db.files.grid import Grid, Unreadable, typed_rows
from qstat_db.files.options import FileOptions
from qstat_db.findings.options import BoundaryOptions
from qstat_db.messages.prose import some
from qstat_db.studies.ingest.relations import NATIVE_TYPES, readable_columns, relation_named

_AS_TEXT = re.compile(r"\s*(srid=\d+;)?\s*(multi)?polygon *[z(]|\{", re.IGNORECASE)
_A_NAME = re.compile(r"name|navn|namn|naam|nimi|^nom|nm$|^gen$|district|county|municipal|kommun|parish", re.IGNORECASE)


@dataclass(frozen=True)
class Boundaries:
    """Geometries as text, in the system `crs`, which is None if they carry their own or have none."""

    label: str
    names: list[str]
    geometries: list[str]
    crs: str | None


def read_boundaries(connection: Connection, options: BoundaryOptions) -> Boundaries:
    with _told_of(options.boundaries) as label:
        grid = _layer(_grids(connection, options.boundaries), options.boundary_layer)
        shapes = _shapes(grid, label, options.district_name)
    return replace(shapes, names=[name or f"no. {number}" for number, name in enumerate(shapes.names, 1)])


def read_layers(connection: Connection, given: object) -> list[Boundaries]:
    """Every layer of a file or a table, each labelled for a legend. A shape without a name gets an empty one."""
    with _told_of(given) as label:
        found = _grids(connection, given)
        layers = [grid for grid in found if grid.geometry is not None] or found[:1]
        own = Path(label).name.partition(".")[0] if Path(label).exists() else label.rpartition(".")[2]
        return [_shapes(grid, Path(grid.sheet).stem if grid.sheet and layers[1:] else own, None) for grid in layers]


@contextmanager
def _told_of(given: object) -> Iterator[str]:
    label = str(given) if isinstance(given, str | PathLike) else "The frame of boundaries"
    try:
        yield label
    except Unreadable as error:
        raise QstatError(f"{label} {error}") from None


def _grids(connection: Connection, given: object) -> list[Grid]:
    is_table = isinstance(given, str) and not Path(given).exists()
    return [_table(connection, str(given))] if is_table else grids(given, FileOptions())


def _shapes(grid: Grid, label: str, name_column: str | None) -> Boundaries:
    if grid.geometry is None:
        raise Unreadable("has no geometries. Give GeoJSON, a GeoPackage, a shapefile or a PostGIS table.")
    if grid.size > limits.SUBJECTS:
        raise Unreadable(f"has more than {limits.SUBJECTS:,} shapes. Keep those near the study.")
    headings, *rows = (cells for _, cells in grid.rows())
    rows = [row for row in rows if row[grid.geometry]]
    columns = {heading: [row[n] for row in rows] for n, heading in enumerate(headings) if n != grid.geometry}
    names = [" ".join(name.split()) for name in _names(columns, name_column) or [""] * len(rows)]
    return Boundaries(label, names, [row[grid.geometry] for row in rows], grid.crs)


def as_parameter(connection: Connection, given: object, name_column: str | None) -> object:
    """Polygons for a run to keep. They are read now, by whoever asks: a worker must open no file or table for them."""
    if isinstance(given, Mapping) or (isinstance(given, str) and _AS_TEXT.match(given)):
        return given
    found = read_boundaries(connection, BoundaryOptions(given, name_column))
    names = [Path(found.label).stem] if found.names == ["no. 1"] else found.names
    return vars(replace(found, label=Path(found.label).name, names=names))


def stored_boundaries(stored: object) -> Boundaries:
    """From a run's parameter: what `as_parameter` made, or one polygon as well-known text or GeoJSON."""
    if isinstance(stored, Mapping) and set(stored) == {"label", "names", "geometries", "crs"}:
        return Boundaries(**stored)
    text = json.dumps(stored) if isinstance(stored, Mapping) else str(stored)
    if not _AS_TEXT.match(text):
        raise QstatError("From SQL, --region must be a polygon as well-known text, such as st_asewkt(geom) gives.")
    return Boundaries("a polygon", ["the polygon"], [text], "EPSG:4326" if text.startswith("{") else None)


def _layer(found: list[Grid], wanted: str | None) -> Grid:
    layers = {grid.sheet or "": grid for grid in found if grid.geometry is not None}
    chosen = [grid for name, grid in layers.items() if wanted in (None, name, name.rpartition("/")[2])]
    if len(layers) > 1 and len(chosen) != 1:
        raise Unreadable(f"has the layers {some(list(layers), 20)}. Name one with --boundary-layer.")
    return next(iter(chosen or layers.values() or found))


def _table(connection: Connection, name: str) -> Grid:
    """It is read with the caller's own rights."""
    if not (found := relation_named(connection, name)):
        raise Unreadable("is neither a file nor a table. Check the path, or write the table's name as in SQL.")
    types = readable_columns(connection, found.oid, None)
    shapes = [column for column, kind in types.items() if kind in NATIVE_TYPES["geom"]]
    if not shapes:
        raise Unreadable("has no geometry column that you may read. Ask for access, or name another table.")
    plain = [column for column in types if column not in shapes]
    # A table often has a centre beside the outline.
    widest = "(select shape from unnest(array[{}]) as shape order by st_dimension(shape) desc nulls last limit 1)::text"
    selected = [sql.SQL("{}::text").format(sql.Identifier(column)) for column in plain]
    geometries = sql.SQL(", ").join(sql.SQL("{}::geometry").format(sql.Identifier(column)) for column in shapes)
    query = sql.SQL("select {} from {}").format(
        sql.SQL(", ").join([*selected, sql.SQL(widest).format(geometries)]),
        sql.Identifier(found.nspname, found.relname),
    )
    rows = connection.cursor(row_factory=tuple_row).execute(query).fetchall()
    return Grid(partial(typed_rows, [*plain, "geometry"], rows), geometry=len(plain))


def _names(columns: dict[str, list[str]], wanted: str | None) -> list[str] | None:
    """Of several columns of names, such as the county's and the state's, the finest."""
    if wanted:
        for heading in sorted(columns, key=lambda heading: heading != wanted):
            if heading.lower() == wanted.lower():
                return columns[heading]
        raise Unreadable(f"has no column {wanted!r}. Give --district-name one of {some(list(columns), 20)}.")

    def fitness(heading: str) -> tuple[bool, bool, int]:
        is_words = any(re.search(r"[^\W\d]{2}", value) for value in columns[heading])
        return is_words, bool(_A_NAME.search(heading)), len(set(columns[heading]))

    return columns[max(columns, key=fitness)] if columns else None
