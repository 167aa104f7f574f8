"""Copying a relation's rows to the stage, inside the database."""

from psycopg import sql

from qstat_db.database.server import Connection
from qstat_db.errors import DataError, Problem
from qstat_db.files.columns.dates import describe_dates, doubts_of_dates, respell_dates
from qstat_db.files.columns.fields import REPLACES
from qstat_db.files.options import Ambiguous
from qstat_db.studies.ingest.provenance import Provenance
from qstat_db.studies.ingest.relations import NATIVE_TYPES, Relation
from qstat_db.studies.ingest.stage import Stage, staged
from qstat_db.studies.options import AttachOptions

# A range holds every day that it touches, but the day of a move belongs to the new address.
_END = """
case when upper({period}) < '2999-01-01' then (
    upper({period})::date - {inclusive} + case
        when {timed} and upper({period})::date
            = (lead(lower({period})) over (partition by {owner} order by {period}))::date then 0
        else (upper_inc({period}) or upper({period}) > upper({period})::date)::int
    end
)::text end
"""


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
    values = {"line": _row_number(relation)}
    headings = dict(relation.columns)
    for field, column in relation.columns.items():
        if field == "geom" and relation.layout.has_outlines:
            values |= _outline(relation, srid)
            headings |= dict.fromkeys("xy", column)
        elif field in REPLACES and not relation.layout.has(field):
            parts = _coordinates(relation, srid) if field == "geom" else bounds_of(relation, options.inclusive_end)
            values |= dict(zip(REPLACES[field], parts, strict=True))
            headings |= dict.fromkeys(REPLACES[field], column)
        else:
            values[field] = as_text(relation, column)
    if kept := relation.covariates:
        values["covariates"] = sql.SQL("jsonb_object(array[{}], array[{}])").format(
            sql.SQL(", ").join(map(sql.Literal, kept)),
            sql.SQL(", ").join(as_text(relation, name) for name in kept),
        )
    statement = sql.SQL("insert into {} ({}) select {} from {} as theirs").format(
        sql.Identifier("pg_temp", f"staged_{relation.source}"),
        sql.SQL(", ").join(map(sql.Identifier, values)),
        sql.SQL(", ").join(values.values()),
        relation.identifier,
    )
    rows = stage.connection.execute(statement).rowcount
    stage.check_size(relation.source, rows, relation.label)
    if not rows and not relation.layout.beside:
        stage.problems.append(
            Problem(relation.label, "has no rows that this account may see. Fill it, or check its policies.")
        )
    typed = {name for name, column in headings.items() if relation.types[column] in ("interval", *NATIVE_TYPES["geom"])}
    headings = {name: column for name, column in headings.items() if relation.layout.has(name)}
    unused = [name for name in relation.unused if name not in relation.covariates]
    stage.provenance[relation.source] = Provenance(
        relation.label, headings, list(relation.covariates), unused, typed=typed
    )
    stage.cautions += relation.cautions


def respell_staged_dates(stage: Stage, relation: Relation, options: AttachOptions, *, is_refresh: bool) -> None:
    """Dates in columns of text or numbers are read as a file's would be. Only their distinct values are fetched.

    In a refresh a value with two readings is just a fault of its row, which a tick may set aside.
    """
    execute = stage.connection.execute
    source = relation.source
    origin = stage.provenance[relation.source]
    dated = [field.name for field in relation.layout.fields if field.kind == "date" and field.name in relation.columns]
    types = {name: relation.types[relation.columns[name]] for name in dated}
    if {"timestamptz", "tstzrange"} & {relation.types[column] for column in relation.columns.values()}:
        origin.assumed.append(f"dates in the time zone {stage.connection.info.parameter_status('TimeZone')}")
    distinct = {
        name: [row[0] for row in execute(staged(f"select distinct {name} from {{}} where {name} is not null", source))]
        for name, kind in types.items()
        if kind not in ("date", "timestamp", "timestamptz", *NATIVE_TYPES["period"])
    }
    every = [value for values in distinct.values() for value in values]
    try:
        spelled = respell_dates(every, options, insist=not is_refresh)
    except Ambiguous as doubt:
        column = next(relation.columns[name] for name, values in distinct.items() if doubt.value in values)
        raise DataError([Problem(relation.label, str(doubt), column=column)]) from None
    if spelled := {given: iso for given, iso in spelled.items() if given != iso}:
        stage.cautions += doubts_of_dates(relation.label, {relation.columns[n]: distinct[n] for n in distinct}, options)
        origin.assumed += filter(None, [describe_dates(every, options)])
        for name in distinct:
            stage.respell(source, name, spelled)


def _row_number(relation: Relation) -> sql.Composable:
    """Where rows serve as IDs, their order must not depend on how the table happens to be read."""
    if "id" in relation.columns or "location" in relation.columns:
        return sql.SQL("row_number() over ()")
    order = (sql.SQL('{}::text collate "C"').format(sql.Identifier("theirs", name)) for name in relation.types)
    return sql.SQL("row_number() over (order by {})").format(sql.SQL(", ").join(order))


def as_text(relation: Relation, column: str) -> sql.Composable:
    cast = {"timestamp": "::date", "timestamptz": "::date"}.get(relation.types[column], "")
    value = sql.SQL("{}" + cast).format(sql.Identifier("theirs", column))
    if relation.types[column] in ("int2", "int4", "int8", "uuid"):
        return value + sql.SQL("::text")
    if relation.types[column] == "numeric":
        value = sql.SQL("trim_scale({})").format(value)
    elif relation.types[column] in NATIVE_TYPES["period"]:
        value = sql.SQL("lower({})::date").format(value)
    elif relation.types[column] == "interval":
        value = sql.SQL("round(extract(epoch from {}) / 86400)").format(value)
    return sql.SQL("nullif(btrim({}::text), '')").format(value)


def in_srid(relation: Relation, srid: int) -> sql.Composable:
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
    return {name: sql.SQL(template).format(in_srid(relation, srid)) for name, template in templates.items()}


def _coordinates(relation: Relation, srid: int) -> list[sql.Composable]:
    """Anything but a single point is staged as the name of its type, which the checks then report."""
    shape = sql.SQL("{}::geometry").format(relation.column("geom"))
    placed = in_srid(relation, srid)
    template = sql.SQL(
        "case when st_isempty({shape}) then null "
        "when st_npoints({shape}) = 1 then {axis}(st_geometryn({placed}, 1))::text else geometrytype({shape}) end"
    )
    return [template.format(shape=shape, placed=placed, axis=sql.SQL(axis)) for axis in ("st_x", "st_y")]


def bounds_of(relation: Relation, inclusive_end: bool) -> list[sql.Composable]:
    """A range says itself where it ends, so its end is staged in whichever convention the other sources use."""
    period = relation.column("period")
    timed = relation.types[relation.columns["period"]] != "daterange" and "id" in relation.columns
    owner = relation.column("id") if timed else sql.SQL("1")
    end = sql.SQL(_END).format(period=period, inclusive=int(inclusive_end), timed=timed, owner=owner)
    return [sql.SQL("lower({})::date::text").format(period), end]
