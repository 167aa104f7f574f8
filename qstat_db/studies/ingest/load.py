"""Studies from files and data frames."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import chain
from os import PathLike, fspath

import psycopg
from psycopg import sql

from qstat_db.database.server import Connection, one
from qstat_db.errors import DataError, ParameterError, Problem
from qstat_db.files.reader import ColumnChoices, Table, other_columns, read_table
from qstat_db.messages.cautions import CautionType
from qstat_db.runtime.progress import Progress
from qstat_db.studies.ingest.normalise import normalise
from qstat_db.studies.ingest.provenance import Provenance
from qstat_db.studies.ingest.sources import kind_of
from qstat_db.studies.ingest.stage import Stage, staged, staging
from qstat_db.studies.kinds.registry import LAYOUTS
from qstat_db.studies.options import LoadOptions
from qstat_db.studies.revisions import Revision

ONE_FILE = CautionType(
    "one_file",
    "note",
    "{source:text An input} was taken to hold both the people and their addresses. If those are in two files, give "
    "--details and --histories.",
)
UNKNOWN_CRS = CautionType(
    "unknown_crs",
    "note",
    "{source:text An input} is in a projection without an EPSG code, so its coordinates count as planar. With --srid "
    "they are transformed.",
)

_ROWS_AT_ONCE = 10_000
_NEEDS_ESCAPE = re.compile(r"[\\\t\n\r]")  # in COPY's text format


def load(
    connection: Connection,
    study: str,
    files: Mapping[str, object],
    options: LoadOptions,
    progress: Progress,
    *,
    simulated: bool = False,
) -> Revision:
    """Store the paths or frames, given by source, as the study's latest revision; or store nothing."""
    with staging(connection, study, kind_of(files), options) as stage:
        stage.claim(simulated=simulated)
        check_files(stage, files, options, progress)
        progress("storing", 0, 1)
        revision = stage.store()
    progress("storing", 1, 1)
    return revision


def check_files(stage: Stage, files: Mapping[str, object], options: LoadOptions, progress: Progress) -> None:
    stage.progress = progress
    every_source = stage_files(stage, files, options, progress)
    normalise(stage)
    stage.check(every_source=every_source)
    progress("reading", len(files) + 1, len(files) + 1)


def stage_files(stage: Stage, files: Mapping[str, object], options: LoadOptions, progress: Progress) -> bool:
    """Returns whether all could be read."""
    labels = {
        source: fspath(given) if isinstance(given, str | PathLike) else f"the frame of {source}"
        for source, given in files.items()
    }
    together = None
    if stage.kind.one_table:
        people, homes = (layout.source for layout in stage.kind.one_table)
        if files[people] is files[homes] or labels[people] == labels[homes]:
            together = stage.kind.one_table
    choices = ColumnChoices(
        options.chosen_columns(), options.needed, options.case_code, together, tuple(LAYOUTS), options.named_columns
    )
    stage.use_srid(options.srid or 0)
    systems: dict[str, str | None] = {}  # of the sources that have geometries
    for done, (source, given) in enumerate(files.items()):
        progress("reading", done, len(files) + 1)
        layout = stage.kind.layout(source)
        if layout.order_in_degrees and stage.geographic:
            layout = replace(layout, order=layout.order_in_degrees)
        table = read_table(given, labels[source], layout, choices, options)
        stage.problems += [problem for problem in table.problems if problem not in stage.problems[:200]]
        stage.cautions += [caution for caution in table.cautions if caution not in stage.cautions]
        stage.broken_ids |= table.broken_ids
        if table.header and table.columns:
            stage.provenance[source] = _origin(table)
            _copy(stage.connection, source, table)
            if "geom" in table.columns:
                systems[source] = table.header.grid.crs
        del table  # before the next file is read, and before the server needs the memory
    progress("reading", len(files), len(files) + 1)
    every_source = len(stage.provenance) == len(files)
    if every_source:
        check_choices_were_used(stage, choices.chosen)
    elif together:
        stage.cautions.append(ONE_FILE(source=labels[together[0].source]))
    _place_geometries(stage, systems)
    return every_source


def _origin(table: Table) -> Provenance:
    header = table.header
    assert header is not None
    headings = {name: header.cells[n] for name, n in header.match.columns.items()}
    typed = {"x", "y"} if "geom" in headings else set()
    if typed:
        headings |= dict.fromkeys("xy", headings.pop("geom"))
    unused = [name for name in other_columns(header).values() if name not in table.covariates]
    assumed = [f"the sheet {header.grid.sheet!r}"] if header.grid.sheet else []
    if header.by_position:
        assumed.append("the columns by their order")
    covariates = list(table.covariates)
    return Provenance(
        table.label, headings, covariates, unused, header.row, header.by_position, typed, assumed + table.assumed
    )


def _place_geometries(stage: Stage, systems: Mapping[str, str | None]) -> None:
    """Without --srid the homes' own system is the study's, and the foci are transformed to it."""
    for source, crs in systems.items():
        origin = stage.provenance[source]
        layout = stage.kind.layout(source)
        if stage.options.srid is None and not layout.beside:
            stage.use_srid(_own_srid(stage, source, crs))
        if crs and stage.srid and crs != f"EPSG:{stage.srid}":
            origin.assumed.append(f"places transformed from {crs if crs.startswith('EPSG') else 'their own system'}")
        try:
            stage.call("qstat_data.place_geometries", source, crs, stage.srid, layout.has_outlines)
        except psycopg.errors.InternalError as error:
            reason = error.diag.message_primary
            message = f"cannot be transformed to SRID {stage.srid} ({reason}). Check its coordinate system."
            raise DataError([Problem(origin.label, message, column=origin.headings["x"])]) from None


def _own_srid(stage: Stage, source: str, crs: str | None) -> int:
    if crs is None:  # extended well-known text has one in each value
        query = "select st_srid(qstat_data.as_geometry(geom)) from {} where geom is not null order by line limit 1"
        return one(stage.connection, staged(f"select coalesce(({query}), 0)", source))[0] or 0
    if code := re.fullmatch(r"EPSG:(\d+)", crs):
        return int(code[1])
    if re.match(r'GEOG|OGC:CRS84|.*"type": "GeographicCRS", "name"', crs) and "Projected" not in crs:
        return 4326
    stage.cautions.append(UNKNOWN_CRS(source=stage.provenance[source].label))
    return 0


def check_choices_were_used(stage: Stage, chosen: Mapping[str, str]) -> None:
    """A misspelled --column must not leave an optional field silently unused."""
    used = {heading.casefold() for origin in stage.provenance.values() for heading in origin.headings.values()}
    for ours, theirs in chosen.items():
        if theirs and theirs.casefold() not in used:
            raise ParameterError(f"--column {ours}={theirs}: no source has a column {theirs!r} to use as {ours}.")


def _copy(connection: Connection, source: str, table: Table) -> None:
    columns: dict[str, Sequence[str | None]] = dict(table.columns)
    if table.covariates:
        as_json = lru_cache(10_000)(
            lambda *values: json.dumps(dict(zip(table.covariates, values, strict=True)), ensure_ascii=False)
        )
        columns["covariates"] = list(map(as_json, *table.covariates.values()))
    try:
        copy_columns(connection, source, table.rows, columns)
    except psycopg.errors.UntranslatableCharacter as error:
        encoding = connection.info.parameter_status("server_encoding")
        line = re.search(r"\d+", error.diag.context or "")
        message = f"has a character that this {encoding} database cannot hold. Replace it, or use a UTF8 database."
        raise DataError([Problem(table.label, message, table.rows[int(line[0]) - 1] if line else None)]) from None


def copy_columns(
    connection: Connection, source: str, lines: Sequence[int], columns: Mapping[str, Sequence[str | None]]
) -> None:
    """Append rows of text to a source's staging table."""
    statement = sql.SQL("copy {} ({}) from stdin").format(
        sql.Identifier("pg_temp", f"staged_{source}"), sql.SQL(", ").join(map(sql.Identifier, ["line", *columns]))
    )
    with connection.cursor().copy(statement) as copy:
        for first in range(0, len(lines), _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            part = [list(map(str, lines[rows])), *(column[rows] for column in columns.values())]
            if _NEEDS_ESCAPE.search("".join(filter(None, chain(*part)))):
                for row in zip(*part, strict=True):
                    copy.write_row(row)
            else:  # several times as fast
                cells = ([cell or "\\N" for cell in column] for column in part)
                copy.write("\n".join(map("\t".join, zip(*cells, strict=True))) + "\n")
