"""What the map draws: homes, foci, areas, cluster outlines and the user's boundaries. The page adds the time."""

import math
from typing import Any

import numpy as np

from qstat_db.database.arrays import read_columns
from qstat_db.database.neighbours import Scope
from qstat_db.database.server import one
from qstat_db.days import date_of, day_number
from qstat_db.findings import area_rates
from qstat_db.findings.districts import District
from qstat_db.findings.options import MapOptions
from qstat_db.findings.parts import AreaLayer, ReportContent, label
from qstat_db.findings.reader import AnyReader
from qstat_db.maps.frame import MOST_VERTICES, Frame, lines_near, lines_of
from qstat_db.maps.surroundings import ring_legend, ring_shapes, towns_in, users_layers
from qstat_db.options.runs import CaseControlParameters
from qstat_db.statistics.constants import METRES_IN_A_DEGREE
from qstat_db.studies.chosen_people import ChosenPeople

# These keep the page under 10 MB, and its slider quick.
_MOST_PEOPLE = 7_000
_MOST_ADDRESSES = 50_000
_MOST_SITES = 1_000
_FOCI_NAMED = 3
_FOCUS = 3  # the role, in qstat_data.mapped_stays

_STAYS = f"""
select * from qstat_data.mapped_stays({Scope.ARGUMENTS}, %(marked)s, %(people)s, %(addresses)s)
where case when role = {_FOCUS} then owner_no < %(sites)s else owner_no not in ({Scope.LEFT_OUT}) end
"""
_AREAS = """
select st_x(centre), st_y(centre), st_asbinary(shape) from qstat_data.visible_area
where revision_id = %s and area_no <> all(%s) order by area_no
"""
_SHADED = """
select st_x(st_centroid(geom)) as x, st_y(st_centroid(geom)) as y, st_asbinary(shape) as shape
from qstat_data.visible_area, coalesce(shape, centre) as geom
where revision_id = %s and area_id in (select unnest(%s::text[])) and area_no <> all(%s) order by area_no
"""
_MERGED = "select st_asbinary(st_union(st_makevalid(st_geomfromwkb(shape)))) from unnest(%s::bytea[]) as shape"
_NO_DISTRICTS = "select area_no from qstat_data.judge_places(%s) where not is_district"
# A circle is drawn through its members, so one that has a withheld member is not drawn. Erasure takes an outline too.
_OUTLINES = """
select cluster_no, st_asbinary(outline), coalesce(qstat_data.day_no(peak_date), peak_day)
from qstat.cluster, lateral (
    select case
        when bool_or(place_no = any(%(withheld)s::int[]))
            then st_union(st_makevalid(shape)) filter (where place_no <> all(%(withheld)s::int[]))
        else cluster.geom
    end
    from qstat_data.member_place as member
    where (member.run_id, member.cluster_no) = (cluster.run_id, cluster.cluster_no) and %(withheld)s::int[] <> '{}'
) as drawn (outline)
where run_id = %(run_id)s and cluster_no = any(%(clusters)s) and cluster.geom is not null and outline is not null
order by 1
"""
_CASES = """
select st_x(member.geom), st_y(member.geom), member.observed, coalesce(name, member_id)
from qstat_data.member_place as member join qstat.cluster using (run_id, cluster_no)
where run_id = %s and significant and member.observed > 0 order by member.observed desc, member_id limit %s
"""
_CORNERS = """
select st_x(geom), st_y(geom) from unnest(%s::bytea[]) as shape, st_dumppoints(st_envelope(st_geomfromwkb(shape)))
"""


def map_of(
    reader: AnyReader, content: ReportContent, districts: list[District], options: MapOptions
) -> dict[str, Any] | None:
    """None where there is nothing that may be drawn. Outlines of people's clusters are centred on homes."""
    if not (
        reader.account_sees_places and content.has_map and reader.unit and reader.findings.of("population")[0].cases
    ):
        return None
    study = reader.revision
    rings = ring_shapes(reader, content.rings)
    if reader.public and study.places != "districts":
        if not any(district.covers or rings for district in districts):
            return None
        frame, layers = _districts_alone(reader, districts)
    elif reader.unit == "areas":
        frame, layers = _of_areas(reader, content, options)
    else:
        frame, layers = _people(reader, content.marked)
        layers |= {"clusters": _clusters(reader, frame, [])}
        layers |= {} if options.crude_map or not _is_adjusted(reader) else {"surface": False, "adjusted": True}
    if districts:
        layers["boundaries"] = lines_near(reader, frame, [district.shape for district in districts], MOST_VERTICES)
    if rings:
        layers["rings"] = {"name": ring_legend(reader, content.rings), **lines_of(reader, frame, rings, MOST_VERTICES)}
    layers |= {"layers": users_layers(reader, frame, options.layer), "towns": towns_in(reader, frame, options)}
    stretch = 1 / max(math.cos(math.radians((frame.box[1] + frame.box[3]) / 2)), 0.05) if study.geographic else 1
    metres = METRES_IN_A_DEGREE / stretch if study.geographic else study.metres_per_unit
    return layers | {"box": frame.box, "stretch": stretch, "metres": metres}


def _is_adjusted(reader: AnyReader) -> bool:
    """Crude odds would then show the very pattern that the run has allowed for."""
    parameters = reader.parameters
    return isinstance(parameters, CaseControlParameters) and bool(parameters.adjust_for or parameters.weights)


def _of_areas(reader: AnyReader, content: ReportContent, options: MapOptions) -> tuple[Frame, dict[str, Any]]:
    small = reader.connection.execute(_NO_DISTRICTS, [reader.revision.revision_id]) if reader.public else ()
    withheld = [row.area_no for row in small]
    rates, is_smoothed = (
        area_rates.layers(reader, smoothed=not options.crude_map) if content.maps_rates else ([], False)
    )
    frame, layers = _areas(reader, [*rates, *content.layers], withheld)
    layers |= {"clusters": _clusters(reader, frame, withheld), "withheld": bool(withheld), "smoothed": is_smoothed}
    return frame, layers | ({} if reader.public else {"cases": _cases(reader, frame)})


def _districts_alone(reader: AnyReader, districts: list[District]) -> tuple[Frame, dict[str, Any]]:
    """The public's map. Not even its edges follow from a home."""
    corners = reader.connection.execute(_CORNERS, [[district.shape for district in districts]]).fetchall()
    x, y = np.array(corners).T
    frame = Frame.around(x, y, reader.revision.geographic)
    covered = [district for district in districts if district.covers]
    shaded = [
        {"name": label(district.name), **lines_of(reader, frame, [district.shape], MOST_VERTICES // len(covered))}
        for district in covered
    ]
    return frame, {"covered": shaded, "clusters": [], "time": None}


def _people(reader: AnyReader, marked: list[str]) -> tuple[Frame, dict[str, Any]]:
    connection = reader.connection
    study = reader.revision
    limits = {"marked": marked, "people": _MOST_PEOPLE, "addresses": _MOST_ADDRESSES, "sites": _MOST_SITES}
    columns = dict.fromkeys(("role", "owner", "first", "end"), "i4") | {"x": "f8", "y": "f8", "sampled": "?"}
    role, owner, first, end, x, y, sampled = read_columns(connection, _STAYS, vars(reader.scope) | limits, **columns)
    frame = Frame.around(x, y, study.geographic)
    if reader.parameters.picks:
        chosen = ChosenPeople(connection, study.revision_id, reader.parameters.picks).numbers()
        kept = (role == _FOCUS) | np.isin(owner, chosen)
        if (kept & (role != _FOCUS)).any():
            role, owner, first, end, x, y = (column[kept] for column in (role, owner, first, end, x, y))
    is_site = role == _FOCUS
    query = "select focus_no, focus_id from qstat_data.visible_focus where revision_id = %s"
    names = dict(connection.execute(query, [study.revision_id]))
    stays = {"role": role.tolist(), "first": first.tolist(), "end": end.tolist()}
    passed = [found.name for found in reader.findings.of("focus", significant=True)][:_FOCI_NAMED]
    first_site = {names[owner[n]]: int(n) for n in np.flatnonzero(is_site)[:_MOST_SITES][::-1]}
    return frame, {
        "named": [first_site[name] for name in dict.fromkeys(passed) if name in first_site],
        "stays": stays | {"x": frame.rounded(frame.unwrapped(x)), "y": frame.rounded(y)},
        "names": {int(n): label(names[owner[n]]) for n in np.flatnonzero(is_site)[:_MOST_SITES]},
        "events": reader.unit == "events",
        "surface": reader.unit == "everyone",
        "sampled": bool(sampled.any()),
        "time": {"axis": reader.axis, "first": int(first[~is_site].min()), "end": int(end[~is_site].max())},
    }


def _areas(reader: AnyReader, shaded: list[AreaLayer], withheld: list[int]) -> tuple[Frame, dict[str, Any]]:
    connection = reader.connection
    study = reader.revision
    summary = study.places_summary
    *coordinates, shapes = zip(*connection.execute(_AREAS, [study.revision_id, withheld]), strict=True)
    x, y = map(np.array, coordinates)
    frame = Frame.around(x, y, study.geographic)
    outlines = lines_of(reader, frame, [shape for shape in shapes if shape], MOST_VERTICES)
    if outlines["x"]:
        east, north = (np.array([value for value in values if value is not None]) for values in outlines.values())
        frame = Frame.around(np.append(x, east), np.append(y, north), study.geographic)
    centres = [frame.rounded(values[:_MOST_PEOPLE]) for values in (frame.unwrapped(x), y)]
    first, end = summary.first_day, summary.end_day
    if reader.public and summary.has_dates:  # those are the days of the first case and the last
        first, end = day_number(date_of(first).replace(day=1)), end - date_of(end).day + 32
    time = {"axis": summary.axis, "first": first, "end": end}
    has_time = summary.periods > 1 and reader.findings.outlined and not reader.parameters.is_spatial
    layers = {"areas": outlines, "centres": dict(zip("xy", centres, strict=True))}
    return frame, layers | {
        "time": time if has_time else None,
        "rates": _shaded(reader, frame, shaded, withheld),
    }


def _shaded(reader: AnyReader, frame: Frame, given: list[AreaLayer], withheld: list[int]) -> list[dict[str, Any]]:
    layers = []
    for layer in given:
        areas = reader.connection.execute(_SHADED, [reader.revision.revision_id, layer.area_ids, withheld]).fetchall()
        if not areas:
            continue
        x, y = np.array([(area.x, area.y) for area in areas[:_MOST_PEOPLE]]).T
        shapes = [area.shape for area in areas if area.shape]
        if shapes and layer.is_outline:
            shapes = [one(reader.connection, _MERGED, [shapes])[0]]
        outlines = lines_of(reader, frame, shapes, MOST_VERTICES // 2)
        points = {"x": frame.rounded(frame.unwrapped(x)), "y": frame.rounded(y)}
        layers.append(
            {"class": layer.shade, "name": layer.name, "outlines": outlines, "is_outline": layer.is_outline, **points}
        )
    return layers


def _clusters(reader: AnyReader, frame: Frame, withheld: list[int]) -> list[dict[str, Any]]:
    drawn = {found.cluster_no: found for found in reader.findings.outlined}
    values = {"run_id": reader.run_id, "clusters": list(drawn), "withheld": withheld}
    return [
        {
            "number": number,
            "tested": drawn[number].decides,
            "peak": None if reader.public else peak,
            "days": None
            if drawn[number].first_day is None or reader.parameters.is_spatial
            else (drawn[number].first_day, drawn[number].end_day),
            **lines_of(reader, frame, [shape], MOST_VERTICES // len(drawn)),
        }
        for number, shape, peak in reader.connection.execute(_OUTLINES, values).fetchall()
    ]


def _cases(reader: AnyReader, frame: Frame) -> dict[str, Any] | None:
    """The areas of the significant clusters that had cases while those lasted."""
    found = reader.connection.execute(_CASES, [reader.run_id, _MOST_SITES]).fetchall()
    if not found:
        return None
    x, y, cases, names = zip(*found, strict=True)
    points = {"x": frame.rounded(frame.unwrapped(np.array(x))), "y": frame.rounded(np.array(y))}
    return points | {"cases": cases, "text": [f"{label(name)}: {n:,.0f}" for name, n in zip(names, cases, strict=True)]}
