"""Checking and analysing pyJacqQ's input files. The data are in the database only while that lasts."""

import sys
import uuid
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import Any

from qstat_db.api.database import Database
from qstat_db.api.session import File
from qstat_db.database.server import Server, explained
from qstat_db.errors import DataError, Problem
from qstat_db.jacqq.results import QStudyResults
from qstat_db.runs.installation import connect_current
from qstat_db.runtime.progress import silent
from qstat_db.studies.ingest.load import check_files
from qstat_db.studies.ingest.stage import staging
from qstat_db.studies.kinds.registry import KINDS
from qstat_db.studies.options import LoadOptions


def check_data_dirty(
    details: File, histories: File, focus: File | None = None, exposure: bool = False, weights: bool = False
) -> list[str]:
    """Every fault in the files, for an analysis with or without exposure and weights. Empty if they are clean."""
    given = {"subjects": details, "residences": histories, "foci": focus}
    files = {source: Path(file) for source, file in given.items() if file}
    options = LoadOptions(exposure=bool(exposure), weights=bool(weights))
    try:
        with (
            explained(),
            closing(connect_current(Server.named(None))) as connection,
            staging(connection, _scratch_name(), KINDS["histories"], options) as stage,
        ):
            check_files(stage, files, options, silent)
            return in_words(stage.remarks)
    except DataError as error:
        return in_words(error.problems)


def in_words(problems: Iterable[Problem]) -> list[str]:
    messages = []
    for problem in problems:
        place = [f"Row {problem.row}"] if problem.row else []
        if problem.column:
            place.append(f"attribute '{problem.column}'")
        messages.append(f"File '{Path(problem.source).stem}':\n    {', '.join(place) or 'The file'}: {problem.message}")
    return messages


class QStatsStudy:
    """The paths of a study's details, residential histories and, optionally, focus points."""

    def __init__(self, details: File, histories: File, focus: File | None = None) -> None:
        self.details = details
        self.histories = histories
        self.focus = focus or None

    def run_analysis(
        self,
        k: int = 15,
        use_exposure: bool = False,
        use_weights: bool = False,
        alpha: float = 0.05,
        shuffles: int = 99,
        correction: str | None = "BINOM",
        seed: int | None = None,
    ) -> QStudyResults:
        """`correction` is BINOM, FDR, or anything else for none. Weights follow the published scheme."""
        database = Database()
        name = _scratch_name()
        needs: dict[str, Any] = {"exposure": bool(use_exposure), "weights": bool(use_weights)}
        database.load(name, details=self.details, histories=self.histories, focus=self.focus, private=True, **needs)
        try:
            scheme = "sequential" if use_weights else None
            run = database.run(
                "q", name, k=k, alpha=alpha, permutations=shuffles, seed=seed, weight_scheme=scheme,
                correction="none", cluster_subject_p=0, coverage="ignore", household="none", **needs,
            )  # fmt: skip
            for warning in run.warnings or ():
                print(f"Warning: {warning}", file=sys.stderr)
            return QStudyResults(database, run, str(correction).upper())
        finally:
            database.delete(name)


def _scratch_name() -> str:
    return f"jacqq {uuid.uuid4()}"
