"""`run vesta` from inputs to result rows, by the paper's diagnostic process."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qstat_db.analyses.base.cautions import judged
from qstat_db.analyses.base.job import BlockByBlock, Context, Rows, compute
from qstat_db.analyses.base.sensitivity import of_a_blind_test
from qstat_db.analyses.inputs.histories import Histories
from qstat_db.analyses.inputs.remedies import AFTER_DIAGNOSIS, p_with
from qstat_db.analyses.vesta.grid import Grid
from qstat_db.analyses.vesta.local import Cell
from qstat_db.analyses.vesta.parameters import VestaParameters
from qstat_db.database.neighbours import Scope
from qstat_db.messages.cautions import Caution
from qstat_db.statistics.kernel import Ints
from qstat_db.statistics.permutations import Tally, block_count, min_p_adjust, permuted_block, with_exact_ties


def prepare(context: Context, parameters: VestaParameters) -> "VestaJob":
    scope = Scope(context.revision.revision_id, "calendar", True, parameters.from_, parameters.to, ties=parameters.ties)
    return job_for(Histories.read(context, replace(scope, until_diagnosis=parameters.until_diagnosis)), parameters)


def job_for(histories: Histories, parameters: VestaParameters) -> "VestaJob":
    return VestaJob(histories.context, parameters, Grid.of(histories, parameters))


def _p_of(histories: Histories, parameters: VestaParameters) -> float:
    job = job_for(histories, parameters)
    own = job.grid.measure(job.grid.diagnoses.own)["case_days"].tested
    null = with_exact_ties(job.tally(job.context, range(job.blocks)).draws["case_days"], own)
    return float(min_p_adjust(own[:, 0], null)[1].min())


@dataclass(frozen=True)
class VestaJob(BlockByBlock):
    context: Context
    parameters: VestaParameters
    grid: Grid

    @property
    def blocks(self) -> int:
        return block_count(self.parameters.permutations)

    def _dealt(self, block: int) -> Ints:
        return permuted_block(len(self.grid.unexplained), self.context.seed, self.parameters.permutations, block)

    def block(self, number: int) -> Tally:
        return Tally(draws={name: found.tested for name, found in self.grid.measure(self._dealt(number)).items()})

    def _of_later_moves(self, p: float) -> Iterator[Caution]:
        """Those diagnosed early may have moved away, which leaves the later ones as each other's neighbours."""
        parameters = self.parameters
        histories = self.grid.histories
        if p > parameters.alpha or parameters.until_diagnosis or parameters.coverage == "ignore":
            return
        remedied = replace(parameters, until_diagnosis=True, alpha=self.context.level_for(p, parameters.alpha))
        if histories.begun_after_diagnosis().any() and (p_until := p_with(histories, remedied, _p_of)) is not None:
            yield judged(AFTER_DIAGNOSIS, p_until, remedied.alpha)

    def finish(self, tally: Tally) -> list[Rows]:
        parameters = self.parameters
        keys = self.grid.keys
        columns: dict[str, Any] = dict(zip(("k", "induction_days", "latency_days"), np.transpose(keys), strict=True))
        for name, own in self.grid.measure(self.grid.diagnoses.own).items():
            null = with_exact_ties(tally.draws[name], own.tested)
            prefix = "pairs_" if name == "pairs" else ""
            expected = own.zero + null.mean(axis=1, keepdims=True) * own.step
            columns[name] = own.published[:, 0]
            columns[f"expected_{name}"] = np.maximum(expected[:, 0], 0)
            columns[f"{prefix}p_value"], columns[f"{prefix}p_adjusted"] = min_p_adjust(own.tested[:, 0], null)
            if name == "case_days":  # several cells often share the smallest possible p; this tells them apart
                columns["z_score"] = (own.tested[:, 0] - null.mean(axis=1)) / np.maximum(null.std(axis=1), 1e-3)
                tested = zip(own.tested[:, 0], null, strict=True)
                cases = len(self.grid.unexplained)
                self.context.cautions.extend(of_a_blind_test(tested, cases, parameters.alpha, parameters.permutations))
        best = int(np.lexsort((-columns["z_score"], columns["p_value"], columns["p_adjusted"]))[0])
        self.context.cautions.extend(self._of_later_moves(columns["p_adjusted"][best]))
        rows: list[Rows] = [("vesta_global", columns)]
        key = keys[best]
        is_named = parameters.local_induction is not None
        if parameters.local_induction is not None:
            key = (key[0], parameters.local_induction, parameters.local_latency or 0)
        if is_named or len(keys) == 1 or columns["p_adjusted"][best] <= parameters.alpha:
            cell = Cell.of(self.grid, key)
            rows += cell.conclude(compute(self.context, lambda n: cell.tally(self._dealt(n)), range(self.blocks)))
        return rows if parameters.latency else [(table, {**row, "latency_days": None}) for table, row in rows]
