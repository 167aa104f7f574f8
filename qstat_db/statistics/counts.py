"""Cases in a sparse table of places, steps of time and groups."""

from dataclasses import dataclass

import numpy as np

from qstat_db.statistics.kernel import Flags, Floats, Ints


@dataclass(frozen=True)
class Cases:
    """Four arrays of equal length: `count` cases lie at `place`, in `step`, and in `group`.

    Places and steps are numbered from 0. A group is a stratum of the observed cases, or a Monte Carlo replicate.
    """

    place: Ints
    step: Ints
    group: Ints
    count: Ints

    @classmethod
    def of_table(cls, table: Ints) -> "Cases":
        """From places by steps, all in one group."""
        place, step = np.nonzero(table)
        return cls(place, step, 0 * place, table[place, step])

    def since(self, step: int) -> "Cases":
        """Those of this step or later, with the steps counted from it."""
        kept = self.step >= step
        return Cases(self.place[kept], self.step[kept] - step, self.group[kept], self.count[kept])

    def where(self, kept: Flags) -> "Cases":
        return Cases(self.place[kept], self.step[kept], self.group[kept], self.count[kept])

    def by_place(self, places: int) -> Floats:
        return np.bincount(self.place, self.count, places).astype(np.float64)

    def by_step(self, steps: int) -> Floats:
        return np.bincount(self.step, self.count, steps).astype(np.float64)

    def table(self, places: int, steps: int) -> Ints:
        """Places by steps."""
        cells = np.bincount(self.place.astype(np.int64) * steps + self.step, self.count, places * steps)
        return cells.astype(np.int64).reshape(places, steps)
