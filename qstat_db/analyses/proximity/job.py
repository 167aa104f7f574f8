"""`run proximity` from inputs to result rows."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import singledispatch

import numpy as np

from qstat_db import limits
from qstat_db.analyses.base.cautions import UNEQUAL_RECORDS, judged
from qstat_db.analyses.base.job import BlockByBlock, Context, Rows, compute
from qstat_db.analyses.base.sensitivity import of_a_blind_test
from qstat_db.analyses.inputs.adjustment import Inestimable
from qstat_db.analyses.inputs.histories import Histories, Located, read_case_control
from qstat_db.analyses.inputs.null_hypothesis import Hypothesis, hypothesis
from qstat_db.analyses.inputs.remedies import Trial
from qstat_db.analyses.proximity.excess import ExcessTest
from qstat_db.analyses.proximity.findings import MOVERS_NEAR, NOBODY_NEAR, UNRECORDED
from qstat_db.analyses.proximity.parameters import ProximityParameters
from qstat_db.analyses.proximity.statistics.rings import MEASURES, Nearness, Rings, rings_of, trend_scores
from qstat_db.database.arrays import read_columns
from qstat_db.errors import QstatError
from qstat_db.messages.cautions import Caution
from qstat_db.options.runs import check_grid
from qstat_db.statistics.constants import Z_95
from qstat_db.statistics.flaws import imbalance, moving_rate
from qstat_db.statistics.geometry import rounding_error
from qstat_db.statistics.kernel import Flags, Floats, Ints
from qstat_db.statistics.permutations import Purpose, Tally, block_count, block_width, min_p_adjust, stream
from qstat_db.statistics.weighted import ConditionalBernoulli

_NEARNESS = """
select * from qstat_data.nearness(
    %(revision_id)s, daterange(%(from_date)s, %(to_date)s), %(exposure)s, %(latency)s, %(duration)s,
    %(reach)s, %(floor)s, %(until_diagnosis)s
)
"""
_RECORDS_Z = 2.7  # two comparisons: about 1 clean study in 100
_MOVERS_Z = 2.0  # it only decides whether the remedy is tried
_UNKNOWN = (math.nan,) * 4


def prepare(context: Context, parameters: ProximityParameters) -> "ProximityJob":
    histories = read_case_control(context, parameters)
    foci = histories.focus_count
    people = len(histories.subjects)
    if not foci:
        raise QstatError("The study has no foci. Load it with --focus, or attach it with --foci.")
    if foci * people > limits.FOCUS_PAIRS:
        raise QstatError(f"Foci times people may be at most {limits.FOCUS_PAIRS:,}. Use fewer foci.")
    check_grid(foci * len(MEASURES), parameters.permutations)
    histories.emissions()  # refuses a column that is only partly filled
    return job_for(histories, parameters, nearness(histories, parameters))


@singledispatch
def nearness(histories: Histories, parameters: ProximityParameters) -> Nearness:
    foci, people = histories.focus_count, len(histories.subjects)
    rings = {"reach": max(parameters.within) + _tie(histories), "floor": min(parameters.within) / 10}
    focus, subject, *values = read_columns(
        histories.context.connection,
        _NEARNESS,
        histories.timing(parameters) | rings,
        **{"focus": "i4", "subject": "i4"} | dict.fromkeys(MEASURES, "f8"),
    )
    near = Nearness(np.full((foci, people), np.inf), np.zeros((foci, people)), np.zeros((foci, people)))
    for measure, column in zip(MEASURES, values, strict=True):
        getattr(near, measure)[focus, histories.subjects.index(subject)] = column
    return near


def job_for(histories: Histories, parameters: ProximityParameters, near: Nearness) -> "ProximityJob":
    context = histories.context
    is_case = histories.subjects.is_case
    assumed = hypothesis(histories, parameters)
    homes = histories.homes.while_active(histories.traces(parameters))
    if unrecorded := len(is_case) - len(np.unique(homes.owner)):
        context.cautions.append(UNRECORDED(people=unrecorded))
    excess = None
    if parameters.decide_by == "excess":
        edges = sorted(parameters.within)
        excess = ExcessTest(
            homes, histories.sites, histories.focus_count, edges, context.revision.geographic, is_case, assumed
        )
    else:
        context.cautions.extend(_of_unequal_records(homes, is_case, assumed))
    if not near.years.any():
        context.cautions.append(NOBODY_NEAR())
    rings = rings_of(near, parameters.within, parameters.years, _tie(histories))
    numbers = np.array([own.ring for own in rings], np.int16).reshape(-1, len(is_case))
    return ProximityJob(context, parameters, histories, assumed, rings, numbers, excess)


def _of_unequal_records(homes: Located, is_case: Flags, assumed: Hypothesis) -> Iterator[Caution]:
    places = np.unique(homes.place, return_index=True)[1]
    for what, amounts in (
        ("longer records", np.bincount(homes.owner, homes.end - homes.first, len(is_case))),
        ("more addresses", np.bincount(homes.owner[places], minlength=len(is_case))),
    ):
        if imbalance(amounts.astype(np.float64), is_case, assumed.null) > _RECORDS_Z:
            yield UNEQUAL_RECORDS(what=what, remedy="Leave out --decide-by trend.")
            return


def _p_of(histories: Histories, parameters: ProximityParameters) -> float:
    unused = Nearness(*np.zeros((3, 0, len(histories.subjects))))  # the rings do not decide
    near = unused if parameters.decide_by == "excess" else nearness(histories, parameters)
    job = job_for(histories, parameters, near)
    return job.p_value(job.tally(job.context, range(job.blocks)))


def _tie(histories: Histories) -> float:
    return rounding_error(histories.homes.position)


@dataclass(frozen=True)
class ProximityJob(BlockByBlock):
    context: Context
    parameters: ProximityParameters
    histories: Histories
    assumed: Hypothesis
    rings: list[Rings]
    numbers: Ints  # tests by people
    excess: ExcessTest | None

    @property
    def is_case(self) -> Flags:
        return self.histories.subjects.is_case

    @property
    def blocks(self) -> int:
        return block_count(self.parameters.permutations)

    def block(self, number: int) -> Tally:
        rng = stream(self.context.seed, Purpose.PERMUTATION, number)
        labels = self.assumed.null.labels(rng, block_width(self.parameters.permutations, number))
        of_excess = {"excess": self.excess.scores(labels)} if self.excess else {}
        return Tally(draws={"scores": trend_scores(self.numbers, labels), **of_excess})

    @property
    def _trends(self) -> Floats:
        return trend_scores(self.numbers, self.is_case.astype(np.uint8)[:, None])[:, 0]

    def _deciding(self, tally: Tally) -> tuple[Floats, Floats]:
        return (self.excess.observed, tally.draws["excess"]) if self.excess else (self._trends, tally.draws["scores"])

    def p_value(self, tally: Tally) -> float:
        return float(min_p_adjust(*self._deciding(tally))[1].min())

    def _cautions(self, tally: Tally) -> Iterator[Caution]:
        parameters = self.parameters
        tested = zip(*self._deciding(tally), strict=True)
        yield from of_a_blind_test(tested, self.is_case.sum(), parameters.alpha, parameters.permutations)
        trial = Trial(self.histories, self.assumed, _p_of)
        p = self.p_value(tally)
        yield from trial.cautions(parameters, p, counts_later_moves=lambda _: True)
        if p <= parameters.alpha and self.excess:
            strongest = int(self.excess.observed.argmax())
            yield from trial.of_one_point(self.excess.is_near(self.histories.homes, strongest))
            moving = moving_rate(self.histories.homes, len(self.is_case))
            if imbalance(moving, self.is_case, self.assumed.null) > _MOVERS_Z:
                yield judged(MOVERS_NEAR, self._p_allowing_for(moving), self.context.level_for(p, parameters.alpha))

    def _p_allowing_for(self, moving: Floats) -> float:
        """1 if the rate of moving alone tells the cases from the controls."""
        assert self.excess is not None
        try:
            chances = self.assumed.regression.fit({"(moves)": moving})[1].chances
        except Inestimable:
            return 1.0
        assumed = replace(self.assumed, null=ConditionalBernoulli.build(self.assumed.null.strata, chances))
        job = replace(self, assumed=assumed, numbers=self.numbers[:0], excess=replace(self.excess, assumed=assumed))
        return job.p_value(compute(self.context, job.block, range(job.blocks), "trying a remedy"))

    def finish(self, tally: Tally) -> list[Rows]:
        observed = self._trends
        self.context.cautions.extend(self._cautions(tally))
        rows: list[Rows] = list(self.assumed.tables)
        if self.excess:
            rows += [("proximity_excess", row) for row in self.excess.rows(tally.draws["excess"])]
        counted = self.assumed.regression.complete
        for rings, p, adjusted in zip(self.rings, *min_p_adjust(observed, tally.draws["scores"]), strict=True):
            size = len(rings.bounds)
            cases, controls = (
                np.bincount(rings.ring[counted & c], minlength=size) for c in (self.is_case, ~self.is_case)
            )
            ratios = np.transpose(self._by_ring(rings.ring, size))
            trend = self._fitted({"(trend)": rings.ring.astype(np.float64)})
            columns = {"focus_no": rings.focus, "measure": rings.measure, "ring_no": np.arange(size)}
            columns |= zip(("above", "within"), np.transpose(rings.bounds), strict=True)
            columns |= zip(("odds_ratio", "odds_ratio_low", "odds_ratio_high", "p_value"), ratios, strict=True)
            columns |= zip(("trend", "trend_low", "trend_high"), trend.get("(trend)", _UNKNOWN), strict=False)
            tests = {"trend_p_value": p, "trend_p_adjusted": adjusted}
            rows.append(("proximity", columns | {"cases": cases, "controls": controls} | tests))
        return rows

    def _by_ring(self, ring: Ints, size: int) -> list[tuple[float, ...]]:
        """A ring whose data all point one way has an odds ratio of 0 or an unbounded one, and is not fitted."""
        used = self.assumed.regression.informative(np.ones(len(ring), np.bool_))
        cases, controls = (np.bincount(ring[used & side], minlength=size) for side in (self.is_case, ~self.is_case))
        mixed = (cases > 0) & (controls > 0)
        exposures = {f"(ring {n})": (ring == n) * 1.0 for n in range(1, size) if mixed[n] and mixed[0]}
        found = self._fitted(exposures, mixed[ring])
        ratios: list[tuple[float, ...]] = [(1.0 if mixed[0] else math.nan, *_UNKNOWN[1:])]
        for n in range(1, size):
            ratio = found.get(f"(ring {n})")
            if ratio is None and (extreme := self.assumed.regression.one_sided(ring == n, (ring == n) | (ring == 0))):
                ratio = (extreme.estimate, extreme.low, extreme.high, math.nan)
            ratios.append(ratio or _UNKNOWN)
        return ratios

    def _fitted(self, exposures: dict[str, Floats], among: Flags | None = None) -> dict[str, tuple[float, ...]]:
        """Odds ratios with Wald's interval and p-value, for those of the exposures that can be estimated."""
        if not exposures:
            return {}
        try:
            terms, fit = self.assumed.regression.fit(exposures, among)
        except Inestimable as error:
            if error.term not in exposures or len(exposures) == 1:
                return {}
            outside = exposures[error.term] == 0  # the others are fitted without this ring's people
            rest = {term: column for term, column in exposures.items() if term != error.term}
            return self._fitted(rest, outside if among is None else among & outside)
        ratios = np.exp(np.minimum(fit.estimates + np.outer([0, -Z_95, Z_95], fit.standard_errors), 700))
        return {term: (*ratios[:, n], fit.p_values[n]) for n, term in enumerate(terms) if term in exposures}
