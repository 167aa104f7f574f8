"""Incidence-density sampling of matched controls (Lubin and Gail 1984; docs/methods.md, "A register")."""

from dataclasses import dataclass

import numpy as np

from qstat_db.statistics.follow_up import Spans
from qstat_db.statistics.kernel import Ints, Numbers, kernel


@dataclass(frozen=True)
class RiskSets:
    """Everyone's time at risk, in order of stratum and then of its first day. `key` stands for a person's ID."""

    starts: Ints  # where each stratum begins
    person: Ints
    key: Numbers
    first: Ints
    end: Ints

    @classmethod
    def of(cls, at_risk: Spans, stratum: Ints, key: Ints) -> "RiskSets":
        """`stratum` and `key` have one entry for each person."""
        own = stratum[at_risk.person]
        ordered = at_risk.take(np.argsort(own.astype(np.int64) << 32 | at_risk.first))
        starts = np.append(0, np.bincount(own, minlength=stratum.max(initial=0) + 1).cumsum())
        return cls(starts, ordered.person, key[ordered.person].view(np.uint64), ordered.first, ordered.end)

    def draw(self, lots: Numbers, stratum: Ints, day: Ints, controls: int) -> tuple[Ints, Ints]:
        """For each case, those of its stratum at risk on its day who have the smallest hashes of (lot, person).

        That is a uniform draw without replacement, independent between cases.
        Returns the people as cases by `controls`, with -1 where the set is short; and the size of each risk set.
        """
        return _draw(self.starts, self.person, self.key, self.first, self.end, lots, stratum, day, controls)


def lots_of(seed: int, key: Ints) -> Numbers:
    """A hash of the seed and each case, as unsigned 64-bit numbers."""
    return _lots(np.uint64(seed), key.view(np.uint64))


@kernel
def _mixed(value: np.uint64) -> np.uint64:
    """The output function of SplitMix64 (Steele, Lea and Flood 2014), which is one to one."""
    value = (value ^ (value >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ (value >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return value ^ (value >> np.uint64(31))


@kernel
def _lots(seed: np.uint64, key: Numbers) -> Numbers:
    salt = _mixed(seed + np.uint64(0x9E3779B97F4A7C15))
    lots = np.empty(len(key), np.uint64)
    for case in range(len(key)):
        lots[case] = _mixed(salt ^ key[case])
    return lots


@kernel
def _draw(
    starts: Ints, person: Ints, key: Numbers, first: Ints, end: Ints, lots: Numbers, stratum: Ints, day: Ints, most: int
) -> tuple[Ints, Ints]:
    drawn = np.full((len(lots), most), -1, np.int32)
    sizes = np.zeros(len(lots), np.int64)
    smallest = np.empty(most, np.uint64)
    for case in range(len(lots)):
        low = starts[stratum[case]]
        high = low + np.searchsorted(first[low : starts[stratum[case] + 1]], day[case], "right")
        smallest[:] = np.iinfo(np.uint64).max
        size = 0
        for row in range(low, high):
            is_at_risk = day[case] < end[row]
            size += is_at_risk
            value = _mixed(lots[case] ^ key[row])
            if value < smallest[-1] and is_at_risk:
                place = most - 1
                while place and smallest[place - 1] > value:
                    smallest[place] = smallest[place - 1]
                    drawn[case, place] = drawn[case, place - 1]
                    place -= 1
                smallest[place] = value
                drawn[case, place] = person[row]
        sizes[case] = size
    return drawn, sizes
