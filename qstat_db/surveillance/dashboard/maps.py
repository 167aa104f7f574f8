"""An alert's map as the paths of SVG: its outline, the areas around it, and where the cases of its days are."""

import math
from dataclasses import dataclass
from typing import Any

from qstat_db.database.server import Connection
from qstat_db.statistics.constants import METRES_IN_A_DEGREE

SIZE = 400  # pixels, each way

_MOST_MARKS = 500  # of areas, and of places with cases
_MOST_NAMES = 6
_ROOM_FOR_A_NAME = (110, 16)

# The map reaches well beyond the cluster, and at least to its twentieth nearest area or home.
_FRAME = """
select revision_id, centre_x as x, centre_y as y,
    case when geographic then greatest(cosd(centre_y), 0.05) else 1 end as squeeze,
    geographic, coalesce(metres_per_unit, qstat_data.metres_in(srid)) as metres,
    greatest(
        1.8 * st_maxdistance(centre, geom),
        (
            select max(away) from (
                select distinct st_distance(centre, point) as away from (
                    select area.centre from qstat_data.visible_area as area where area.revision_id = run.revision_id
                    union all
                    select geom from qstat_data.visible_residence as home where home.revision_id = run.revision_id
                ) as place (point)
                order by 1 limit 20
            ) as nearest
        ),
        1e-6
    ) as reach
from qstat.cluster join qstat_data.visible_run as run using (run_id)
join qstat_data.visible_revision using (revision_id),
    st_point(centre_x, centre_y, srid) as centre
where run_id = %(run_id)s and cluster_no = %(cluster_no)s and geom is not null
"""
# In pixels from the centre. ST_AsSVG turns y over.
_PLACED = "st_transscale({}, -%(x)s, -%(y)s, %(scale)s * %(squeeze)s, %(scale)s)"
_BOX = f"st_makeenvelope(-{SIZE / 2 + 5}, -{SIZE / 2 + 5}, {SIZE / 2 + 5}, {SIZE / 2 + 5})"
_DRAWN = f"st_assvg(st_simplify(st_clipbybox2d(st_setsrid({_PLACED}, 0), {_BOX}), 0.7, true), 1, 0)"
_OUTLINE = (
    f"select {_DRAWN.format('geom')} from qstat.cluster where run_id = %(run_id)s and cluster_no = %(cluster_no)s and "
    "st_dimension(geom) = 2"
)
_AREAS = f"""
select case when shape is not null then {_DRAWN.format("shape")} end as outline, st_x(at) as x, -st_y(at) as y
from qstat_data.visible_area, st_setsrid({_PLACED.format("centre")}, 0) as at
where revision_id = %(revision_id)s and st_setsrid({_PLACED.format("coalesce(shape, centre)")}, 0) && {_BOX}
order by abs(st_x(at)) + abs(st_y(at)) limit {_MOST_MARKS}
"""
_CASES = f"""
select st_x(at) as x, -st_y(at) as y, sum(cases) as cases, bool_or(is_inside) as is_inside,
    min(coalesce(name, area_id)) as name
from (
    select area_no, cases, geom, is_inside from qstat_data.cases_during(%(run_id)s, %(cluster_no)s)
    union all
    select null, cases, geom, true from qstat_data.line_list(%(run_id)s, %(cluster_no)s)
    where %(run_id)s not in (select run_id from qstat_data.visible_case_choice where run_id = %(run_id)s)
) as own
left join (select * from qstat_data.visible_area where revision_id = %(revision_id)s) as area using (area_no),
    st_setsrid({_PLACED.format("geom")}, 0) as at
where at && {_BOX} group by 1, 2 order by is_inside desc, cases desc, x, y limit {_MOST_MARKS}
"""


@dataclass(frozen=True)
class Mark:
    x: int
    y: int
    radius: float
    cases: int
    is_inside: bool
    name: str | None


@dataclass(frozen=True)
class Map:
    """It fills a square of `SIZE` around 0, 0. The scale bar is `bar` pixels long."""

    outline: str
    areas: str
    centres: str
    marks: list[Mark]
    named: list[Mark]
    bar: int
    bar_label: str


def map_of(connection: Connection, run_id: int, cluster_no: int) -> Map | None:
    """None if the run was pruned, or the cluster's outline was erased with a person."""
    values: dict[str, Any] = {"run_id": run_id, "cluster_no": cluster_no}
    if (frame := connection.execute(_FRAME, values).fetchone()) is None:
        return None
    values |= frame._asdict() | {"scale": SIZE / 2 / frame.reach}
    areas = connection.execute(_AREAS, values).fetchall()
    found = connection.execute(_CASES, values).fetchall()
    unit = min(4.5, 20 / math.sqrt(max((own.cases for own in found), default=1)))  # the radius of one case
    marks = [
        Mark(
            round(own.x), round(own.y), round(unit * math.sqrt(own.cases), 1), round(own.cases), own.is_inside, own.name
        )
        for own in found
    ]
    metres = METRES_IN_A_DEGREE if frame.geographic else frame.metres
    return Map(
        "".join(row[0] or "" for row in connection.execute(_OUTLINE, values)),
        "".join(area.outline for area in areas if area.outline),
        "".join(f"M{area.x:.0f} {area.y:.0f}h0" for area in areas if area.outline is None),
        marks,
        _with_room(marks),
        *_scale_bar((metres or 1) / values["scale"], has_unit=bool(metres)),
    )


def _with_room(marks: list[Mark]) -> list[Mark]:
    """The cluster's places with most cases, as far as their names do not run into each other."""
    named: list[Mark] = []
    width, height = _ROOM_FOR_A_NAME
    for mark in (own for own in marks if own.is_inside and own.name):
        if all(abs(mark.x - other.x) > width or abs(mark.y - other.y) > height for other in named):
            named.append(mark)
    return named[:_MOST_NAMES]


def _scale_bar(per_pixel: float, *, has_unit: bool) -> tuple[int, str]:
    """The longest of 1, 2 or 5 times a power of ten that takes at most a quarter of the map."""
    most = per_pixel * SIZE / 4
    power = 10 ** math.floor(math.log10(most))
    length = next(times * power for times in (5, 2, 1) if times * power <= most)
    label = f"{length:g} units" if not has_unit else f"{length / 1000:g} km" if length >= 1000 else f"{length:g} m"
    return round(length / per_pixel), label
