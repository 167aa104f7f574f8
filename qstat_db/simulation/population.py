"""Mobile populations in the shape of the Danish study of Sloan et al. (2012).

People live in towns of very unequal size, and move mostly within their town.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from qstat_db.simulation.options import SimulationOptions

START = np.datetime64("1971-01-01")
EXTENT = 300_000  # metres
_CHANGES_TOWN = 0.3


@dataclass(frozen=True)
class Population:
    """One entry for each residence, by person and then by date. Days count from the start of the study."""

    days: int
    person: NDArray[np.int64]
    first: NDArray[np.int64]
    end: NDArray[np.int64]
    town: NDArray[np.int64]
    point: NDArray[np.float64]
    centres: NDArray[np.float64]  # of the towns
    shared_share: float

    def select(self, rows: NDArray[np.int64]) -> "Population":
        return replace(
            self, **{name: getattr(self, name)[rows] for name in ("person", "first", "end", "town", "point")}
        )

    @property
    def first_homes(self) -> NDArray[np.int64]:
        return np.flatnonzero(np.diff(self.person, prepend=-1))

    def rehouse(self, rng: np.random.Generator, rows: NDArray[np.int64]) -> None:
        """Give these residences new places, by the law that gave all the others theirs."""
        self.town[rows] = rng.choice(len(self.centres), len(rows), p=_shares(self.centres))
        self.point[rows] = _homes_in(rng, self.centres, self.town[rows], self.shared_share)

    def nearest(self, point: NDArray[np.float64], day: int, count: int) -> NDArray[np.int64]:
        present = np.flatnonzero((self.first <= day) & (day < self.end))
        order = np.argsort(np.hypot(*(self.point[present] - point).T), kind="stable")
        return self.person[present[order[:count]]]


def populate(rng: np.random.Generator, options: SimulationOptions) -> Population:
    people = options.people
    days = int(options.years * 365.25)
    centres = rng.uniform(0, EXTENT, (max(8, people // 25), 2))
    enters = np.where(rng.random(people) < 0.85, 0, rng.integers(0, days // 3, people))
    leaves = days - rng.integers(0, days // 10, people)
    movers = np.repeat(np.arange(people), rng.poisson(options.moves, people))
    arrivals = np.concatenate(
        [np.arange(people) * days + enters, movers * days + rng.integers(enters[movers], leaves[movers])]
    )
    person, first = np.divmod(np.unique(arrivals), days)
    is_last = np.diff(person, append=people) > 0
    end = np.where(is_last, leaves[person], np.roll(first, -1))
    new_town = np.roll(is_last, 1) | (rng.random(len(person)) < _CHANGES_TOWN)
    town = rng.choice(len(centres), new_town.sum(), p=_shares(centres))[np.cumsum(new_town) - 1]
    point = _homes_in(rng, centres, town, options.shared_share)
    return Population(days, person, first, end, town, point, centres, options.shared_share)


def _shares(centres: NDArray[np.float64]) -> NDArray[np.float64]:
    sizes = 1 / np.arange(1, len(centres) + 1)
    return sizes / float(sizes.sum())


def _homes_in(
    rng: np.random.Generator, centres: NDArray[np.float64], town: NDArray[np.int64], shared_share: float
) -> NDArray[np.float64]:
    spread = (800 + 20_000 * np.sqrt(_shares(centres)))[town] * (rng.random(len(town)) >= shared_share)
    return rng.normal(centres[town], spread[:, None]).round(2)
