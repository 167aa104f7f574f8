"""`power` from inputs to result rows."""

import math
from dataclasses import dataclass

import numpy as np

from qstat_db.analyses.base.job import LOCATED, BlockByBlock, Context, Rows, Trial
from qstat_db.analyses.power.parameters import PowerParameters
from qstat_db.analyses.power.statistics.rates import interval
from qstat_db.analyses.registry import ANALYSES
from qstat_db.days import day_number
from qstat_db.errors import ParameterError
from qstat_db.messages.prose import count
from qstat_db.statistics.permutations import Purpose, Tally, stream
from qstat_db.statistics.planting import Planting

_REPLICATES_IN_A_BLOCK = 100


def prepare(context: Context, parameters: PowerParameters) -> "PowerJob":
    analysis = ANALYSES[parameters.analysis]
    wanted = parameters.of_analysis()
    analysis.check_kind(context.revision.study, context.revision.kind)
    if parameters.cluster_date and wanted.axis != "calendar":
        raise ParameterError("--cluster-date is a calendar date, so it needs --time-axis calendar.")
    trial = analysis.power.prepare(context, wanted)
    sizes = sorted({0, *parameters.cluster_size})
    if sizes[-1] > trial.people // 2:
        raise ParameterError(
            f"--cluster-size may be at most half of the study's {count(trial.people, wanted.planted_unit)}."
        )
    return PowerJob(context, parameters, trial, sizes)


@dataclass(frozen=True)
class PowerJob(BlockByBlock):
    context: Context
    parameters: PowerParameters
    trial: Trial
    sizes: list[int]

    @property
    def blocks(self) -> int:
        return len(self.sizes) * math.ceil(self.parameters.replicates / _REPLICATES_IN_A_BLOCK)

    def block(self, number: int) -> Tally:
        parameters = self.parameters
        batch, which = divmod(number, len(self.sizes))
        size = self.sizes[which]
        day = None if parameters.cluster_date is None else day_number(parameters.cluster_date)
        verdicts = self.trial.replicate(
            stream(self.context.seed, Purpose.REPLICATE, size, batch),
            Planting(size, parameters.cluster_share, parameters.cluster_duration, day, parameters.cluster_risk),
            min(_REPLICATES_IN_A_BLOCK, parameters.replicates - batch * _REPLICATES_IN_A_BLOCK),
        )
        return Tally({f"{size}:{k}:{name}": np.asarray(fired.sum()) for (k, name), fired in verdicts.items()})

    def finish(self, tally: Tally) -> list[Rows]:
        replicates = self.parameters.replicates
        rows: list[Rows] = []
        for key, fired in tally.sums.items():
            size, k, procedure = key.split(":")
            if procedure.endswith(LOCATED):
                continue
            low, high = interval(int(fired), replicates, self.parameters.permutations)
            where = {"analysis": self.parameters.analysis, "k": int(k) or None, "procedure": procedure}
            counts = {"cluster_size": int(size), "replicates": replicates, "fired": int(fired)}
            if int(size) and key + LOCATED in tally.sums:
                counts["located"] = int(tally.sums[key + LOCATED])
            rows.append(("power", where | counts | {"rate_low": low, "rate_high": high}))
        return rows
