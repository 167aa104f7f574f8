"""Cases by location as counts, with expected counts by indirect standardisation where there is a population."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qstat_db.database.arrays import read_columns
from qstat_db.errors import QstatError
from qstat_db.files.columns.levels import is_filler, is_source
from qstat_db.statistics.counts import Cases
from qstat_db.statistics.kernel import Ints
from qstat_db.statistics.scan.network import Network
from qstat_db.studies.choice import Choice, as_choice
from qstat_db.studies.counts.table import Counts, CountsRequest, with_levels
from qstat_db.studies.counts.time_steps import DAY, Step
from qstat_db.studies.kinds.counts.stored import UNDATED, Stored
from qstat_db.studies.kinds.counts.summary import CountsSummary
from qstat_db.studies.subgroups import Subgroups

_CONTROLS = """
select area_no, coalesce(first_day, %(first)s), controls from qstat_data.visible_control_count
where revision_id = %(revision)s and coalesce(first_day >= %(first)s and first_day < %(end)s, true)
"""
_LINKS = """
select area_no, neighbour_no, length from qstat_data.link_lengths(%(revision)s, %(geographic)s)
"""


def read_counts(request: CountsRequest) -> Counts:
    stored = Stored(request)
    summary = stored.summary
    household = request.household_among(summary.groups, "Correct --household, or load the study with --group.")
    names = [name for name in (*summary.strata, *filter(is_source, summary.groups)) if name not in stored.strata]
    names += [household] if household and household not in names else []
    if summary.has_dates:
        period = request.period(summary.first_day, summary.end_day)
    else:  # the cases are then of the years that the censuses span
        period = request.period(summary.first_census or 0, (summary.last_census or 0) + 1)
        request = replace(request, one_step=True)
    values = request.values | {"first": period[0], "end": period[1]}
    rows = stored.cases(period)
    lasts = rows.end - rows.first
    own = summary.own_step or Step.of_dates(int(np.median(lasts)) if len(lasts) else 1)
    if summary.has_dates and own != DAY:
        period = in_whole_steps(request, period, own, summary)
    stratum, strata = stored.numbered(stored.strata)
    cases = Cases(rows.area, np.where(rows.first == UNDATED, period[0], rows.first), stratum[rows.stratum], rows.count)
    counts = request.in_steps(request.area_positions(), cases, lasts, period, own)
    counts = replace(counts, axis=summary.axis, strata=tuple(stored.strata))
    counts = with_levels(
        counts, names, [_level_numbers(stored, name, household)[rows.stratum] for name in names], household
    )
    if summary.links:
        links = read_columns(request.connection, _LINKS, values, one="i4", other="i4", length="f8")
        counts = replace(counts, network=Network(*links))
    if summary.censuses and request.with_expected:
        return _with_expected(stored, counts, stratum, len(strata))
    return _with_controls(request, summary, counts, values) if summary.controls and request.with_controls else counts


def read_subgroups(request: CountsRequest, by: Sequence[str]) -> Subgroups:
    return Stored(request).subgroups(by)


def read_choice(request: CountsRequest) -> Choice:
    return as_choice(Stored(request).chosen)


def _level_numbers(stored: Stored, name: str, household: str | None) -> Ints:
    """By stored stratum; -1 where it has none."""
    number, levels = stored.numbered([name])
    is_missing = is_filler if name == household else lambda level: level is None
    return np.where(np.array([is_missing(own.get(name)) for own in levels])[number], -1, number)


def _with_expected(stored: Stored, counts: Counts, stratum: Ints, strata: int) -> Counts:
    """By indirect standardisation. A stratum has one rate, over all places and steps."""
    summary = stored.summary
    time = stored.person_time(counts.bounds, in_years=False).regrouped(stratum, strata)
    # In extended precision, so that the expected counts, and with them a seed's draws, do not hang on the rows' order.
    lived = time.by_stratum().sum(axis=1, dtype=np.longdouble)
    rate = np.bincount(counts.cases.group, counts.cases.count, strata) / np.where(lived > 0, lived, np.inf)
    person_days = time.by_area(np.ones((strata, counts.steps)))
    middle = int(counts.bounds[0] + counts.bounds[-1]) // 2  # stands for the day of a census that has none
    return replace(
        counts,
        expected=time.by_step(rate),
        population=person_days,
        residents=person_days / np.ptp(counts.bounds),
        censuses=(summary.first_census or middle, summary.last_census or middle),
    )


def _with_controls(request: CountsRequest, summary: CountsSummary, counts: Counts, values: dict[str, object]) -> Counts:
    if request.where or request.split_by:
        raise QstatError("The controls have no further columns, so --where and --by cannot pick among them.")
    if counts.steps > 1 and not summary.controls_are_dated:
        raise QstatError("The cases have dates and the controls have none. Pass --spatial, or date the controls.")
    area, first, controls = read_columns(request.connection, _CONTROLS, values, area="i4", first="i4", controls="i4")
    step = (np.searchsorted(counts.bounds, first, "right") - 1).clip(0, counts.steps - 1)
    return replace(counts, controls=Cases(area, step, 0 * area, controls))


def in_whole_steps(
    request: CountsRequest, period: tuple[int, int], step: Step, summary: CountsSummary
) -> tuple[int, int]:
    """A week counts whole if it starts in the period. One that has begun since the last row is not yet reported."""
    first, end = period
    if request.since is not None:
        first = step.around(first, summary.end_day)[1]
    if request.until is not None:
        end = step.around(end, summary.end_day)[end < summary.end_day]
    return first, end
