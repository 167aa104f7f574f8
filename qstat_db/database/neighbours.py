"""Neighbour spells: built in SQL over several connections, stored, and read as arrays."""

from contextlib import closing
from dataclasses import dataclass
from datetime import date

import numpy as np
from numpy.typing import NDArray

from qstat_db import limits
from qstat_db.database import locks
from qstat_db.database.parallel import over_connections
from qstat_db.database.schema import update_statistics
from qstat_db.database.server import Connection, Server, one
from qstat_db.days import unpacked_spells
from qstat_db.errors import QstatError
from qstat_db.runtime.progress import Progress

Column = NDArray[np.int32]

_STAYS_IN_A_CHUNK = 500
_STAYS_IN_A_CHUNK_WITH_A_BASE = 2500  # most are only copied
_OWNERS_AT_ONCE = 500

# In binary, an array is a header of 20 bytes and then each element's length and value.
_PACKS = """
select
    coalesce(string_agg(int4send(owner_no) || int4send(place_no) || int4send(cardinality(spells)), ''), '') as heads,
    coalesce(string_agg(substring(array_send(spells) from 21), ''), '') as elements
from (
    select owner_no, place_no, spells from qstat_data.visible_spell_pack
    where set_id = %s and is_focus = %s and owner_no >= %s and owner_no < %s
    order by owner_no, place_no, spells[1]  -- a fixed order, so that sums of fractions are the same to the last digit
) as packs
"""


@dataclass(frozen=True)
class Scope:
    """Whose addresses count, when, and on which time axis."""

    revision_id: int
    axis: str = "calendar"
    cases_only: bool = False
    from_date: date | None = None
    to_date: date | None = None
    diagnosed_within: int | None = None  # days; earlier cases are left out. Stored neighbours do not follow this.
    until_diagnosis: bool = False
    ties: str = "ring"  # how neighbours are chosen on a crowded point

    # The arguments of qstat_data.stays, for a query that takes `vars(scope)` as its parameters.
    ARGUMENTS = "%(revision_id)s, %(axis)s, %(cases_only)s, daterange(%(from_date)s, %(to_date)s), %(until_diagnosis)s"
    LEFT_OUT = "select * from qstat_data.earlier_cases(%(revision_id)s, %(diagnosed_within)s, %(to_date)s)"


_CLAIM = f"select * from qstat_data.claim_neighbours({Scope.ARGUMENTS}, %(k)s, %(ties)s)"
# Counting them takes a pass over all, which a search from a base can do without.
_STAYS = f"""
select base_id is not null as has_base, case
    when base_id is not null and 2 * k * (description ->> 'residences')::bigint <= %(most)s
        then (description ->> 'residences')::bigint
    else (select count(*) from qstat_data.stays({Scope.ARGUMENTS}))
end as stays
from qstat_data.visible_neighbour_set join qstat_data.visible_revision using (revision_id) where set_id = %(set_id)s
"""
_HORIZON = """
select horizon, qstat_data.day_no(closes)
from qstat_data.visible_neighbour_set join qstat_data.visible_revision using (revision_id) where set_id = %s
"""


@dataclass(frozen=True)
class StoredSet:
    """Spells that end on the `horizon` are open. They close with the revision, which other diagnoses may extend."""

    set_id: int
    horizon: int | None
    closes: int

    def read(self, server: Server, owners: range, *, foci: bool) -> list[Column]:
        """Owner, place, neighbour, first day and end day of each spell, in order of owner."""
        if not owners:
            return [np.zeros(0, np.int32)] * 5
        with closing(server.connect()) as connection:
            firsts = owners[::_OWNERS_AT_ONCE]
            parts = [self._read(connection, first, min(first + _OWNERS_AT_ONCE, owners.stop), foci) for first in firsts]
        return [np.concatenate(column) for column in zip(*parts, strict=True)]

    def _read(self, connection: Connection, first: int, end: int, foci: bool) -> list[Column]:
        ((heads, elements),) = connection.execute(_PACKS, [self.set_id, foci, first, end], binary=True).fetchall()
        owner, place, counts = np.frombuffer(heads, ">i4").astype(np.int32).reshape(-1, 3).T
        packed = np.frombuffer(elements, [("length", ">i4"), ("value", ">i8")])["value"].astype(np.int64)
        neighbour, first_day, end_day = (part.astype(np.int32) for part in unpacked_spells(packed))
        columns = [owner.repeat(counts), place.repeat(counts), neighbour, first_day, end_day]
        if self.horizon is None:
            return columns
        end_day[end_day == self.horizon] = self.closes
        has_days = first_day < end_day
        return columns if has_days.all() else [column[has_days] for column in columns]


def stored_set(
    server: Server, connection: Connection, scope: Scope, k: int, jobs: int, progress: Progress
) -> StoredSet:
    """The spells for this scope and k. Unless they are there, they are built, from an earlier set if any will do."""
    key = vars(scope) | {"k": k}
    with locks.holding(connection, locks.Lock.NEIGHBOURS, repr(key)):
        set_id, ready = one(connection, _CLAIM, key)
        stored = StoredSet(set_id, *one(connection, _HORIZON, [set_id]))
        if ready:
            return stored
        has_base, stays = one(connection, _STAYS, key | {"set_id": set_id, "most": limits.SPELLS})
        if 2 * k * stays > limits.SPELLS:
            raise QstatError(
                f"k = {k} on {stays:,} addresses needs more than {limits.SPELLS:,} spells. Use a smaller k."
            )
        in_a_chunk = _STAYS_IN_A_CHUNK_WITH_A_BASE if has_base else _STAYS_IN_A_CHUNK
        _build(server, set_id, stays // in_a_chunk + 1, jobs, progress)
        connection.execute("update qstat_data.writable_neighbour_set set ready = true where set_id = %s", [set_id])
        update_statistics(connection, ["neighbour_set", "spell_pack"])
        return stored


def _build(server: Server, set_id: int, chunks: int, jobs: int, progress: Progress) -> None:
    def search(connection: Connection, chunk: int) -> None:
        # Marking the set ready commits synchronously, and so flushes these too.
        connection.execute("set synchronous_commit = off")
        connection.execute("select qstat_data.store_spells(%s, %s, %s)", [set_id, chunk, chunks])

    progress("neighbours", 0, chunks)
    with closing(over_connections(server, search, range(chunks), jobs)) as searches:
        for done, _ in enumerate(searches, 1):
            progress("neighbours", done, chunks)
