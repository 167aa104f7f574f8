"""A registry's table or view: finding its columns, and copying its rows to the stage."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import psycopg
from psycopg import sql

from qstat_db.database.server import Connection
from qstat_db.errors import DataError, Problem, QstatError
from qstat_db.files.layout import GEOMETRY, LAYOUTS, PERIOD, Layout, match_columns
from qstat_db.studies.options import AttachOptions
from qstat_db.studies.stage import Origin, Stage

# By source, the columns as they were found when the study was attached. A refresh reads these and no others.
Fixed = dict[str, dict[str, Any]]

GONE = "was there when the study was attached, and is now missing or may not be read. Restore it, or attach again."
_NATIVE_TYPES = {"geom": ("geometry", "geography"), "period": ("daterange", "tsrange", "tstzrange")}
_REPLACES = {"geom": ("x", "y"), "period": ("start_date", "end_date")}

_COLUMNS = """
select attname as name, coalesce(base.typname, own.typname) as type
from pg_attribute
join pg_type as own on own.oid = atttypid
left join pg_type as base on base.oid = own.typbasetype
where attrelid = %s and attnum > 0 and not attisdropped and has_column_privilege(%s, attrelid, attnum, 'select')
order by attnum
"""


@dataclass(frozen=True)
class Relation:
    source: str
    label: str  # qualified and quoted by the server
    identifier: sql.Identifier
    types: dict[str, str]
    columns: dict[str, str]  # by our field
    covariates: list[str]

    @property
    def unused(self) -> list[str]:
        plain = [name for name, kind in self.types.items() if kind not in _NATIVE_TYPES["geom"]]
        return [name for name in plain if name not in self.columns.values()]

    def column(self, field: str) -> sql.Identifier:
        return sql.Identifier("theirs", self.columns[field])


def covariates_of(relation: Relation, relations: list[Relation], options: AttachOptions) -> list[str]:
    """Those named; or else all of areas, which are not personal, and those that match cases to a population."""
    if options.covariate or not LAYOUTS[relation.source].keeps_covariates:
        return list(options.covariate) if LAYOUTS[relation.source].keeps_covariates else []
    if relation.source == "cases":
        counted = {name.lower() for other in relations if other.source == "population" for name in other.unused}
        return [name for name in relation.unused if name.lower() in counted]
    return [] if relation.source == "subjects" else relation.unused


def find(
    stage: Stage, source: str, name: str, chosen: Mapping[str, str], attacher: str, fixed: Fixed | None
) -> Relation:
    """Columns that the attacher may not read are as good as absent."""
    connection = stage.connection
    try:
        found = connection.execute(
            "select pg_class.oid, nspname, relname, format('%%I.%%I', nspname, relname) as label "
            "from pg_class join pg_namespace on pg_namespace.oid = relnamespace "
            "where pg_class.oid = to_regclass(%s) and relkind in ('r', 'v', 'm', 'p', 'f')",
            [name],
        ).fetchone()
    except (psycopg.errors.InvalidName, psycopg.errors.SyntaxError, psycopg.NotSupportedError):
        found = None
    if found is None:
        raise QstatError(f'There is no table or view {name}. Write it as in SQL: schema.name, or "Schema"."Odd name".')
    types = {row.name: row.type for row in connection.execute(_COLUMNS, [found.oid, attacher])}
    if not types:
        raise QstatError(f"Every column of {found.label} is missing for {attacher}: permission denied. Ask for access.")
    if fixed:
        columns = fixed[source]["fields"]
        stage.problems += [Problem(found.label, GONE, column=name) for name in columns.values() if name not in types]
        columns = {field: name for field, name in columns.items() if name in types}
    else:
        headings, (layout, choices) = list(types), _layout(LAYOUTS[source], types, chosen)
        match = match_columns(layout, headings, choices)
        stage.problems += [Problem(found.label, fault, column=field) for field, fault in match.faults.items()]
        columns = {field: headings[n] for field, n in match.columns.items()}
    for field, wanted in _NATIVE_TYPES.items():
        if field in columns and types[columns[field]] not in wanted and (source, field) != ("areas", "period"):
            message = f"has type {types[columns[field]]}. Use a column of type {' or '.join(wanted)}."
            stage.problems.append(Problem(found.label, message, column=columns[field]))
    covariates = fixed[source]["covariates"] if fixed else []
    return Relation(source, found.label, sql.Identifier(found.nspname, found.relname), types, columns, covariates)


def _layout(layout: Layout, types: Mapping[str, str], chosen: Mapping[str, str]) -> tuple[Layout, dict[str, str]]:
    """Let a geometry stand for x and y and a range for the two dates, unless --column names those."""
    choices = dict(chosen)

    def choice(field: str) -> str | None:
        general = chosen.get(field)
        return chosen.get(f"{layout.source}.{field}", general if general in ("", *types) else None)

    for native in (GEOMETRY, PERIOD):
        plain = _REPLACES[native.name]
        typed = [name for name, kind in types.items() if kind in _NATIVE_TYPES[native.name]]
        applies = any(field.name in plain for field in layout.fields) and choice(native.name) != ""
        if applies and (choice(native.name) or (typed and not any(map(choice, plain)))):
            kept = [field for field in layout.fields if field.name not in plain]
            layout = replace(layout, fields=(*kept, replace(native, required=True)))
            if len(typed) == 1 and not choice(native.name):
                choices[f"{layout.source}.{native.name}"] = typed[0]
    return layout, choices


def own_srid(connection: Connection, relations: list[Relation]) -> int:
    """The SRID of the homes. Foci are transformed to it."""
    for relation in relations:
        if "geom" in relation.columns:
            query = sql.SQL("select distinct st_srid({0}) from {1} as theirs where {0} is not null order by 1")
            srids = [row[0] for row in connection.execute(query.format(relation.column("geom"), relation.identifier))]
            if len(srids) > 1:
                message = f"mixes SRIDs {', '.join(map(str, srids))}. Pass --srid, and all are transformed to it."
                raise DataError([Problem(relation.label, message, column=relation.columns["geom"])])
            return srids[0] if srids else 0
        if "x" in relation.columns:
            break
    return 0


def stage_rows(stage: Stage, relation: Relation, srid: int, options: AttachOptions) -> None:
    values: dict[str, sql.Composable] = {"line": sql.SQL("row_number() over ()")}
    headings = dict(relation.columns)
    for field, column in relation.columns.items():
        if field == "geom" and relation.source in ("areas", "locations"):
            values |= _outline(relation, srid)
            headings |= dict.fromkeys("xy", column)
        elif field in _REPLACES and relation.source != "areas":
            parts = _coordinates(relation, srid) if field == "geom" else _bounds(relation, options.inclusive_end)
            values |= dict(zip(_REPLACES[field], parts, strict=True))
            headings |= dict.fromkeys(_REPLACES[field], column)
        else:
            values[field] = _text(relation, column)
    if kept := relation.covariates:
        values["covariates"] = sql.SQL("jsonb_object(array[{}], array[{}])").format(
            sql.SQL(", ").join(map(sql.Literal, kept)),
            sql.SQL(", ").join(_text(relation, name) for name in kept),
        )
    statement = sql.SQL("insert into {} ({}) select {} from {} as theirs").format(
        sql.Identifier("pg_temp", f"staged_{relation.source}"),
        sql.SQL(", ").join(map(sql.Identifier, values)),
        sql.SQL(", ").join(values.values()),
        relation.identifier,
    )
    rows = stage.connection.execute(statement).rowcount
    stage.check_size(relation.source, rows, relation.label)
    if not rows and relation.source != "foci":
        stage.problems.append(
            Problem(relation.label, "has no rows that this account may see. Fill it, or check its policies.")
        )
    stage.origins[relation.source] = Origin(relation.label, headings, covariates=relation.covariates)


def _text(relation: Relation, column: str) -> sql.Composable:
    cast = {"timestamp": "::date", "timestamptz": "::date"}.get(relation.types[column], "")
    value = sql.SQL("{}" + cast).format(sql.Identifier("theirs", column))
    if relation.types[column] == "numeric":
        value = sql.SQL("trim_scale({})").format(value)
    elif relation.types[column] in _NATIVE_TYPES["period"]:
        value = sql.SQL("lower({})::date").format(value)
    elif relation.types[column] == "interval":
        value = sql.SQL("round(extract(epoch from {}) / 86400)").format(value)
    return sql.SQL("nullif(btrim({}::text), '')").format(value)


def _placed(relation: Relation, srid: int) -> sql.Composable:
    return sql.SQL(
        "case when st_srid({shape}) in (0, {srid}) or {srid} = 0 then {shape} else st_transform({shape}, {srid}) end"
    ).format(shape=sql.SQL("{}::geometry").format(relation.column("geom")), srid=srid)


def _outline(relation: Relation, srid: int) -> dict[str, sql.Composable]:
    """An area's centroid, and its polygon if it is one."""
    templates = {
        "x": "st_x(st_centroid({0}))::text",
        "y": "st_y(st_centroid({0}))::text",
        "shape": "case when st_dimension({0}) = 2 then encode(st_asbinary(st_force2d({0})), 'hex') end",
    }
    return {name: sql.SQL(template).format(_placed(relation, srid)) for name, template in templates.items()}


def _coordinates(relation: Relation, srid: int) -> list[sql.Composable]:
    """Anything but a single point is staged as the name of its type, which the checks then report."""
    shape, placed = sql.SQL("{}::geometry").format(relation.column("geom")), _placed(relation, srid)
    template = sql.SQL(
        "case when st_isempty({shape}) then null "
        "when st_npoints({shape}) = 1 then {axis}(st_geometryn({placed}, 1))::text else geometrytype({shape}) end"
    )
    return [template.format(shape=shape, placed=placed, axis=sql.SQL(axis)) for axis in ("st_x", "st_y")]


def _bounds(relation: Relation, inclusive_end: bool) -> list[sql.Composable]:
    """A range says itself where it ends, so its end is staged in whichever convention the other sources use."""
    period = relation.column("period")
    end = "(upper({0})::date + upper_inc({0})::int - {1})::text"
    return [sql.SQL("lower({})::date::text").format(period), sql.SQL(end).format(period, int(inclusive_end))]
