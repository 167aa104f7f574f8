"""Cases as counts, each at its address on the day of diagnosis. Each distinct point is a place."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from qstat_db.database.arrays import read_columns
from qstat_db.database.server import one
from qstat_db.days import day_number
from qstat_db.files.columns.levels import is_filler, is_source
from qstat_db.statistics.counts import Cases
from qstat_db.statistics.flaws import heaped
from qstat_db.studies.cautions import COARSE_DATES, UNPLACED
from qstat_db.studies.choice import Choice
from qstat_db.studies.chosen_people import ChosenPeople
from qstat_db.studies.counts.table import Counts, CountsRequest, level_numbers, with_levels
from qstat_db.studies.covariates import covariate_named
from qstat_db.studies.subgroups import Subgroups

_EVENTS = """
select place_no, qstat_data.day_no(diagnosis_date), st_x(geom), st_y(geom), x, y, z {levels}
from qstat_data.stays(%(revision)s, 'event', true, daterange(%(since)s, %(until)s))
join qstat_data.visible_subject on revision_id = %(revision)s and subject_no = owner_no,
    qstat_data.position(st_x(geom), st_y(geom), %(geographic)s)
where {chosen} order by owner_no
"""
_WITH_LEVELS = """
select place_no from qstat_data.visible_subject join qstat_data.visible_residence using (revision_id, subject_no)
where revision_id = %(revision)s and covariates ->> %(column)s = any(%(levels)s::text[])
"""
_SPAN = """
select min(diagnosis_date), max(diagnosis_date) from qstat_data.visible_subject
where revision_id = %(revision)s and is_case and diagnosis_date <@ daterange(%(since)s, %(until)s)
"""
_UNPLACED = """
select count(*) from qstat_data.visible_subject
where revision_id = %(revision)s and is_case and coalesce(diagnosis_date <@ daterange(%(since)s, %(until)s), true)
    and {chosen}
"""


def read_counts(request: CountsRequest) -> Counts:
    chosen = _chosen(request)
    values = request.values | {"since": request.since, "until": request.until} | chosen.values()
    known = chosen.columns()
    remedy = "Correct the name, or load the study with --covariate."
    usual = request.revision.summary.strata
    strata = [covariate_named(name, known, remedy) for name in request.strata or usual if name != "none"]
    household = request.household_among(known, remedy)
    names = [name for name in known if name in (*strata, *usual, household) or is_source(name)]
    values |= {f"key_{n}": name for n, name in enumerate(names)}
    columns = {"home": "i4", "day": "i4"} | dict.fromkeys(("east", "north", "x", "y", "z"), "f8")
    columns |= {f"level_{n}": "i4" for n in range(len(names))}
    query = _EVENTS.format(levels=level_numbers("covariates", names), chosen=chosen.CONDITION)
    home, day, *others = read_columns(request.connection, query, values, **columns)
    coordinates, levels = others[:5], others[5:]
    if household and household in names:
        fillers = request.once("fillers", lambda: list(filter(is_filler, chosen.levels_of(household))))
        own = names.index(household)
        lacks = request.connection.execute(_WITH_LEVELS, values | {"column": household, "levels": fillers})
        levels[own] = np.where(np.isin(home, [row[0] for row in lacks]), -1, levels[own])
    (everyone,) = one(request.connection, _UNPLACED.format(chosen=chosen.CONDITION), values)
    if everyone > len(home):
        request.cautions.append(UNPLACED(lost=everyone - len(home), cases=everyone))
    every = np.column_stack(coordinates)
    _, distinct, place = np.unique(every[:, 2:], axis=0, return_index=True, return_inverse=True)
    closes = date.fromisoformat(request.revision.people_summary.closes)
    outer = day
    if request.where:  # the period is the whole study's, or one disease's last case would pass for the present
        span = one(request.connection, _SPAN, values)
        outer = np.array([day_number(own) for own in span if own])
    last = int(outer.max()) if len(outer) else day_number(max(closes, request.since or closes))
    end = request.period(0, last + 1)[1]
    period = request.period(int(outer.min(initial=end - 1)), end)
    ones = np.ones(len(day), np.int32)
    counts = request.in_steps(every[distinct, 2:], Cases(place.ravel(), day, 0 * day, ones), ones, period)
    if counts.steps > 1 and (coarse := (heaped(day) > 1.5 * counts.step_days).sum()):
        request.cautions.append(COARSE_DATES(cases=coarse))
    counts = with_levels(counts, names, levels, household if household not in strata else None).also_by(strata)
    return replace(counts, homes=home, points=every[distinct, :2], unplaced=everyone - len(home))


def read_subgroups(request: CountsRequest, by: Sequence[str]) -> Subgroups:
    return _chosen(request).subgroups(by, request.since, request.until)


def read_choice(request: CountsRequest) -> Choice:
    return _chosen(request).choice()


def _chosen(request: CountsRequest) -> ChosenPeople:
    revision_id = request.revision.revision_id
    return ChosenPeople(request.connection, revision_id, request.where, request.reported_before, request.cache)
