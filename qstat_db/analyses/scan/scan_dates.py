"""The dates that a scan visits. Their windows are built when they are needed, and only as many are kept as fit."""

import math
from dataclasses import dataclass

import numpy as np

from qstat_db import limits
from qstat_db.analyses.base.job import Context
from qstat_db.analyses.inputs.histories import Located
from qstat_db.analyses.scan.findings import NO_WINDOWS
from qstat_db.analyses.scan.parameters import ScanParameters
from qstat_db.analyses.scan.statistics.circles import Circles, Sizes
from qstat_db.days import date_of, day_number
from qstat_db.errors import QstatError
from qstat_db.statistics.kernel import Flags, Ints


@dataclass(frozen=True)
class ScanDate:
    """One date and span. It stands for the days from `first` until `end`."""

    day: int
    span: int
    first: int
    end: int
    homes: Located
    sizes: Sizes
    entries: int  # of its windows, at most

    @property
    def stays(self) -> Ints:
        return _in_force(self.homes, self.day, self.span)

    @property
    def people(self) -> Ints:
        return np.flatnonzero(np.bincount(self.homes.owner[self.stays]))

    def circles(self) -> Circles:
        return Circles.of(self.stays, self.homes.owner, self.homes.position, self.sizes)


def _in_force(homes: Located, day: int, span: int) -> Ints:
    return np.flatnonzero((homes.first < day - span // 2 + span) & (day - span // 2 < homes.end))


def scan_dates(context: Context, homes: Located, is_case: Flags, parameters: ScanParameters) -> list[ScanDate]:
    start = int(homes.first.min())
    stop = int(homes.end.max())
    if parameters.at:
        days = sorted(day_number(day) for day in parameters.at)
        step = 1
    else:  # an even grid, centred on the study
        step = parameters.every
        steps = max(round((stop - start) / step), 1)
        days = [(start + stop - 1 - (steps - 1) * step) // 2 + n * step for n in range(steps)]
    if len(days) * len(parameters.span) > limits.SCAN_DATES:
        raise QstatError(f"That is more than {limits.SCAN_DATES:,} dates and spans to scan. Use a longer --every.")
    share = parameters.share_among(len(is_case))
    plans = []  # span, day, stays in force, and the largest window
    for span in sorted(parameters.span):
        for day in days:
            if len(stays := _in_force(homes, day, span)):
                present = np.count_nonzero(np.bincount(homes.owner[stays]))
                plans.append((span, day, len(stays), int(share * present + 1e-9)))
            elif parameters.at:
                raise QstatError(f"Nobody counts on {date_of(day)}. Choose another --at.")
    largest = max((size for *_, size in plans), default=0)
    if largest > limits.WINDOW_PEOPLE:
        raise QstatError(
            f"A window would hold {largest:,} people, and the limit is {limits.WINDOW_PEOPLE:,}. "
            "Use a smaller --max-share."
        )
    if largest < parameters.min_size:
        context.cautions.append(NO_WINDOWS(share=share, size=parameters.min_size))
    # A smaller window would turn up somewhere by chance even if it held only cases. It would just dilute the average.
    telling = math.log(len(is_case) * max(len(plans), 1)) / -math.log(is_case.mean())

    def planned(span: int, day: int, stays: int, size: int, *, thinned: bool) -> ScanDate:
        smallest = parameters.min_size
        length = max(span, step)
        if parameters.method == "average":
            smallest = max(smallest, min(int(telling), size // 2))
        sizes = Sizes.of(smallest, size, thinned=thinned)
        first = day - length // 2
        return ScanDate(day, span, max(first, start), min(first + length, stop), homes, sizes, sizes.entries(stays))

    thinned = parameters.windows == "thinned"
    if parameters.windows == "auto":
        thinned = (
            parameters.method == "average" or sum(stays * size for *_, stays, size in plans) > limits.WINDOW_ENTRIES
        )
    return [planned(*plan, thinned=thinned) for plan in plans]
