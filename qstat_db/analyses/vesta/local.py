"""Who, where and when, in one cell of the grid: local Vesta, the foci, and Janus."""

from dataclasses import dataclass

import numpy as np

from qstat_db.analyses.job import Rows
from qstat_db.analyses.vesta.grid import Grid
from qstat_db.analyses.vesta.statistics.overlap import Janus, Pairs
from qstat_db.errors import QstatError
from qstat_db.statistics.corrections import adjust
from qstat_db.statistics.families import Scale
from qstat_db.statistics.kernel import Floats, Ints
from qstat_db.statistics.permutations import BLOCK, Purpose, Tally, dealt_out, p_against, p_value, stream

_SLACK = 1 - 1e-11  # discounted sums that are equal but for rounding


@dataclass(frozen=True)
class _Family:
    """Cases or foci, with the moments that standardise them for max-T."""

    pairs: Pairs
    counted: Floats
    case_days: Floats
    scale: Scale


@dataclass(frozen=True)
class Cell:
    grid: Grid
    key: tuple[int, int, int]
    families: dict[str, _Family]
    janus: Janus

    @classmethod
    def of(cls, grid: Grid, key: tuple[int, int, int]) -> "Cell":
        k, induction, latency = key
        histories, diagnoses, cell = grid.histories, grid.diagnoses, np.array([key[1:]])
        of_cases, of_foci = grid.spells[k]
        pilot = diagnoses.days(dealt_out(stream(histories.context.seed, Purpose.PILOT), len(diagnoses.base), BLOCK))
        families = {}
        for name, pairs in {
            "vesta_subject": Pairs.of_cases(of_cases, grid.unexplained, local=True),
            "vesta_focus": Pairs.of_one_case(
                of_foci, of_foci.neighbour, _emissions(grid)[of_foci.place], histories.focus_count
            ),
        }.items():
            counted, case_days = (sums[:, 0] for sums in pairs.overlap(diagnoses.days(diagnoses.own), cell))
            null = pairs.overlap(pilot, cell)[1][:, 0]
            # A floor under the variance keeps those who hardly ever overlap from taking over the maximum.
            variance = null.var(axis=1)
            scale = Scale.of(null.mean(axis=1), variance + 0.1 * variance.sum() / max(len(variance), 1))
            families[name] = _Family(pairs, counted, case_days, scale)
        return cls(grid, key, families, Janus.of(histories.homes, of_cases, diagnoses, induction, latency))

    def tally(self, dealt: Ints) -> Tally:
        days = self.grid.diagnoses.days(dealt)
        tally = Tally({"janus": self.janus.as_extreme(self.grid.diagnoses, dealt)})
        for name, family in self.families.items():
            counted, case_days = (sums[:, 0] for sums in family.pairs.overlap(days, np.array([self.key[1:]])))
            tally.sums[f"{name} pairs"] = (counted >= family.counted * _SLACK).sum(axis=1)
            tally.sums[name] = (case_days >= family.case_days * _SLACK).sum(axis=1)
            tally.sums[f"{name} total"] = case_days.sum(axis=1)
            tally.draws[name] = family.scale.z(case_days).max(axis=0, initial=-np.inf)
        return tally

    def conclude(self, tally: Tally) -> list[Rows]:
        permutations = len(tally.draws["vesta_subject"])
        cell = dict(zip(("k", "induction_days", "latency_days"), self.key, strict=True))
        rows: list[Rows] = []
        for name, owners in (
            ("vesta_subject", {"subject_no": self.grid.histories.subjects.numbers}),
            ("vesta_focus", {"focus_no": np.arange(self.grid.histories.focus_count)}),
        ):
            family, p = self.families[name], p_value(tally.sums[name], permutations)
            adjusted = np.maximum(p, p_against(family.scale.z(family.case_days)[:, 0] - 1e-9, tally.draws[name]))
            sums = {
                "case_days": family.case_days[:, 0],
                "expected_case_days": tally.sums[f"{name} total"] / permutations,
            }
            counted = {
                "pairs": family.counted[:, 0],
                "pairs_p_value": p_value(tally.sums[f"{name} pairs"], permutations),
            }
            rows.append((name, {**cell, **owners, **sums, **counted, "p_value": p, "p_adjusted": adjusted}))
        part = self.janus.segments.stretches(p_value(tally.sums["janus"], permutations))
        where = {"row_no": np.arange(len(part.q)), "place_no": part.place, "first_day": part.first, "end_day": part.end}
        adjusted = adjust(part.p, "by", part.end - part.first)
        rows.append(("janus_local", {**cell, **where, "pairs": part.q, "p_value": part.p, "p_adjusted": adjusted}))
        return rows


def _emissions(grid: Grid) -> Floats:
    context = grid.histories.context
    query = "select emission from qstat_data.visible_focus_site where revision_id = %s order by place_no"
    emissions = np.array([row[0] for row in context.connection.execute(query, [context.revision.revision_id])], float)
    if np.isnan(emissions).all():
        return np.ones(len(emissions))
    if np.isnan(emissions).any():
        raise QstatError("Some focus sites have an emission and others none. Fill in the column, or remove it.")
    return emissions
