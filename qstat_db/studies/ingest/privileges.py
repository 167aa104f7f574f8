"""Reading attached tables on another's behalf. A refresh sees no more than the attacher could, or is refused."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager

from psycopg import sql

from qstat_db.database.server import Connection, one
from qstat_db.errors import QstatError

_ATTACHER = """
select rolsuper or rolname = current_user as is_enough, pg_has_role(oid, 'member') as may_become,
    current_user as me, current_setting('role') as role
from pg_roles where rolname = %s
"""
_MAY_READ = """
select has_schema_privilege(%(role)s, relnamespace, 'usage') and has_any_column_privilege(%(role)s, oid, 'select')
from pg_class where oid = to_regclass(%(relation)s)
"""


@contextmanager
def as_attacher(
    connection: Connection, attacher: str, relations: Mapping[str, str], staged: Collection[str] | None = None
) -> Iterator[None]:
    """Within a staging transaction, for `relations` by source. `staged` are those to be copied; by default all.

    The caller must still keep to the columns that the attacher may read.
    """
    account = connection.execute(_ATTACHER, [attacher]).fetchone()
    if account is None:
        raise QstatError(f"{attacher}, who attached this study, has no account any more. Attach it again.")
    if account.is_enough:
        yield
        return
    for relation in relations.values():
        for (may_read,) in connection.execute(_MAY_READ, {"role": attacher, "relation": relation}).fetchall():
            if not may_read:
                raise QstatError(
                    f"{attacher}, who attached this study, may not read {relation}. Attach it again as someone who may."
                )
        found = one(connection, "select * from qstat_data.dependence(to_regclass(%s), %s)", [relation, attacher])
        if reason := found.on_session or (None if account.may_become else found.on_role):
            remedy = "" if found.on_session else f"grant the role {attacher} to {account.me}, or "
            raise QstatError(
                f"{account.me} might see more of {relation} than {attacher}, who attached this study: it depends on "
                f"{reason}. Either {remedy}have {attacher} run the analysis without --detach, or attach the study "
                f"again as {account.me}."
            )
    if not account.may_become:
        yield
        return
    for source in relations if staged is None else staged:
        grant = sql.SQL("grant insert on {} to {}")
        connection.execute(grant.format(sql.Identifier("pg_temp", f"staged_{source}"), sql.Identifier(attacher)))
    connection.execute("select set_config('role', %s, true)", [attacher])
    yield
    connection.execute("select set_config('role', %s, true)", [account.role])
