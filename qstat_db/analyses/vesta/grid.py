"""The cases of a study, ready for the global Vesta statistic in every cell of the grid."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from qstat_db import limits
from qstat_db.analyses.histories import Histories
from qstat_db.analyses.job import Context
from qstat_db.analyses.vesta import findings
from qstat_db.analyses.vesta.parameters import VestaParameters
from qstat_db.analyses.vesta.statistics.overlap import Diagnoses, Pairs
from qstat_db.cautions import Caution
from qstat_db.database.neighbours import Scope
from qstat_db.errors import QstatError
from qstat_db.statistics.kernel import Floats, Ints
from qstat_db.statistics.permutations import Purpose, dealt_out, stream
from qstat_db.statistics.spells import Spells

FEWEST_CASES = 3


@dataclass(frozen=True)
class Grid:
    histories: Histories
    diagnoses: Diagnoses
    unexplained: Floats
    cells: Ints  # induction and latency
    spells: dict[int, tuple[Spells, Spells]]
    pairs: dict[int, Pairs]

    @classmethod
    def read(cls, context: Context, parameters: VestaParameters) -> "Grid":
        scope = Scope(context.revision.revision_id, "calendar", True, parameters.from_, parameters.to)
        histories = Histories.read(context, scope)
        subjects = histories.subjects
        if len(subjects) < FEWEST_CASES:
            raise QstatError(f"Vesta needs at least {FEWEST_CASES} cases, and there are {len(subjects)}. Add cases.")

        def days(column: str, remedy: str) -> Ints:
            return np.array([(day - limits.FIRST_DATE).days for day in subjects.values(column, remedy)], np.int32)

        diagnosed = days("diagnosis_date", "Vesta needs it for every case.")
        base = days("birth_date", "--shuffle ages needs it.") if parameters.shuffle == "ages" else 0 * diagnosed
        weights = subjects.values("weight", "--weights needs it.") if parameters.weights else [0.0] * len(subjects)
        unexplained = 1 - np.array(weights)
        cells = np.array(list(product(sorted(parameters.induction), sorted(parameters.latency))))
        spells = {k: histories.spells(k, by_site=True) for k in sorted(parameters.k)}
        pairs = {k: Pairs.of_cases(of_cases, unexplained, local=False) for k, (of_cases, _) in spells.items()}
        grid = cls(histories, Diagnoses(base, diagnosed - base), unexplained, cells, spells, pairs)
        context.cautions.extend(grid._cautions(parameters))
        return grid

    @property
    def keys(self) -> list[tuple[int, int, int]]:
        """k, induction and latency, in the order of `measure`."""
        return [(k, induction, latency) for k in self.pairs for induction, latency in self.cells.tolist()]

    def measure(self, dealt: Ints) -> tuple[Floats, Floats]:
        """Pairs and case-days, as keys by permutations."""
        days = self.diagnoses.days(dealt)
        pairs, case_days = zip(*(of_k.overlap(days, self.cells) for of_k in self.pairs.values()), strict=True)
        return np.concatenate(pairs, axis=1)[0], np.concatenate(case_days, axis=1)[0]

    def _cautions(self, parameters: VestaParameters) -> list[Caution]:
        homes, diagnoses = self.histories.homes, self.diagnoses
        if not np.ptp(diagnoses.value):
            return [findings.ONE_DIAGNOSIS_TIME(what=parameters.shuffle[:-1])]
        recorded = Pairs.of_one_case(replace(homes, owner=0 * homes.owner), homes.owner, np.ones(len(homes.owner)), 1)
        pilot = dealt_out(stream(self.histories.context.seed, Purpose.PILOT), len(diagnoses.base), 63)
        covered = recorded.overlap(diagnoses.days(np.vstack([diagnoses.own, pilot])), self.cells)[1][0]
        if not covered.any():
            return [findings.NO_TRACE_RECORDED()]
        surplus = covered[:, 0] - covered[:, 1:].mean(axis=1)
        biased = surplus > 4 * covered[:, 1:].std(axis=1) + 1e-3 * covered[:, 0]
        if not biased.any():
            return []
        most = (surplus[biased] / covered[biased, 0]).max()
        return [findings.TRACES_UNRECORDED(biased=biased.sum(), cells=len(biased), most=most)]
