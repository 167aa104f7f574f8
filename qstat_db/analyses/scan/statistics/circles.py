"""The windows of one date: circles around residents, all of them or thinned."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from qstat_db.statistics.geometry import rounding_error
from qstat_db.statistics.kernel import Flags, Floats, Ints, kernel

_ENTRIES_AT_ONCE = 500_000
_RUNGS = 20
_CENTRES_IN_A_WINDOW = 16  # and half as many where windows reach beyond _LARGE people
_LARGE = 1000


@dataclass(frozen=True)
class Window:
    score: float
    centre: int
    size: int


@dataclass(frozen=True)
class Sizes:
    """Which sizes are tried. Size `ladder[n]` is tried at every `strides[n]`-th centre."""

    ladder: Ints
    strides: Ints

    @classmethod
    def of(cls, smallest: int, largest: int, *, thinned: bool) -> "Sizes":
        """Two large windows a few doors apart hold the same people, so thinning loses little."""
        ladder = np.arange(smallest, largest + 1)
        if not thinned or not len(ladder):
            return cls(ladder, np.ones(len(ladder), np.int64))
        ladder = np.unique((np.geomspace(smallest, largest, _RUNGS) + 1e-9).astype(np.int64))
        centres = _CENTRES_IN_A_WINDOW if largest <= _LARGE else _CENTRES_IN_A_WINDOW // 2
        return cls(ladder, 2 ** np.log2(np.maximum(ladder / centres, 1)).astype(np.int64))

    def groups(self, centres: int) -> Iterator[tuple[Ints, Ints]]:
        """Centres by their number along the curve, with the sizes that they try."""
        number, widest = np.arange(centres), self.strides.max(initial=1)
        own = np.minimum(np.where(number, number & -number, widest), widest)
        for stride in np.unique(own):
            if (self.strides <= stride).any():
                yield number[own == stride], self.ladder[self.strides <= stride]

    def entries(self, centres: int) -> int:
        return sum(len(numbers) * int(ladder[-1]) for numbers, ladder in self.groups(centres))

    def prior(self, centres: int) -> Floats:
        """By size: the weight of one window, such that sizes are equally likely on a logarithmic scale."""
        if not len(self.ladder):
            return np.zeros(1)
        share = np.gradient(np.log(self.ladder)) if len(self.ladder) > 1 else np.ones(1)
        rung = np.searchsorted(self.ladder, np.arange(self.ladder[-1] + 1))
        weights: Floats = (share / share.sum() * self.strides / centres)[rung]
        return weights


@dataclass(frozen=True)
class Circles:
    """For each centre, people in order of distance: `nearest[starts[centre] : starts[centre + 1]]`.

    An entry stored as ~person does not end a window: the next person is just as far, or the size is
    not one that is tried. `stays` are those in force, and `centres` index them.
    """

    stays: Ints
    people: Ints
    centres: Ints
    starts: Ints
    nearest: Ints
    prior: Floats

    @classmethod
    def of(cls, stays: Ints, owner: Ints, position: Floats, sizes: Sizes) -> "Circles":
        """Someone with several of the `stays` counts at the nearest."""
        owners, points = owner[stays], position[stays]
        points = points[:, : 2 + bool(np.ptp(points[:, 2]))]
        distinct = np.unique(points, axis=0, return_index=True)[1]
        if sizes.strides.max(initial=1) > 1:
            distinct = distinct[_along_a_curve(points[distinct])]
        tree, tie, kind = KDTree(points), rounding_error(points), np.int16 if owner.max() < 2**15 else np.int32
        centres, rows, lengths = [distinct[:0]], [np.zeros(0, kind)], [[0]]
        for numbers, ladder in sizes.groups(len(distinct)):
            nearest = np.empty((len(numbers), ladder[-1]), kind)
            for found, apart, who in _by_distance(tree, points[distinct[numbers]], owners, ladder[-1] + 1):
                nearest[found] = _marked(apart, who, ladder, sizes.ladder[0], tie)
            centres.append(distinct[numbers])
            rows.append(nearest.ravel())
            lengths.append([ladder[-1]] * len(numbers))
        starts = np.cumsum(np.concatenate(lengths))
        return cls(
            stays, np.unique(owners), np.concatenate(centres), starts, np.concatenate(rows), sizes.prior(len(distinct))
        )

    def members(self, window: Window) -> Ints:
        entries = self.nearest[self.starts[window.centre] :][: window.size]
        return np.where(entries < 0, ~entries, entries)


def _along_a_curve(points: Floats) -> Ints:
    """Morton's order, on the ranks of the two widest coordinates. It looks at no label."""
    ranks = points[:, np.argsort(-np.ptp(points, axis=0), kind="stable")[:2]].argsort(0, kind="stable").argsort(0)
    bits = range(len(points).bit_length())
    return np.argsort(sum(((ranks[:, axis] >> bit) & 1) << (2 * bit + axis) for bit in bits for axis in (0, 1)))


def _by_distance(tree: KDTree, centres: Floats, owners: Ints, count: int) -> Iterator[tuple[Ints, Floats, Ints]]:
    """Rows of centres, and the distances and numbers of their `count` nearest people."""
    todo, fetch = np.arange(len(centres)), int(count * len(owners) / len(np.unique(owners)))
    while len(todo):
        fetch, short = min(fetch, len(owners)), []
        for rows in np.array_split(todo, len(todo) * fetch // _ENTRIES_AT_ONCE + 1):
            apart, stay = tree.query(centres[rows], fetch)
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


@kernel
def _marked(apart: Floats, who: Ints, ladder: Ints, smallest: int, tie: float) -> Ints:
    """For each size on the ladder, a window ends at the largest size up to it that splits no tie."""
    entries = ~who[:, :-1]
    for row in range(len(who)):
        below = smallest - 1
        for rung in ladder:
            for size in range(rung, below, -1):
                if apart[row, size] > apart[row, size - 1] + tie:
                    entries[row, size - 1] = who[row, size - 1]
                    break
            below = rung
    return entries
