"""Q_t (equation 3): the pairs of neighbouring cases in each time slice."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qstat_db.statistics.kernel import Ints, Labels, kernel
from qstat_db.statistics.spells import Slices, Spells

_WIDTH = 256
_LOW_BITS = np.uint64(0x0101010101010101)


@dataclass(frozen=True)
class Timeline:
    """Pairs in the order in which they change. Group 2t opens at slice t, and group 2t + 1 closes at it."""

    starts: Ints
    pairs: Ints

    @classmethod
    def of(cls, spells: Spells, slices: Slices) -> "Timeline":
        opens, closes = slices.before(spells.first), slices.before(spells.end)
        return cls(*_group(spells.owner, spells.neighbour, opens, closes, len(slices.first)))

    def q(self, bits: NDArray[np.uint64], width: int) -> Ints:
        return _run_through(self.starts, self.pairs, bits, width)

    def sizes(self) -> Ints:
        """The number of pairs in each slice."""
        changes = np.diff(self.starts)
        return np.cumsum(changes[::2] - changes[1::2])


def as_bits(labels: Labels) -> NDArray[np.uint64]:
    """Four words a person, which keeps a study in the processor's cache. Bit b of byte n is labelling 32 b + n."""
    packed = np.zeros((len(labels), 32), np.uint8)
    for bit, first in enumerate(range(0, labels.shape[1], 32)):
        part = labels[:, first : first + 32]
        packed[:, : part.shape[1]] |= part << bit
    return packed.view(np.uint64)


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
def _run_through(starts: Ints, pairs: Ints, bits: NDArray[np.uint64], width: int) -> Ints:
    q = np.empty((len(starts) // 2, width), np.int32)
    running = np.zeros(_WIDTH, np.int32)
    both = np.empty((4, 255), np.uint64)  # c_i c_j, for as many pairs as a byte can count
    sums = np.empty(32, np.uint64)
    counts = sums.view(np.uint8)  # each word adds up eight labellings side by side
    for group in range(len(starts) - 1):
        sign = 1 - 2 * (group % 2)
        for first in range(starts[group], starts[group + 1], 255):
            size = min(255, starts[group + 1] - first)
            for n in range(size):
                pair = np.uint64(first + n)  # unsigned, to spare the check for a negative index
                i, j = np.uint32(pairs[pair, 0]), np.uint32(pairs[pair, 1])
                for word in range(4):
                    both[word, n] = bits[i, word] & bits[j, word]
            for word in range(4):
                for bit in range(8):
                    total = np.uint64(0)
                    for n in range(size):
                        total += both[word, n] >> np.uint64(bit) & _LOW_BITS
                    sums[4 * bit + word] = total
            for p in range(_WIDTH):
                running[p] += sign * counts[p]
        if sign < 0:
            for p in range(width):
                q[group // 2, p] = running[p]
    return q
