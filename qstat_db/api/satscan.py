"""Carrying out a SaTScan parameter file."""

import shlex
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qstat_db.analyses.registry import ANALYSES
from qstat_db.database.server import Connection
from qstat_db.errors import DataError, ParameterError, Problem
from qstat_db.findings.places import in_words
from qstat_db.options.declare import flag
from qstat_db.runs.record import Run
from qstat_db.satscan.options import SatscanOptions
from qstat_db.satscan.prm import Prm
from qstat_db.satscan.tables import Results
from qstat_db.satscan.translation import Translation, translate
from qstat_db.satscan.writing import check_paths, write_results

if TYPE_CHECKING:
    from qstat_db.api.database import Database

_ANALYSIS = "count-scan"


@dataclass(frozen=True)
class SatscanRun:
    """`commands` would repeat the run. `notes` say what the parameter file asked for and did not get."""

    run: Run
    commands: list[str]
    notes: list[str]
    files: list[Path]


def run_prm(database: "Database", path: Path, options: SatscanOptions) -> tuple[SatscanRun, Translation]:
    """Load and scan. Nothing is stored unless the whole parameter file can be followed."""
    asked = translate(Prm.read(path))
    if options.output:
        asked.results = Path(str(options.output), asked.results.name)
    asked.load |= options.of_reading()
    asked.run |= {} if options.seed is None else {"seed": options.seed}
    try:
        ANALYSES[_ANALYSIS].parameters.parse(asked.run)
    except ParameterError as error:
        raise DataError(
            [Problem(str(path), f"has settings that do not fit together. In qstat's words: {error}")]
        ) from None
    check_paths(asked, [path, *(given for given in asked.load.values() if isinstance(given, Path))])
    study = options.study or f"satscan_{path.stem}"
    revision = database.load(study, **asked.load)
    run = database.run(_ANALYSIS, study, **asked.run)
    summary = revision.places_summary
    if (looked_at := _cases_of(database, run)) < summary.cases:
        asked.notes.append(
            f"Of {summary.cases:,} cases, {summary.cases - looked_at:,} lie outside the period, and were left out."
        )
    commands = [
        _command(["load", study], asked.load),
        _command(["run", _ANALYSIS, study], asked.run | {"seed": run.seed}),
    ]
    return SatscanRun(run, commands, asked.notes, []), asked


def with_files(connection: Connection, done: SatscanRun, asked: Translation) -> SatscanRun:
    run = done.run
    summary = [
        f"Run {run.run_id} of qstat-db {run.version}, which is not SaTScan. The equivalent commands are:",
        *(f"  {command}" for command in done.commands),
        "",
        *(line for line in run.summary or () if line != run.verdict),
        *in_words(run.places()),
        f"Verdict: {run.verdict}",
        *(f"Serious caution: {caution}" for caution in run.serious_cautions),
        *(f"Warning: {text}" for text in [*(run.warnings or ()), *done.notes] if text not in run.serious_cautions),
    ]
    run.note_use(connection, "exported", "SaTScan's files")
    return replace(done, files=write_results(Results(connection, run.run_id, asked), summary))


def _cases_of(database: "Database", run: Run) -> int:
    query = "select cases from qstat.finding where run_id = %s and kind = 'verdict'"
    return int(database.sql(query, [run.run_id])[0]["cases"])


def _command(words: list[str], options: Mapping[str, Any]) -> str:
    for name, value in options.items():
        for given in value if isinstance(value, list | tuple) else [value]:
            if given is not None and given is not False:
                words = [
                    *words,
                    flag(name),
                    *([] if given is True else [f"{given:.12g}" if isinstance(given, float) else str(given)]),
                ]
    return shlex.join(["qstat", *words])
