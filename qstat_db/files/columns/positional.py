"""Tables without a header, whose columns are known by their order, as in SaTScan's .cas, .pop and .geo files."""

import re
from dataclasses import replace
from itertools import chain, islice

from qstat_db.files.columns.fields import Layout
from qstat_db.files.columns.numbers import is_number
from qstat_db.files.grid import Grid, Unreadable

_ROWS_TRIED = 100
_CENSUS = re.compile(r"unspecified|\d{1,4}([-/.]\d{1,4}){1,2}", re.IGNORECASE)


def with_a_header(found: list[Grid], layout: Layout) -> Grid | None:
    """The way of reading under which the first row is data, and most rows are as wide. Its header is row 0."""
    if layout.is_ragged:
        return _ragged(found, layout.order)
    fits = [(*_fit(grid), -number) for number, grid in enumerate(found)] if layout.order else []
    share, width, number = max(fits, default=(0, 0, 0))
    if share <= 0.5:
        return None
    best = found[-number]
    names = [*layout.order, *(f"covariate {n}" for n in range(1, width))][:width]
    return replace(best, rows=lambda: chain([(0, names)], best.rows()))


def _ragged(found: list[Grid], names: tuple[str, ...]) -> Grid | None:
    """The way of reading under which the rows have the most values. Short rows are filled with blanks."""
    best = max(found, key=lambda grid: sum(min(len(cells), len(names)) for cells in _first_rows(grid)), default=None)
    if best is None:
        return None
    blanks = [""] * len(names)
    return replace(
        best,
        rows=lambda: chain([(0, list(names))], ((row, [*cells, *blanks[len(cells) :]]) for row, cells in best.rows())),
    )


def _first_rows(grid: Grid) -> list[list[str]]:
    try:
        rows = [[cell.strip() for cell in cells] for _, cells in islice(grid.rows(), _ROWS_TRIED)]
    except Unreadable:
        return []
    return [cells for cells in rows if any(cells)]


def _fit(grid: Grid) -> tuple[float, int]:
    """The share of rows that are as wide as the first, and that width."""
    rows = _first_rows(grid)
    widths = [max(n for n, cell in enumerate(cells, 1) if cell) for cells in rows]
    if not rows or widths[0] < 2:
        return 0, 0
    if not _CENSUS.fullmatch(rows[0][1]) and not any(is_number(rows[0][1], mark) for mark in ".,"):
        return 0, 0
    return widths.count(widths[0]) / len(widths), widths[0]
