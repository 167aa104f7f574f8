"""Q_t (equation 3): the pairs of neighbouring cases in each time slice."""

from dataclasses import dataclass

import numpy as np

from qstat_db.statistics.kernel import Ints, Labels, kernel
from qstat_db.statistics.spells import Slices, Spells


@dataclass(frozen=True)
class Timeline:
    """Pairs in the order in which they change. Group 2t opens at slice t, and group 2t + 1 closes at it."""

    starts: Ints
    pairs: Ints

    @classmethod
    def of(cls, spells: Spells, slices: Slices) -> "Timeline":
        opens, closes = slices.before(spells.first), slices.before(spells.end)
        return cls(*_group(spells.owner, spells.neighbour, opens, closes, len(slices.first)))

    def q(self, labels: Labels) -> Ints:
        return _run_through(self.starts, self.pairs, labels)


@kernel
def _group(owner: Ints, neighbour: Ints, opens: Ints, closes: Ints, slices: int) -> tuple[Ints, Ints]:
    """A counting sort."""
    cursor = np.zeros(2 * slices + 3, np.int64)
    for spell in range(len(owner)):
        cursor[2 * opens[spell] + 1] += 1
        cursor[2 * closes[spell] + 2] += 1
    for group in range(1, len(cursor)):
        cursor[group] += cursor[group - 1]
    starts = cursor[: 2 * slices + 1].copy()
    pairs = np.empty((2 * len(owner), 2), np.int32)
    for spell in range(len(owner)):
        for group in (2 * opens[spell], 2 * closes[spell] + 1):
            pairs[cursor[group], 0], pairs[cursor[group], 1] = owner[spell], neighbour[spell]
            cursor[group] += 1
    return starts, pairs


@kernel
def _run_through(starts: Ints, pairs: Ints, labels: Labels) -> Ints:
    width = labels.shape[1]
    q = np.empty((len(starts) // 2, width), np.int32)
    running = np.zeros(width, np.int32)
    recent = np.empty(width, np.uint8)  # bytes add four times as fast, so they take 255 pairs at a time
    for group in range(len(starts) - 1):
        sign = 1 - 2 * (group % 2)
        for first in range(starts[group], starts[group + 1], 255):
            recent[:] = 0
            for pair in range(first, min(first + 255, starts[group + 1])):
                c_i, c_j = labels[pairs[pair, 0]], labels[pairs[pair, 1]]
                for p in range(width):
                    recent[p] += c_i[p] & c_j[p]
            for p in range(width):
                running[p] += sign * recent[p]
        if sign < 0:
            for p in range(width):
                q[group // 2, p] = running[p]
    return q
