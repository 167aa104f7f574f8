"""pyJacqQ's result object: the outcome of a run, and the ways to get it as tables and files."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from qstat_db.api.session import File
from qstat_db.jacqq import files
from qstat_db.jacqq.outcome import Outcome, QStudyEntityResult, QStudyPointResult, QStudyTimeSliceResult

__all__ = ["QStudyEntityResult", "QStudyPointResult", "QStudyResults", "QStudyTimeSliceResult"]


class QStudyResults(Outcome):
    """Everything that `QStatsStudy.run_analysis` found, by person (`cases`) or by date (`time_slices`)."""

    def get_tabular_global_data(self) -> tuple[list[str], list[list[Any]]]:
        return _listed(files.global_rows(self))

    def get_tabular_individual_data(self, only_cases: bool = False) -> tuple[list[str], list[list[Any]]]:
        return _listed(files.individual_rows(self, only_cases))

    def get_tabular_date_data(self) -> tuple[list[str], list[list[Any]]]:
        return _listed(files.date_rows(self))

    def get_tabular_local_data(self, only_cases: bool = False) -> tuple[list[str], list[list[Any]]]:
        return _listed(files.local_rows(self, only_cases))

    def get_tabular_focus_data(self) -> tuple[list[str], list[list[Any]]]:
        return _listed(files.focus_rows(self))

    def get_tabular_local_focus_data(self) -> tuple[list[str], list[list[Any]]]:
        return _listed(files.focus_local_rows(self))

    def write_to_files(self, *paths: File | None, only_cases: bool = False, row_global: bool = False) -> None:
        """Write the global, individual, date, local, focus and focus-local results to so many paths."""
        files.write(self, paths, only_cases, row_global)

    def write_to_files_prefixed(
        self, folder: File, prefix: str, only_cases: bool = False, row_global: bool = False
    ) -> None:
        files.write(self, [Path(folder) / f"{prefix}_{name}.csv" for name in files.NAMES], only_cases, row_global)


def _listed(rows: Iterator[list[Any]]) -> tuple[list[str], list[list[Any]]]:
    return next(rows), list(rows)
