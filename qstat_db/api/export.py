"""A run's result views as files, streamed."""

import re
from itertools import chain
from os import PathLike, fspath
from pathlib import Path

from psycopg import sql

from qstat_db.analyses.registry import ANALYSES
from qstat_db.database.server import Connection
from qstat_db.errors import ParameterError
from qstat_db.files import tabular
from qstat_db.files.writer import check_folder, drafts_for, replacing, write_csv
from qstat_db.runs.record import Run
from qstat_db.runs.results import LINE_LIST, Result

_OF_ONE_VIEW = (".csv", ".geojson", ".parquet")
_OF_ALL_VIEWS = (".gpkg", ".xlsx")
_FIRST_RUN_ID = re.compile(
    rb'run_id,[^\n]+\n(\d+),|\{"type": "FeatureCollection", "features": \[\n.*"properties" : \{"run_id" : (\d+)'
)
_FIRST_FEATURE_BYTES = 50_000_000


def export(connection: Connection, run: Run, output: str | PathLike[str], view: str | None) -> list[Path]:
    """Unless `view` names one, every view that has rows and that the user may read; or the first, if only one fits."""
    run.require_done()
    ending = "" if fspath(output).endswith("/") else Path(output).suffix.lower()
    if ending not in _OF_ONE_VIEW + _OF_ALL_VIEWS:
        check_folder(output, f"Use {', '.join(_OF_ONE_VIEW + _OF_ALL_VIEWS)}, or a folder")
        ending = ""
    results = [run.result(connection, name) for name in ([view] if view else run.views)]
    if ending in _OF_ONE_VIEW:
        results = [next((result for result in results if ending == ".geojson" and result.has_geometry), results[0])]
    elif not view:
        # A file that is handed on should carry the verdict and the cautions with it.
        results += [run.result(connection, name) for name in ("finding", "caution") if ending]
        results = [result for result in results if result.has_readable_rows()]
    run.note_use(connection, "exported", results[0].view if view or ending in _OF_ONE_VIEW else "all views")
    with connection.transaction():
        connection.execute("set transaction isolation level repeatable read")
        return _write(results, Path(output), ending) if ending else _write_folder(results, Path(output), run, view)


def export_line_list(connection: Connection, run: Run, alert_id: int, output: str | PathLike[str]) -> Path:
    """The cases of one alert, as the run last saw it."""
    if (ending := Path(output).suffix.lower()) not in _OF_ONE_VIEW + _OF_ALL_VIEWS:
        raise ParameterError(f"--output {output}: name a file that ends in .xlsx, .csv, .gpkg, .geojson or .parquet.")
    run.note_use(connection, "exported", f"the line list of alert {alert_id}")
    with connection.transaction():
        return _write([Result(connection, run.run_id, "alert_case", (), alert_id)], Path(output), ending)[0]


def _write_folder(results: list[Result], folder: Path, run: Run, only_view: str | None) -> list[Path]:
    """All files are written before any is replaced. An earlier export goes, so that its places are not passed on."""
    files = [(own, kind) for own in results for kind in (".csv", ".geojson") if kind == ".csv" or own.has_geometry]
    with drafts_for(folder) as drafts:
        written = [_write([own], drafts / f"{own.view}{kind}", kind)[0].name for own, kind in files]
    views = {name for analysis in ANALYSES.values() for name in analysis.views} | {
        "finding",
        "caution",
        "screen",
        LINE_LIST,
    }
    for path in (folder / f"{name}{kind}" for name in views for kind in (".csv", ".geojson")):
        if path.name not in written and _exported_run(path) not in (None, only_view and run.run_id):
            path.unlink()
    return [folder / name for name in written]


def _exported_run(path: Path) -> int | None:
    """The run that a file of an export holds. None for any other file."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        found = _FIRST_RUN_ID.match(file.read(_FIRST_FEATURE_BYTES))
    return int(found[1] or found[2]) if found else None


def _write(results: list[Result], path: Path, ending: str) -> list[Path]:
    if ending == ".gpkg":
        tabular.write_geopackage(path, [result.tabular(geometry=True) for result in results])
    elif ending == ".xlsx":
        tabular.write_workbook(path, [result.tabular(geometry=False) for result in results])
    elif ending == ".parquet":
        tabular.write_parquet(path, results[0].tabular(geometry=True))
    elif ending == ".geojson":
        _write_geojson(results[0], path)
    else:
        plain = results[0].with_coordinates()
        write_csv(path, chain([list(plain)], results[0].stream(", ".join(plain.values()))))
    return [path]


def _write_geojson(result: Result, path: Path) -> None:
    if not result.has_geometry:
        raise ParameterError(f"{result.view} has no geometry. Write it to a .csv file, or choose another --view.")
    properties = ", ".join(f"{sql.quote(name, result.connection)}, {value}" for name, value in result.plain().items())
    # GeoJSON is in longitude and latitude; coordinates without an SRID can only go as they are.
    geometry = "case when st_srid(geom) = 0 then geom else qstat_data.cut_at_date_line(st_transform(geom, 4326)) end"
    geometry = f"st_asgeojson(st_forcepolygonccw({geometry}))::json"
    feature = (
        f"json_build_object('type', 'Feature', 'geometry', {geometry}, 'properties', json_build_object({properties}))"
    )
    with replacing(path) as file:
        file.write('{"type": "FeatureCollection", "features": [')
        for n, (text,) in enumerate(result.stream(f"{feature}::text")):
            file.write(f"{',' if n else ''}\n{text}")
        file.write("\n]}\n")
