"""Neighbour spells: built in SQL over several connections, stored, and read as arrays."""

from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from datetime import date
from queue import SimpleQueue

import numpy as np
import psycopg
from numpy.typing import NDArray

from qstat_db import limits
from qstat_db.database import locks
from qstat_db.database.schema import update_statistics
from qstat_db.database.server import Connection, Server, one
from qstat_db.errors import QstatError
from qstat_db.progress import Progress
from qstat_db.threads import in_order

_STAYS_IN_A_CHUNK = 500
_DAY_BITS = 18
_OWNERS_AT_ONCE = 500

# In binary, an array is a header of 20 bytes and then each element's length and value.
_PACKS = """
select
    string_agg(int4send(owner_no) || int4send(place_no) || int4send(cardinality(spells)), '') as heads,
    string_agg(substring(array_send(spells) from 21), '') as elements
from (
    select owner_no, place_no, spells from qstat_data.spell_pack
    where set_id = %s and is_focus = %s and owner_no >= %s and owner_no < %s
    order by owner_no, place_no, spells[1]  -- a fixed order, so that sums of fractions are the same to the last digit
) as packs
having count(*) > 0
"""


@dataclass(frozen=True)
class Scope:
    """Whose addresses count, when, and on which time axis."""

    revision_id: int
    axis: str = "calendar"
    cases_only: bool = False
    from_date: date | None = None
    to_date: date | None = None

    # The arguments of qstat_data.stays, for a query that takes `vars(scope)` as its parameters.
    ARGUMENTS = "%(revision_id)s, %(axis)s, %(cases_only)s, daterange(%(from_date)s, %(to_date)s)"


_KEY = f"(revision_id, axis, cases_only, period, k) = ({Scope.ARGUMENTS}, %(k)s)"


def stored_set(server: Server, connection: Connection, scope: Scope, k: int, jobs: int, progress: Progress) -> int:
    """The ID of the set of spells for this scope and k, which is built unless it is there already."""
    key = vars(scope) | {"k": k}
    with locks.holding(connection, locks.Lock.NEIGHBOURS, repr(key)):
        ready = connection.execute(
            f"update qstat_data.neighbour_set set used_at = now() where {_KEY} and ready returning set_id",
            key,
        ).fetchone()
        if ready:
            return int(ready.set_id)
        stays = one(connection, f"select count(*) as n from qstat_data.stays({Scope.ARGUMENTS})", key).n
        if 2 * k * stays > limits.SPELLS:
            raise QstatError(
                f"k = {k} on {stays:,} addresses needs more than {limits.SPELLS:,} spells. Use a smaller k."
            )
        connection.execute(f"delete from qstat_data.neighbour_set where {_KEY}", key)  # left by a killed run
        set_id: int = one(
            connection,
            "insert into qstat_data.neighbour_set (revision_id, axis, cases_only, period, k) "
            f"values ({Scope.ARGUMENTS}, %(k)s) returning set_id",
            key,
        ).set_id
        _build(server, set_id, stays // _STAYS_IN_A_CHUNK + 1, jobs, progress)
        connection.execute("update qstat_data.neighbour_set set ready = true where set_id = %s", [set_id])
        update_statistics(connection, ["spell_pack"])
        return set_id


def _build(server: Server, set_id: int, chunks: int, jobs: int, progress: Progress) -> None:
    jobs = min(jobs, chunks)
    idle: SimpleQueue[Connection] = SimpleQueue()

    def search(chunk: int) -> None:
        connection = idle.get()
        try:
            connection.execute("select qstat_data.store_spells(%s, %s, %s)", [set_id, chunk, chunks])
        finally:
            idle.put(connection)

    def interrupt() -> None:
        for connection in connections:
            with suppress(psycopg.Error):
                connection.cancel_safe()

    progress("neighbours", 0, chunks)
    with ExitStack() as stack:
        connections = [stack.enter_context(closing(server.connect())) for _ in range(jobs)]
        for connection in connections:
            # Marking the set ready commits synchronously, and so flushes these too.
            connection.execute("set synchronous_commit = off")
            idle.put(connection)
        searches = stack.enter_context(closing(in_order(search, range(chunks), jobs, interrupt)))
        for done, _ in enumerate(searches, 1):
            progress("neighbours", done, chunks)


def read_spells(connection: Connection, set_id: int, *, foci: bool) -> tuple[NDArray[np.int32], ...]:
    """Owner, place, neighbour, first day and end day of each spell, in order of owner."""
    mask = (1 << _DAY_BITS) - 1
    parts = [[np.zeros(0, np.int32)] * 5]
    query = "select max(owner_no) from qstat_data.spell_pack where set_id = %s and is_focus = %s"
    last = one(connection, query, [set_id, foci])[0]
    for first in range(0, 0 if last is None else last + 1, _OWNERS_AT_ONCE):
        batch = connection.execute(_PACKS, [set_id, foci, first, first + _OWNERS_AT_ONCE], binary=True)
        for heads, elements in batch:
            owner, place, counts = np.frombuffer(heads, ">i4").astype(np.int32).reshape(-1, 3).T
            packed = np.frombuffer(elements, [("length", ">i4"), ("value", ">i8")])["value"].astype(np.int64)
            spells = (packed >> 2 * _DAY_BITS, packed >> _DAY_BITS & mask, packed & mask)
            parts.append([owner.repeat(counts), place.repeat(counts), *(part.astype(np.int32) for part in spells)])
    return tuple(np.concatenate(column) for column in zip(*parts, strict=True))
