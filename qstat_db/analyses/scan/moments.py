"""The dates that a scan visits, each with its windows."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from qstat_db import limits
from qstat_db.analyses.histories import Located
from qstat_db.analyses.job import Context
from qstat_db.analyses.scan.findings import NO_WINDOWS
from qstat_db.analyses.scan.parameters import ScanParameters
from qstat_db.analyses.scan.statistics.circles import Circles
from qstat_db.errors import QstatError
from qstat_db.statistics.kernel import Ints
from qstat_db.threads import in_order


@dataclass(frozen=True)
class Moment:
    """One date and span. It stands for the days from `first` until `end`."""

    span: int
    first: int
    end: int
    circles: Circles


def moments(context: Context, homes: Located, parameters: ScanParameters) -> list[Moment]:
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
    sizes = [int(parameters.max_share * len(np.unique(homes.owner[stays]))) for _, _, stays in plans]
    entries = sum(size * len(stays) for size, (_, _, stays) in zip(sizes, plans, strict=True))
    if entries > limits.WINDOW_ENTRIES or max(sizes, default=0) > limits.WINDOW_PEOPLE:
        raise QstatError(
            f"The windows would hold {entries:,} entries, and up to {max(sizes):,} people each; the limits are "
            f"{limits.WINDOW_ENTRIES:,} and {limits.WINDOW_PEOPLE:,}. Use a smaller --max-share or a longer --every."
        )
    if max(sizes, default=0) < parameters.min_size:
        context.cautions.append(NO_WINDOWS(share=parameters.max_share, size=parameters.min_size))

    def build(plan: tuple[int, int, Ints]) -> Moment:
        span, day, stays = plan
        circles = Circles.of(stays, homes.owner, homes.position, parameters.max_share, parameters.min_size)
        length = max(span, step)
        return Moment(span, max(day - length // 2, start), min(day - length // 2 + length, stop), circles)

    found = []
    context.progress("windows", 0, max(len(plans), 1))
    for moment in in_order(build, plans, context.jobs):
        found.append(moment)
        context.progress("windows", len(found), len(plans))
    return found
