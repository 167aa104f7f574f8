"""Cases as counts, each at its address on the day of diagnosis. Each distinct point is a place."""

from dataclasses import replace
from datetime import date

import numpy as np

from qstat_db.database.arrays import read_columns
from qstat_db.database.server import one
from qstat_db.days import day_number
from qstat_db.errors import QstatError
from qstat_db.files.columns.levels import is_source
from qstat_db.statistics.counts import Cases
from qstat_db.studies.cautions import UNPLACED
from qstat_db.studies.counts.table import Counts, CountsRequest, level_numbers, with_levels
from qstat_db.studies.covariates import covariate_named

_EVENTS = """
select place_no, qstat_data.day_no(diagnosis_date), st_x(geom), st_y(geom), x, y, z {levels}
from qstat_data.stays(%(revision)s, 'event', true, daterange(%(since)s, %(until)s))
join qstat_data.visible_subject on revision_id = %(revision)s and subject_no = owner_no,
    qstat_data.position(st_x(geom), st_y(geom), %(geographic)s)
order by owner_no
"""
_COLUMNS = """
select jsonb_object_keys(covariates)
from (select covariates from qstat_data.visible_subject where revision_id = %(revision)s limit 1) as anyone
"""
_UNPLACED = """
select count(*) from qstat_data.visible_subject
where revision_id = %(revision)s and is_case and coalesce(diagnosis_date <@ daterange(%(since)s, %(until)s), true)
"""


def read_counts(request: CountsRequest) -> Counts:
    if request.where:
        raise QstatError("--where needs a study that was loaded with --cases. Leave it out.")
    values = request.values | {"since": request.since, "until": request.until}
    known = [row[0] for row in request.connection.execute(_COLUMNS, values)]
    remedy = "Correct the name, or load the study with --covariate."
    usual = request.revision.summary.strata
    strata = [covariate_named(name, known, remedy) for name in request.strata or usual if name != "none"]
    household = request.household_among(known, remedy)
    names = [name for name in known if name in (*strata, *usual, household) or is_source(name)]
    values |= {f"key_{n}": name for n, name in enumerate(names)}
    columns = {"home": "i4", "day": "i4"} | dict.fromkeys(("east", "north", "x", "y", "z"), "f8")
    columns |= {f"level_{n}": "i4" for n in range(len(names))}
    query = _EVENTS.format(levels=level_numbers("covariates", names))
    home, day, *others = read_columns(request.connection, query, values, **columns)
    coordinates, levels = others[:5], others[5:]
    (everyone,) = one(request.connection, _UNPLACED, values)
    if everyone > len(home):
        request.cautions.append(UNPLACED(lost=everyone - len(home), cases=everyone))
    every = np.column_stack(coordinates)
    _, distinct, place = np.unique(every[:, 2:], axis=0, return_index=True, return_inverse=True)
    closes = date.fromisoformat(request.revision.people_summary.closes)
    last = int(day.max()) if len(day) else day_number(max(closes, request.since or closes))
    end = request.period(0, last + 1)[1]
    period = request.period(int(day.min(initial=end - 1)), end)
    ones = np.ones(len(day), np.int32)
    counts = request.in_steps(every[distinct, 2:], Cases(place.ravel(), day, 0 * day, ones), ones, period)
    counts = with_levels(counts, names, levels, household if household not in strata else None).also_by(strata)
    return replace(counts, homes=home, points=every[distinct, :2], unplaced=everyone - len(home))
