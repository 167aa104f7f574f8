"""One k's neighbours, ready to measure any labelling of the people as cases and controls."""

from dataclasses import dataclass, replace

import numpy as np

from qstat_db.analyses.q.statistics.centring import Centring, Moments
from qstat_db.analyses.q.statistics.life_course import Durations
from qstat_db.analyses.q.statistics.residuals import Residuals
from qstat_db.analyses.q.statistics.time_slices import Timeline
from qstat_db.statistics.families import Family, Scale
from qstat_db.statistics.kernel import Flags, Floats, Ints, Numbers, kernel
from qstat_db.statistics.nulls import Draw, Null, is_equal_risk
from qstat_db.statistics.permutations import BLOCK, Purpose, stream
from qstat_db.statistics.segments import Segments, Stretches
from qstat_db.statistics.spells import Slices, Spells, Stays
from qstat_db.statistics.weighted import ConditionalBernoulli
from qstat_db.threads import together

FAMILIES = ("subjects", "slices", "foci")
_STEPS = np.float32(256)  # on this grid sums are exact, and so the same however the permutations are divided


@dataclass(frozen=True)
class Owners:
    """People or foci, with their neighbours."""

    count: int
    stays: Stays
    spells: Spells


@dataclass(frozen=True)
class Measures:
    """Statistics by labellings: the three families, and Q and Q_f (equation 4) as families of one.

    `raw` are the published values, in cases or case-days. `families` are what is tested: the same, or centred.
    """

    raw: dict[str, Ints]
    families: dict[str, Family]

    @property
    def q(self) -> Floats:
        return np.asarray(self.families["q"].values[0], np.float64)

    @property
    def q_f(self) -> Floats:
        return np.asarray(self.families["q_f"].values[0], np.float64)


@dataclass(frozen=True)
class Neighbourhood:
    people: Owners
    foci: Owners
    slices: Slices
    null: Null
    with_people: Durations
    with_foci: Durations
    timeline: Timeline
    centring: Centring | None  # none gives the published tests
    usual: dict[str, Moments]  # at the head counts that the null expects
    scales: dict[str, Scale]

    @classmethod
    def build(
        cls, people: Owners, foci: Owners, slices: Slices, null: Null, centring: Centring | None, seed: int
    ) -> "Neighbourhood":
        with_people, with_foci, timeline = together(
            lambda: Durations.of(people.spells, people.count, people.count),
            lambda: Durations.of(foci.spells, foci.count, people.count),
            lambda: Timeline.of(people.spells, slices),
        )
        if centring and isinstance(null, ConditionalBernoulli):
            centring = replace(centring, residuals=Residuals.of(timeline, centring.people, null.chances))
        elif centring and centring.people.is_complete:
            centring = None
        # Q_t has no handy moments under every null, so draws that are used for nothing else supply them.
        labels = null.labels(stream(seed, Purpose.PILOT), BLOCK)
        pilot: Numbers = timeline.q(labels)
        usual = centring.given(centring.people.total(null.chances)[:, None]) if centring else {}
        if centring:
            drawn = centring.of_slices(labels, centring.people.cases(labels))
            usual["slices"] = replace(usual["slices"], variance=drawn.variance.mean(axis=1, keepdims=True))
            pilot = _centred(pilot, drawn.mean, drawn.variance, usual["slices"].variance)
        # The added 1 keeps nearly empty slices from taking over the maximum.
        scales = {"slices": Scale.of(pilot.mean(axis=1, dtype=np.float64), pilot.var(axis=1, dtype=np.float64) + 1)}
        for name, durations in (("subjects", with_people), ("foci", with_foci)):
            mean, variance = durations.moments(null, owner_is_case=name == "subjects")
            scales[name] = Scale.of(mean - usual[name].mean[:, 0] if centring else mean, variance)
        return cls(people, foci, slices, null, with_people, with_foci, timeline, centring, usual, scales)

    def measure(self, draw: Draw) -> Measures:
        labels = draw.labels
        raw = {
            "subjects": self.with_people.case_days_as_a_case(draw, self.null.strata),
            "slices": self.timeline.q(labels),
            "foci": self.with_foci.case_days(labels),
        }
        raw["q"] = (raw["subjects"] * labels).sum(axis=0, dtype=np.int64)[None]
        raw["q_f"] = raw["foci"].sum(axis=0, dtype=np.int64)[None]
        tested: dict[str, Numbers] = dict(raw)
        for name, own in self.centring.moments(labels).items() if self.centring else ():
            tested[name] = _centred(raw[name], own.mean, own.variance, self.usual[name].variance)
        return Measures(raw, {name: Family(v, labels if name == "subjects" else None) for name, v in tested.items()})

    def units(self, is_case: Flags) -> dict[str, tuple[Floats, Floats]]:
        """For one labelling, the published value that a tested value v stands for is `zero + v * step`."""
        found = self.centring.moments(is_case.astype(np.uint8)[:, None]) if self.centring else {}
        return {
            name: (own.mean[:, 0], np.sqrt((own.variance + 1) / (self.usual[name].variance + 1))[:, 0])
            for name, own in found.items()
        }

    def local_tests(
        self, segments: Segments, is_case: Flags, drawn: Floats | None, draws: int, held: bool
    ) -> Stretches:
        """Q_it, whose owner is `held` a case, or Q_fit. `drawn` are Monte Carlo p-values, unless risks are equal."""
        if drawn is None:
            drawn = segments.exact_p(len(is_case) - held, int(is_case.sum()) - held)
        local = segments.stretches(drawn)
        if self.centring is None:
            return local
        if is_equal_risk(self.null):
            return replace(local, p=self.centring.exact_p(local, is_case, owner_is_case=held))
        return replace(local, p=self.centring.moved_p(local, is_case, self.null.chances, draws))


@kernel
def _centred(raw: Numbers, mean: Floats, variance: Floats, usual: Floats) -> Numbers:
    """The excess over what head counts explain, stretched to the spread that it has at the usual head counts."""
    centred = np.empty(raw.shape, np.float32)
    for row in range(len(raw)):
        wanted = np.float32(usual[row, 0] + 1)
        for p in range(raw.shape[1]):
            stretch = np.sqrt(wanted / np.float32(variance[row, p] + 1))
            centred[row, p] = np.rint(np.float32(raw[row, p] - mean[row, p]) * stretch * _STEPS) / _STEPS
    return centred  # single precision halves the memory of the kept permutations
