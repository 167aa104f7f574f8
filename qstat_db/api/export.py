"""A run's result views as CSV and GeoJSON files, streamed."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

from psycopg import sql
from psycopg.rows import tuple_row

from qstat_db.analyses.registry import ANALYSES
from qstat_db.analyses.run import Run
from qstat_db.database.server import Connection, one
from qstat_db.errors import ParameterError
from qstat_db.files.writer import replacing, write_csv

_COLUMNS = "select name from qstat.field where view = %s and kind is not null order by position"
_SPLIT = {
    "period": {"start_date": "lower(period)", "end_date": "upper(period)"},
    "days": {"first_day": "lower(days)", "end_day": "upper(days)"},
}
_AS_TEXT = ("fields", "likely_period", "likely_days")


def export(connection: Connection, run: Run, output: Path, view: str | None) -> list[Path]:
    """A folder gets every view that has rows and that the user may read; a .csv or .geojson file gets one."""
    run.require_done()
    single = output.suffix.lower() in (".csv", ".geojson")
    views = [run.view_named(view)] if view else list(run.views)
    if single and not view:
        with_geometry = [name for name in views if "geom" in _columns(connection, name)]
        views = (with_geometry if output.suffix.lower() == ".geojson" and with_geometry else views)[:1]
    written = []
    run.note_use(connection, "exported", ", ".join(views) if single or view else "all views")
    with connection.transaction():
        connection.execute("set transaction isolation level repeatable read")
        for name in views:
            columns = _columns(connection, name)
            if not (single or view or _has_readable_rows(connection, run, name)):
                continue
            kinds = [".csv", ".geojson"][: 1 + ("geom" in columns)]
            if single and output.suffix.lower() not in kinds:
                raise ParameterError(f"{name} has no geometry. Write it to a .csv file, or choose another --view.")
            for path in [output] if single else [output / f"{name}{kind}" for kind in kinds]:
                (_write_csv if path.suffix.lower() == ".csv" else _write_geojson)(connection, run, name, columns, path)
                written.append(path)
    return written


def _columns(connection: Connection, view: str) -> list[str]:
    return [row.name for row in connection.execute(_COLUMNS, [view])]


def _has_readable_rows(connection: Connection, run: Run, view: str) -> bool:
    if not one(connection, "select has_table_privilege(%s, 'select')", [f"qstat.{view}"])[0]:
        return False
    query = sql.SQL("select exists (select from {} where run_id = %s)").format(sql.Identifier("qstat", view))
    return bool(one(connection, query, [run.run_id])[0])


def _plain_columns(run: Run, columns: list[str]) -> dict[str, str]:
    """Expressions by name, with the range of the run's axis as two columns, and no geometry."""
    on_calendar = run.parameters.get("time_axis", "calendar") == "calendar"
    either = ANALYSES[run.analysis].population == "areas"  # its periods may be dates or numbers
    plain: dict[str, str] = {}
    for name in columns:
        if name in _SPLIT and "period" in columns:
            plain |= _SPLIT[name] if either or on_calendar == (name == "period") else {}
        elif name not in ("geom", "fid"):
            plain[name] = f'"{name}"::text' if name in _AS_TEXT else f'"{name}"'
    return plain


def _stream(connection: Connection, run: Run, view: str, selected: str) -> Iterator[tuple[Any, ...]]:
    query = sql.SQL("select {} from {} where run_id = %s").format(sql.SQL(selected), sql.Identifier("qstat", view))
    with connection.cursor("export", row_factory=tuple_row) as cursor:
        cursor.itersize = 5000
        yield from cursor.execute(query, [run.run_id])


def _write_csv(connection: Connection, run: Run, view: str, columns: list[str], path: Path) -> None:
    plain = _plain_columns(run, columns)
    if view == "cluster":  # the outline keeps its place, and later columns follow it
        plain = _plain_columns(run, columns[: columns.index("centre_y") + 1]) | {"wkt": "st_astext(geom)"} | plain
    elif "geom" in columns:
        plain |= {"x": "st_x(geom)", "y": "st_y(geom)"}
    write_csv(path, chain([list(plain)], _stream(connection, run, view, ", ".join(plain.values()))))


def _write_geojson(connection: Connection, run: Run, view: str, columns: list[str], path: Path) -> None:
    properties = ", ".join(f"'{name}', {value}" for name, value in _plain_columns(run, columns).items())
    # GeoJSON is in longitude and latitude; coordinates without an SRID can only go as they are.
    geometry = "st_asgeojson(case when st_srid(geom) = 0 then geom else st_transform(geom, 4326) end)::json"
    feature = (
        f"json_build_object('type', 'Feature', 'geometry', {geometry}, 'properties', json_build_object({properties}))"
    )
    with replacing(path) as file:
        file.write('{"type": "FeatureCollection", "features": [')
        for n, (text,) in enumerate(_stream(connection, run, view, f"{feature}::text")):
            file.write(f"{',' if n else ''}\n{text}")
        file.write("\n]}\n")
