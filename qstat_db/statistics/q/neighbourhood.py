"""One k's neighbours, ready to measure any labelling of the people as cases and controls."""

from dataclasses import dataclass

import numpy as np

from qstat_db.statistics.kernel import Floats, Ints, Labels, kernel
from qstat_db.statistics.nulls import Draw, Null
from qstat_db.statistics.permutations import BLOCK, Purpose, stream
from qstat_db.statistics.q.life_course import Durations
from qstat_db.statistics.q.time_slices import Timeline
from qstat_db.statistics.spells import Slices, Spells, Stays

FAMILIES = ("subjects", "slices", "foci")


@dataclass(frozen=True)
class Owners:
    """People or foci, with their neighbours."""

    count: int
    stays: Stays
    spells: Spells


@dataclass(frozen=True)
class Family:
    """Statistics by labellings. `tested` is 1 where the statistic is one of that labelling's tests."""

    values: Ints
    tested: Labels | None = None

    def count_above(self, critical: Ints) -> Ints:
        above = self.values > critical[:, None]
        counts: Ints = (above if self.tested is None else above & self.tested.view(np.bool_)).sum(axis=0)
        return counts


@dataclass(frozen=True)
class Scale:
    """Standardises a family for max-T. Any scale is valid so long as it does not depend on the labels."""

    mean: Floats
    per_deviation: Floats

    @classmethod
    def of(cls, mean: Floats, variance: Floats) -> "Scale":
        return cls(mean, np.divide(1, np.sqrt(variance), out=np.zeros_like(variance), where=variance > 0))

    def z(self, values: Ints | Floats) -> Floats:
        return (values - self.mean[:, None]) * self.per_deviation[:, None]

    def largest(self, family: Family) -> Floats:
        tested = np.empty((0, 0), np.uint8) if family.tested is None else family.tested
        return _largest_z(family.values, tested, self.mean, self.per_deviation)


@kernel
def _largest_z(values: Ints, tested: Labels, mean: Floats, per_deviation: Floats) -> Floats:
    largest = np.full(values.shape[1], -np.inf)
    everyone = np.ones(values.shape[1], np.uint8)
    for n in range(len(values)):
        counts = tested[n] if len(tested) else everyone
        for p in range(len(largest)):
            z = (values[n, p] - mean[n]) * per_deviation[n] if counts[p] else -np.inf
            largest[p] = z if z > largest[p] else largest[p]
    return largest


@dataclass(frozen=True)
class Measures:
    """Q and Q_f (equation 4) in case-days, and the families that they add up, for each labelling."""

    q: Ints
    q_f: Ints
    families: dict[str, Family]


@dataclass(frozen=True)
class Neighbourhood:
    people: Owners
    foci: Owners
    slices: Slices
    null: Null
    with_people: Durations
    with_foci: Durations
    timeline: Timeline
    scales: dict[str, Scale]

    @classmethod
    def build(cls, people: Owners, foci: Owners, slices: Slices, null: Null, seed: int) -> "Neighbourhood":
        with_people = Durations.of(people.spells, people.count, people.count)
        with_foci = Durations.of(foci.spells, foci.count, people.count)
        timeline = Timeline.of(people.spells, slices)
        # Q_t has no handy moments under every null, so draws that are used for nothing else supply them.
        # The added 1 keeps nearly empty slices from taking over the maximum.
        pilot = timeline.q(null.labels(stream(seed, Purpose.PILOT), BLOCK))
        scales = {
            "subjects": Scale.of(*with_people.moments(null, owner_is_case=True)),
            "slices": Scale.of(pilot.mean(axis=1), pilot.var(axis=1) + 1),
            "foci": Scale.of(*with_foci.moments(null, owner_is_case=False)),
        }
        return cls(people, foci, slices, null, with_people, with_foci, timeline, scales)

    def measure(self, draw: Draw) -> Measures:
        q_i = self.with_people.case_days_as_a_case(draw, self.null.strata)
        q_t = self.timeline.q(draw.labels)
        q_fi = self.with_foci.case_days(draw.labels)
        families = {"subjects": Family(q_i, draw.labels), "slices": Family(q_t), "foci": Family(q_fi)}
        return Measures((q_i * draw.labels).sum(axis=0, dtype=np.int64), q_fi.sum(axis=0, dtype=np.int64), families)
