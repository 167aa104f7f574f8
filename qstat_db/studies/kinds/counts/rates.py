"""Cases and person-years for an analysis of rates. Time is cut at least at each new year."""

from datetime import date
from functools import partial

import numpy as np

from qstat_db.database.arrays import read_columns
from qstat_db.days import date_of, day_number
from qstat_db.errors import QstatError
from qstat_db.files.columns.levels import stratum_named
from qstat_db.messages.cautions import CautionType
from qstat_db.statistics.counts import Cases
from qstat_db.statistics.kernel import Floats, Ints
from qstat_db.studies.cautions import COARSE_DATES
from qstat_db.studies.choice import age_bands
from qstat_db.studies.counts.rate_table import RateTable
from qstat_db.studies.counts.table import CountsRequest
from qstat_db.studies.counts.time_steps import DAY, Step
from qstat_db.studies.kinds.counts.counts import in_whole_steps
from qstat_db.studies.kinds.counts.outside_rates import OutsideRates
from qstat_db.studies.kinds.counts.stored import Stored

UNDATED_CASES = CautionType(
    "undated_cases",
    "note",
    "The cases have no dates, so they are taken to be of {years:setting}. Person-years, rates and any outside rates "
    "rest on that. If it is wrong, give their period with --from and --to.",
)
BEYOND_THE_CASES = CautionType(
    "beyond_the_cases",
    "note",
    "--from or --to lies beyond the study's cases, so the period was cut to theirs. Time without records is not time "
    "without disease.",
)
ONE_SEX = CautionType(
    "one_sex",
    "note",
    "All these cases are of one sex, but the person-years and any rate count both. For the usual rate, add "
    "{option:setting}.",
)

_EVERY_CASE = """
select coalesce(first_day, %(first)s), cases from qstat_data.visible_case_count
where revision_id = %(revision)s and area_no = any(%(areas)s::int[])
    and coalesce(first_day >= %(first)s and first_day < %(end)s, true)
"""
_ENOUGH_OF_ONE_SEX = 20
_YEAR = Step(0, 12)
_ANY_YEAR = 2001


def read_rates(request: CountsRequest, *, with_given: bool) -> RateTable:
    stored = Stored(request)
    summary = stored.summary
    if not summary.censuses:
        raise QstatError("A standardised ratio needs a population. Load one with --population.")
    period = _dated_period(request, stored) if summary.has_dates else _undated_period(request, stored)
    if period[0] >= period[1]:
        raise QstatError("No time is left between --from and --to. `qstat check` shows the study's dates.")
    rows = stored.cases(period)
    own = summary.own_step or DAY
    periods = np.array(period)
    if step := request.step:
        periods = np.array(
            step.calendar_bounds(*period) if step.months and own.months < 12 else _back_from_end(step, period)
        )
    years = np.array(period)
    if summary.has_dates:
        years = np.array(
            _YEAR.calendar_bounds(*period) if own.months < 12 else _own_bounds(own, period, rows.first, rows.end)
        )
    if request.step and own.months >= 12:
        periods = np.unique(years[np.abs(years[:, None] - periods).argmin(axis=0)])
    outside = OutsideRates.of(stored) if summary.rates and with_given else None
    bounds = np.unique(np.clip(np.concatenate([periods, years, outside.changes if outside else years]), *period))
    if (
        request.step
        and (coarse := rows.count[rows.end - rows.first > 1.5 * request.step.length].sum())
        and own.months < 12
    ):
        request.cautions.append(COARSE_DATES(cases=coarse))
    stratum, levels = stored.numbered(stored.strata)
    cell = (np.searchsorted(bounds, rows.first, "right") - 1).clip(0)
    cases = Cases(rows.area, cell, stratum[rows.stratum], rows.count)
    person_years = stored.person_time(bounds, in_years=True).regrouped(stratum, len(levels))
    given = outside.by_stratum(levels, bounds, cases, person_years) if outside else None
    age = next((name for name in stored.strata if _holds_ages(name, stored)), None)
    ages = [own.get(age) for own in levels] if age else None
    every_age = sorted(filter(None, stored.columns[age])) if age else []
    if len(cases.count) and (sex := next((name for name in stored.strata if stratum_named(name) == "sex"), None)):
        sexes = {levels[n].get(sex) for n in np.unique(cases.group)}
        if len(sexes) == 1 < len({own.get(sex) for own in levels}) and cases.count.sum() >= _ENOUGH_OF_ONE_SEX:
            request.cautions.append(ONE_SEX(option=f"--where {sex}={sexes.pop()}"))
    every_case = partial(_every_case, request, bounds)
    years_in_all = (summary.end_day - summary.first_day) / 365.25 if summary.has_dates else np.ptp(bounds) / 365.25
    usual = summary.cases / max((summary.population or 0) * years_in_all, 1e-300) if summary.population else 0
    return RateTable(
        cases,
        bounds,
        periods,
        summary.axis,
        person_years,
        person_years,
        every_case,
        usual,
        given,
        stored.strata,
        ages,
        every_age,
    )


def _back_from_end(step: Step, period: tuple[int, int]) -> list[int]:
    """The first period may be short."""
    bounds = step.bounds(*period)
    earlier = day_number(step.after(date_of(bounds[1]), -1))
    return sorted({*bounds, max(earlier, period[0])})


def _every_case(request: CountsRequest, bounds: Ints, areas: Ints) -> Floats:
    def read() -> Floats:
        values = request.values | {"areas": areas.tolist(), "first": int(bounds[0]), "end": int(bounds[-1])}
        day, cases = read_columns(request.connection, _EVERY_CASE, values, day="i4", cases="i4")
        return np.bincount(np.searchsorted(bounds, day, "right") - 1, cases, len(bounds) - 1).astype(np.float64)

    return request.once(("every case", areas.tobytes(), bounds.tobytes()), read)


def _holds_ages(name: str, stored: Stored) -> bool:
    bands = age_bands(level for level in stored.columns[name] if level and not level.replace(".", "").isdigit())
    return stratum_named(name) == "age" or len(bands) > 1


def _own_bounds(step: Step, period: tuple[int, int], first: Ints, end: Ints) -> list[int]:
    """Of counts that are by years or longer. No bound may cut through a row's time."""
    bounds = np.unique([*step.bounds(*period), *np.unique(first)])
    spans = np.unique(first.astype(np.int64) << 32 | end)
    return [
        day for day in bounds.tolist() if day in period or not ((spans >> 32 < day) & (day < spans & 2**32 - 1)).any()
    ]


def _dated_period(request: CountsRequest, stored: Stored) -> tuple[int, int]:
    """Cases that are dated to the day are taken to be of whole years if they reach far enough, or else months."""
    summary = stored.summary
    first, end = summary.first_day, summary.end_day
    own = summary.own_step or DAY
    if own == DAY and not summary.tabulation:
        slack = max(3 * (end - first) / max(summary.cases, 1), 31)  # three times the usual wait for a case
        since, last = date_of(first), date_of(end - 1)
        opens = day_number(date(since.year, 1, 1))
        closes = day_number(date(last.year + 1, 1, 1))
        first = opens if first - opens < slack else day_number(since.replace(day=1))
        end = closes if closes - end < slack else day_number(Step(0, 1).after(last.replace(day=1)))
        if end > day_number(date.today()):
            end = summary.end_day
    asked = request.period(first, end)
    if own != DAY:
        asked = in_whole_steps(request, asked, own, summary)
    # A rare disease may have no case for a while, so the user's own period holds until silence is past belief.
    silence = 0 if summary.tabulation else 7 * (end - first) / max(summary.cases, 1)
    period = (asked[0] if first - asked[0] < silence else first, asked[1] if asked[1] - end < silence else end)
    if period != asked:
        request.cautions.append(BEYOND_THE_CASES())
    return period


def _undated_period(request: CountsRequest, stored: Stored) -> tuple[int, int]:
    """The years of the censuses, or any one year."""
    summary = stored.summary
    if request.step:
        raise QstatError("The cases have no dates. Leave out --step.")
    first, last = (date_of(day).year if day else _ANY_YEAR for day in (summary.first_census, summary.last_census))
    if (request.since is None) != (request.until is None):
        raise QstatError("The cases have no dates, so give their period with both --from and --to, or with neither.")
    if request.since is None:
        request.cautions.append(UNDATED_CASES(years="one year" if first == last else f"{first} to {last}"))
    return request.period(day_number(date(first, 1, 1)), day_number(date(last + 1, 1, 1)))
