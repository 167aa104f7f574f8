"""What makes a map one of somewhere: the user's own layers, towns, and the rings of a run."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import psycopg

from qstat_db.database.server import one
from qstat_db.errors import QstatError
from qstat_db.findings.boundaries import Boundaries, read_layers
from qstat_db.findings.districts import remedy_if_far
from qstat_db.findings.options import BoundaryOptions
from qstat_db.findings.parts import Rings, label
from qstat_db.findings.reader import AnyReader
from qstat_db.findings.towns import may_name_towns, towns_within
from qstat_db.maps.frame import MOST_VERTICES, Frame, lines_near
from qstat_db.messages.everyday import has_letters, joined, length_in_words

_MOST_RINGS = 300
_MOST_POINTS = 2_000
_MOST_LABELS = 40
_MOST_NAMED_LINES = 5
_MOST_TOWNS = 12
_RINGS = """
select st_asbinary(qstat_data.ring(centre, radius, %(geographic)s))
from (
    select st_point(%(x)s::float8, %(y)s::float8) where %(x)s::float8 is not null
    union
    select geom from qstat_data.visible_focus_site where revision_id = %(revision)s and %(x)s::float8 is null
) as site (centre), unnest(%(radii)s::float8[]) as radius
order by radius, st_x(centre), st_y(centre) limit %(most)s
"""
_PLACED = """
select name, st_dimension(part.geom) = 0 as is_point, st_asbinary(part.geom) as shape,
    st_x(middle) as x, st_y(middle) as y, st_length(part.geom) + st_perimeter(part.geom) as length
from unnest(%(names)s::text[], %(shapes)s::text[]) as given (name, text),
    st_expand(st_makeenvelope(%(west)s, %(south)s, %(east)s, %(north)s, %(srid)s), %(margin)s) as box,
    qstat_data.brought_near(qstat_data.as_shape(text), %(crs)s, %(srid)s, case when not %(geographic)s then box end),
    st_dump(geom) as part, st_closestpoint(part.geom, st_centroid(part.geom)) as middle
where exists (select from qstat_data.each_turn(part.geom, %(geographic)s) as turned where turned && box)
"""
_ON_HOMES = """
with home as (
    select geom from qstat_data.visible_residence where revision_id = %(revision)s
    union all
    select centre from qstat_data.visible_area where revision_id = %(revision)s
)
select count(*) from unnest(%(x)s::float8[], %(y)s::float8[]) as point (x, y)
where (round(x / %(step)s), round(y / %(step)s)) in (
    select round(st_x(geom) / %(step)s), round(st_y(geom) / %(step)s) from home
)
"""
_IN_DEGREES = """
select st_x(middle), st_y(middle), st_distancesphere(middle, corner) / 1000
from qstat_data.in_degrees(st_point(%s, %s, %s)) as middle, qstat_data.in_degrees(st_point(%s, %s, %s)) as corner
"""
_FROM_DEGREES = """
select st_x(point), st_y(point)
from unnest(%s::float8[], %s::float8[]) with ordinality as town (x, y, n),
    st_transform(st_point(x, y, 4326), %s) as point
order by n
"""


def ring_shapes(reader: AnyReader, rings: Rings) -> list[bytes]:
    """A point that the user gave may be a home, so the public gets only the rings of foci."""
    if not rings.radii or (rings.centre and reader.public):
        return []
    x, y = rings.centre or (None, None)
    values = {"x": x, "y": y, "radii": list(rings.radii), "most": _MOST_RINGS}
    values |= {"revision": reader.revision.revision_id, "geographic": reader.revision.geographic}
    return [row[0] for row in reader.connection.execute(_RINGS, values)]


def ring_legend(reader: AnyReader, rings: Rings) -> str:
    radii = [length_in_words(radius, reader.metres_per_unit, is_chosen=True) for radius in sorted(rings.radii)]
    return f"{'rings' if radii[1:] else 'ring'} at {joined(radii, 4, 'other distances')}"


def users_layers(reader: AnyReader, frame: Frame, given: Iterable[object]) -> list[dict[str, Any]]:
    """Each with its lines and outlines, and its points with their names. A file must reach the map with some layer."""
    files = [(own, read_layers(reader.connection, own)) for own in given]
    most = MOST_VERTICES // max(sum(len(layers) for _, layers in files), 1)
    drawn = []
    for own, layers in files:
        if not (near := [found for layer in layers if (found := _layer(reader, frame, layer, most))]):
            remedy = remedy_if_far(reader)
            raise QstatError(f"--layer {own if layers[1:] else layers[0].label} has nothing near the study. {remedy}.")
        drawn += near
    return drawn


def _layer(reader: AnyReader, frame: Frame, layer: Boundaries, most: int) -> dict[str, Any] | None:
    study = reader.revision
    values: dict[str, Any] = dict(zip(("west", "south", "east", "north"), frame.box, strict=True))
    values |= {"names": layer.names, "shapes": layer.geometries, "crs": layer.crs, "margin": frame.width / 2}
    try:
        parts = reader.connection.execute(
            _PLACED, values | {"srid": study.srid, "geographic": study.geographic}
        ).fetchall()
    except (psycopg.errors.InternalError, psycopg.DataError) as error:
        reason = str(error).splitlines()[0]
        raise QstatError(f"--layer {layer.label} cannot be drawn ({reason}). Check its coordinate system.") from None
    if not parts:
        return None
    points = [part for part in parts if part.is_point][:_MOST_POINTS]
    x, y = np.array([(point.x, point.y) for point in points]).reshape(-1, 2).T
    if points and reader.public and study.places != "districts":
        on_homes = {"revision": study.revision_id, "x": x.tolist(), "y": y.tolist(), "step": frame.width / 100_000}
        if 2 * one(reader.connection, _ON_HOMES, on_homes)[0] > len(points):
            raise QstatError(f"--layer {layer.label} marks homes of the study. Leave it out of a public report.")
    return {
        "name": label(layer.label.replace("_", " ")),
        "lines": lines_near(reader, frame, [part.shape for part in parts if not part.is_point], most),
        "points": {"x": frame.rounded(frame.unwrapped(x)), "y": frame.rounded(y)},
        "text": [label(point.name) for point in points],
        "labelled": len(points) <= _MOST_LABELS,
        "names": _of_lines(frame, [part for part in parts if not part.is_point]),
    }


def _of_lines(frame: Frame, parts: list[Any]) -> dict[str, Any]:
    """The names of the longest lines and outlines, each once."""
    named = sorted((part for part in parts if has_letters(part.name)), key=lambda part: -part.length)
    longest: dict[str, Any] = {}
    for part in named:
        longest.setdefault(part.name, part)
    told = list(longest.values())[:_MOST_NAMED_LINES]
    x, y = np.array([(part.x, part.y) for part in told]).reshape(-1, 2).T
    return {"x": frame.rounded(frame.unwrapped(x)), "y": frame.rounded(y), "text": [label(part.name) for part in told]}


def towns_in(reader: AnyReader, frame: Frame, options: BoundaryOptions) -> dict[str, Any] | None:
    """The largest of the gazetteer's towns on the map, less those whose names would collide."""
    if not may_name_towns(reader, options):
        return None
    west, south, east, north = frame.box
    srid = reader.revision.srid
    longitude, latitude, km = one(
        reader.connection, _IN_DEGREES, [(west + east) / 2, (south + north) / 2, srid, east, north, srid]
    )
    towns = [] if km is None else towns_within(longitude, latitude, km, 20 * _MOST_TOWNS)
    degrees = [[float(town.longitude) for town in towns], [float(town.latitude) for town in towns], srid]
    x, y = np.array(reader.connection.execute(_FROM_DEGREES, degrees).fetchall()).reshape(-1, 2).T
    x = frame.unwrapped(x)
    kept: list[int] = []
    for n in np.flatnonzero((west < x) & (x < east) & (south < y) & (y < north)).tolist():
        is_close = (abs(x[kept] - x[n]) < (east - west) / 6) & (abs(y[kept] - y[n]) < (north - south) / 16)
        kept += [] if is_close.any() or len(kept) == _MOST_TOWNS else [n]
    points = {"x": frame.rounded(x[kept]), "y": frame.rounded(y[kept])}
    return points | {"text": [label(towns[n].name) for n in kept]} if kept else None
