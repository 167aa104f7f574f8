"""Areas as counts. They keep their own periods and expected counts."""

from dataclasses import replace

import numpy as np

from qstat_db.database.arrays import read_columns
from qstat_db.errors import QstatError
from qstat_db.statistics.counts import Cases
from qstat_db.studies.counts.table import Counts, CountsRequest

_PERIODS = """
select area_no, first_day, end_day, observed::int, expected, coalesce(population, 'NaN')
from qstat_data.visible_area_count
where revision_id = %(revision)s and first_day >= %(first)s and first_day < %(end)s order by 1, 2
"""


def read_counts(request: CountsRequest) -> Counts:
    if request.strata not in ((), ("none",)) or request.where or request.household not in (None, "none"):
        raise QstatError("--adjust-for, --where and --household need --cases or --events. Areas have no such columns.")
    summary = request.revision.places_summary
    position = request.area_positions()
    if request.step or request.by_weekday or (not summary.has_dates and (request.since or request.until)):
        raise QstatError("Areas keep their own periods: leave out --step and --weekday, and dates if they have none.")
    since, until = request.period(0, summary.end_day)
    columns = dict.fromkeys(("area", "first", "end", "observed"), "i4") | {"expected": "f8", "population": "f8"}
    area, first, end, observed, expected, people = read_columns(
        request.connection, _PERIODS, request.values | {"first": since, "end": until}, **columns
    )
    if not len(area):
        raise QstatError("No period starts between --from and --to. `qstat check` shows the study's periods.")
    bounds = np.append(first.min() if request.one_step else np.unique(first), end.max())
    step = np.searchsorted(bounds, first, "right") - 1
    table = np.zeros((len(position), len(bounds) - 1))
    np.add.at(table, (area, step), expected)
    population = None if np.isnan(people).any() else np.bincount(area, people, len(position)).astype(np.float64)
    cases = Cases(area, step, 0 * area, observed)
    counts = Counts(position, bounds, summary.axis, cases, float(np.diff(bounds).mean()), table, population)
    residents = None if population is None else population / len(np.unique(first))
    return replace(counts, residents=residents, takes_strata=False)
