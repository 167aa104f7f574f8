"""One k's neighbours, ready to measure any labelling of the people as cases and controls."""

from dataclasses import dataclass

import numpy as np

from qstat_db.analyses.q.statistics.life_course import Durations
from qstat_db.analyses.q.statistics.time_slices import Timeline
from qstat_db.statistics.families import Family, Scale
from qstat_db.statistics.kernel import Ints
from qstat_db.statistics.nulls import Draw, Null
from qstat_db.statistics.permutations import BLOCK, Purpose, stream
from qstat_db.statistics.spells import Slices, Spells, Stays

FAMILIES = ("subjects", "slices", "foci")


@dataclass(frozen=True)
class Owners:
    """People or foci, with their neighbours."""

    count: int
    stays: Stays
    spells: Spells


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
