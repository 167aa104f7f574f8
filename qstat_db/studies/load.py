"""Studies from files."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import chain
from pathlib import Path

from psycopg import sql

from qstat_db.database.server import Connection
from qstat_db.errors import ParameterError
from qstat_db.files.layout import LAYOUTS
from qstat_db.files.reader import Table, read_table
from qstat_db.progress import Progress
from qstat_db.studies.options import LoadOptions
from qstat_db.studies.revisions import Revision
from qstat_db.studies.stage import Origin, Stage, staging

_ROWS_AT_ONCE = 10_000
_NEEDS_ESCAPE = re.compile(r"[\\\t\n\r]")  # in COPY's text format


def load(
    connection: Connection,
    study: str,
    files: Mapping[str, Path],
    options: LoadOptions,
    progress: Progress,
    *,
    simulated: bool = False,
) -> Revision:
    """Store the files, given by source, as the study's latest revision; or store nothing."""
    with staging(connection, study, options) as stage:
        stage.claim(simulated=simulated)
        check_files(stage, files, options, progress)
        progress("storing", 0, 1)
        revision = stage.store(options.srid or 0)
    progress("storing", 1, 1)
    return revision


def check_files(stage: Stage, files: Mapping[str, Path], options: LoadOptions, progress: Progress) -> None:
    chosen = options.chosen_columns()
    every_source = True
    for done, (source, path) in enumerate(files.items()):
        progress("reading", done, len(files) + 1)
        layout = LAYOUTS[source]
        if source == "locations" and stage.is_geographic(options.srid or 0):
            layout = replace(layout, order=("id", "y", "x"))  # SaTScan puts the latitude first
        table = read_table(path, layout, chosen, options)
        stage.problems += table.problems
        stage.cautions += table.cautions
        every_source &= bool(table.columns)
        stage.broken_ids |= table.broken_ids
        if table.columns:
            stage.check_size(source, len(table.rows), table.label)
            stage.origins[source] = Origin(table.label, table.headings, table.header_row, list(table.covariates))
            _copy(stage.connection, source, table)
        del table  # before the next file is read, and before the server needs the memory
    progress("reading", len(files), len(files) + 1)
    if every_source:
        check_choices_were_used(stage, chosen)
    stage.check(options.srid or 0, every_source=every_source)
    progress("reading", len(files) + 1, len(files) + 1)


def check_choices_were_used(stage: Stage, chosen: Mapping[str, str]) -> None:
    """A misspelled --column must not leave an optional field silently unused."""
    used = {heading.casefold() for origin in stage.origins.values() for heading in origin.headings.values()}
    for ours, theirs in chosen.items():
        if theirs and theirs.casefold() not in used:
            raise ParameterError(f"--column {ours}={theirs}: no source has a column {theirs!r} to use as {ours}.")


def _copy(connection: Connection, source: str, table: Table) -> None:
    columns: dict[str, Sequence[str | None]] = dict(table.columns)
    if table.covariates:
        as_json = lru_cache(10_000)(lambda *values: json.dumps(dict(zip(table.covariates, values, strict=True))))
        columns["covariates"] = list(map(as_json, *table.covariates.values()))
    statement = sql.SQL("copy {} ({}) from stdin").format(
        sql.Identifier("pg_temp", f"staged_{source}"), sql.SQL(", ").join(map(sql.Identifier, ["line", *columns]))
    )
    with connection.cursor().copy(statement) as copy:
        for first in range(0, len(table.rows), _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            part = [list(map(str, table.rows[rows])), *(column[rows] for column in columns.values())]
            if _NEEDS_ESCAPE.search("".join(filter(None, chain(*part)))):
                for row in zip(*part, strict=True):
                    copy.write_row(row)
            else:  # several times as fast
                cells = ([cell or "\\N" for cell in column] for column in part)
                copy.write("\n".join(map("\t".join, zip(*cells, strict=True))) + "\n")
