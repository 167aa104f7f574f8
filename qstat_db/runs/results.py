"""One run's rows of one view, with plain columns: a range becomes two, and there is no `fid`."""

from collections.abc import Generator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from psycopg import sql
from psycopg.rows import tuple_row

from qstat_db.database.server import Connection, one
from qstat_db.files.tabular import Tabular, Type

LINE_LIST = "cluster_case"
ORDER = {"finding": "finding_no", "caution": "caution_no", "cluster": "cluster_no", "sir": "row_no"}
ORDER |= {"cluster_curve": "cluster_no, period, days", "cluster_summary": "cluster_no"}
ORDER |= dict.fromkeys((LINE_LIST, "alert_case"), "cluster_no, date, area_id, case_id")

_COLUMNS = "select name from qstat.field where view = %s and kind is not null order by position"
# An SRID need not be an EPSG code: it may be ESRI's, or the registry's own.
_CRS = """
select case when auth_name in ('EPSG', 'ESRI') and auth_srid = srid then auth_name || ':' || srid
    else coalesce(nullif(srtext, ''), proj4text) end
from spatial_ref_sys where srid = %s
"""
_SPLIT = {
    "period": {"start_date": "lower(period)", "end_date": "upper(period)"},
    "days": {"first_day": "lower(days)", "end_day": "upper(days)"},
}
_AS_TEXT = ("fields", "likely_period", "likely_days")
_TYPES: dict[str, Type] = {"bool": "flag", "date": "date"}
_TYPES |= {"int2": "integer", "int4": "integer", "int8": "integer"}
_TYPES |= {"float4": "number", "float8": "number", "numeric": "number"}


@dataclass(frozen=True)
class Result:
    """`ranges` names those of `period` and `days` that this run can have. Read it inside a transaction."""

    connection: Connection
    run_id: int
    view: str
    ranges: tuple[str, ...]
    alert_id: int | None = None  # for the rows of one alert

    @cached_property
    def columns(self) -> list[str]:
        needless = () if self.alert_id is None else ("run_id", "cluster_no")
        return [row.name for row in self.connection.execute(_COLUMNS, [self.view]) if row.name not in needless]

    @property
    def has_geometry(self) -> bool:
        return "geom" in self.columns

    def has_readable_rows(self) -> bool:
        if not one(self.connection, "select has_table_privilege(%s, 'select')", [f"qstat.{self.view}"])[0]:
            return False
        return bool(self.connection.execute(self._query("", "limit 1")).rowcount)

    def plain(self) -> dict[str, str]:
        """Expressions by name, without the geometry."""
        return self._own(self.columns) | self._as_reported

    @property
    def _as_reported(self) -> dict[str, str]:
        """A report names a period's last day, where `end_date` is the day after. These columns come last."""
        dates = {"last_date": "upper(period) - 1"} if "period" in self.columns and "period" in self.ranges else {}
        if dates and "likely_period" in self.columns:
            dates |= {"likely_start_date": "lower(likely_period)", "likely_last_date": "upper(likely_period) - 1"}
        return dates

    def _own(self, columns: list[str]) -> dict[str, str]:
        plain: dict[str, str] = {}
        for name in columns:
            if name in _SPLIT and "period" in self.columns:
                plain |= _SPLIT[name] if name in self.ranges else {}
            elif name == "details":
                plain |= self._details
            elif name not in ("geom", "fid"):
                plain[name] = f'"{name}"::text' if name in _AS_TEXT else f'"{name}"'
        return plain

    @cached_property
    def _details(self) -> dict[str, str]:
        """A line list's own columns, under the user's headings unless those are taken."""
        taken = {*self.columns, "x", "y", "fid"}
        details = {}
        for (key,) in self.connection.execute(self._query("distinct jsonb_object_keys(details)", "order by 1")):
            name = key
            while name.lower() in taken:
                name += "_"
            taken.add(name.lower())
            details[name] = f"(details ->> {sql.quote(key, self.connection)})"
        return details

    def with_coordinates(self) -> dict[str, str]:
        """For formats that have no geometries."""
        if self.view == "cluster":  # the outline keeps its place, and later columns follow it
            before = self._own(self.columns[: self.columns.index("centre_y") + 1])
            return before | {"wkt": "st_astext(geom)"} | self.plain()
        if self.has_geometry:
            point = {"x": "st_x(st_centroid(geom))", "y": "st_y(st_centroid(geom))"}
            return self._own(self.columns) | point | self._as_reported
        return self.plain()

    def stream(self, selected: str) -> Generator[tuple[Any, ...], None, None]:
        with self.connection.cursor("results", row_factory=tuple_row) as cursor:
            cursor.itersize = 5000
            order = ", ".join(f"own.{name}" for name in ORDER[self.view].split(", ")) if self.view in ORDER else ""
            yield from cursor.execute(self._query(selected, order and f"order by {order}"))

    def tabular(self, *, geometry: bool) -> Tabular:
        plain = self.plain() if geometry else self.with_coordinates()
        cursor = self.connection.cursor(row_factory=tuple_row)
        described = cursor.execute(self._query(", ".join(plain.values()), "limit 0")).description or []
        types = {name: _TYPES.get(column.type_display, "text") for name, column in zip(plain, described, strict=True)}
        casts = {"text": "::text", "number": "::float8"}
        selected = ", ".join(value + casts.get(types[name], "") for name, value in plain.items())
        if not (geometry and self.has_geometry):
            return Tabular(self.view, types, lambda: self.stream(selected))
        place = self._query("st_srid(geom), st_dimension(geom)", "and geom is not null order by 2 desc limit 1")
        srid, dimension = self.connection.execute(place).fetchone() or (0, 0)
        selected += ", st_asbinary(st_multi(st_collectionextract(geom, 3)))" if dimension else ", st_asbinary(geom)"
        (crs,) = self.connection.execute(_CRS, [srid]).fetchone() or (None,)
        shape = "MultiPolygon" if dimension else "Point"
        return Tabular(self.view, types | {"geom": "geometry"}, lambda: self.stream(selected), crs, shape)

    def _query(self, selected: str, rest: str = "") -> sql.Composed:
        rest = rest if self.alert_id is None else f"and alert_id = {self.alert_id:d} {rest}"
        return sql.SQL("select {} from {} as own where run_id = {} {}").format(
            sql.SQL(selected), sql.Identifier("qstat", self.view), self.run_id, sql.SQL(rest)
        )
