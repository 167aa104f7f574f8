"""A registry's table or view: finding it, and which column holds each field."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import psycopg
from psycopg import sql

from qstat_db.database.server import Connection
from qstat_db.errors import Problem, QstatError
from qstat_db.files.columns.fields import GEOMETRY, PERIOD, REPLACES, Layout, choice_of, match_columns
from qstat_db.files.columns.inference import FEW, ColumnInference
from qstat_db.files.columns.levels import case_id_among, is_worth_keeping, stratum_named
from qstat_db.files.columns.wide import wide_columns
from qstat_db.messages.cautions import Caution
from qstat_db.studies.ingest.stage import Stage
from qstat_db.studies.options import AttachOptions

# By source, the columns as they were found when the study was attached. A refresh reads these and no others.
Fixed = dict[str, dict[str, Any]]

GONE = "was there when the study was attached, and is now missing or may not be read. Restore it, or attach again."
NATIVE_TYPES = {"geom": ("geometry", "geography"), "period": ("daterange", "tsrange", "tstzrange")}

_COLUMNS = """
select attname as name, coalesce(base.typname, own.typname) as type
from pg_attribute
join pg_type as own on own.oid = atttypid
left join pg_type as base on base.oid = own.typbasetype
where attrelid = %s and attnum > 0 and not attisdropped
    and has_column_privilege(coalesce(%s, current_user), attrelid, attnum, 'select')
order by attnum
"""


@dataclass(frozen=True)
class Relation:
    layout: Layout
    label: str  # qualified and quoted by the server
    identifier: sql.Identifier
    types: dict[str, str]
    columns: dict[str, str]  # by our field
    covariates: list[str]
    cautions: list[Caution]  # of how the columns were picked

    @property
    def source(self) -> str:
        return self.layout.source

    @property
    def unused(self) -> list[str]:
        plain = [name for name, kind in self.types.items() if kind not in NATIVE_TYPES["geom"]]
        return [name for name in plain if name not in self.columns.values()]

    def column(self, field: str) -> sql.Identifier:
        return sql.Identifier("theirs", self.columns[field])


@dataclass(frozen=True)
class _Values:
    """What `ColumnInference` asks of a column, answered inside the database."""

    connection: Connection
    relation: sql.Composable
    names: list[str]

    def few(self, column: int) -> dict[str, int]:
        counted = f"select lower(value) as value, count(*) from own group by 1 limit {FEW + 1}"
        query = f"select value, count from (select *, count(*) over () as kinds from ({counted}) as a) as b"
        return dict(self._ask(column, f"{query} where kinds <= {FEW}"))

    def share(self, column: int, pattern: str) -> float:
        return float(
            self._ask(column, "select coalesce(avg((value ~ {pattern})::int), 0) from own", pattern=pattern)[0][0]
        )

    def filled(self, column: int) -> int:
        return int(self._ask(column, "select count(*) from own")[0][0])

    def _ask(self, column: int, query: str, **values: str) -> list[Any]:
        own = "with own (value) as (select btrim({0}::text) from {1} where btrim({0}::text) <> '') "
        statement = sql.SQL(own + query).format(sql.Identifier(self.names[column]), self.relation, **values)
        return self.connection.execute(statement).fetchall()


def covariates_of(relation: Relation, relations: list[Relation], options: AttachOptions) -> list[str]:
    """Those named; or else those that the source keeps by default. A person's other columns are never kept unasked."""
    keeps = relation.layout.covariates
    if keeps is None or relation.layout.in_place:
        return []
    if keeps == "few":
        return [name for name in relation.unused if is_worth_keeping(name, options.named_columns)]
    if keeps == "shared" and relation.layout.counted not in relation.columns and not wide_columns(relation.unused):
        theirs = [name for other in relations if other.layout.covariates == "all" for name in other.unused]
        wanted = {stratum_named(name) for name in (*theirs, *options.named_columns)}
        wanted |= set(filter(None, [options.case_id or case_id_among(relation.unused)]))
        wanted |= {"birth_date"} if "age" in wanted else set()
        return [name for name in relation.unused if is_worth_keeping(name, wanted)]
    if keeps == "named" or (options.covariate and relation.layout.has("id")):
        return list(options.covariate)
    return relation.unused


def relation_named(connection: Connection, name: str) -> Any:
    """Its oid, nspname, relname and quoted label; or None."""
    try:
        with connection.transaction():
            return connection.execute(
                "select pg_class.oid, nspname, relname, format('%%I.%%I', nspname, relname) as label "
                "from pg_class join pg_namespace on pg_namespace.oid = relnamespace "
                "where pg_class.oid = to_regclass(%s) and relkind in ('r', 'v', 'm', 'p', 'f')",
                [name],
            ).fetchone()
    except (psycopg.errors.InvalidName, psycopg.errors.SyntaxError, psycopg.NotSupportedError):
        return None


def readable_columns(connection: Connection, oid: int, role: str | None) -> dict[str, str]:
    """The type of each column that a role, by default the current one, may read."""
    return {row.name: row.type for row in connection.execute(_COLUMNS, [oid, role])}


def find(
    stage: Stage,
    source: str,
    name: str,
    attacher: str,
    fixed: Fixed | None,
    *,
    together: tuple[Layout, Layout] | None = None,
) -> Relation:
    """Columns that the attacher may not read are as good as absent."""
    connection = stage.connection
    found = relation_named(connection, name)
    if found is None:
        raise QstatError(f'There is no table or view {name}. Write it as in SQL: schema.name, or "Schema"."Odd name".')
    types = readable_columns(connection, found.oid, attacher)
    if not types:
        raise QstatError(f"Every column of {found.label} is missing for {attacher}: permission denied. Ask for access.")
    identifier = sql.Identifier(found.nspname, found.relname)
    if fixed:
        cautions = [Caution(**stored) for stored in fixed[source].get("cautions", ())]
        columns = fixed[source]["fields"]
        stage.problems += [Problem(found.label, GONE, column=name) for name in columns.values() if name not in types]
        columns = {field: name for field, name in columns.items() if name in types}
    else:
        headings = list(types)
        (layout, chosen) = _layout(stage.kind.layout(source), types, stage.options.chosen_columns())
        match = match_columns(layout, headings, chosen)
        values = _Values(connection, _first_rows(identifier, types) if layout.in_place else identifier, headings)
        plain = ["" if kind in NATIVE_TYPES["geom"] else heading for heading, kind in types.items()]
        cautions = ColumnInference(
            found.label, layout, plain, match, values, chosen, stage.options.needed, together
        ).reconsider()
        stage.problems += [Problem(found.label, fault, column=field) for field, fault in match.faults.items()]
        columns = {field: headings[n] for field, n in match.columns.items()}
    for field, wanted in NATIVE_TYPES.items():
        if field in columns and types[columns[field]] not in wanted and not stage.kind.layout(source).has(field):
            message = f"has type {types[columns[field]]}. Use a column of type {' or '.join(wanted)}."
            stage.problems.append(Problem(found.label, message, column=columns[field]))
    covariates = fixed[source]["covariates"] if fixed else []
    return Relation(stage.kind.layout(source), found.label, identifier, types, columns, covariates, cautions)


def _first_rows(relation: sql.Identifier, columns: Iterable[str]) -> sql.Composable:
    """Enough of a very large table to tell what its columns hold."""
    names = sql.SQL(", ").join(map(sql.Identifier, columns))
    return sql.SQL("(select {} from {} limit 20000) as first_rows").format(names, relation)


def _layout(layout: Layout, types: Mapping[str, str], chosen: Mapping[str, str]) -> tuple[Layout, dict[str, str]]:
    """Let a geometry stand for x and y and a range for the two dates, unless --column names those."""
    choices = dict(chosen)

    def choice(field: str) -> str | None:
        return choice_of(chosen, layout.source, field, list(types))

    for native in (GEOMETRY, PERIOD):
        plain = REPLACES[native.name]
        typed = [name for name, kind in types.items() if kind in NATIVE_TYPES[native.name]]
        applies = any(field.name in plain for field in layout.fields) and choice(native.name) != ""
        if applies and (choice(native.name) or (typed and not any(map(choice, plain)))):
            layout = layout.with_native(native)
            if len(typed) == 1 and not choice(native.name):
                choices[f"{layout.source}.{native.name}"] = typed[0]
    return layout, choices
