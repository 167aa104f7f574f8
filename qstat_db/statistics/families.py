"""A family of statistics over many labellings, and the scale on which max-T compares its members."""

from dataclasses import dataclass

import numpy as np

from qstat_db.statistics.kernel import Flags, Floats, Labels, Numbers, kernel


@dataclass(frozen=True)
class Family:
    """Statistics by labellings. `tested` is 1 where the statistic is one of that labelling's tests."""

    values: Numbers
    tested: Labels | None = None

    def rows(self, which: slice) -> "Family":
        return Family(self.values[which], None if self.tested is None else self.tested[which])

    def above(self, critical: Numbers) -> Flags:
        above = self.values > critical[:, None]
        return above if self.tested is None else above & self.tested.view(np.bool_)


@dataclass(frozen=True)
class Scale:
    """Standardises a family for max-T. Any scale is valid so long as it does not depend on the labels."""

    mean: Floats
    per_deviation: Floats

    @classmethod
    def of(cls, mean: Floats, variance: Floats) -> "Scale":
        return cls(mean, np.divide(1, np.sqrt(variance), out=np.zeros_like(variance), where=variance > 0))

    def rows(self, which: slice) -> "Scale":
        return Scale(self.mean[which], self.per_deviation[which])

    def z(self, values: Numbers) -> Floats:
        return (values - self.mean[:, None]) * self.per_deviation[:, None]

    def largest(self, family: Family) -> Floats:
        tested = np.empty((0, 0), np.uint8) if family.tested is None else family.tested
        return _largest_z(family.values, tested, self.mean, self.per_deviation)


@kernel
def _largest_z(values: Numbers, tested: Labels, mean: Floats, per_deviation: Floats) -> Floats:
    largest = np.full(values.shape[1], -np.inf)
    everyone = np.ones(values.shape[1], np.uint8)
    for n in range(len(values)):
        counts = tested[n] if len(tested) else everyone
        for p in range(len(largest)):
            z = (values[n, p] - mean[n]) * per_deviation[n] if counts[p] else -np.inf
            largest[p] = z if z > largest[p] else largest[p]
    return largest
