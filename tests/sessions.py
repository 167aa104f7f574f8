"""Server sessions are used again, as behind a pooler in session mode. A new one spends 50 ms on filling its caches."""

from contextlib import suppress

import psycopg
from psycopg.pq import ConnStatus, PGconn, TransactionStatus

# DISCARD ALL, less the plans.
_RESET = (
    b"close all; set session authorization default; reset all; deallocate all; unlisten *; "
    b"select pg_advisory_unlock_all(); discard temp; discard sequences"
)


def reuse_sessions(patched, conninfo):
    """Until `patched` is undone, an idle connection to `conninfo` that is closed leaves its session to the next."""
    idle = []
    connect = psycopg.connect

    class Borrowed(psycopg.Connection):
        def close(self):
            if not self.closed and self.pgconn.transaction_status == TransactionStatus.IDLE:
                self.pgconn.exec_(_RESET)
                idle.append(self.pgconn)
                self.pgconn = PGconn.connect_start(b"unknown_setting=1")
            super().close()

    def borrow(wanted="", **options):
        if wanted != conninfo or set(options) != {"autocommit", "row_factory"}:
            return connect(wanted, **options)
        with suppress(IndexError):
            while True:
                session = idle.pop()
                session.exec_(b"")
                if session.status == ConnStatus.OK:
                    connection = Borrowed(session, options["row_factory"])
                    connection.autocommit = options["autocommit"]
                    return connection
        return Borrowed.connect(wanted, **options)

    patched.setattr(psycopg, "connect", borrow)
