"""Installing, upgrading and removing the schema, each in one transaction."""

from collections.abc import Callable
from contextlib import closing, suppress
from importlib import import_module
from typing import Any, Self

import psycopg
import sqlalchemy
from alembic import command
from alembic.config import Config
from psycopg import sql
from psycopg.rows import namedtuple_row, tuple_row
from psycopg.types.json import Jsonb

from qstat_db.database import declaring, locks, schema
from qstat_db.database.arrays import write_records
from qstat_db.database.binaries import OLDEST_POSTGRESQL
from qstat_db.database.server import Connection, Server, one
from qstat_db.errors import QstatError
from qstat_db.version import VERSION

Catalogues = dict[str, list[dict[str, Any]]]  # the rows of tables that describe this release, by table

SCHEMAS = ["qstat", "qstat_data", "qstat_queue"]

# Views and functions bind to these when they are created, whatever a caller's own path is.
_PIN_SEARCH_PATH = """
select set_config('search_path', concat_ws(', ', 'pg_catalog',
    extnamespace::regnamespace::text, 'pg_temp'), true)
from pg_extension where extname = 'postgis'
"""

# Whatever lives outside our schemas and would be dropped with them.
_DEPENDENTS = """
select distinct dependent.identity
from pg_depend,
    pg_identify_object(classid, objid, 0) as dependent,
    pg_identify_object_as_address(classid, objid, 0) as address,
    pg_identify_object(refclassid, refobjid, 0) as ours
where deptype = 'n' and ours.schema = any(%(schemas)s)
    and coalesce(dependent.schema, address.object_names[1]) <> all(%(schemas)s)
order by 1
"""

# Under a publication, rows can be updated or deleted only in a table with a replica identity.
_WITHOUT_IDENTITY = """
select nspname, relname from pg_class join pg_namespace on pg_namespace.oid = relnamespace
where nspname = any(%s) and relkind = 'r' and relreplident = 'd'
    and not exists (select from pg_index where indrelid = pg_class.oid and indisprimary)
"""


class _AsciiCursor(psycopg.Cursor[Any]):
    """Procrastinate's schema has a dash in a comment, which most single-byte encodings cannot hold."""

    def execute(self, query: Any, *arguments: Any, **options: Any) -> Self:
        plain = query.encode("ascii", "replace").decode() if isinstance(query, str) else query
        return super().execute(plain, *arguments, **options)


def upgrade(
    server: Server, declared: Catalogues, then: Callable[[Connection], None], *, reapply: bool = True
) -> schema.State:
    """Migrate the tables, fill the catalogues, reapply the SQL and call `then`. Returns the state before.

    It waits until running commands end.
    """
    with closing(server.connect()) as connection:
        locks.take(connection, locks.Lock.SCHEMA)
        before = schema.state(connection)
        if before == "newer":
            raise schema.refuse(before)
        if before == "current" and not reapply:
            return before
        if connection.info.server_version < OLDEST_POSTGRESQL * 10_000:
            raise QstatError(f"qstat needs PostgreSQL {OLDEST_POSTGRESQL} or later. Upgrade the server.")
        connection.autocommit = False
        connection.row_factory = tuple_row
        connection.cursor_factory = _AsciiCursor
        engine = sqlalchemy.create_engine("postgresql+psycopg://", creator=lambda: connection)
        try:
            with engine.begin() as transaction:
                _prepare(connection)
                _identify_rows(connection)
                config = Config(
                    attributes={"connection": transaction, "after_each": lambda **_: _identify_rows(connection)}
                )
                config.set_main_option("script_location", str(schema.shipped("migrations")).replace("%", "%%"))
                command.upgrade(config, "head")
                connection.row_factory = namedtuple_row
                connection.cursor_factory = psycopg.Cursor
                _apply_sql(connection, declared)
                then(connection)
        except sqlalchemy.exc.DBAPIError as error:
            raise error.orig or error from None
        finally:
            engine.dispose()
    return before


def _prepare(connection: Connection) -> None:
    try:
        connection.execute("create extension if not exists postgis")
    except (psycopg.ProgrammingError, psycopg.NotSupportedError, psycopg.errors.UndefinedFile) as error:
        raise QstatError(
            f"The database lacks the postgis extension ({error.diag.message_primary}). "
            "Ask its administrator to run: create extension postgis;"
        ) from None
    connection.execute(_PIN_SEARCH_PATH)
    for name in SCHEMAS:
        # "if not exists" would still need the right to create schemas.
        if one(connection, "select to_regnamespace(%s)", [name])[0] is None:
            connection.execute(sql.SQL("create schema {}").format(sql.Identifier(name)))


def _identify_rows(connection: Connection) -> None:
    """A primary key would slow the writing of results, and whole rows cost nothing unless they are published."""
    for names in connection.execute(_WITHOUT_IDENTITY, [SCHEMAS]).fetchall():
        connection.execute(sql.SQL("alter table {} replica identity full").format(sql.Identifier(*names)))


def _apply_sql(connection: Connection, declared: Catalogues) -> None:
    import_module("qstat_db.database.tables")
    import_module("qstat_db.database.meanings")
    connection.execute("delete from qstat_data.field")
    connection.execute(
        "insert into qstat_data.field select * from jsonb_populate_recordset(null::qstat_data.field, %s)",
        [Jsonb(list(declaring.fields()))],
    )
    for table, rows in declared.items():
        connection.execute(sql.SQL("delete from {}").format(sql.Identifier("qstat_data", table)))
        write_records(connection, table, rows)
    for file in schema.sql_files():
        connection.execute(file.read_bytes())
    _comment_on_columns(connection)
    connection.execute("delete from qstat_data.installation")
    connection.execute("insert into qstat_data.installation values (%s, %s)", [VERSION, schema.digest()])
    tables = connection.execute("select tablename from pg_tables where schemaname = 'qstat_data'").fetchall()
    schema.update_statistics(connection, (table for (table,) in tables))  # a restored database has none


def _comment_on_columns(connection: Connection) -> None:
    """GIS programs and psql show these beside each column."""
    comments = [
        sql.SQL("comment on column {} is {}").format(sql.Identifier("qstat", view, column), meaning)
        for view, column in connection.execute("select view, name from qstat.field where kind is not null").fetchall()
        if (meaning := declaring.meaning_of(view, column))
    ]
    connection.execute(sql.SQL("; ").join(comments))


def uninstall(server: Server) -> None:
    """Drop our schemas with every study. PostGIS stays: the registry may use it."""
    with closing(server.connect()) as connection, connection.transaction():
        locks.take(connection, locks.Lock.SCHEMA)
        if dependents := connection.execute(_DEPENDENTS, {"schemas": SCHEMAS}).fetchall():
            names = ", ".join(row.identity.removeprefix('"_RETURN" on ') for row in dependents)
            raise QstatError(f"Nothing was removed, because these depend on qstat: {names}. Drop them first.")
        for name in SCHEMAS:
            connection.execute(sql.SQL("drop schema if exists {} cascade").format(sql.Identifier(name)))
        for role in schema.ROLES:  # unless another database still uses it, or we may not
            with (
                suppress(psycopg.errors.DependentObjectsStillExist, psycopg.errors.InsufficientPrivilege),
                connection.transaction(),
            ):
                connection.execute(sql.SQL("drop role if exists {}").format(sql.Identifier(role)))
