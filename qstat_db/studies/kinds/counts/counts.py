"""Cases by location as counts, with expected counts by indirect standardisation where there is a population."""

from dataclasses import replace

import numpy as np
from psycopg.types.json import Jsonb

from qstat_db.database.arrays import read_columns
from qstat_db.errors import QstatError
from qstat_db.files.columns.levels import is_source, stratum_named
from qstat_db.messages.cautions import CautionType
from qstat_db.messages.prose import some
from qstat_db.statistics.counts import Cases
from qstat_db.statistics.scan.network import Network
from qstat_db.studies.counts.table import Counts, CountsRequest, level_numbers, with_levels
from qstat_db.studies.counts.time_steps import DAY, Step
from qstat_db.studies.covariates import covariate_named
from qstat_db.studies.kinds.counts.summary import CountsSummary

_COUNTS = """
select area_no, coalesce(first_day, %(first)s), coalesce(end_day, %(first)s + 1),
    dense_rank() over (order by qstat_data.stratum(stratum, %(strata)s)::text collate "C")::int - 1, cases {levels}
from qstat_data.visible_case_count
where revision_id = %(revision)s and coalesce(first_day >= %(first)s and first_day < %(end)s, true)
    and qstat_data.is_among(stratum, %(wanted)s)
"""
_CONTROLS = """
select area_no, coalesce(first_day, %(first)s), controls from qstat_data.visible_control_count
where revision_id = %(revision)s and coalesce(first_day >= %(first)s and first_day < %(end)s, true)
"""
_LINKS = """
select area_no, neighbour_no, length from qstat_data.link_lengths(%(revision)s, %(geographic)s)
"""
_EXPECTED = "select * from qstat_data.expected_counts(%(revision)s, %(strata)s, %(bounds)s::int[], %(wanted)s)"
_LEVELS = "select distinct lower(stratum ->> %s) from qstat_data.visible_case_count where revision_id = %s order by 1"

CHOSEN_CASES = CautionType("chosen_cases", "note", "Only the {cases:count case} that --where picks were scanned.")


def read_counts(request: CountsRequest) -> Counts:
    summary = CountsSummary.of(request.revision.description)
    position = request.area_positions()
    strata = _strata(request, summary)
    household = request.household_among(summary.groups, "Correct --household, or load the study with --group.")
    names = [name for name in (*summary.strata, *filter(is_source, summary.groups)) if name not in strata]
    names += [household] if household and household not in names else []
    values = request.values | {"strata": strata, "wanted": Jsonb(_wanted(request, summary))}
    if summary.has_dates:
        period = request.period(summary.first_day, summary.end_day)
    else:  # the cases are then of the years that the censuses span
        period = request.period(summary.first_census or 0, (summary.last_census or 0) + 1)
        request = replace(request, one_step=True)
    values |= {"first": period[0], "end": period[1]} | {f"key_{n}": name for n, name in enumerate(names)}
    columns = dict.fromkeys(
        ("area", "first", "end", "stratum", "cases", *(f"level_{n}" for n in range(len(names)))), "i4"
    )
    query = _COUNTS.format(levels=level_numbers("stratum", names))
    area, first, end, stratum, cases, *levels = read_columns(request.connection, query, values, **columns)
    if request.where:
        request.cautions.append(CHOSEN_CASES(cases=cases.sum()))
    own = summary.own_step or Step.of_dates(int(np.median(end - first)) if len(cases) else 1)
    if summary.has_dates and own != DAY:
        period = _in_whole_steps(request, period, own, summary)
    counts = request.in_steps(position, Cases(area, first, stratum, cases), end - first, period, own)
    counts = with_levels(replace(counts, axis=summary.axis, strata=tuple(strata)), names, levels, household)
    if summary.links:
        links = read_columns(request.connection, _LINKS, values, one="i4", other="i4", length="f8")
        counts = replace(counts, network=Network(*links))
    if summary.censuses and request.with_expected:
        return _with_expected(request, summary, counts, values)
    return _with_controls(request, summary, counts, values) if summary.controls and request.with_controls else counts


def _strata(request: CountsRequest, summary: CountsSummary) -> list[str]:
    """A group describes only the cases, so it can be a stratum only where no population is used."""
    asked = [] if request.strata == ("none",) else request.strata or summary.strata
    columns = [*summary.strata, *summary.groups]
    known = {stratum_named(name): name for name in columns}
    remedy = "Correct --adjust-for, or load the study with --covariate."
    strata = [covariate_named(known.get(stratum_named(name), name), columns, remedy) for name in asked]
    if (groups := [name for name in strata if name in summary.groups]) and summary.censuses and request.with_expected:
        raise QstatError(f"The population has no {groups[0]}. To allow for it, use --model permutation.")
    return strata


def _with_expected(request: CountsRequest, summary: CountsSummary, counts: Counts, values: dict[str, object]) -> Counts:
    values = values | {"bounds": counts.bounds.tolist()}
    area, step, *amounts = read_columns(request.connection, _EXPECTED, values, area="i4", step="i4", e="f8", p="f8")
    tables = np.zeros((2, counts.places, counts.steps))
    tables[:, area, step] = amounts
    person_days = tables[1].sum(axis=1)
    middle = int(counts.bounds[0] + counts.bounds[-1]) // 2  # stands for the day of a census that has none
    return replace(
        counts,
        expected=tables[0],
        population=person_days,
        residents=person_days / np.ptp(counts.bounds),
        censuses=(summary.first_census or middle, summary.last_census or middle),
    )


def _with_controls(request: CountsRequest, summary: CountsSummary, counts: Counts, values: dict[str, object]) -> Counts:
    if counts.steps > 1 and not summary.controls_are_dated:
        raise QstatError("The cases have dates and the controls have none. Pass --spatial, or date the controls.")
    area, first, controls = read_columns(request.connection, _CONTROLS, values, area="i4", first="i4", controls="i4")
    step = (np.searchsorted(counts.bounds, first, "right") - 1).clip(0, counts.steps - 1)
    return replace(counts, controls=Cases(area, step, 0 * area, controls))


def _in_whole_steps(
    request: CountsRequest, period: tuple[int, int], step: Step, summary: CountsSummary
) -> tuple[int, int]:
    """A week counts whole if it starts in the period. One that has begun since the last row is not yet reported."""
    first, end = period
    if request.since is not None:
        first = step.around(first, summary.end_day)[1]
    if request.until is not None:
        end = step.around(end, summary.end_day)[end < summary.end_day]
    return first, end


def _wanted(request: CountsRequest, summary: CountsSummary) -> dict[str, list[str]]:
    """The levels that --where names, by group."""
    wanted: dict[str, list[str]] = {}
    for entry in request.where:
        name, _, level = (part.strip().lower() for part in entry.partition("="))
        if name not in summary.groups:
            raise QstatError(f"--where {entry!r} must be GROUP=VALUE. Load the study with --group {name}.")
        levels = [row[0] for row in request.connection.execute(_LEVELS, [name, request.revision.revision_id]) if row[0]]
        if level not in levels:
            raise QstatError(f"No case has the {name} {level!r}. The study has {some(levels, 20)}.")
        wanted.setdefault(name, []).append(level)
    return wanted
