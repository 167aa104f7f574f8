"""The server to use, and connections to it. Passwords stay out of every message."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import quote, urlencode

import psycopg
from psycopg.conninfo import conninfo_to_dict
from psycopg.rows import namedtuple_row, tuple_row

from qstat_db.database.embedded import Cluster
from qstat_db.errors import ParameterError, QstatError

Connection = psycopg.Connection[Any]

# PostGIS may be in any schema. Keepalives and the client check make the server notice a
# dead client, and so free its locks, within about a minute.
_SESSION = """
select
    set_config('search_path', concat_ws(', ', nullif(current_setting('search_path'), ''), (
        select extnamespace::regnamespace::text from pg_extension where extname = 'postgis'
    )), false),
    set_config('datestyle', 'ISO, YMD', false),
    set_config('extra_float_digits', '1', false),
    set_config('default_transaction_isolation', 'read committed', false),
    set_config('jit', 'off', false),
    set_config('work_mem', '64MB', false),
    set_config('temp_buffers', '256MB', false),
    set_config('idle_session_timeout', '0', false),
    set_config('tcp_keepalives_idle', '20', false),
    set_config('tcp_keepalives_interval', '10', false),
    set_config('tcp_keepalives_count', '3', false)
"""


@dataclass(frozen=True)
class Server:
    conninfo: str = field(repr=False)
    cluster: Cluster | None = None

    @classmethod
    def named(cls, db: str | None) -> "Server":
        """The server at `db`, else at QSTAT_DB, else the embedded one."""
        if db == "":
            raise ParameterError("--db is empty. Give a URL, or leave it out to use the embedded database.")
        conninfo = db or os.environ.get("QSTAT_DB")
        if not conninfo:
            cluster = Cluster.default()
            return cls(cluster.url, cluster)
        try:
            hosts = str(conninfo_to_dict(conninfo).get("host", ""))
            # An unescaped @ in a password would put the rest of it in the host's name, and so in errors.
            readable = "@" not in hosts[1:] or hosts.startswith("/")
            readable &= str(conninfo_to_dict(conninfo).get("port", "0")).replace(",", "0").isdigit()
        except psycopg.Error:  # libpq's message quotes the string, password and all
            readable = False
        if not readable:
            raise ParameterError(
                "The database must be a libpq URL such as postgresql://user@host/name, or service=NAME. "
                "Percent-encode any @, / or % in a password."
            )
        return cls(conninfo)

    @property
    def url(self) -> str:
        """The address, without any password."""
        if self.cluster:
            return self.conninfo
        parts = {k: str(v) for k, v in conninfo_to_dict(self.conninfo).items() if "password" not in k}
        name = quote(parts.pop("dbname", ""), safe="")
        return f"postgresql:///{name}?{urlencode(parts, quote_via=quote, safe='/')}".rstrip("?")

    def connect(self) -> Connection:
        """A new connection in autocommit mode, whose rows are named tuples."""
        if self.cluster:
            # A socket outside QSTAT_HOME is trusted only after `start` has checked its folder's owner.
            if self.cluster.socket_folder == self.cluster.folder:
                with suppress(psycopg.OperationalError):
                    return self._open()
            self.cluster.start()
        try:
            return self._open()
        except psycopg.OperationalError as error:
            reason = " ".join(str(error).split())
            raise Unreachable(f"Cannot connect to the database ({reason}). Check --db or QSTAT_DB.") from None

    def _open(self) -> Connection:
        connection = psycopg.connect(
            self.conninfo,
            autocommit=True,
            row_factory=namedtuple_row,
            fallback_application_name="qstat",
            client_encoding="UTF8",
        )
        connection.cursor(row_factory=tuple_row).execute(_SESSION)
        with suppress(psycopg.errors.InvalidParameterValue):  # a server on Windows cannot check
            connection.execute("set client_connection_check_interval = '1s'")
        return connection


class Unreachable(QstatError):
    """The server is down or the connection broke. Trying again later may work."""


@contextmanager
def explained() -> Iterator[None]:
    """Turn the database's errors into ours."""
    try:
        yield
    except psycopg.Error as error:
        message = (error.diag.message_primary or " ".join(str(error).split())).rstrip(".")
        if isinstance(error, psycopg.errors.InsufficientPrivilege):
            raise QstatError(f"The database refused: {message}. Ask its administrator for access.") from error
        if isinstance(error, psycopg.OperationalError) and (error.sqlstate or "08").startswith(("08", "57P")):
            raise Unreachable(f"The connection to the database was lost ({message}). Try again.") from error
        prefix = "" if isinstance(error, psycopg.errors.RaiseException) else "The database reported: "
        raise QstatError(f"{prefix}{message}. {error.diag.message_hint or ''}".strip()) from error


def one(connection: Connection, query: Any, parameters: Any = None) -> Any:
    """The row of a query that always returns one."""
    (row,) = connection.execute(query, parameters).fetchall()
    return row
