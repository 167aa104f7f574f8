"""Kulldorff's Bernoulli scan at one date, for many labellings at once."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.spatial import KDTree

from qstat_db.statistics.kernel import Flags, Floats, Ints, Labels, kernel

_ENTRIES_AT_ONCE = 500_000
_EQUAL = 1 + 1e-12


@dataclass(frozen=True)
class Window:
    llr: float
    centre: int
    size: int


@dataclass(frozen=True)
class Circles:
    """For each centre, people in order of distance.

    An entry stored as ~person does not end a window: the next person is just as far, or the size is
    not one that is tried. `stays` are those in force, and `centres` index them.
    """

    stays: Ints
    people: Ints
    centres: Ints
    nearest: Ints

    @classmethod
    def of(cls, stays: Ints, owner: Ints, position: Floats, max_share: float, min_size: int) -> "Circles":
        """Someone with several of the `stays` counts at the nearest."""
        owners, points = owner[stays], position[stays]
        people = np.unique(owners)
        most = int(max_share * len(people) + 1e-9)
        centres = np.unique(points, axis=0, return_index=True)[1]
        nearest = np.empty((len(centres), most), np.int16 if owner.max() < 2**15 else np.int32)
        if most:
            for rows, apart, who in _by_distance(points, centres, owners, most + 1):
                ends = (apart[:, 1:] > apart[:, :-1] * _EQUAL) & (np.arange(1, most + 1) >= min_size)
                nearest[rows] = np.where(ends, who[:, :-1], ~who[:, :-1])
        return cls(stays, people, centres, nearest)

    def largest(self, labels: Labels) -> Floats:
        """The largest log-likelihood ratio of any window, for each labelling."""
        cases = labels[self.people].sum(axis=0, dtype=np.int64)
        return _largest(self.nearest, labels, cases, len(self.people), _x_log_x(len(labels)))

    def best(self, is_case: Flags, taken: Flags) -> Window:
        """The strongest window that holds nobody who is `taken`."""
        cases = int(is_case[self.people].sum())
        return Window(*_best(self.nearest, is_case, taken, cases, len(self.people), _x_log_x(len(is_case))))

    def members(self, window: Window) -> Ints:
        entries = self.nearest[window.centre, : window.size]
        return np.where(entries < 0, ~entries, entries)

    def llr(self, members: Ints, is_case: Flags) -> float:
        inside, cases = int(is_case[members].sum()), int(is_case[self.people].sum())
        return _llr(inside, len(members), cases, len(self.people), _x_log_x(len(is_case)))


def _by_distance(points: Floats, centres: Ints, owners: Ints, count: int) -> Iterator[tuple[Ints, Floats, Ints]]:
    """Rows of centres, and the distances and numbers of their `count` nearest people."""
    points = points[:, : 2 + bool(np.ptp(points[:, 2]))]
    tree, stays_each = KDTree(points), len(points) / len(np.unique(owners))
    todo, fetch = np.arange(len(centres)), int(count * stays_each)
    while len(todo):
        fetch, short = min(fetch, len(points)), []
        for rows in np.array_split(todo, len(todo) * fetch // _ENTRIES_AT_ONCE + 1):
            apart, stay = tree.query(points[centres[rows]], fetch)
            who = owners[stay]
            enough = _keep_first_stays(apart, who, count, int(owners.max()) + 1)
            yield rows[enough], apart[enough, :count], who[enough, :count]
            short.append(rows[~enough])
        todo, fetch = np.concatenate(short), 2 * fetch


@kernel
def _keep_first_stays(apart: Floats, who: Ints, count: int, people: int) -> Flags:
    enough, seen_in = np.empty(len(who), np.bool_), np.full(people, -1)
    for row in range(len(who)):
        kept = 0
        for n in range(who.shape[1]):
            if seen_in[who[row, n]] != row:
                seen_in[who[row, n]] = row
                apart[row, kept], who[row, kept] = apart[row, n], who[row, n]
                kept += 1
        enough[row] = kept >= count
    return enough


@cache
def _x_log_x(most: int) -> Floats:
    n = np.arange(most + 1, dtype=np.float64)
    return n * np.log(np.maximum(n, 1.0))


@kernel
def _llr(inside: int, size: int, cases: int, people: int, f: Floats) -> float:
    if inside * people <= size * cases:
        return 0.0
    outside, rest = cases - inside, people - size
    split = (f[inside] + f[size - inside] - f[size]) + (f[outside] + f[rest - outside] - f[rest])
    return float(split - (f[cases] + f[people - cases] - f[people]))


@kernel
def _largest(nearest: Ints, labels: Labels, cases: Ints, people: int, f: Floats) -> Floats:
    """The ratio rises with the count, so only the largest count of each size needs a logarithm."""
    width = labels.shape[1]
    most, running = np.zeros((nearest.shape[1], width), np.int16), np.empty(width, np.int16)
    for centre in range(len(nearest)):
        running[:] = 0
        for n in range(nearest.shape[1]):
            entry, best = nearest[centre, n], most[n]
            is_case = labels[entry if entry >= 0 else ~entry]
            if entry >= 0:
                for p in range(width):
                    count = np.int16(running[p] + is_case[p])
                    running[p], best[p] = count, max(best[p], count)
            else:
                for p in range(width):
                    running[p] += is_case[p]
    largest = np.zeros(width)
    for n in range(len(most)):
        for p in range(width):
            largest[p] = max(largest[p], _llr(most[n, p] + 0, n + 1, cases[p], people, f))
    return largest


@kernel
def _best(nearest: Ints, is_case: Flags, taken: Flags, cases: int, people: int, f: Floats) -> tuple[float, int, int]:
    most, where = np.zeros(nearest.shape[1], np.int64), np.zeros(nearest.shape[1], np.int64)
    for centre in range(len(nearest)):
        count = 0
        for n in range(nearest.shape[1]):
            entry = nearest[centre, n]
            person = entry if entry >= 0 else ~entry
            if taken[person]:
                break
            count += is_case[person]
            if entry >= 0 and count > most[n]:
                most[n], where[n] = count, centre
    best, size = 0.0, 0
    for n in range(len(most)):
        llr = _llr(most[n], n + 1, cases, people, f)
        if llr > best:
            best, size = llr, n + 1
    return best, where[size - 1] if size else 0, size
