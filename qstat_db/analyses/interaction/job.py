"""`run interaction` from inputs to result rows."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from qstat_db.analyses.base.cautions import judged, of_duplicates
from qstat_db.analyses.base.job import BlockByBlock, Context, Rows, compute
from qstat_db.analyses.base.sensitivity import of_a_blind_test
from qstat_db.analyses.inputs.histories import Histories
from qstat_db.analyses.interaction import findings
from qstat_db.analyses.interaction.inputs import build_tests, read_events
from qstat_db.analyses.interaction.parameters import InteractionParameters, is_enumerated
from qstat_db.analyses.interaction.statistics.drift import drift
from qstat_db.analyses.interaction.statistics.events import Events, Test
from qstat_db.messages.cautions import Caution
from qstat_db.statistics.flaws import duplicates, heaped, same
from qstat_db.statistics.kernel import Floats, Ints
from qstat_db.statistics.permutations import (
    Purpose,
    Tally,
    block_count,
    enumerated,
    min_p_adjust,
    permuted_block,
    permuted_indices,
    stream,
    with_exact_ties,
)

_DRIFT_Z = 2.5  # about 1 clean study in 100
_FEWEST_FOR_DRIFT = 30


def prepare(context: Context, parameters: InteractionParameters) -> "InteractionJob":
    return job_for(*read_events(context, parameters), parameters)


def job_for(events: Events, histories: Histories, parameters: InteractionParameters) -> "InteractionJob":
    job = InteractionJob(histories.context, parameters, events, build_tests(events, histories, parameters))
    histories.context.cautions.extend(job.cautions())
    return job


@dataclass(frozen=True)
class InteractionJob(BlockByBlock):
    context: Context
    parameters: InteractionParameters
    events: Events
    tests: list[Test]

    @property
    def is_exact(self) -> bool:
        return self.within is None and is_enumerated(len(self.events), self.parameters.permutations, None)

    @property
    def blocks(self) -> int:
        return block_count(math.factorial(len(self.events)) - 1 if self.is_exact else self.parameters.permutations)

    @property
    def names(self) -> list[str]:
        return [name for test in self.tests for name in test.names]

    @cached_property
    def within(self) -> Ints | None:
        """Each event's group, within which dates are permuted: its block of time, and its precision."""
        day = self.events.day
        length = self.parameters.permute_within
        blocks = None if length is None else (day - day.min()) // length
        if self.parameters.by_precision and (lasts := heaped(day)).max() > 1:
            return same(0 * day if blocks is None else blocks, lasts)
        return blocks

    def cautions(self) -> Iterator[Caution]:
        events = self.events
        for values, where in ((events.day, "on one day"), (events.position, "at one point")):
            if not np.ptp(values, axis=0).any():
                yield findings.NO_SPREAD(where=where)
        if tied := len(events) - len(np.unique(events.day)):
            yield findings.SAME_DAY(events=tied)
        yield from of_duplicates(*duplicates(events.position, events.day))
        pilot = permuted_indices(stream(self.context.seed, Purpose.PILOT), len(events), 99, self.within)
        if len(events) >= _FEWEST_FOR_DRIFT and drift(events, pilot) > _DRIFT_Z:
            yield findings.POPULATION_SHIFT()

    def scores(self, dealt: Ints) -> Floats:
        return np.vstack([test.scores(dealt) for test in self.tests])

    def block(self, number: int) -> Tally:
        if self.is_exact:
            dealt = enumerated(len(self.events), number)
        else:
            dealt = permuted_block(
                len(self.events), self.context.seed, self.parameters.permutations, number, self.within
            )
        return Tally(draws={"scores": self.scores(dealt)})

    def p_values(self, observed: Floats, null: Floats) -> tuple[Floats, Floats]:
        """Plain, and adjusted over each test's thresholds."""
        plain, adjusted = np.empty((2, *observed.shape))
        for name in set(self.names):
            rows = np.array(self.names) == name
            plain[rows], adjusted[rows] = min_p_adjust(observed[rows], null[rows])
        return plain, adjusted

    def p_value(self, tally: Tally) -> float:
        """That of the verdict, in which Mantel's own test gives way to the scaled one."""
        observed = self.scores(self.events.own)
        adjusted = self.p_values(observed[:, 0], with_exact_ties(tally.draws["scores"], observed))[1]
        decides = [name != "mantel" or "mantel_scaled" not in self.names for name in self.names]
        return float(min(1, adjusted[decides].min() * self.parameters.verdict_families(has_foci=False)))

    def _of_coarse_dates(self, tally: Tally) -> Iterator[Caution]:
        parameters = self.parameters
        coarse = (heaped(self.events.day) > 1).sum()
        if coarse and not parameters.by_precision and self.p_value(tally) <= parameters.alpha:
            again = replace(self, parameters=replace(parameters, by_precision=True))
            p = again.p_value(compute(self.context, again.block, range(again.blocks), "trying a remedy"))
            yield judged(findings.MIXED_PRECISION, p, parameters.alpha, cases=coarse)

    def finish(self, tally: Tally) -> list[Rows]:
        observed = self.scores(self.events.own)
        null = with_exact_ties(tally.draws["scores"], observed)
        plain, adjusted = self.p_values(observed[:, 0], null)
        level = self.parameters.alpha / self.parameters.verdict_families(has_foci=False)
        tested = zip(observed[:, 0], null, strict=True)
        self.context.cautions.extend(of_a_blind_test(tested, len(self.events), level, self.parameters.permutations))
        self.context.cautions.extend(self._of_coarse_dates(tally))
        rows: list[dict[str, Any]] = []
        for test in self.tests:
            own = slice(len(rows), len(rows) + len(test.names))
            rows += test.describe(observed[own, 0], null[own])
        if self.within is not None:  # the formulas are for dates that may go anywhere
            for row, drawn in zip(rows, null, strict=True):
                expected = None if row["expected"] == 0 else abs(drawn.mean())
                row |= {"expected": expected} | dict.fromkeys(("poisson_p_value", "variance", "skewness"))
        for row, name, p, p_adjusted in zip(rows, self.names, plain, adjusted, strict=True):
            row |= {"test": name, "events": len(self.events), "p_value": p, "p_adjusted": p_adjusted}
        return [("interaction_test", row) for row in rows]
