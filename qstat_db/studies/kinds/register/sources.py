"""Where a register's rows lie: in the registry's tables, on the stage, or in a revision. All are read alike."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from psycopg import sql

from qstat_db.files.columns.fields import Layout
from qstat_db.studies.ingest import snapshot
from qstat_db.studies.ingest.provenance import Provenance
from qstat_db.studies.ingest.relations import Relation

Sql = sql.Composable

_NUMBERS = ("float8", "float4", "int2", "int4", "int8", "numeric")
# Whatever is no single point cannot be read, as text that is no number cannot.
_OF_A_POINT = (
    "case st_npoints({shape}) when 1 then {axis}({placed}) when 0 then null else st_npoints({shape}) * {huge} end"
)


@dataclass(frozen=True)
class Source:
    """One of the three tables. `rows` follows FROM, and the rest are expressions over it.

    A date field is in `dates` if its column has a type of dates, and otherwise in `spelled`, as text.
    """

    name: str
    label: str
    headings: Mapping[str, str]  # the user's own, by field
    rows: Sql
    id: Sql
    dates: Mapping[str, Sql]
    spelled: Mapping[str, Sql]
    coordinates: Mapping[str, Sql]
    columns: Mapping[str, Sql]  # the further ones, as text
    line: Sql | None = None  # a file's row


def attached(relation: Relation, srid: int, *, inclusive_end: bool) -> Source:
    headings = dict(relation.columns)
    dated = [own.name for own in relation.layout.fields if own.kind == "date" and own.name in headings]
    is_typed = {name: relation.types[headings[name]] in ("date", "timestamp", "timestamptz") for name in dated}
    dates: dict[str, Sql] = {name: relation.column(name) + sql.SQL("::date") for name in dated if is_typed[name]}
    spelled = {name: snapshot.as_text(relation, headings[name]) for name in dated if not is_typed[name]}
    if "period" in headings:
        if relation.types[headings["period"]] == "daterange":
            end = sql.SQL("upper({}) - {}").format(relation.column("period"), int(inclusive_end))
            dates |= {"start_date": sql.SQL("lower({})").format(relation.column("period")), "end_date": end}
        else:
            bounds = (sql.SQL("({})::date").format(own) for own in snapshot.bounds_of(relation, inclusive_end))
            dates |= dict(zip(("start_date", "end_date"), bounds, strict=True))
        headings |= dict.fromkeys(("start_date", "end_date"), headings["period"])
    if "geom" in headings:
        headings |= dict.fromkeys("xy", headings["geom"])
    further = {name: name for name in relation.unused} | ({"sex": headings["sex"]} if "sex" in headings else {})
    return Source(
        relation.source,
        relation.label,
        headings,
        relation.identifier + sql.SQL(" as theirs"),
        snapshot.as_text(relation, headings["id"]),
        dates,
        spelled,
        {axis: _coordinate(relation, axis, srid) for axis in "xy" if axis in headings},
        {name: snapshot.as_text(relation, column) for name, column in further.items()},
    )


def _coordinate(relation: Relation, axis: str, srid: int) -> Sql:
    if "geom" in relation.columns:
        return sql.SQL(_OF_A_POINT).format(
            shape=relation.column("geom") + sql.SQL("::geometry"),
            axis=sql.SQL(f"st_{axis}min"),
            placed=snapshot.in_srid(relation, srid),
            huge=sql.SQL("'infinity'::float8"),
        )
    if relation.types[relation.columns[axis]] in _NUMBERS:
        return relation.column(axis) + sql.SQL("::float8")
    return sql.SQL("qstat_data.as_coordinate({})").format(snapshot.as_text(relation, relation.columns[axis]))


def staged(layout: Layout, origin: Provenance) -> Source:
    rows = sql.Identifier("pg_temp", f"staged_{layout.source}")
    line = sql.SQL("line") if origin.header_row is not None else None
    return _of_our_own(layout, origin.as_json(layout.source), rows, "qstat_data.as_coordinate({})", line)


def stored(layout: Layout, origin: Mapping[str, Any], revision_id: int) -> Source:
    """`origin` is the source's entry in the revision's `columns`."""
    view = sql.Identifier("qstat_data", f"visible_register_{layout.source}")
    rows = sql.SQL("(select * from {} where revision_id = {}) as theirs").format(view, revision_id)
    return _of_our_own(layout, origin, rows, "{}", None)


def _of_our_own(layout: Layout, origin: Mapping[str, Any], rows: Sql, as_number: str, line: Sql | None) -> Source:
    headings = dict(origin["fields"])
    dated = [own.name for own in layout.fields if own.kind == "date" and own.name in headings]
    columns: dict[str, Sql] = {name: sql.SQL("covariates ->> {}").format(name) for name in origin["covariates"]}
    return Source(
        layout.source,
        origin["label"],
        headings,
        rows,
        sql.SQL("id"),
        {},
        {name: sql.Identifier(name) for name in dated},
        {axis: sql.SQL(as_number.format(axis)) for axis in "xy" if axis in headings},
        columns | ({"sex": sql.SQL("sex")} if "sex" in headings else {}),
        line,
    )
