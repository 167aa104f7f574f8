"""The dates that a scan visits, each with its windows."""

import math
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from qstat_db import limits
from qstat_db.analyses.histories import Located
from qstat_db.analyses.job import Context
from qstat_db.analyses.scan.findings import NO_WINDOWS
from qstat_db.analyses.scan.parameters import ScanParameters
from qstat_db.analyses.scan.statistics.circles import Circles, Sizes
from qstat_db.errors import QstatError
from qstat_db.statistics.kernel import Flags
from qstat_db.threads import in_order


@dataclass(frozen=True)
class Moment:
    """One date and span. It stands for the days from `first` until `end`."""

    day: int
    span: int
    first: int
    end: int
    circles: Circles


def moments(context: Context, homes: Located, is_case: Flags, parameters: ScanParameters) -> list[Moment]:
    start, stop = int(homes.first.min()), int(homes.end.max())
    if parameters.at:
        days, step = sorted((day - limits.FIRST_DATE).days for day in parameters.at), 1
    else:  # an even grid, centred on the study
        step = parameters.every
        steps = max(round((stop - start) / step), 1)
        days = [(start + stop - 1 - (steps - 1) * step) // 2 + n * step for n in range(steps)]
    if len(days) * len(parameters.span) > limits.SCAN_DATES:
        raise QstatError(f"That is more than {limits.SCAN_DATES:,} dates and spans to scan. Use a longer --every.")
    plans = []
    for span in sorted(parameters.span):
        for day in days:
            stays = np.flatnonzero((homes.first < day - span // 2 + span) & (day - span // 2 < homes.end))
            if len(stays):
                plans.append((span, day, stays))
            elif parameters.at:
                raise QstatError(f"Nobody counts on {limits.FIRST_DATE + timedelta(day)}. Choose another --at.")
    sizes = [int(parameters.max_share * len(np.unique(homes.owner[stays])) + 1e-9) for _, _, stays in plans]

    # A smaller window would turn up somewhere by chance even if it held only cases. It would just dilute the average.
    telling = math.log(len(is_case) * max(len(plans), 1)) / -math.log(is_case.mean())

    def tried(size: int, thinned: bool) -> Sizes:
        smallest = parameters.min_size
        if parameters.method == "average":
            smallest = max(smallest, min(int(telling), size // 2))
        return Sizes.of(smallest, size, thinned=thinned)

    def entries(thinned: bool) -> int:
        return sum(tried(size, thinned).entries(len(plan[2])) for size, plan in zip(sizes, plans, strict=True))

    thinned = parameters.windows == "thinned"
    if parameters.windows == "auto":
        thinned = parameters.method == "average" or entries(thinned=False) > limits.WINDOW_ENTRIES
    if entries(thinned) > limits.WINDOW_ENTRIES or max(sizes, default=0) > limits.WINDOW_PEOPLE:
        raise QstatError(
            f"The windows would hold {entries(thinned):,} entries, and up to {max(sizes):,} people each; the limits "
            f"are {limits.WINDOW_ENTRIES:,} and {limits.WINDOW_PEOPLE:,}. Use a smaller --max-share, a longer --every "
            "or --windows thinned."
        )
    if max(sizes, default=0) < parameters.min_size:
        context.cautions.append(NO_WINDOWS(share=parameters.max_share, size=parameters.min_size))

    def build(number: int) -> Moment:
        span, day, stays = plans[number]
        circles = Circles.of(stays, homes.owner, homes.position, tried(sizes[number], thinned))
        length = max(span, step)
        return Moment(day, span, max(day - length // 2, start), min(day - length // 2 + length, stop), circles)

    found = []
    context.progress("windows", 0, max(len(plans), 1))
    for moment in in_order(build, range(len(plans)), context.jobs):
        found.append(moment)
        context.progress("windows", len(found), len(plans))
    return found
