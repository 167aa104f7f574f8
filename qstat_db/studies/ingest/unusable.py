"""Rows of cases whose place, stratum or date is unknown. With --unknown drop they are left out and counted."""

import psycopg
from psycopg import sql

from qstat_db.database.server import one
from qstat_db.errors import Problem
from qstat_db.files.columns.fields import Layout
from qstat_db.messages.cautions import CautionType
from qstat_db.studies.ingest.stage import Stage, staged

UNUSABLE = CautionType(
    "unusable_rows",
    "note",
    "{source:text An input}: {cases:count case} in {rows:count row} left out, since the {what:setting} is unknown.",
)
OTHER_PLACES = CautionType(
    "other_places", "note", "{source:text An input}: {rows:count row} left out, since their places are not listed."
)
HEAVY_LOSS = CautionType(
    "heavy_loss",
    "serious",
    "{share:share} the cases were left out as unusable. So large a loss can hide a cluster, or make one elsewhere.",
)
UNEVEN_LOSS = CautionType(
    "uneven_loss",
    "serious",
    "The cases that were left out as unusable are bunched in one {way:setting}. That can hide a cluster, or make one "
    "elsewhere.",
)

_HEAVY = 0.05
_FEWEST_LOST = 5
_UNUSABLE = """
select source, array_agg(distinct line) as lines, string_agg(distinct unknown, ' or ' order by unknown) as what
from pg_temp.problem, qstat_data.unknown_in(source, field, fault) as unknown
where unknown = any(%s) group by 1 order by 1
"""
_ROWS = """
with counted as (
    select {place} as place, left({date}, 7) as month, line = any(%(lines)s) as is_lost,
        least(greatest({cases}, 0), 1e9) as cases
    from {staged}
),
whole as (select coalesce(sum(cases) filter (where is_lost), 0) as lost, sum(cases) as cases from counted),
part as (
    select case when grouping(place) = 0 then 'place' else 'period' end as way, coalesce(place, month) as name,
        sum(cases) filter (where is_lost) as lost, sum(cases) as cases
    from counted group by grouping sets (place, month)
)
select lost::bigint, lost / nullif(cases, 0) as share, (
    select min(way) from part
    where name is not null and part.lost >= %(fewest)s
        and (way = 'period' or part.lost < part.cases or not %(by_place)s)
        and part.lost / part.cases > 0.1 + 3 * (whole.lost - part.lost) / nullif(whole.cases - part.cases, 0)
) as way
from whole
"""


def drop_unusable(stage: Stage) -> None:
    """The checks find them, in a trial that is undone again."""
    asked = ["place"] if stage.options.missing_places == "drop" and stage.kind.listing.has_outlines else []
    asked = ["place", "stratum", "date"] if stage.options.unknown == "drop" else asked
    if not asked or any(layout.source not in stage.provenance for layout in stage.kind.needed):
        return
    with stage.connection.transaction() as trial:
        stage.find_faults()
        found = stage.connection.execute(_UNUSABLE, [asked]).fetchall()
        raise psycopg.Rollback(trial)
    for source, lines, what in found:
        layout = stage.kind.layout(source)
        label = stage.provenance[source].label
        if layout.cases_dated_by:
            lost = _tell_the_loss(stage, layout, lines, by_place="place" in what)
            stage.cautions.append(UNUSABLE(source=label, cases=lost, rows=len(lines), what=what))
        else:
            stage.cautions.append(OTHER_PLACES(source=label, rows=len(lines)))
        if stage.before_dropping:
            stage.before_dropping(stage, layout, lines)
        stage.connection.execute(staged("delete from {} where line = any(%s)", source), [lines])
        if not one(stage.connection, staged("select exists (select from {})", source))[0]:
            stage.problems.append(Problem(label, f"has no row whose {what} is known. Check those columns."))


def _tell_the_loss(stage: Stage, layout: Layout, lines: list[int], *, by_place: bool) -> int:
    """Returns the cases lost. A place that is unknown loses all its cases, which is no sign of unevenness."""
    query = sql.SQL(_ROWS).format(
        place=sql.Identifier(layout.key) if layout.counted else sql.SQL("null::text"),
        date=sql.Identifier(layout.cases_dated_by or ""),
        cases=sql.SQL(f"qstat_data.as_number({layout.counted})" if layout.counted else "1.0"),
        staged=sql.Identifier("pg_temp", f"staged_{layout.source}"),
    )
    loss = one(stage.connection, query, {"lines": lines, "fewest": _FEWEST_LOST, "by_place": by_place})
    if (loss.share or 0) > (_HEAVY if loss.lost >= _FEWEST_LOST else 4 * _HEAVY):
        stage.cautions.append(HEAVY_LOSS(share=float(loss.share)))
    elif loss.way:
        stage.cautions.append(UNEVEN_LOSS(way=loss.way))
    return int(loss.lost)
