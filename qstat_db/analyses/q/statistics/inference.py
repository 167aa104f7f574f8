"""From one k's neighbours and the permutations to p-values."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qstat_db.analyses.q.statistics import set_sizes, sets
from qstat_db.analyses.q.statistics.neighbourhood import FAMILIES, Measures, Neighbourhood
from qstat_db.statistics.corrections import adjust
from qstat_db.statistics.families import Family
from qstat_db.statistics.kernel import Flags, Floats, Ints, Labels, Numbers
from qstat_db.statistics.nulls import Draw, is_equal_risk
from qstat_db.statistics.permutations import BLOCK, Purpose, Tally, p_against, p_value, stream
from qstat_db.statistics.segments import Segments, Stretches
from qstat_db.threads import in_order, together

# The permutations that are kept whole, for the calibrated counts and the null band. Memory stops growing here.
REFERENCE = 999
_ROWS_IN_CACHE = 100


@dataclass(frozen=True)
class Tests:
    """One family's results. `which` says whose they are: only cases have a Q_i."""

    which: Ints
    observed: Ints
    expected: Floats
    p: Floats
    p_adjusted: Floats
    null_low: Floats
    null_high: Floats
    passing: Flags  # singly, as all statistics by the observed labelling and the kept permutations


@dataclass(frozen=True)
class LocalTests:
    stretches: Stretches
    p_adjusted: Floats


@dataclass(frozen=True)
class Inference:
    families: dict[str, Tests]
    local: dict[str, LocalTests]
    counts: dict[str, sets.Count]


@dataclass(frozen=True)
class Observation:
    """The study's own labels, measured."""

    near: Neighbourhood
    is_case: Flags
    measures: Measures
    segments: dict[str, Segments]
    units: dict[str, tuple[Floats, Floats]]

    @classmethod
    def of(cls, near: Neighbourhood, is_case: Flags, seed: int) -> "Observation":
        labels = is_case.astype(np.uint8).reshape(-1, 1)
        every_focus = np.ones(near.foci.count, np.bool_)
        measures, units, local, focus_local = together(
            lambda: near.measure(Draw.of(labels, near.null, stream(seed, Purpose.OBSERVED))),
            lambda: near.units(is_case),
            lambda: Segments.of(near.people.stays, near.people.spells, is_case, is_case),
            lambda: Segments.of(near.foci.stays, near.foci.spells, every_focus, is_case),
        )
        return cls(near, is_case, measures, {"local": local, "focus_local": focus_local}, units)

    def published(self, name: str, tested: Floats) -> Floats:
        """Tested values of a family, as the published statistic would be at the observed head counts."""
        zero, step = self.units.get(name, (0.0, 1.0))
        return np.maximum(zero + tested * step, 0)

    def expected(self, name: str, null_mean: Floats) -> Floats:
        centring = self.near.centring
        is_exact = centring and is_equal_risk(self.near.null) and centring.counts_everyone
        return self.published(name, 0 * null_mean if is_exact else null_mean)

    def tally(self, draw: Draw, block: int) -> Tally:
        measures = self.near.measure(draw)
        tally = Tally(draws={"q": measures.q, "q_f": measures.q_f})
        kept = max(REFERENCE - block * BLOCK, 0)
        for name in FAMILIES:
            family = measures.families[name]
            tally.sums[name] = (family.values >= self.measures.families[name].values).sum(axis=1)
            tally.sums[f"{name} total"] = family.values.sum(axis=1, dtype=np.float64)
            tally.draws[f"{name} largest"] = self.near.scales[name].largest(family)
            if kept:
                tally.draws[name] = family.values[:, :kept]
        if kept:
            tally.draws["labels"] = draw.labels[:, :kept]
        if not is_equal_risk(self.near.null):
            for name, segments in self.segments.items():
                tally.sums[name] = segments.as_extreme(draw, self.near.null.strata, owner_is_case=name == "local")
        return tally

    def conclude(self, tally: Tally, alpha: float, correction: str) -> Inference:
        def tested(name: str) -> tuple[Any, sets.Count]:
            return (self._family if name in FAMILIES else self._local)(name, tally, alpha, correction)

        names = (*FAMILIES, *self.segments)
        found = dict(zip(names, in_order(tested, names, len(names)), strict=True))
        families, local = ({name: found[name][0] for name in group} for group in (FAMILIES, self.segments))
        counts = {name: count for name, (_, count) in found.items()}
        passes = np.zeros(len(self.is_case), np.bool_)
        passes[families["subjects"].which] = families["subjects"].p <= alpha
        stretches, in_slice = local["local"].stretches, families["slices"].p <= alpha
        both = sets.intersections(stretches, self.near.slices, passes, in_slice, alpha, counts)
        return Inference(families, local, counts | {count.family: count for count in both})

    def calibrated_counts(self, found: Inference, labels: Labels, alpha: float) -> list[sets.Count]:
        """The counts, with permutation p-values for the sets A to D."""
        p = self._set_p_values(labels, found.families, alpha)
        return [replace(count, p=p.get(name, count.p)) for name, count in found.counts.items() if count.tests]

    def _set_p_values(self, labels: Labels, families: dict[str, Tests], alpha: float) -> dict[str, float]:
        near, chosen = self.near, set_sizes.sampled(self.near.slices)
        labels = np.hstack([self.is_case[:, None].astype(np.uint8), labels])
        life, timely = families["subjects"].passing, families["slices"].passing[chosen]
        days = near.slices.first[chosen]
        return set_sizes.p_values(near.people.spells, days, near.null.chances, labels, life, timely, alpha)

    def _family(self, name: str, tally: Tally, alpha: float, correction: str) -> tuple[Tests, sets.Count]:
        permutations = len(tally.draws["q"])
        own, scale = self.measures.families[name], self.near.scales[name]
        which = np.flatnonzero(self.is_case) if name == "subjects" else np.arange(len(own.values))
        p = p_value(tally.sums[name][which], permutations)
        if correction == "maxt":
            adjusted = np.maximum(p, p_against(scale.z(own.values)[which, 0], tally.draws[f"{name} largest"]))
        else:
            adjusted = adjust(p, correction)
        exact = self.near.null.is_uniform and name != "slices" and not self.near.centring
        expected = scale.mean if exact else self.expected(name, tally.sums[f"{name} total"] / permutations)

        # Observed and permuted labellings are judged against one pool, which makes their counts exchangeable.
        tested: Labels | None = None if own.tested is None else tally.draws["labels"]
        reference = Family(tally.draws[name], tested)
        critical, low, high = _quantiles(own.values, reference.values, alpha)
        critical = critical.astype(own.values.dtype)
        passing = np.hstack([own.above(critical), reference.above(critical)])
        passed = passing.sum(axis=0)
        calibrated = float(p_against(passed[0], passed[1:]))
        low, high = (self.published(name, bound.astype(np.float64))[which] for bound in (low, high))
        tests = Tests(which, self.measures.raw[name][which, 0], expected[which], p, adjusted, low, high, passing)
        return tests, sets.binomial_count(name, len(p), int((p <= alpha).sum()), alpha, calibrated)

    def _local(self, name: str, tally: Tally, alpha: float, correction: str) -> tuple[LocalTests, sets.Count]:
        segments, slices = self.segments[name], self.near.slices
        permutations = len(tally.draws["q"])
        drawn = None if is_equal_risk(self.near.null) else p_value(tally.sums[name], permutations)
        stretches = self.near.local_tests(segments, self.is_case, drawn, permutations, name == "local")
        # A test is one owner in one slice, so a stretch counts once for each slice that it covers.
        repeats = slices.before(stretches.end) - slices.before(stretches.first)
        if not repeats.all():  # a focus that stood while nobody was in the study
            stretches = replace(stretches, **{key: value[repeats > 0] for key, value in vars(stretches).items()})
            repeats = repeats[repeats > 0]
        adjusted = adjust(stretches.p, "by" if correction == "maxt" else correction, repeats)
        count = sets.binomial_count(name, int(repeats.sum()), int(repeats[stretches.p <= alpha].sum()), alpha)
        return LocalTests(stretches, adjusted), count


def _quantiles(own: Numbers, reference: Numbers, alpha: float) -> Floats:
    """Of each row of the two together: the critical value, and the bounds of the middle 95%."""
    size = own.shape[1] + reference.shape[1]
    tail, found = int(0.025 * size), np.empty((3, len(own)))
    for first in range(0, len(own), _ROWS_IN_CACHE):
        rows = slice(first, first + _ROWS_IN_CACHE)
        pool = np.hstack([own[rows], reference[rows]])
        pool.sort(axis=1)
        found[:, rows] = sets.critical_values(pool, sets.allowed(alpha, size)), pool[:, tail], pool[:, -1 - tail]
    return found
