"""Areas as counts. They keep their own periods and expected counts."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qstat_db.database.arrays import read_columns
from qstat_db.errors import QstatError
from qstat_db.statistics.counts import Cases
from qstat_db.studies.choice import Choice
from qstat_db.studies.counts.table import Counts, CountsRequest
from qstat_db.studies.subgroups import Subgroups

_PERIODS = """
select area_no, first_day, end_day, observed::int, expected, coalesce(population, 'NaN')
from qstat_data.visible_area_count
where revision_id = %(revision)s and first_day >= %(first)s and first_day < %(end)s order by 1, 2
"""


def read_periods(request: CountsRequest) -> list[NDArray[Any]]:
    """Each row's area, first day, end day, observed and expected cases, and population or NaN."""
    if request.strata not in ((), ("none",)) or request.where or request.household not in (None, "none"):
        raise QstatError("--adjust-for, --where and --household need --cases or --events. Areas have no such columns.")
    summary = request.revision.places_summary
    if not summary.has_dates and (request.since or request.until):
        raise QstatError("The areas' periods are no dates. Leave out --from and --to.")
    since, until = request.period(0, summary.end_day)
    columns = dict.fromkeys(("area", "first", "end", "observed"), "i4") | {"expected": "f8", "population": "f8"}
    rows = read_columns(request.connection, _PERIODS, request.values | {"first": since, "end": until}, **columns)
    if not len(rows[0]):
        raise QstatError("No period starts between --from and --to. `qstat check` shows the study's periods.")
    return rows


def read_subgroups(request: CountsRequest, by: Sequence[str]) -> Subgroups:
    raise QstatError("--by needs --cases or --events, since areas have one count each. Load the table with --cases.")


def read_choice(request: CountsRequest) -> Choice:
    return {}


def read_counts(request: CountsRequest) -> Counts:
    summary = request.revision.places_summary
    position = request.area_positions()
    if request.step or request.by_weekday:
        raise QstatError("Areas keep their own periods: leave out --step and --weekday.")
    area, first, end, observed, expected, people = read_periods(request)
    bounds = np.append(first.min() if request.one_step else np.unique(first), end.max())
    step = np.searchsorted(bounds, first, "right") - 1
    table = np.zeros((len(position), len(bounds) - 1))
    np.add.at(table, (area, step), expected)
    population = None if np.isnan(people).any() else np.bincount(area, people, len(position)).astype(np.float64)
    cases = Cases(area, step, 0 * area, observed)
    counts = Counts(position, bounds, summary.axis, cases, float(np.diff(bounds).mean()), table, population)
    residents = None if population is None else population / len(np.unique(first))
    return replace(counts, residents=residents, takes_strata=False)
