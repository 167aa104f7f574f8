"""Housemates are often reported together. Counted singly, one household looks like an outbreak."""

from dataclasses import replace

import numpy as np

from qstat_db.analyses.count_scan.design import run_lengths
from qstat_db.analyses.count_scan.parameters import CountScanParameters
from qstat_db.errors import QstatError
from qstat_db.statistics.kernel import Flags, Ints
from qstat_db.studies.counts.table import Counts


def counted_once(parameters: CountScanParameters, counts: Counts) -> Counts:
    """Without the cases that follow a housemate's, if the same window could hold both."""
    household = counts.household
    if parameters.household == "point":
        if counts.homes is None:
            raise QstatError("--household point needs events or histories, whose points may be homes. Leave it out.")
        household = counts.cases.place
    if household is None:
        return counts
    counts = replace(counts, cases=replace(counts.cases, count=np.where(household < 0, counts.cases.count, 1)))
    return counts.where(_come_first(household, counts, run_lengths(parameters, counts)[1]))


def _come_first(household: Ints, counts: Counts, longest: int) -> Flags:
    cases = counts.cases
    kept = np.ones(len(household), np.bool_)
    free_from: dict[int, int] = {}
    order = np.lexsort((cases.group, cases.place, cases.step))
    for row in order[household[order] >= 0].tolist():
        if cases.step[row] < free_from.get(household[row], 0):
            kept[row] = False
        else:
            free_from[household[row]] = cases.step[row] + longest
    return kept
