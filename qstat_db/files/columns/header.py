"""Finding a file's header: which sheet or delimiter, which row, and which column holds each field."""

import re
import unicodedata
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import PurePosixPath

from qstat_db.files.columns.fields import GEOMETRY, Layout, Match, X, Y, choice_of, match_columns, simplified
from qstat_db.files.columns.numbers import is_number
from qstat_db.files.columns.positional import with_a_header
from qstat_db.files.grid import Grid, Unreadable
from qstat_db.files.options import FileOptions

_ROWS_ABOVE_HEADER = 100
_INVISIBLE = str.maketrans("\xa0\u202f", "  ", "\ufeff\u200b\u200e\u200f\u2060")  # no-break spaces, and marks
_KEPT_AS_TEXT = re.compile(r'="(.*)"')  # how exports keep 007 from becoming 7
_GEOMETRY_AS_TEXT = ("geom", "geometry", "thegeom", "wkt", "wktgeom", "wkbgeometry")


@dataclass(frozen=True)
class Header:
    grid: Grid
    row: int
    cells: list[str]
    layout: Layout
    match: Match
    by_position: bool = False  # the file has none, and the order of its columns stands in

    @property
    def fit(self) -> tuple[bool, int]:
        known = len(self.match.columns) + self.match.is_wide
        return not self.match.faults and known > 1, known


def find_header(
    found: list[Grid], layout: Layout, chosen: Mapping[str, str], options: FileOptions, sources: Collection[str]
) -> Header:
    """The row that names most of the layout's fields, under whichever delimiter or sheet."""
    headers = []
    failure = Unreadable("is empty. Give a header and at least one row.")
    for grid in _chosen_sheets(found, layout.source, options, sources):
        candidates = []
        try:
            for row, cells in islice(grid.rows(), _ROWS_ABOVE_HEADER):
                if any(cells := [clean(cell) for cell in cells]):
                    header = _matched_sparing_key(grid, row, cells, layout, chosen)
                    if row and not header.fit[0] and _is_mostly_numbers(cells):  # so it is data, whatever its words
                        header = replace(header, match=match_columns(layout, [], chosen))
                    candidates.append(header)
                    if header.fit[0] or row == 0:
                        break
        except Unreadable as error:
            failure = error
        if candidates:
            headers.append(max(candidates, key=lambda header: header.fit))
    if not headers:
        raise failure
    named = [header for header in headers if header.match.columns and _is_named_for(header.grid, layout)]
    headers = named or headers
    best = max(headers, key=lambda header: header.fit)
    order = tuple(name for name in layout.order if choice_of(chosen, layout.source, name, []) != "")
    grids = [header.grid for header in headers if header.row]
    if not best.fit[0] and (headed := with_a_header(grids, replace(layout, order=order))):
        row, cells = next(headed.rows())
        return Header(headed, row, cells, layout, match_columns(layout, cells, {}), by_position=True)
    if not best.match.columns and not _has_coordinates(best.cells):
        names = ", ".join(field.name for field in layout.fields if field.required or field.name == "is_case")
        raise Unreadable(
            f"has no header that we know. Put one above the rows, with {names}; or use --column.", best.row or None
        )
    rivals = [header.grid.sheet for header in headers if header.fit[0] or header.fit == best.fit]
    if len(sheets := dict.fromkeys(map(repr, filter(None, rivals)))) > 1:
        raise Unreadable(f"has sheets {' and '.join(sheets)} that fit. Pass --sheet {layout.source}=NAME.")
    return best


def clean(cell: str) -> str:
    if type(cell) is not str:
        return cell
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell.translate(_INVISIBLE))
    cell = cell.strip()
    return kept[1] if cell[:1] == "=" and (kept := _KEPT_AS_TEXT.fullmatch(cell)) else cell


def _is_mostly_numbers(cells: list[str]) -> bool:
    return 2 * sum(is_number(cell, ".") for cell in cells) > sum(map(bool, cells))


def _has_coordinates(cells: list[str]) -> bool:
    return all(any(map(axis.answers_to, cells)) for axis in (X, Y))


def _matched_sparing_key(grid: Grid, row: int, cells: list[str], layout: Layout, chosen: Mapping[str, str]) -> Header:
    """A GeoPackage's primary key is a column only where --column names it, or no other column has the IDs."""
    whole = _matched(grid, row, cells, layout, chosen)
    if grid.key is None or cells[grid.key].casefold() in map(str.casefold, chosen.values()):
        return whole
    others = _matched(grid, row, ["" if n == grid.key else cell for n, cell in enumerate(cells)], layout, chosen)
    return whole if layout.key not in others.match.columns and layout.key in whole.match.columns else others


def _matched(grid: Grid, row: int, cells: list[str], layout: Layout, chosen: Mapping[str, str]) -> Header:
    """A true geometry stands for x and y unless --column names those. One in text does so only if they are missing."""
    match = match_columns(layout, cells, chosen)
    geometry, x, y = (choice_of(chosen, layout.source, name, cells) for name in ("geom", "x", "y"))
    if geometry is None and grid.geometry is not None and not (x or y):
        geometry = cells[grid.geometry]
    elif geometry is None and not {"x", "y"} & set(match.columns):
        geometry = next((cell for cell in cells if simplified(cell) in _GEOMETRY_AS_TEXT), None)
    if geometry and layout.has("x"):
        layout = layout.with_native(GEOMETRY)
        match = match_columns(layout, cells, {**chosen, f"{layout.source}.geom": geometry})
    return Header(grid, row, cells, layout, match)


def _is_named_for(grid: Grid, layout: Layout) -> bool:
    """As histories.csv is in an archive. A workbook's sheets were never chosen by their names alone."""
    name = PurePosixPath(grid.sheet or "")
    is_its_name = simplified(name.stem) in (layout.source, layout.file_option or None)
    return bool(name.suffix or grid.geometry is not None) and is_its_name


def _chosen_sheets(found: list[Grid], source: str, options: FileOptions, sources: Collection[str]) -> list[Grid]:
    own = [name.partition("=")[2] for name in options.sheet if name.startswith(f"{source}=")]
    names = own or [name for name in options.sheet if name.partition("=")[0] not in sources or "=" not in name]
    kept = [
        grid
        for grid in found
        if not names or grid.sheet is None or {grid.sheet, grid.sheet.split("/")[-1]} & set(names)
    ]
    if not kept and found:
        sheets = ", ".join(dict.fromkeys(repr(grid.sheet) for grid in found))
        raise Unreadable(f"has no sheet {names[0]!r}. Pass --sheet with one of {sheets}.")
    return kept
