"""The one reader of input files."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path

from qstat_db import limits
from qstat_db.cautions import Caution, Wording
from qstat_db.errors import Problem
from qstat_db.files.dates import respell_dates
from qstat_db.files.grid import Grid, Stored, Unreadable, grids
from qstat_db.files.layout import LAYOUTS, Layout, Match, match_columns
from qstat_db.files.numbers import decimal_mark, is_number, respell_number
from qstat_db.files.options import Ambiguous, FileOptions
from qstat_db.files.positional import with_a_header

Column = list[str | None]

GUESSED_ENCODING = Wording(
    "guessed_encoding",
    "note",
    "{source:text An input} is not Unicode and was read as {encoding:setting}. If its accented letters look wrong, "
    "pass --encoding.",
)

_ROWS_ABOVE_HEADER = 100
_ROWS_AT_ONCE = 200_000
_NOTHING = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "\\n", ".", "-"})
_INVISIBLE = str.maketrans("\xa0\u202f", "  ", "\ufeff\u200b\u200e\u200f\u2060")  # no-break spaces, and marks
_PLAIN_NUMBERS = {".": re.compile(r"[-0-9.]*"), ",": re.compile(r"[-0-9]*")}
_NO_PADDING = re.compile(r"[!-~]{1,1000}").fullmatch
_KEPT_AS_TEXT = re.compile(r'="(.*)"')  # how exports keep 007 from becoming 7


@dataclass
class Table:
    """A file's rows as columns, by field. Without `columns`, `problems` says why it could not be read."""

    label: str
    header_row: int | None = None
    headings: dict[str, str] = field(default_factory=dict)
    rows: list[int] = field(default_factory=list)
    columns: dict[str, Column] = field(default_factory=dict)
    covariates: dict[str, Column] = field(default_factory=dict)
    broken_ids: set[str] = field(default_factory=set)  # any cell of a row that could not be read
    problems: list[Problem] = field(default_factory=list)
    cautions: list[Caution] = field(default_factory=list)

    @property
    def warnings(self) -> list[str]:
        return [caution.message() for caution in self.cautions]


@dataclass(frozen=True)
class _Header:
    grid: Grid
    row: int
    cells: list[str]
    match: Match

    @property
    def fit(self) -> tuple[bool, int]:
        return not self.match.faults and len(self.match.columns) > 1, len(self.match.columns)


def read_table(path: Path, layout: Layout, chosen: Mapping[str, str], options: FileOptions) -> Table:
    table = Table(str(path))
    try:
        header = _find_header(grids(path, options.encoding, blanks=bool(layout.order)), layout, chosen, options)
        table.header_row = header.row
        if header.match.faults:
            table.problems += [
                Problem(table.label, fault, header.row, name) for name, fault in header.match.faults.items()
            ]
            return table
        if header.grid.guessed_encoding:
            table.cautions.append(GUESSED_ENCODING(source=str(path), encoding=header.grid.guessed_encoding))
        _fill(table, header, layout, options)
    except Unreadable as error:
        table.problems.append(Problem(table.label, str(error), error.row))
    return table


def _find_header(found: list[Grid], layout: Layout, chosen: Mapping[str, str], options: FileOptions) -> _Header:
    """The row that names most of the layout's fields, under whichever delimiter or sheet."""
    headers = []
    failure = Unreadable("is empty. Give a header and at least one row.")
    for grid in _chosen_sheets(found, layout.source, options):
        candidates = []
        try:
            for row, cells in islice(grid.rows(), _ROWS_ABOVE_HEADER):
                if any(cells := [_clean(cell) for cell in cells]):
                    candidates.append(_Header(grid, row, cells, match_columns(layout, cells, chosen)))
                    if candidates[-1].fit[0]:
                        break
        except Unreadable as error:
            failure = error
        if candidates:
            headers.append(max(candidates, key=lambda header: header.fit))
    if not headers:
        raise failure
    best = max(headers, key=lambda header: header.fit)
    if not best.fit[0] and (headed := with_a_header([header.grid for header in headers], layout)):
        row, cells = next(headed.rows())
        return _Header(headed, row, cells, match_columns(layout, cells, {}))
    if not best.match.columns:
        names = ", ".join(field.name for field in layout.fields if field.required or field.kind == "flag")
        raise Unreadable(
            f"has no header that we know. Put one above the rows, with {names}; or use --column.", best.row
        )
    sheets = [repr(header.grid.sheet) for header in headers if header.grid.sheet and header.fit[0]]
    if len(sheets) > 1:
        raise Unreadable(f"has sheets {' and '.join(sheets)} that fit. Pass --sheet {layout.source}=NAME.")
    return best


def _chosen_sheets(found: list[Grid], source: str, options: FileOptions) -> list[Grid]:
    own = [name.partition("=")[2] for name in options.sheet if name.startswith(f"{source}=")]
    names = own or [name for name in options.sheet if name.partition("=")[0] not in LAYOUTS or "=" not in name]
    kept = [grid for grid in found if not names or grid.sheet is None or grid.sheet in names]
    if not kept and found:
        sheets = ", ".join(repr(grid.sheet) for grid in found)
        raise Unreadable(f"has no sheet {names[0]!r}. Pass --sheet with one of {sheets}.")
    return kept


def _clean(cell: str) -> str:
    if isinstance(cell, Stored):
        return cell
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell.translate(_INVISIBLE))
    cell = cell.strip()
    return kept[1] if cell[:1] == "=" and (kept := _KEPT_AS_TEXT.fullmatch(cell)) else cell


def _body(table: Table, header: _Header) -> Iterator[tuple[str, ...]]:
    """The data rows, as wide as the header. Their numbers go to `table.rows`."""
    width = max(n for n, cell in enumerate(header.cells, 1) if cell)
    names = header.cells[:width]
    for row, cells in header.grid.rows():
        if row <= header.row:
            continue
        whole = "".join(cells)
        plain = whole.isascii() and "=" not in whole and header.grid.sheet is None
        if plain and len(cells) == width and _NO_PADDING(whole) and cells != names:  # as nearly all rows are
            table.rows.append(row)
            yield tuple(cells)
            continue
        cells = list(map(str.strip if plain else _clean, cells))
        if not any(cells) or cells[:width] == names:
            continue
        if len(cells) < width or any(cells[len(header.cells) :]):
            column = names[min(len(cells), width - 1)]
            message = (
                f"the row has {len(cells)} value{'s' * (len(cells) > 1)} and the header {width}. "
                "Add or remove values, or quote those that hold the delimiter."
            )
            table.problems.append(Problem(table.label, message, row, column))
        elif len(whole) > limits.FIELD_CHARACTERS < max(map(len, cells)):
            column = header.cells[cells.index(max(cells, key=len))]
            message = f"is longer than {limits.FIELD_CHARACTERS:,} characters. Look for an unclosed quote."
            table.problems.append(Problem(table.label, message, row, column))
        else:
            table.rows.append(row)
            yield tuple(cells[:width])  # the garbage collector soon stops watching tuples of text
            continue
        table.broken_ids.update(cell for cell in cells if len(cell) <= limits.NAME_CHARACTERS)


def _columns(rows: Iterator[tuple[str, ...]]) -> list[list[str]]:
    """A few rows at a time. Equal texts among those, such as IDs and dates, share their memory."""
    columns: list[list[str]] = []
    while some := list(islice(rows, _ROWS_AT_ONCE)):
        columns = columns or [[] for _ in some[0]]
        for column, texts in zip(columns, zip(*some, strict=True), strict=True):
            shared = dict(zip(texts, texts, strict=True))
            column += texts if Stored in map(type, texts) else map(shared.__getitem__, texts)
    return columns


def _fill(table: Table, header: _Header, layout: Layout, options: FileOptions) -> None:
    cells = _columns(_body(table, header))
    if not cells:
        if not table.problems:
            raise Unreadable("has a header but no rows. Add the data.", header.row)
        return
    places = header.match.columns
    table.headings = {name: header.cells[n] for name, n in places.items()}
    kinds = {field.name: field.kind for field in layout.fields if field.name in places}
    columns = {name: _blanked(cells[places[name]], kind) for name, kind in kinds.items()}
    others = [n for n in range(len(cells)) if layout.keeps_covariates and header.cells[n] and n not in places.values()]
    names = [header.cells[n] for n in others]
    covariates = {  # a repeated heading gets its position, so that neither column passes for the other
        name if names.count(name) == 1 else f"{name} ({n + 1})": _blanked(cells[n], "number")
        for n, name in zip(others, names, strict=True)
    }
    dates = [columns[name] for name, kind in kinds.items() if kind == "date"]
    numbers = [columns[name] for name, kind in kinds.items() if kind == "number"]
    try:
        spelled = respell_dates(dict.fromkeys(filter(None, chain(*dates))), options)
        for column in dates if any(given != iso for given, iso in spelled.items()) else ():
            column[:] = [value and spelled[value] for value in column]
        _respell_numbers(numbers, list(covariates.values()), header.grid, options)
    except Ambiguous as doubt:
        read = [n for name, n in places.items() if kinds[name] in ("date", "number")] + others
        row, n = min((cells[n].index(doubt.value), n) for n in read if doubt.value in cells[n])
        table.problems.append(Problem(table.label, str(doubt), table.rows[row], header.cells[n]))
        return
    table.columns, table.covariates = columns, covariates


def _blanked(cells: list[str], kind: str) -> Column:
    """None for what says "no value". An ID such as NA says no such thing."""
    if min(map(len, cells)) > 4:
        return list(cells)
    if kind == "id":
        return [cell or None for cell in cells]
    return [None if len(cell) < 5 and cell.lower() in _NOTHING else cell for cell in cells]


def _respell_numbers(numbers: list[Column], covariates: list[Column], grid: Grid, options: FileOptions) -> None:
    numeric = [column for column in covariates if any(all(is_number(v, m) for v in set(column) if v) for m in ".,")]
    mark = {"point": ".", "comma": ","}.get(options.decimal or "") or decimal_mark(
        filter(None, chain(*numbers, *numeric)), grid.delimiter
    )
    for column in numbers + numeric:
        if not _PLAIN_NUMBERS[mark].fullmatch("".join(filter(None, column))):
            column[:] = [value and respell_number(value, mark) for value in column]
