"""A study of counts from a register: cases and exact person-years by place, age, sex and year."""

import hashlib
import json
from dataclasses import dataclass, replace
from datetime import date
from functools import partial

import numpy as np

from qstat_db import limits
from qstat_db.days import END_OF_TIME, date_of, day_number
from qstat_db.errors import QstatError
from qstat_db.messages.prose import duration
from qstat_db.statistics.follow_up import NEW_YEAR, YEAR_OF, LexisTable, Spans
from qstat_db.statistics.kernel import Ints
from qstat_db.studies.derived import cautions, districts
from qstat_db.studies.derived.cohort import Cohort, Headings, combinations, last_day_at_risk, levels_of
from qstat_db.studies.derived.options import TabulateOptions
from qstat_db.studies.derived.origin import OpenRegister
from qstat_db.studies.derived.table_rows import CaseRows, TableRows
from qstat_db.studies.ingest.projections import measure_on_the_ground
from qstat_db.studies.ingest.provenance import Provenance
from qstat_db.studies.ingest.stage import Stage, Supplement
from qstat_db.studies.kinds.counts.tabulation import Tabulation
from qstat_db.studies.kinds.register.population import Diagnoses, Population

_LAST_BAND = 85
_WAITS = 7  # times the usual wait for a diagnosis; a silence so long has a chance of one in a thousand
_ENOUGH_EXPECTED = 20


def columns(options: TabulateOptions, headings: Headings) -> dict[str, list[str]]:
    return headings.to_read(options.where, _strata(options, headings), _groups(options, headings))


def fill(stage: Stage, register: OpenRegister, population: Population, options: TabulateOptions) -> None:
    """Stage the places. The counts go to the revision as arrays, since there may be millions."""
    headings = Headings.of(register.tables)
    strata, groups = _strata(options, headings), _groups(options, headings)
    people = population.people
    cohort = Cohort.of(population, headings.where(options.where))
    first, end = _period(population, options)
    at_risk, diagnoses = _followed(population, cohort, first, end, only_firsts=options.first)
    placed = _placed(stage, population, at_risk, options, on_the_ground=register.options.distances == "ground")
    group, levels = combinations([levels_of(people, name) for name in strata], len(people))
    table = _empty_table(len(placed.ids), first, end, len(levels), options.age_band)
    stage.progress("counting", 0, 1)
    outside = table.add(at_risk, placed.homes, placed.area, options.lag, people.birth, group)

    last_day = last_day_at_risk(people, diagnoses)
    day = last_day.clip(first)
    is_resident = cohort.resident.row_on(diagnoses.person, last_day) >= 0
    is_at_risk = at_risk.row_on(diagnoses.person, day) >= 0
    home = placed.homes.row_on(diagnoses.person, day - options.lag)
    area = np.where(is_at_risk & (home >= 0), placed.area[home], -1)
    cases, day = diagnoses.take(area >= 0), day[area >= 0]
    counted = int(table.days.sum())
    tabulation = Tabulation(
        where=list(options.where),
        lag=options.lag,
        person_years=round(counted / 365.25, 1),
        unplaced_years=round((at_risk.days - counted - outside) / 365.25, 1),
        outside_years=round(outside / 365.25, 1),
        not_resident=int((~is_resident).sum()),
        only_firsts=options.first,
        unplaced=int((is_at_risk & (home < 0)).sum()),
        outside=int((is_at_risk & (home >= 0) & (area < 0)).sum()),
    )
    if not len(day):
        raise QstatError(f"No case is left to count. {' '.join(tabulation.losses())} Check --where and the places.")
    stratum = table.stratum(group[cases.person], people.birth[cases.person], day)
    kind, kinds = combinations([cases.columns[name] for name in groups], len(day))
    if len(kinds) > limits.KINDS_OF_CASE:
        raise QstatError(f"--group gives over {limits.KINDS_OF_CASE:,} kinds of case. Leave out the finest column.")
    names = [name.lower() for name in (*strata, "age")]
    bands = _band_names(table)
    every = [
        dict(zip(names, (*(level or "unknown" for level in own), band), strict=True))
        for own in levels
        for band in bands
    ]
    used = np.flatnonzero(table.days.any(axis=(0, 1)))  # so that what --where left out is no stratum of the study
    rows = TableRows(
        placed.ids,
        first,
        end,
        replace(table, days=table.days.take(used, axis=2)) if len(used) < len(every) else table,
        [every[own] for own in used],
        [dict(zip(map(str.lower, groups), own, strict=True)) for own in kinds],
        CaseRows(area[area >= 0], day, np.searchsorted(used, stratum), kind),
    )
    stratified_by = [sorted(names), [*map(str.lower, groups)]]
    stage.connection.execute("insert into pg_temp.stratified_by values (%s, %s)", stratified_by)
    description = rows.description() | {"tabulation": vars(tabulation)}
    digest = hashlib.sha256(f"{json.dumps(description)} {rows.digest()}".encode()).hexdigest()
    stage.supplement = Supplement(description, digest, partial(rows.store, stage.connection), is_derived=True)
    pools = bool(headings.of_diagnoses) and not cohort.picks_diagnoses and not groups
    stage.cautions += [cautions.EVERY_DIAGNOSIS(option="--where or --group, as in --group icd10")] * pools
    _caution(stage, tabulation, cases, kind, population, cohort, (first, end))
    stage.provenance["foci"] = Provenance("the register's foci", {})
    measure_on_the_ground(stage, [stage.kind.layout(source) for source in ("locations", "foci")])
    stage.progress("storing", 0, 1)


def _strata(options: TabulateOptions, headings: Headings) -> list[str]:
    named = [name for name in options.covariate if name.lower() != "age"]
    return headings.person([*(name for name in headings.of_people if name == "sex"), *named], "--covariate")


def _groups(options: TabulateOptions, headings: Headings) -> list[str]:
    strata = [name.lower() for name in (*_strata(options, headings), "age")]
    return headings.diagnosis([name for name in options.group if name.lower() not in strata], "--group")


def _period(population: Population, options: TabulateOptions) -> tuple[int, int]:
    """By default the register's calendar years, less any time at either end that is too long to have no diagnosis."""
    days = population.diagnoses.day
    earliest, latest = int(days.min()), int(days.max()) + 1
    slack = max(_WAITS * (latest - earliest) / len(days), 31) if len(days) > _ENOUGH_EXPECTED else 366
    homes = population.addresses
    extent = (
        int(homes.first.min()),
        int(max(homes.first.max() + 1, homes.end.max(initial=0, where=homes.end < END_OF_TIME))),
    )
    opens = [int(NEW_YEAR[YEAR_OF[day]]) for day in (extent[0], earliest)]
    closes = [int(NEW_YEAR[YEAR_OF[day - 1] + 1]) for day in (extent[1], latest)]
    first = min(day for day in (*opens, earliest) if earliest - day < slack)
    first = max(first, int(NEW_YEAR[YEAR_OF[extent[0] + options.lag]]))
    end = max([latest, *(day for day in closes if day - latest < slack and day <= day_number(date.today()))])
    first = day_number(options.from_) if options.from_ else first
    end = day_number(options.to) if options.to else end
    if first >= end:
        raise QstatError(
            f"No time is left to count. The diagnoses run from {date_of(earliest)} to {date_of(latest - 1)}, and the "
            f"addresses from {date_of(population.addresses.first.min())}. Check --from, --to and --lag."
        )
    return first, end


def _followed(
    population: Population, cohort: Cohort, first: int, end: int, *, only_firsts: bool
) -> tuple[Spans, Diagnoses]:
    """The time at risk in the period, and its diagnoses."""
    diagnoses = cohort.diagnoses.firsts() if only_firsts else cohort.diagnoses
    until = np.full(len(population.people), end, np.int32)
    if only_firsts:
        until[diagnoses.person] = np.minimum(diagnoses.day + 1, end)
    return cohort.at_risk.within(first, until), diagnoses.take((first <= diagnoses.day) & (diagnoses.day < end))


@dataclass(frozen=True)
class _Placed:
    ids: list[str]
    homes: Spans
    area: Ints  # of each home, or -1


def _placed(
    stage: Stage, population: Population, at_risk: Spans, options: TabulateOptions, *, on_the_ground: bool
) -> _Placed:
    """The homes at which time could count."""
    homes = population.addresses
    enters = np.full(len(population.people), END_OF_TIME, np.int32)
    leaves = np.zeros(len(population.people), np.int32)
    np.minimum.at(enters, at_risk.person, at_risk.first)
    np.maximum.at(leaves, at_risk.person, at_risk.end)
    homes = homes.take(
        (homes.first + options.lag < leaves[homes.person])
        & (homes.end + options.lag > enters[homes.person])
        & homes.is_placed
    )
    if not len(homes.person):
        raise QstatError("Nobody was at risk at a known address in that period. Check --from, --to, --where and --lag.")
    if options.grid:
        ids, area = districts.in_squares(stage, homes.x, homes.y, options.grid, on_the_ground=on_the_ground)
    else:
        ids, area = districts.in_polygons(stage, homes.x, homes.y)
    if (area < 0).all():
        raise QstatError(
            "No address lies in any of the polygons. Check that the register was given its --srid, and that the "
            "polygons name their coordinate system or share the register's."
        )
    return _Placed(ids, Spans(homes.person, homes.first, homes.end), area)


def _empty_table(areas: int, first: int, end: int, groups: int, width: int) -> LexisTable:
    bands = _LAST_BAND // width + 1
    shape = areas, int(YEAR_OF[end - 1] - YEAR_OF[first]) + 1, groups * bands
    if shape[0] * shape[1] * shape[2] > limits.TABLE_CELLS:
        raise QstatError(
            f"{shape[0]:,} places, {shape[1]:,} years and {shape[2]:,} strata would be over {limits.TABLE_CELLS:,} "
            "cells. Use larger places, a shorter period or a wider --age-band."
        )
    return LexisTable(np.zeros(shape, np.int64), int(YEAR_OF[first]), width, bands)


def _band_names(table: LexisTable) -> list[str]:
    lows = range(0, table.bands * table.width, table.width)
    return [*(f"{low}-{low + table.width - 1}" if table.width > 1 else str(low) for low in lows[:-1]), f"{lows[-1]}+"]


def _caution(
    stage: Stage,
    tabulation: Tabulation,
    cases: Diagnoses,
    kind: Ints,
    population: Population,
    cohort: Cohort,
    period: tuple[int, int],
) -> None:
    if lost := tabulation.not_resident + tabulation.unplaced:
        stage.cautions.append(cautions.CASES_UNFOLLOWED(lost=lost, cases=lost + len(cases.day) + tabulation.outside))
    if tabulation.unplaced_years:
        when = f" {duration(tabulation.lag)} before" if tabulation.lag else ""
        stage.cautions.append(cautions.TIME_UNPLACED(share=round(tabulation.unplaced_share, 3), when=when))
    if repeats := len(kind) - len(np.unique(np.column_stack([cases.person, cases.day, kind]), axis=0)):
        stage.cautions.append(cautions.REPEATED_DIAGNOSES(cases=repeats))
    if years := _unregistered_years(population.diagnoses.day, cohort.resident, *period):
        stage.cautions.append(cautions.UNREGISTERED_YEARS(years=years))


def _unregistered_years(days: Ints, resident: Spans, first: int, end: int) -> str:
    """Those with under a third of the usual crude rate of all diagnoses, in words."""
    bounds = np.unique(NEW_YEAR.clip(first, end))
    changes = np.bincount(resident.first.clip(max=end), minlength=end + 1)
    changes -= np.bincount(resident.end.clip(max=end), minlength=end + 1)
    time = np.diff(np.append(0, changes.cumsum().cumsum())[bounds])
    found = np.diff(np.searchsorted(np.sort(days), bounds))
    if not found.any():
        return ""
    expected = time * np.quantile((found / time.clip(1))[found > 0], 0.5)
    thin = [date_of(day).year for day in bounds[:-1][(expected >= _ENOUGH_EXPECTED) & (3 * found < expected)]]
    is_run = len(thin) > 2 and thin[-1] - thin[0] == len(thin) - 1
    return f"{thin[0]} to {thin[-1]}" if is_run else ", ".join(map(str, thin))
