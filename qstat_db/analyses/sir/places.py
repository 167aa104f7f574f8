"""The places that a run names, as sets of areas. An area counts whole if its centre lies in a polygon or a ring."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Any

import numpy as np
import psycopg

from qstat_db import limits
from qstat_db.analyses.base.job import Context
from qstat_db.analyses.sir import cautions
from qstat_db.analyses.sir.parameters import SirParameters
from qstat_db.errors import QstatError
from qstat_db.findings.boundaries import stored_boundaries
from qstat_db.messages.everyday import joined
from qstat_db.messages.prose import count, listed, some
from qstat_db.statistics.kernel import Flags, Ints

_AREAS = """
select area_no, area_id, name, is_district from qstat_data.visible_area
join qstat_data.judge_places(%(revision)s) using (area_no)
where revision_id = %(revision)s order by area_no
"""
_IN_POLYGONS = """
with area as materialized (select area_no, centre from qstat_data.visible_area where revision_id = %(revision)s),
region as materialized (
    select number, st_makevalid(qstat_data.moved(qstat_data.as_shape(text), %(crs)s, %(srid)s)) as shape
    from unnest(%(shapes)s::text[]) with ordinality as given (text, number)
)
select st_dimension(shape), array(
    select distinct area_no from area, qstat_data.each_turn(shape, %(geographic)s) as turned
    where st_intersects(turned, centre)
)
from region order by number
"""
_IN_RINGS = """
with area as materialized (
    select area_no, x, y, z from qstat_data.visible_area, qstat_data.position(st_x(centre), st_y(centre),
        %(geographic)s)
    where revision_id = %(revision)s
),
site as materialized (
    select name, x, y, z from (
        select '', %(x)s::float8, %(y)s::float8 where %(x)s::float8 is not null
        union all
        select focus_id, st_x(geom), st_y(geom)
        from qstat_data.visible_focus join qstat_data.visible_focus_site using (revision_id, focus_no)
        where revision_id = %(revision)s and %(x)s::float8 is null
    ) as point (name, east, north), qstat_data.position(east, north, %(geographic)s)
),
apart as (
    select name, area_no,
        qstat_data.distance(min(qstat_data.squared(area.x - site.x, area.y - site.y, area.z - site.z)),
            %(geographic)s) as length
    from site, area group by 1, 2
)
select name, min(length) as nearest, array_agg(area_no) filter (where length <= %(reach)s) as areas,
    array_agg(length) filter (where length <= %(reach)s) as lengths
from apart group by name order by name collate "C"
"""
_ROUNDING = 1 + 1e-9
_NAMES_TOLD = 3


@dataclass(frozen=True)
class Region:
    """The public is told `public_name`. Rings around one centre share their `centre`."""

    name: str
    public_name: str
    areas: Ints
    centre: str | None = None
    above: float | None = None
    within: float | None = None

    def marks(self, areas: int) -> Flags:
        """For each of the study's areas, whether it lies in the place."""
        return np.isin(np.arange(areas), self.areas)


def areas_of(context: Context) -> list[Any]:
    """By number, each with its `area_id`, `name` and `is_district`."""
    values = {"revision": context.revision.revision_id}
    return context.cache.get("named areas", lambda: context.connection.execute(_AREAS, values).fetchall())


def regions_of(context: Context, parameters: SirParameters) -> list[Region]:
    find = _named if parameters.area else _in_rings if parameters.within else _in_polygons
    regions = context.cache.get("regions", lambda: find(context, parameters)) if parameters.names_a_place else []
    if len(regions) > limits.REGIONS:
        raise QstatError(f"A run takes at most {limits.REGIONS:,} places or rings, not {len(regions):,}. Give fewer.")
    if empty := [region.name for region in regions if not len(region.areas)]:
        context.cautions.append(cautions.EMPTY_REGIONS(names=listed(empty)))
    return [region for region in regions if len(region.areas)]


def _named(context: Context, parameters: SirParameters) -> list[Region]:
    areas = areas_of(context)
    by_id = {area.area_id: area for area in areas}
    alike = defaultdict(list)
    for area in areas:
        for key in {_plain(area.area_id), _plain(area.name or area.area_id)}:
            alike[key].append(area)
    chosen = {}
    for wanted in filter(None, parameters.area):
        found = [by_id[wanted]] if wanted in by_id else alike.get(_plain(wanted), [])
        if len(found) > 1:
            raise QstatError(f"--area {wanted!r} could be {some([own.area_id for own in found], 10)}. Give the IDs.")
        if not found:
            near = get_close_matches(wanted, [*by_id, *(area.name for area in areas if area.name)], 5, 0.5)
            raise QstatError(
                f"--area: the study has no area {wanted!r}. The nearest are {some(near or sorted(by_id))}."
            )
        chosen[found[0].area_no] = found[0]
    if not chosen:
        raise QstatError("--area is empty. Give the IDs of the areas.")
    name = f"the {count(len(chosen), 'named area')}" if len(chosen) > 1 else "the named area"
    if len(chosen) <= _NAMES_TOLD and all(area.is_district for area in chosen.values()):  # others may be people
        name = joined([area.name or area.area_id for area in chosen.values()])
    return [Region(parameters.label or name, parameters.label or name, np.array(sorted(chosen)))]


def _plain(text: str) -> str:
    return re.sub(r"^0+(?=\d+$)", "", text.strip().casefold())


def _in_polygons(context: Context, parameters: SirParameters) -> list[Region]:
    given = stored_boundaries(parameters.region)
    revision = context.revision
    values = {"revision": revision.revision_id, "geographic": revision.geographic, "srid": revision.srid}
    try:
        rows = context.connection.execute(
            _IN_POLYGONS, values | {"shapes": given.geometries, "crs": given.crs}
        ).fetchall()
    except (psycopg.errors.InternalError, psycopg.DataError) as error:
        reason = str(error).splitlines()[0]
        raise QstatError(f"--region cannot be used ({reason}). Check its shapes and coordinate system.") from None
    if any(dimension != 2 for dimension, _ in rows):
        raise QstatError("--region must hold only polygons. For a point, use --near and --within.")
    by_name: dict[str, set[int]] = defaultdict(set)
    for name, (_, areas) in zip(given.names, rows, strict=True):
        by_name[name].update(areas)
    if not any(by_name.values()):
        remedy = "Check its coordinate system" if revision.srid else "Give it in the study's coordinates"
        raise QstatError(f"No area has its centre in --region. {remedy}; or if it is smaller than an area, use --area.")
    return [Region(name, name, np.array(sorted(areas), np.int64)) for name, areas in by_name.items()]


def _in_rings(context: Context, parameters: SirParameters) -> list[Region]:
    revision = context.revision
    if not parameters.near and not revision.summary.foci:
        raise QstatError("--within needs a centre. Give --near X,Y, or load the study with --focus.")
    x, y = parameters.near or (None, None)
    if revision.geographic and x is not None and y is not None and (abs(x) > 180 or abs(y) > 90):
        raise QstatError("The study is in degrees, so --near must be a longitude and a latitude.")
    values = {"revision": revision.revision_id, "geographic": revision.geographic, "x": x, "y": y}
    centres = context.connection.execute(_IN_RINGS, values | {"reach": parameters.within[-1] * _ROUNDING}).fetchall()
    unit = revision.length_unit
    if not any(centre.areas for centre in centres):
        raise QstatError(
            f"No area has its centre within {parameters.within[-1]:,.10g}{unit}; the nearest is "
            f"{min(centre.nearest for centre in centres):,.0f}{unit} away. Widen --within, or check that x comes first."
        )
    regions: list[Region] = []
    for number, centre in enumerate(centres, 1):
        name = centre.name or parameters.label or "the point"
        regions += [
            replace(
                ring,
                name=f"{ring.name} {name}",
                public_name=f"{ring.name} {f'focus {number}' if centre.name else name}",
                centre=name,
            )
            for ring in _rings(parameters.within, centre, unit)
        ]
    return regions


def _rings(edges: tuple[float, ...], centre: Any, unit: str) -> Iterable[Region]:
    areas = np.array(centre.areas or [], np.int64)
    ring = np.searchsorted(np.array(edges) * _ROUNDING, centre.lengths or [])
    for n, (above, within) in enumerate(zip((None, *edges), edges, strict=False)):
        name = f"within {within:,.10g}{unit} of" if above is None else f"{above:,.10g} to {within:,.10g}{unit} from"
        yield Region(name, name, np.sort(areas[ring == n]), above=above, within=within)
