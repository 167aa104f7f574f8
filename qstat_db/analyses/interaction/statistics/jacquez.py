"""Jacquez's test (1996): the ordered pairs that are k nearest both in space and in time."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from qstat_db.analyses.interaction.statistics.events import Events
from qstat_db.statistics.kernel import Floats, Ints, kernel

_LOTS = 2**32  # above any value of `Events.lot`


@kernel
def _key(gap: Any, lot: Any) -> Any:
    """A sort key for nearness in time: by the gap in days, and among equal gaps by `lot`. It takes arrays too."""
    return gap * _LOTS + lot


@dataclass(frozen=True)
class Jacquez:
    """The k-nearest-neighbour test of space-time interaction (Jacquez 1996).

    J_k counts the ordered pairs (i, j) in which j is among the k nearest to i both in space and in time.
    `nearest` is events by rank, and holds the indices of each event's nearest neighbours in space.
    `reach` is events by `ks`, and holds the sort key of each event's kth nearest neighbour in time.
    """

    events: Events
    nearest: Ints
    ks: tuple[int, ...]
    reach: Ints

    @classmethod
    def of(cls, events: Events, nearest: Ints, ks: tuple[int, ...]) -> "Jacquez":
        """Find each event's kth nearest neighbour in time, for each k in `ks`.

        Permuting the dates only moves these neighbours along with the dates, so they are found once.
        """
        max_k = nearest.shape[1]
        order = np.lexsort((events.lot, events.day))
        days, starts, day_of = np.unique(events.day[order], return_index=True, return_inverse=True)
        kept = order[np.arange(len(order)) - starts[day_of] <= max_k]  # only a day's first k + 1 can be nearest
        day_keys = np.empty((len(days), max_k + 1), np.int64)
        for n, (day, at) in enumerate(zip(days, np.searchsorted(events.day[kept], days), strict=True)):
            around = kept[max(at - 2 * max_k - 2, 0) : at + 2 * max_k + 2]
            day_keys[n] = np.sort(_key(np.abs(events.day[around] - np.int64(day)), events.lot[around]))[: max_k + 1]
        keys = day_keys[np.searchsorted(days, events.day)]
        sizes = np.minimum(ks, max_k)
        # An event that is among its own day's first k skips itself, and so reaches one further.
        reach = np.where(events.lot[:, None] <= keys[:, sizes - 1], keys[:, sizes], keys[:, sizes - 1])
        return cls(events, nearest, ks, np.ascontiguousarray(reach))

    @property
    def names(self) -> list[str]:
        return ["jacquez"] * len(self.ks)

    def scores(self, dealt: Ints) -> Floats:
        """J_k, as values of k by permutations. `dealt` is permutations by events."""
        sizes = np.minimum(self.ks, self.nearest.shape[1])
        return _count(self.nearest, sizes, self.reach, self.events.day, self.events.lot, dealt)

    def describe(self, observed: Floats, null: Floats) -> list[dict[str, Any]]:
        """J_k for each k, with its exact null mean for n events, n k^2 / (n - 1), where k is at most n - 1."""
        n = len(self.events)
        return [
            {"k": k, "statistic": pairs, "expected": n * min(k, n - 1) ** 2 / (n - 1)}
            for k, pairs in zip(self.ks, observed, strict=True)
        ]


def in_rings(nearest: Ints, point: Ints, crowd: int) -> Ints:
    """`nearest`, with those who lie on a point of more than `crowd` events replaced by the next in that point's ring.

    `point` numbers each event's point. A ring is in the order of the events, and each event begins after its own place.
    """
    sizes = np.bincount(point)
    order = np.argsort(point, kind="stable")
    starts = sizes.cumsum() - sizes
    at = point[nearest]
    turn = np.tril(at[:, :, None] == at[:, None, :], -1).sum(axis=2)
    passed = np.searchsorted(
        point[order] * len(point) + order, at * len(point) + np.arange(len(point))[:, None], "right"
    )
    following = order[starts[at] + (passed - starts[at] + turn) % sizes[at]]
    return np.where(sizes[at] > crowd, following, nearest).astype(np.int32)


@kernel
def _count(nearest: Ints, sizes: Ints, reach: Ints, day: Ints, lot: Ints, dealt: Ints) -> Floats:
    counts = np.zeros((len(sizes), len(dealt)))
    for p in range(len(dealt)):
        days = day[dealt[p]]
        lots = lot[dealt[p]]
        for n in range(len(sizes)):
            close_pairs = 0
            for i in range(len(day)):
                limit = reach[dealt[p, i], n]
                for j in nearest[i, : sizes[n]]:
                    close_pairs += _key(np.int64(abs(days[j] - days[i])), lots[j]) <= limit
            counts[n, p] = close_pairs
    return counts
