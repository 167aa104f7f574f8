"""Simulated clusters, planted in real residential histories (docs/methods.md, "Power studies").

The number of cases and the set of dates do not change, so one set of null draws serves every replicate.
"""

from dataclasses import dataclass

import numpy as np

from qstat_db.errors import ParameterError
from qstat_db.statistics.kernel import Flags, Floats, Ints, Labels
from qstat_db.statistics.nulls import Null
from qstat_db.statistics.spells import Stays

_DAYS_WITHOUT_CONTROLS = 365
_TRIES = 50


@dataclass(frozen=True)
class Planting:
    """The alternative hypothesis of a power study: a cluster of people who lived near one another.

    `size` is their number, and 0 gives the null hypothesis.
    `share` is each one's probability of being a case, in a study with controls.
    `days` is the cluster's duration, and `day` its middle day, which is random if None.
    In a study of counts, `size` is a number of places, and `risk` their relative risk.
    """

    size: int
    share: float = 0.85
    days: int | None = None
    day: int | None = None
    risk: float = 2.0

    def labels(
        self, rng: np.random.Generator, null: Null, homes: Stays, position: Floats, replicates: int
    ) -> tuple[Labels, Flags]:
        """Simulate case labels with one planted cluster in each replicate.

        `position` is stays by coordinates.
        Labels are drawn under the null, and each planted person is then made a case with probability `share`.
        A label is changed by a swap with an unplanted person of the same stratum, and stays if there is no such person.
        Both results are people by replicates: the labels, and who was planted.
        """
        labels = null.labels(rng, replicates)
        strata = null.strata
        is_planted = np.zeros(labels.shape, np.bool_)
        if not self.size:
            return labels, is_planted
        for n, column in enumerate(labels.T):
            planted = neighbours_at(rng, homes, position, self.size, self.day, self.days or 1)
            is_planted[planted, n] = True
            is_outside = ~is_planted[:, n]
            for person in planted[column[planted] != (rng.random(len(planted)) < self.share)]:
                stratum = strata.of[person]
                peers = strata.members[strata.starts[stratum] : strata.starts[stratum + 1]]
                peers = peers[is_outside[peers] & (column[peers] != column[person])]
                if len(peers):
                    other = rng.choice(peers)
                    column[person], column[other] = column[other], column[person]
        return labels, is_planted

    def dealt_times(self, rng: np.random.Generator, times: Ints, homes: Stays, position: Floats, lag: int) -> Ints:
        """Simulate one permutation of the cases' times with a planted space-time cluster.

        `times` is each case's time in days, and `position` is stays by coordinates.
        The result is, for each case, the index of the case whose time they get.
        The planted are those who were neighbours `lag` days before an onset, as simulated by Jacquez et al. (2007).
        They get random times within half of `days` (365 by default) of the onset, or the nearest if those are too few.
        """
        dealt = rng.permutation(len(times))
        if self.size:
            # Only onsets whose exposure falls where enough people have an address can be used.
            present = np.searchsorted(np.sort(homes.first), times - lag, "right")
            present -= np.searchsorted(np.sort(homes.end), times - lag, "right")
            usable = times[present >= min(self.size, present.max())]
            onset = rng.choice(usable) if self.day is None else self.day + lag
            planted = neighbours_at(rng, homes, position, self.size, int(onset) - lag, 1)
            days_from_onset = np.maximum(np.abs(times[dealt] - onset), (self.days or _DAYS_WITHOUT_CONTROLS) // 2)
            closest = np.argsort(days_from_onset, kind="stable")[: len(planted)]
            others = np.setdiff1d(np.arange(len(times)), planted)
            dealt[planted], dealt[others] = (
                rng.permutation(dealt[closest]),
                rng.permutation(np.delete(dealt, closest)),
            )
        return dealt


def lies_on(members: Ints, is_planted: Flags) -> bool:
    """Whether a window and the planted cluster share at least half of the smaller of the two."""
    return bool(len(members) and 2 * is_planted[members].sum() >= min(len(members), is_planted.sum()))


def neighbours_at(
    rng: np.random.Generator, homes: Stays, position: Floats, size: int, day: int | None, days: int
) -> Ints:
    """The indices of the `size` people who lived nearest to a random resident, nearest first, that resident included.

    `position` is stays by coordinates.
    Only stays that overlap the `days` days around `day` count, and a person with several counts at the nearest.
    If `day` is None, a day is drawn with probability proportional to the number of people present.
    """
    lengths = homes.end - homes.first
    for _ in range(_TRIES):
        stay = rng.choice(len(lengths), p=lengths / lengths.sum())
        first = (rng.integers(homes.first[stay], homes.end[stay]) if day is None else day) - days // 2
        present = np.flatnonzero((homes.first < first + days) & (first < homes.end))
        if len(present) >= size:
            break
    else:
        raise ParameterError(
            f"Too few people have an address at that time to plant a cluster of {size}. "
            "Use a smaller --cluster-size, or another --cluster-date."
        )
    rng.shuffle(present)
    order = np.argsort(((position[present] - position[present[0]]) ** 2).sum(axis=1), kind="stable")
    people = homes.owner[present[order]]
    return people[np.sort(np.unique(people, return_index=True)[1])[:size]]
