"""Areas for an analysis of rates. Their expected counts stand in for person-years."""

from dataclasses import replace

import numpy as np

from qstat_db.errors import QstatError
from qstat_db.statistics.counts import Cases
from qstat_db.statistics.kernel import Floats, Ints
from qstat_db.statistics.person_time import PersonTime
from qstat_db.studies.counts.rate_table import RateTable
from qstat_db.studies.counts.table import CountsRequest, in_calendar_years
from qstat_db.studies.kinds.areas.counts import read_periods


def read_rates(request: CountsRequest, *, with_given: bool) -> RateTable:
    summary = request.revision.places_summary
    area, first, end, observed, expected, people = read_periods(request)
    bounds = np.append(np.unique(first), end.max())
    cell = np.searchsorted(bounds, first)
    periods = bounds[[0, -1]]
    if request.step and summary.axis is None:
        raise QstatError("The areas have no periods. Leave out --step.")
    if request.step and summary.axis == "period" and request.step.months:
        raise QstatError("The areas' periods are numbered, so --step must be a number of them, such as 1.")
    if request.step:
        wanted = np.array(request.step.bounds(int(bounds[0]), int(bounds[-1])))
        periods = np.unique(bounds[np.abs(bounds[:, None] - wanted).argmin(axis=0)])
    one_each = np.arange(len(area) + 1)
    exposure = PersonTime(summary.areas, 1, area, cell, np.eye(len(bounds) - 1), one_each, 0 * area, expected)
    years = in_calendar_years(end) - in_calendar_years(first) if summary.has_dates else 1
    person_years = None if np.isnan(people).any() else replace(exposure, heads=people * years)
    given = np.ones((1, len(bounds) - 1)) if with_given else None
    cases = Cases(area, cell, 0 * area, observed)

    def every_case(areas: Ints) -> Floats:
        return cases.where(np.isin(area, areas)).by_step(len(bounds) - 1)

    usual = observed.sum() / max(expected.sum(), 1e-300)
    return RateTable(cases, bounds, periods, summary.axis, exposure, person_years, every_case, usual, given)
