"""Nested windows around one centre, as a list of members from near to far.

Each entry holds two things: a member (a person or an area), and whether a window ends with it. None ends where the
next member is just as far. The scans keep up to a billion entries, so the flag is the sign, and takes no room.
"""

import numpy as np

from qstat_db.statistics.kernel import Ints, kernel


@kernel
def entry_for(member: int, ends: bool) -> int:
    return member if ends else ~member


@kernel
def member_of(entry: int) -> int:
    return entry if entry >= 0 else ~entry


@kernel
def ends_window(entry: int) -> bool:
    return entry >= 0


def members_of(entries: Ints) -> Ints:
    return np.where(entries >= 0, entries, ~entries)


def window_ends(entries: Ints) -> Ints:
    """The positions at which windows end."""
    return np.flatnonzero(entries >= 0)
