"""Server sessions are used again, as behind a pooler in session mode. A new one spends 50 ms on filling its caches."""

from collections import defaultdict
from contextlib import suppress

import psycopg
from psycopg.conninfo import conninfo_to_dict
from psycopg.pq import ConnStatus, PGconn, TransactionStatus

# DISCARD ALL, less the plans.
_RESET = (
    b"close all; set session authorization default; reset all; deallocate all; unlisten *; "
    b"select pg_advisory_unlock_all(); discard temp; discard sequences"
)


POOLED = {"postgres"}  # the names of the databases
_idle = defaultdict(list)  # by connection string


def end_idle_sessions():
    """For a test that needs what only a new session does, such as taking a role's settings."""
    for sessions in _idle.values():
        while sessions:
            sessions.pop().finish()


def reuse_sessions(patched, host):
    """Until `patched` is undone, a connection to a pooled database leaves its session to the next, if it is idle."""
    connect = psycopg.connect

    class Borrowed(psycopg.Connection):
        def close(self):
            if not self.closed and self.pgconn.transaction_status == TransactionStatus.IDLE:
                self.pgconn.exec_(_RESET)
                _idle[self.wanted].append(self.pgconn)
                self.pgconn = PGconn.connect_start(b"unknown_setting=1")
            super().close()

    def idle_or_new(wanted, **options):
        with suppress(IndexError):
            while True:
                session = _idle[wanted].pop()
                session.exec_(b"")
                if session.status == ConnStatus.OK:
                    connection = Borrowed(session, options["row_factory"])
                    connection.autocommit = options["autocommit"]
                    return connection
        return Borrowed.connect(wanted, **options)

    def borrow(wanted="", **options):
        parts = conninfo_to_dict(wanted) if set(options) == {"autocommit", "row_factory"} else {}
        if parts.get("host") != host or parts.get("dbname") not in POOLED:
            return connect(wanted, **options)
        connection = idle_or_new(wanted, **options)
        connection.wanted = wanted
        return connection

    patched.setattr(psycopg, "connect", borrow)
