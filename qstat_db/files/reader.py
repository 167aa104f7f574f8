"""The one reader of input files and frames."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from itertools import chain

from qstat_db.errors import Problem
from qstat_db.files.columns import cells
from qstat_db.files.columns.cells import Body, Column
from qstat_db.files.columns.dates import describe_dates, doubts_of_dates, respell_dates
from qstat_db.files.columns.fields import FEATURE_ID, Layout
from qstat_db.files.columns.header import Header, find_header
from qstat_db.files.columns.inference import ColumnInference, may_lack
from qstat_db.files.columns.levels import is_worth_keeping
from qstat_db.files.columns.numbers import decimal_mark, is_number, respell_number
from qstat_db.files.formats.detect import grids
from qstat_db.files.grid import Unreadable
from qstat_db.files.options import Ambiguous, FileOptions
from qstat_db.messages.cautions import Caution, CautionType
from qstat_db.messages.prose import count, listed

GUESSED_ENCODING = CautionType(
    "guessed_encoding",
    "note",
    "{source:text An input} is not Unicode and was read as {encoding:setting}. If its accented letters look wrong, "
    "pass --encoding.",
)
ERROR_CELLS = CautionType(
    "error_cells",
    "serious",
    "{source:text An input}, column {column:text of values}: a spreadsheet's error cells were read as empty"
    "{meaning:setting}: {cells:text some rows}. Mend the formulas, or clear the cells.",
)
NOTES_LEFT_OUT = CautionType(
    "notes_left_out",
    "note",
    "{source:text An input}: {lines:setting} of notes under the table left out, from row {row:setting} on.",
)

_PLAIN_NUMBERS = {".": re.compile(r"[-0-9.]*"), ",": re.compile(r"[-0-9]*")}


@dataclass(frozen=True)
class ColumnChoices:
    """What the user said of the columns.

    `together` has the layouts of people and addresses, if one file gives both. `sources` are all that --sheet may name.
    """

    chosen: Mapping[str, str] = field(default_factory=dict)
    needed: Collection[str] = ()
    case_codes: Collection[str] = ()
    together: tuple[Layout, Layout] | None = None
    sources: Collection[str] = ()
    named: Collection[str] = ()  # the further columns that were asked for


@dataclass
class Table:
    """A file's rows as columns, by field. Without `columns`, `problems` says why it could not be read."""

    label: str
    header: Header | None = None
    rows: list[int] = field(default_factory=list)
    columns: dict[str, Column] = field(default_factory=dict)
    covariates: dict[str, Column] = field(default_factory=dict)
    assumed: list[str] = field(default_factory=list)  # of the spelling
    broken_ids: set[str] = field(default_factory=set)
    problems: list[Problem] = field(default_factory=list)
    cautions: list[Caution] = field(default_factory=list)


def read_table(given: object, label: str, layout: Layout, choices: ColumnChoices, options: FileOptions) -> Table:
    table = Table(label)
    try:
        found = grids(given, options, blanks=bool(layout.order))
        table.header = header = find_header(found, layout, choices.chosen, options, choices.sources)
        match = header.match
        body = Body.below(header, label) if may_lack(header.layout, match) else Body(label)
        if body.columns and not header.by_position and not (match.faults and body.problems):
            headings = ["" if n == header.grid.geometry else name for n, name in enumerate(header.cells)]
            table.cautions += ColumnInference(
                label,
                header.layout,
                headings[: len(body.columns)],
                match,
                body,
                choices.chosen,
                choices.needed,
                choices.together,
            ).reconsider()
        if match.faults:
            table.problems += [Problem(label, fault, header.row or None, name) for name, fault in match.faults.items()]
            return table
        if header.grid.guessed_encoding:
            table.cautions.append(GUESSED_ENCODING(source=label, encoding=header.grid.guessed_encoding))
        if body.notes:
            table.cautions.append(NOTES_LEFT_OUT(source=label, lines=count(len(body.notes), "line"), row=body.notes[0]))
        table.assumed += sorted(header.grid.remarks)
        table.rows = body.rows
        table.problems = body.problems
        table.broken_ids = body.broken_ids
        if body.columns:
            _fill(table, header, body, choices, options)
        elif not body.problems:
            raise Unreadable("has a header but no rows. Add the data.", header.row or None)
    except Unreadable as error:
        table.problems.append(Problem(label, str(error), error.row))
    return table


def other_columns(header: Header) -> dict[int, str]:
    """The names of those that are no field, by position. A repeated heading gets its position, so that neither
    column passes for the other."""
    taken = [*header.match.columns.values(), header.grid.geometry]
    others = {n: name for n, name in enumerate(header.cells) if name not in ("", FEATURE_ID) and n not in taken}
    names = list(others.values())
    return {n: name if names.count(name) == 1 else f"{name} ({n + 1})" for n, name in others.items()}


def _fill(table: Table, header: Header, body: Body, choices: ColumnChoices, options: FileOptions) -> None:
    places = header.match.columns
    others = other_columns(header) if header.layout.covariates else {}
    if header.layout.covariates == "few":
        others = {n: name for n, name in others.items() if is_worth_keeping(name, choices.named)}
    kinds: dict[int, str] = {places[field.name]: field.kind for field in header.layout.fields if field.name in places}
    kinds |= dict.fromkeys(others, "covariate")
    read = {}
    for n, kind in kinds.items():
        failed = cells.errors(body.columns[n], kind)
        read[n] = cells.values(body.columns[n], kind, choices.case_codes)
        for position in failed:
            read[n][position] = None
        if failed:
            told = listed([f"{shown} in row {table.rows[position]}" for position, shown in failed.items()])
            meaning = ", and so as current addresses" if n == places.get("end_date") else ""
            table.cautions.append(ERROR_CELLS(source=table.label, column=header.cells[n], meaning=meaning, cells=told))
    try:
        _respell_dates(table, {header.cells[n]: read[n] for n in kinds if kinds[n] == "date"}, options)
        numbers, covariates = ([read[n] for n in kinds if kinds[n] == kind] for kind in ("number", "covariate"))
        _respell_numbers(table, numbers, covariates, header.grid.delimiter, options)
    except Ambiguous as doubt:
        spelled = [n for n in kinds if kinds[n] in ("date", "number", "covariate") and doubt.value in body.columns[n]]
        position, n = min((body.columns[n].index(doubt.value), n) for n in spelled)
        table.problems.append(Problem(table.label, str(doubt), table.rows[position], header.cells[n]))
        return
    table.columns = {name: read[n] for name, n in places.items()}
    table.covariates = {name: read[n] for n, name in others.items()}


def _respell_dates(table: Table, columns: Mapping[str, Column], options: FileOptions) -> None:
    distinct = {heading: dict.fromkeys(filter(None, column)) for heading, column in columns.items()}
    spelled = respell_dates(dict.fromkeys(chain(*distinct.values())), options)
    if any(given != iso for given, iso in spelled.items()):
        table.cautions += doubts_of_dates(table.label, distinct, options)
        table.assumed += filter(None, [describe_dates(spelled, options)])
        for column in columns.values():
            column[:] = [value and spelled[value] for value in column]


def _respell_numbers(
    table: Table, numbers: list[Column], covariates: list[Column], delimiter: str | None, options: FileOptions
) -> None:
    numeric = [column for column in covariates if any(all(is_number(v, m) for v in set(column) if v) for m in ".,")]
    mark = {"point": ".", "comma": ","}.get(options.decimal or "") or decimal_mark(
        filter(None, chain(*numbers, *numeric)), delimiter
    )
    if mark == ",":
        table.assumed.append("decimal commas")
    for column in numbers + numeric:
        if not _PLAIN_NUMBERS[mark].fullmatch("".join(filter(None, column))):
            column[:] = [value and respell_number(value, mark) for value in column]
