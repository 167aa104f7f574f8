"""SaTScan's result files, as aligned text or as dBase. They appear together or not at all."""

import math
from collections.abc import Iterable
from pathlib import Path

from qstat_db.errors import ParameterError
from qstat_db.files.writer import drafts_for
from qstat_db.satscan.tables import Results, Table
from qstat_db.satscan.translation import Translation

_TEXT = ("LOC_ID", "START_DATE", "END_DATE")
_WHOLE = ("CLUSTER", "NUMBER_LOC", "OBSERVED", "CLU_OBS", "LOC_OBS")
_SIX_DECIMALS = ("LLR", "TEST_STAT", "LATITUDE", "LONGITUDE", "X", "Y", "LOC_LAT", "LOC_LONG", "LOC_X", "LOC_Y")
_P_VALUES = ("P_VALUE", "GUMBEL_P")
_NUMBER_WIDTH = 19  # dBase's widest


def paths_of(asked: Translation) -> list[Path]:
    """The summary, and then each table."""
    return [asked.results, *(asked.results.with_name(f"{asked.results.stem}.{table}") for table in asked.tables)]


def check_paths(asked: Translation, inputs: Iterable[Path]) -> None:
    """Before the scan, which may take long."""
    kept = {path.resolve() for path in inputs}
    for path in paths_of(asked):
        if path.is_dir() or path.resolve() in kept:
            raise ParameterError(f"The results would replace {path}. Correct ResultsFile, or pass --output FOLDER.")
    with drafts_for(asked.results.parent):
        pass


def write_results(results: Results, summary: list[str]) -> list[Path]:
    asked = results.asked
    paths = paths_of(asked)
    with drafts_for(asked.results.parent) as drafts:
        (drafts / paths[0].name).write_text("".join(f"{line}\n" for line in summary), "utf-8")
        for path, name in zip(paths[1:], asked.tables, strict=True):
            table = results.table(name.partition(".")[0])
            if path.suffix == ".dbf":
                _write_dbase(drafts / path.name, table)
            else:
                _write_text(drafts / path.name, table, with_headings=asked.with_headings)
        for draft in drafts.iterdir():
            draft.chmod(0o600)  # a location may be a home
    return paths


def _write_text(path: Path, table: Table, *, with_headings: bool) -> None:
    lines = [table.headings] * with_headings + [
        [_spelled(name, row[name]) for name in table.headings] for row in table.rows
    ]
    widths = [31 if name == "LOC_ID" else _NUMBER_WIDTH for name in table.headings]
    path.write_text("".join(" ".join(map(str.ljust, cells, widths)).rstrip() + "\n" for cells in lines), "utf-8")


def _spelled(name: str, value: object) -> str:
    if isinstance(value, bool):
        return "T" if value else "F"
    if value is None or value == math.inf:
        return "NA" if value is None else "infinity"
    if not isinstance(value, float):
        return f'"{value}"' if " " in str(value) else str(value)
    if name in _P_VALUES:
        return f"{value:#.3g}"
    if name in _SIX_DECIMALS:
        return f"{value:.6f}"
    return f"{value:.0f}" if name == "RECURR_INT" or not value else f"{value:#.2g}" if value < 0.1 else f"{value:.2f}"


def _write_dbase(path: Path, table: Table) -> None:
    import shapefile

    with path.open("wb") as file, shapefile.Writer(dbf=file) as writer:
        for name in table.headings:
            if name in _TEXT:
                writer.field(name, "C", min(max([30, *(len(row[name].encode()) for row in table.rows)]), 254))
            elif name == "GINI_CLUST":
                writer.field(name, "L", 1)
            else:
                decimals = 0 if name in (*_WHOLE, "RECURR_INT") else 17 if name in _P_VALUES else 6
                writer.field(name, "N", _NUMBER_WIDTH, decimals)
        for row in table.rows:
            writer.record(*(_storable(name, row[name]) for name in table.headings))


def _storable(name: str, value: object) -> object:
    """dBase has no infinity, and only so many digits."""
    if not isinstance(value, float):
        return value
    if name in _P_VALUES:
        return max(value, 1e-17)
    return None if math.isinf(value) else min(value, 1e15 if name == "RECURR_INT" else 1e11)
