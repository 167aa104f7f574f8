"""Which of a scan's windows are reported as clusters, and the row that describes each."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from qstat_db.statistics.intervals import RatioEstimate
from qstat_db.statistics.kernel import Floats, Ints

Window = TypeVar("Window")


def select_clusters(
    ranked: Iterable[Window],
    *,
    limit: int | None,
    cells: Callable[[Window], Ints] | None = None,
    centre: Callable[[Window], int] | None = None,
    p_value: Callable[[Window], float] | None = None,
) -> Iterator[tuple[int, Window]]:
    """The most likely cluster and the secondary ones (Kulldorff 1997), numbered from 1.

    `ranked` has the strongest window first, and is read no further than needed. A window is passed over if any of its
    `cells` belongs to a cluster already; without `cells`, windows may overlap. With `centre`, it is passed over only
    if its centre lies in a cluster, or a cluster's centre lies in it. The list ends at `limit` clusters, or at a
    `p_value` of 1. The first window is always kept, so that a run has a p-value to report.
    """
    taken: set[int] = set()
    centres: set[int] = set()
    number = 0
    for window in ranked:
        if number and p_value and p_value(window) == 1:
            return
        members = cells(window).tolist() if cells else []
        own = [centre(window)] if centre else members
        if taken.isdisjoint(own) and centres.isdisjoint(members):
            taken.update(members)
            centres.update(own)
            number += 1
            yield number, window
            if number == limit:
                return


def peak_day(excess: Floats, first_day: Ints, end_day: Ints) -> int:
    """The middle of the step with the most cases beyond those expected. Each array has one value for each step."""
    peak = np.argmax(excess)
    return int(first_day[peak] + end_day[peak]) // 2


@dataclass(frozen=True, kw_only=True)
class ClusterRow:
    """A row of the table `cluster`. Days are numbers on the run's axis, or on `axis` for periods of areas.

    `size` counts people or areas, and `statistic` is the log-likelihood ratio. `p_value` is of the window taken
    singly where the scan has such a test; `p_adjusted` allows for every window that was tried.
    """

    size: int
    observed: float
    expected: float
    statistic: float
    p_value: float
    p_adjusted: float
    gumbel_p_value: float | None = None
    risk: float | None = None
    odds_ratio: RatioEstimate | None = None
    shrunk_odds_ratio: RatioEstimate | None = None
    relative_risk: RatioEstimate | None = None
    axis: str | None = None
    first_day: int | None = None
    end_day: int | None = None
    peak_day: int | None = None
    span_days: int | None = None
    likely_first_day: int | None = None
    likely_end_day: int | None = None
    centre_no: int | None = None
    centre_x: float | None = None
    centre_y: float | None = None

    def columns(self, number: int) -> dict[str, Any]:
        columns: dict[str, Any] = {"cluster_no": number}
        for name, value in vars(self).items():
            if isinstance(value, RatioEstimate):
                columns |= value.columns(name)
            elif value is not None:
                columns[name] = value
        return columns


def gumbel_p(llr: float, largest: Floats) -> float | None:
    """The Gumbel approximation to a scan's p-value (Abrams, Kulldorff and Kleinman 2010).

    `largest` has each replicate's largest log-likelihood ratio. The law is fitted to their mean and variance.
    It gives None if they are all equal.
    """
    if np.ptp(largest) < 1e-9:
        return None
    scale = largest.std(ddof=1) * math.sqrt(6) / math.pi
    mode = largest.mean() - np.euler_gamma * scale
    return max(-math.expm1(-math.exp(min((mode - llr) / scale, 700))), 1e-100)
