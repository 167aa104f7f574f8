"""`run interaction` from inputs to result rows."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from qstat_db.analyses.interaction.inputs import build_tests, read_events
from qstat_db.analyses.interaction.parameters import MOST_ENUMERATED, InteractionParameters
from qstat_db.analyses.interaction.statistics.events import Events, Test
from qstat_db.analyses.job import Context, Rows
from qstat_db.statistics.kernel import Floats, Ints
from qstat_db.statistics.permutations import Tally, block_count, dealt_block, enumerated, smallest_p, with_exact_ties


def prepare(context: Context, parameters: InteractionParameters) -> "InteractionJob":
    events, histories = read_events(context, parameters)
    return InteractionJob(context, parameters, events, build_tests(events, histories, parameters))


@dataclass(frozen=True)
class InteractionJob:
    context: Context
    parameters: InteractionParameters
    events: Events
    tests: list[Test]

    @property
    def is_exact(self) -> bool:
        return len(self.events) <= MOST_ENUMERATED and math.factorial(len(self.events)) <= self.parameters.permutations

    @property
    def blocks(self) -> int:
        return block_count(math.factorial(len(self.events)) - 1 if self.is_exact else self.parameters.permutations)

    @property
    def names(self) -> list[str]:
        return [name for test in self.tests for name in test.names]

    def scores(self, dealt: Ints) -> Floats:
        return np.vstack([test.scores(dealt) for test in self.tests])

    def block(self, number: int) -> Tally:
        if self.is_exact:
            dealt = enumerated(len(self.events), number)
        else:
            dealt = dealt_block(len(self.events), self.context.seed, self.parameters.permutations, number)
        return Tally(draws={"scores": self.scores(dealt)})

    def p_values(self, observed: Floats, null: Floats) -> tuple[Floats, Floats]:
        """Plain, and adjusted over each test's thresholds."""
        plain, adjusted = np.empty((2, *observed.shape))
        for name in set(self.names):
            rows = np.array(self.names) == name
            plain[rows], adjusted[rows] = smallest_p(observed[rows], null[rows])
        return plain, adjusted

    def finish(self, tally: Tally) -> list[Rows]:
        observed = self.scores(self.events.own)
        null = with_exact_ties(tally.draws["scores"], observed)
        plain, adjusted = self.p_values(observed[:, 0], null)
        rows: list[dict[str, Any]] = []
        for test in self.tests:
            own = slice(len(rows), len(rows) + len(test.names))
            rows += test.describe(observed[own, 0], null[own])
        for row, name, p, p_adjusted in zip(rows, self.names, plain, adjusted, strict=True):
            row |= {"test": name, "events": len(self.events), "p_value": p, "p_adjusted": p_adjusted}
        return [("interaction_test", row) for row in rows]
