"""The epidemic curve of a circle: its cases in each step, beside those that the null hypothesis expects."""

import numpy as np

from qstat_db.statistics.counts import Cases
from qstat_db.statistics.kernel import Floats, Ints


def epidemic_curve(cases: Cases, places: Ints, steps: int, expected: Floats | None) -> Floats:
    """4 by steps, in cases: observed and expected at these places, and observed and expected at all others.

    `expected` is places by steps. Without it, the space-time permutation model applies (Kulldorff et al. 2005):
    the places expect, of each step's cases in a stratum, the share that they have of that stratum's in all steps.
    """
    inside = cases.where(np.isin(cases.place, places))
    observed, everywhere = inside.by_step(steps), cases.by_step(steps)
    if expected is None:
        sizes = np.bincount(cases.group, cases.count)
        share = np.bincount(inside.group, inside.count, len(sizes)) / np.maximum(sizes, 1)
        there, in_all = np.bincount(cases.step, cases.count * share[cases.group], steps), everywhere
    else:
        there, in_all = expected[places].sum(axis=0), expected.sum(axis=0)
    return np.array([observed, there, everywhere - observed, np.maximum(in_all - there, 0)])
