"""Studies over the registry's own tables. Rows go from table to stage inside the database."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import psycopg
from psycopg import sql

from qstat_db.database import locks
from qstat_db.database.server import Connection, explained, one
from qstat_db.errors import DataError, Problem, QstatError
from qstat_db.files.layout import GEOMETRY, LAYOUTS, PERIOD, Layout, match_columns
from qstat_db.studies.cautions import NOT_REFRESHED
from qstat_db.studies.load import check_choices_were_used
from qstat_db.studies.options import AttachOptions
from qstat_db.studies.revisions import Revision, latest_revision
from qstat_db.studies.rights import as_attacher
from qstat_db.studies.stage import Origin, Stage, staging

_NATIVE_TYPES = {"geom": ("geometry", "geography"), "period": ("daterange", "tsrange", "tstzrange")}
_REPLACES = {"geom": ("x", "y"), "period": ("start_date", "end_date")}

_ATTACHMENT = "select attachment, attached_by, may_change from qstat_data.visible_study where name = %s"
_COLUMNS = """
select attname as name, coalesce(base.typname, own.typname) as type
from pg_attribute
join pg_type as own on own.oid = atttypid
left join pg_type as base on base.oid = own.typbasetype
where attrelid = %s and attnum > 0 and not attisdropped and has_column_privilege(%s, attrelid, attnum, 'select')
order by attnum
"""


@dataclass(frozen=True)
class _Relation:
    source: str
    label: str  # qualified and quoted by the server
    identifier: sql.Identifier
    types: dict[str, str]
    columns: dict[str, str]  # by our field

    def column(self, field: str) -> sql.Identifier:
        return sql.Identifier("theirs", self.columns[field])


def attach(connection: Connection, study: str, names: Mapping[str, str], options: AttachOptions) -> Revision:
    """Take a snapshot of the relations, given by source, and remember them for later runs."""
    with staging(connection, study, options) as stage:
        relations, srid = _snapshot(stage, names, options, one(connection, "select current_user")[0])
        stage.claim({"relations": {r.source: r.label for r in relations}, "options": options.as_json()})
        stage.check(srid, every_source=not stage.problems)
        return stage.store(srid)


def refresh(connection: Connection, study: str) -> Revision:
    """The latest revision, after a new snapshot if the study is attached and the caller's to change."""
    revision = latest_revision(connection, study)
    found = one(connection, _ATTACHMENT, [study])
    if found.attachment is None:
        return revision
    if not found.may_change:
        return revision.with_cautions([*revision.cautions, NOT_REFRESHED()])
    with locks.holding(connection, locks.Lock.REVISION, study):
        if one(connection, _ATTACHMENT, [study]) != found:  # it was loaded or attached while we waited
            return refresh(connection, study)
        names, options = found.attachment["relations"], AttachOptions.parse(found.attachment["options"])
        with staging(connection, study, options) as stage:
            with as_attacher(connection, found.attached_by, names.values()):
                _, srid = _snapshot(stage, names, options, found.attached_by)
            stage.check(srid, every_source=not stage.problems)
            return stage.store(srid)


def would_bring_back(connection: Connection, study: str, ids: list[str]) -> bool:
    """Whether a study's tables hold any of these people. If they cannot be read, they may."""
    found = one(connection, _ATTACHMENT, [study])
    names, options = found.attachment["relations"], AttachOptions.parse(found.attachment["options"])
    query = "select from pg_temp.staged_subjects where id = any(%(ids)s) union select from pg_temp.staged_events"
    try:
        with explained(), staging(connection, study, options) as stage:
            people = {source: name for source, name in names.items() if source in ("subjects", "events")}
            with as_attacher(connection, found.attached_by, people.values()):
                for source, name in people.items():
                    relation = _find(stage, source, name, options.chosen_columns(), found.attached_by)
                    _stage(stage, relation, 0, options)
            held = connection.execute(f"{query} where id = any(%(ids)s)", {"ids": ids}).rowcount
            return bool(held or stage.problems)
    except QstatError:
        return True


def _snapshot(
    stage: Stage, names: Mapping[str, str], options: AttachOptions, attacher: str
) -> tuple[list[_Relation], int]:
    """Stage the relations. Returns them with their SRID."""
    chosen = options.chosen_columns()
    relations = [_find(stage, source, names[source], chosen, attacher) for source in LAYOUTS if source in names]
    if stage.problems:
        raise DataError(stage.problems)
    srid = options.srid or _own_srid(stage.connection, relations)
    for relation in relations:
        _stage(stage, relation, srid, options)
    check_choices_were_used(stage, chosen)
    return relations, srid


def _find(stage: Stage, source: str, name: str, chosen: Mapping[str, str], attacher: str) -> _Relation:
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
    headings = list(types)
    layout, choices = _layout(LAYOUTS[source], types, chosen)
    match = match_columns(layout, headings, choices)
    stage.problems += [Problem(found.label, fault, column=field) for field, fault in match.faults.items()]
    columns = {field: headings[n] for field, n in match.columns.items()}
    for field, wanted in _NATIVE_TYPES.items():
        if field in columns and types[columns[field]] not in wanted and (source, field) != ("areas", "period"):
            message = f"has type {types[columns[field]]}. Use a column of type {' or '.join(wanted)}."
            stage.problems.append(Problem(found.label, message, column=columns[field]))
    return _Relation(source, found.label, sql.Identifier(found.nspname, found.relname), types, columns)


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


def _own_srid(connection: Connection, relations: list[_Relation]) -> int:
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


def _stage(stage: Stage, relation: _Relation, srid: int, options: AttachOptions) -> None:
    values: dict[str, sql.Composable] = {"line": sql.SQL("row_number() over ()")}
    headings = dict(relation.columns)
    for field, column in relation.columns.items():
        if field == "geom" and relation.source == "areas":
            values |= _outline(relation, srid)
            headings |= dict.fromkeys("xy", column)
        elif field in _REPLACES and relation.source != "areas":
            parts = _coordinates(relation, srid) if field == "geom" else _bounds(relation, options.inclusive_end)
            values |= dict(zip(_REPLACES[field], parts, strict=True))
            headings |= dict.fromkeys(_REPLACES[field], column)
        else:
            values[field] = _text(relation, column)
    kept = list(options.covariate)
    if relation.source == "areas" and not kept:  # counts are not personal data, so all their columns may come
        unused = [name for name in relation.types if name not in relation.columns.values()]
        kept = [name for name in unused if relation.types[name] not in _NATIVE_TYPES["geom"]]
    if LAYOUTS[relation.source].keeps_covariates and kept:
        if absent := [name for name in kept if name not in relation.types]:
            raise DataError([Problem(relation.label, "is missing. Correct --covariate.", column=n) for n in absent])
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
    stage.origins[relation.source] = Origin(relation.label, headings)


def _text(relation: _Relation, column: str) -> sql.Composable:
    cast = {"timestamp": "::date", "timestamptz": "::date"}.get(relation.types[column], "")
    value = sql.SQL("{}" + cast).format(sql.Identifier("theirs", column))
    if relation.types[column] == "numeric":
        value = sql.SQL("trim_scale({})").format(value)
    elif relation.types[column] in _NATIVE_TYPES["period"]:
        value = sql.SQL("lower({})::date").format(value)
    elif relation.types[column] == "interval":
        value = sql.SQL("round(extract(epoch from {}) / 86400)").format(value)
    return sql.SQL("nullif(btrim({}::text), '')").format(value)


def _placed(relation: _Relation, srid: int) -> sql.Composable:
    return sql.SQL(
        "case when st_srid({shape}) in (0, {srid}) or {srid} = 0 then {shape} else st_transform({shape}, {srid}) end"
    ).format(shape=sql.SQL("{}::geometry").format(relation.column("geom")), srid=srid)


def _outline(relation: _Relation, srid: int) -> dict[str, sql.Composable]:
    """An area's centroid, and its polygon if it is one."""
    templates = {
        "x": "st_x(st_centroid({0}))::text",
        "y": "st_y(st_centroid({0}))::text",
        "shape": "case when st_dimension({0}) = 2 then encode(st_asbinary(st_force2d({0})), 'hex') end",
    }
    return {name: sql.SQL(template).format(_placed(relation, srid)) for name, template in templates.items()}


def _coordinates(relation: _Relation, srid: int) -> list[sql.Composable]:
    """Anything but a single point is staged as the name of its type, which the checks then report."""
    shape, placed = sql.SQL("{}::geometry").format(relation.column("geom")), _placed(relation, srid)
    template = sql.SQL(
        "case when st_isempty({shape}) then null "
        "when st_npoints({shape}) = 1 then {axis}(st_geometryn({placed}, 1))::text else geometrytype({shape}) end"
    )
    return [template.format(shape=shape, placed=placed, axis=sql.SQL(axis)) for axis in ("st_x", "st_y")]


def _bounds(relation: _Relation, inclusive_end: bool) -> list[sql.Composable]:
    """A range says itself where it ends, so its end is staged in whichever convention the other sources use."""
    period = relation.column("period")
    end = "(upper({0})::date + upper_inc({0})::int - {1})::text"
    return [sql.SQL("lower({})::date::text").format(period), sql.SQL(end).format(period, int(inclusive_end))]
