"""Housemates are often reported together. Counted singly, one household looks like an outbreak."""

from dataclasses import replace

import numpy as np

from qstat_db.analyses.count_scan.design import run_lengths
from qstat_db.analyses.count_scan.parameters import CountScanParameters
from qstat_db.errors import QstatError
from qstat_db.statistics.kernel import Flags, Ints
from qstat_db.studies.counts.table import Counts

LARGEST = 10  # cases in one window. More are an institution's, such as a care home's, and so an outbreak.
_MOST_PLACES = 2  # a household may move, or be geocoded twice


def counted_once(parameters: CountScanParameters, counts: Counts) -> tuple[Counts, int]:
    """Without the cases that follow a housemate's, if the same window could hold both.

    Also returns how many cases count singly, because their household is too large or too scattered to be one.
    """
    household = counts.household
    if parameters.household == "point":
        if counts.homes is None:
            raise QstatError("--household point needs events or histories, whose points may be homes. Leave it out.")
        household = counts.cases.place
    if household is None:
        return counts, 0
    longest = run_lengths(parameters, counts)[1]
    is_doubted = _are_no_households(household, counts, longest)
    household = np.where(is_doubted, -1, household)
    single = replace(counts.cases, count=np.where(household < 0, counts.cases.count, 1))
    kept = replace(counts, cases=single).where(_come_first(household, counts, longest))
    return kept, int(counts.cases.count[is_doubted].sum())


def _are_no_households(household: Ints, counts: Counts, longest: int) -> Flags:
    """By row of the cases."""
    cases = counts.cases
    key = household.astype(np.int64) * (counts.steps + longest) + cases.step
    order = np.argsort(key)
    so_far = np.append(0, cases.count[order].cumsum())
    in_window = so_far[np.searchsorted(key[order], key[order] + longest)] - so_far[:-1]
    named, places = np.unique(np.unique([household, cases.place], axis=1)[0], return_counts=True)
    doubted = np.append(household[order][in_window > LARGEST], named[places > _MOST_PLACES])
    return np.isin(household, doubted) & (household >= 0)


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
