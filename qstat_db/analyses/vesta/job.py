"""`run vesta` from inputs to result rows, by the paper's diagnostic process."""

from dataclasses import dataclass

import numpy as np

from qstat_db.analyses.job import Context, Rows, compute
from qstat_db.analyses.vesta.grid import Grid
from qstat_db.analyses.vesta.local import Cell
from qstat_db.analyses.vesta.parameters import VestaParameters
from qstat_db.statistics.kernel import Ints
from qstat_db.statistics.permutations import Tally, block_count, dealt_block, smallest_p, with_exact_ties


def prepare(context: Context, parameters: VestaParameters) -> "VestaJob":
    return VestaJob(context, parameters, Grid.read(context, parameters))


@dataclass(frozen=True)
class VestaJob:
    context: Context
    parameters: VestaParameters
    grid: Grid

    @property
    def blocks(self) -> int:
        return block_count(self.parameters.permutations)

    def _dealt(self, block: int) -> Ints:
        return dealt_block(len(self.grid.unexplained), self.context.seed, self.parameters.permutations, block)

    def block(self, number: int) -> Tally:
        pairs, case_days = self.grid.measure(self._dealt(number))
        return Tally(draws={"pairs": pairs, "case_days": case_days})

    def finish(self, tally: Tally) -> list[Rows]:
        parameters, keys = self.parameters, self.grid.keys
        columns = dict(zip(("k", "induction_days", "latency_days"), np.transpose(keys), strict=True))
        observed = self.grid.measure(self.grid.diagnoses.own)
        for name, prefix, own in zip(("pairs", "case_days"), ("pairs_", ""), observed, strict=True):
            null = with_exact_ties(tally.draws[name], own)
            columns[name], columns[f"expected_{name}"] = own[:, 0], null.mean(axis=1)
            columns[f"{prefix}p_value"], columns[f"{prefix}p_adjusted"] = smallest_p(own[:, 0], null)
        # Several cells often share the smallest possible p; the one furthest from its null is the best.
        excess, spread = columns["case_days"] - columns["expected_case_days"], tally.draws["case_days"].std(axis=1)
        columns["z_score"] = excess / np.maximum(spread, 1e-3)
        best = int(np.lexsort((-columns["z_score"], columns["p_value"], columns["p_adjusted"]))[0])
        significant = columns["p_adjusted"][best] <= parameters.alpha
        rows: list[Rows] = [("vesta_global", columns)]
        key = keys[best]
        if parameters.local_induction is not None and parameters.local_latency is not None:
            key = (key[0], parameters.local_induction, parameters.local_latency)
        elif not significant and len(keys) > 1:
            return rows
        cell = Cell.of(self.grid, key)
        local_tally = compute(self.context, lambda block: cell.tally(self._dealt(block)), range(self.blocks))
        return rows + cell.conclude(local_tally)
