"""The cases of a study, ready for the global Vesta statistic in every cell of the grid."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from qstat_db.analyses.base.cautions import of_duplicates
from qstat_db.analyses.inputs.histories import Histories
from qstat_db.analyses.vesta import findings
from qstat_db.analyses.vesta.parameters import VestaParameters
from qstat_db.analyses.vesta.statistics.centring import Census
from qstat_db.analyses.vesta.statistics.overlap import Diagnoses, Pairs
from qstat_db.days import day_number
from qstat_db.errors import ParameterError, QstatError
from qstat_db.messages.cautions import Caution
from qstat_db.statistics.flaws import bunching, duplicates, heaped
from qstat_db.statistics.head_counts import degrees, telling_days, unevenness_of
from qstat_db.statistics.kernel import Floats, Ints
from qstat_db.statistics.permutations import Purpose, permuted_indices, stream
from qstat_db.statistics.spells import Slices, Spells

FEWEST_CASES = 3
_BUNCHING_Z = 3.0


@dataclass(frozen=True)
class Measured:
    """Keys by permutations. The published value is `zero + tested * step`."""

    published: Floats
    zero: Floats | float = 0.0
    step: Floats | float = 1.0

    @property
    def tested(self) -> Floats:
        return (self.published - self.zero) / self.step


@dataclass(frozen=True)
class Grid:
    histories: Histories
    diagnoses: Diagnoses  # with each case's own latency taken off, if the run gives none
    unexplained: Floats
    cells: Ints  # induction and latency
    spells: dict[int, tuple[Spells, Spells]]
    pairs: dict[int, Pairs]
    census: Census | None  # none gives the published tests
    unevenness: dict[int, float]

    @classmethod
    def of(cls, histories: Histories, parameters: VestaParameters) -> "Grid":
        subjects = histories.subjects
        if len(subjects) < FEWEST_CASES:
            raise QstatError(f"Vesta needs at least {FEWEST_CASES} cases, and there are {len(subjects)}. Add cases.")

        def days(column: str, remedy: str) -> Ints:
            return np.array([day_number(day) for day in subjects.values(column, remedy)], np.int32)

        diagnosed = days("diagnosis_date", "Vesta needs it for every case.")
        base = days("birth_date", "--shuffle ages needs it.") if parameters.shuffle == "ages" else 0 * diagnosed
        diagnoses = Diagnoses(base, diagnosed - base)
        if not parameters.latency:
            if not subjects.has("latency"):
                raise ParameterError("--latency is needed, since the cases have no latency column. Try 5y,7y,180d.")
            own = np.array(subjects.values("latency", "Fill it in, or pass --latency."), np.int32)
            diagnoses = replace(diagnoses, base=base - own)
        weights = subjects.values("weight", "--weights needs it.") if parameters.weights else [0.0] * len(subjects)
        unexplained = 1 - np.array(weights)
        cells = np.array(list(product(sorted(parameters.induction), sorted(parameters.latency or [0]))))
        spells = {k: histories.spells(k, by_site=True) for k in sorted(parameters.k)}
        pairs = {k: Pairs.of_cases(of_cases, unexplained, local=False) for k, (of_cases, _) in spells.items()}
        census = Census.of(histories.homes)
        day = np.arange(len(census.present)) + census.start
        daily = Slices(day, day + 1, *[census.present.astype(np.int64)] * 2)
        uneven = {
            k: unevenness_of(degrees(of_cases, telling_days(daily), len(subjects)))
            for k, (of_cases, _) in spells.items()
        }
        # With equal records and one clock, every permutation has the same number in their traces on each day.
        is_needed = np.ptp(diagnoses.base) or not census.is_complete(len(subjects))
        adjusts = parameters.coverage == "adjust" and is_needed
        grid = cls(histories, diagnoses, unexplained, cells, spells, pairs, census if adjusts else None, uneven)
        histories.context.cautions.extend(grid._cautions(parameters, diagnosed))
        return grid

    @property
    def keys(self) -> list[tuple[int, int, int]]:
        """k, induction and latency, in the order of `measure`."""
        return [(k, induction, latency) for k in self.pairs for induction, latency in self.cells.tolist()]

    def measure(self, dealt: Ints) -> dict[str, Measured]:
        days = self.diagnoses.days(dealt)
        found = zip(*(of_k.overlap(days, self.cells) for of_k in self.pairs.values()), strict=True)
        pairs, case_days = (np.concatenate(sums, axis=1)[0] for sums in found)
        if self.census is None:
            return {"pairs": Measured(pairs), "case_days": Measured(case_days)}
        mean, variance = np.stack(
            [
                self.census.of_all_pairs(days - latency, induction, self.unexplained, k, self.unevenness[k])
                for k, induction, latency in self.keys
            ],
            axis=1,
        )
        # Pairs have no expectation by the day, so they are taken for each case-day that is expected.
        return {"pairs": Measured(pairs, step=mean + 1), "case_days": Measured(case_days, mean, np.sqrt(variance + 1))}

    def _cautions(self, parameters: VestaParameters, diagnosed: Ints) -> Iterator[Caution]:
        homes = self.histories.homes
        diagnoses = self.diagnoses
        latest = np.lexsort((homes.first, homes.owner))[np.cumsum(np.bincount(homes.owner)) - 1]
        yield from of_duplicates(*duplicates(homes.position[latest], diagnosed))
        is_coarse = heaped(diagnosed) > 1
        if is_coarse.any() and bunching(homes.position[latest], is_coarse) > _BUNCHING_Z:
            yield findings.COARSE_IN_PLACES(cases=is_coarse.sum())
        if not np.ptp(diagnoses.value):
            yield findings.ONE_DIAGNOSIS_TIME(what="age" if parameters.shuffle == "ages" else "date")
            return
        pilot = permuted_indices(stream(self.histories.context.seed, Purpose.PILOT), len(diagnoses.base), 63)
        days = diagnoses.days(np.vstack([diagnoses.own, pilot]))
        census = Census.of(homes)
        everyone = np.ones(len(diagnosed))
        meeting = np.array([census.of_all_pairs(days - b, a, everyone, 1, 0.0)[0] for a, b in self.cells.tolist()])
        if not meeting.any():
            yield findings.NO_TRACE_RECORDED()
        elif parameters.coverage == "ignore":
            surplus = meeting[:, 0] - meeting[:, 1:].mean(axis=1)
            biased = surplus > 4 * meeting[:, 1:].std(axis=1) + 1e-3 * meeting[:, 0]
            if biased.any():
                yield findings.TRACES_UNRECORDED(biased=biased.sum(), cells=len(biased))
