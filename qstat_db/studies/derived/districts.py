"""The districts or grid squares by which a register is tabulated, and which of them holds each address."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike, fspath
from pathlib import Path

import numpy as np
import shapely

from qstat_db import limits
from qstat_db.database.server import one
from qstat_db.errors import DataError, Problem, QstatError
from qstat_db.runtime.threads import default_jobs, in_order
from qstat_db.statistics.constants import METRES_IN_A_DEGREE
from qstat_db.statistics.kernel import Floats, Ints
from qstat_db.studies.derived.options import DistrictOptions
from qstat_db.studies.ingest.load import copy_columns, stage_files
from qstat_db.studies.ingest.normalise import number_rows
from qstat_db.studies.ingest.provenance import Provenance
from qstat_db.studies.ingest.relations import find, relation_named
from qstat_db.studies.ingest.snapshot import stage_rows
from qstat_db.studies.ingest.stage import Stage
from qstat_db.studies.kinds.counts.reshaping import drop_repeats
from qstat_db.studies.options import AttachOptions, LoadOptions

_AS_BEFORE = """
insert into pg_temp.staged_locations (line, id, name, x, y, shape)
select area_no, area_id, name, st_x(centre), st_y(centre), encode(st_asbinary(st_transform(shape, %(srid)s)), 'hex')
from qstat_data.visible_area where revision_id = %(revision)s
"""
_OUTLINES = "select id, decode(shape, 'hex') as shape from pg_temp.staged_locations order by id"
_POINTS_AT_ONCE = 500_000
_MOST_DISTORTION = 0.02


def stage_polygons(stage: Stage, given: DistrictOptions) -> None:
    """From a file, a frame or a table, in the register's coordinate system."""
    options = LoadOptions(srid=stage.srid, column=given.column)
    inner = replace(stage, options=options)
    name = fspath(given.locations) if isinstance(given.locations, str | PathLike) else None
    if name and not Path(name).exists() and relation_named(stage.connection, name):
        relation = find(inner, "locations", name, one(stage.connection, "select current_user")[0], None)
        if not stage.problems:
            stage_rows(inner, relation, stage.srid, AttachOptions())
    else:
        stage_files(inner, {"locations": given.locations}, options, stage.progress)
    if stage.problems:
        raise DataError(stage.problems)
    number_rows(stage)
    stage.call("qstat_data.mend_outlines", "locations", stage.geographic)
    drop_repeats(stage, "locations", "id, x, y, shape")
    if one(stage.connection, "select count(*) > count(shape) from pg_temp.staged_locations")[0]:
        message = "has rows that are no polygons, so no address can lie in them. Give outlines, or use --grid."
        raise DataError([Problem(stage.provenance["locations"].label, message)])
    with stage.connection.transaction(force_rollback=True):  # so that a fault shows before the register is read
        stage.check()


def stage_polygons_again(stage: Stage, revision_id: int) -> None:
    query = _AS_BEFORE if stage.srid else _AS_BEFORE.replace("st_transform(shape, %(srid)s)", "shape")
    stage.connection.execute(query, {"revision": revision_id, "srid": stage.srid})
    stage.provenance["locations"] = Provenance("the districts", {})


def in_polygons(stage: Stage, x: Floats, y: Floats) -> tuple[list[str], Ints]:
    """The staged polygons' IDs, and each point's number among them or -1. On a border the first ID wins."""
    rows = stage.connection.execute(_OUTLINES, binary=True).fetchall()
    outlines = shapely.from_wkb([row.shape for row in rows])
    boxes = shapely.bounds(outlines)
    runs_past_180 = stage.geographic and boxes[:, 2].max() > 180
    order = np.argsort(x)

    def of_a_strip(first: int) -> Ints:
        """Each thread prepares polygons of its own, since GEOS builds their indexes as they are used."""
        own = order[first : first + _POINTS_AT_ONCE]
        own = own[np.argsort(y[own])]
        area = np.full(len(own), -1, np.int32)
        north = y[own]
        for east in (x[own], x[own] + 360) if runs_past_180 else (x[own],):
            for number in np.flatnonzero((boxes[:, 0] <= east.max()) & (east.min() <= boxes[:, 2])).tolist():
                west_edge, south_edge, east_edge, north_edge = boxes[number]
                low, high = np.searchsorted(north, south_edge), np.searchsorted(north, north_edge, "right")
                is_near = (west_edge <= east[low:high]) & (east[low:high] <= east_edge) & (area[low:high] < 0)
                if len(near := low + np.flatnonzero(is_near)):
                    outline = shapely.from_wkb(rows[number].shape)
                    shapely.prepare(outline)
                    area[near[shapely.intersects_xy(outline, east[near], north[near])]] = number
        return np.array([own, area])

    areas = np.full(len(x), -1, np.int32)
    firsts = range(0, len(x), _POINTS_AT_ONCE)
    for done, (points, area) in enumerate(in_order(of_a_strip, firsts, default_jobs()), 1):
        areas[points] = area
        stage.progress("placing", done, len(firsts))
    return [row.id for row in rows], areas


def in_squares(stage: Stage, x: Floats, y: Floats, metres: float, *, on_the_ground: bool) -> tuple[list[str], Ints]:
    """Stage the squares that hold these points. Returns their IDs, and each point's number among them.

    On the sphere they lie in rows of equal height, and each row is cut into squares of the same area.
    """
    side = metres / (METRES_IN_A_DEGREE if stage.geographic else stage.metres or 1)

    def width(row: Floats) -> Floats | float:
        return side / np.cos(np.radians((row + 0.5) * side)).clip(0.01) if stage.geographic else side

    rows = np.floor(y / side)
    columns = np.floor(x / width(rows))
    if max(np.abs(rows).max(), np.abs(columns).max()) >= 2**30:
        raise QstatError("--grid is too fine for these coordinates. Use larger squares.")
    cells, area = np.unique(columns.astype(np.int64) << 32 | rows.astype(np.int64) + 2**31, return_inverse=True)
    if len(cells) > limits.SUBJECTS:
        raise QstatError(f"That would be over {limits.SUBJECTS:,} squares. Use a larger --grid.")
    column, row = cells >> 32, (cells & 2**32 - 1) - 2**31
    west, south = column * width(row), row * side
    east, north = west + width(row), south + side
    ids = [
        f"N{own * metres:.12g}E{other * metres:.12g}" for own, other in zip(row.tolist(), column.tolist(), strict=True)
    ]
    squares: dict[str, Sequence[str | None]] = {
        "id": ids,
        "x": list(map(repr, ((west + east) / 2).tolist())),
        "y": list(map(repr, ((south + north) / 2).tolist())),
        "shape": shapely.to_wkb(shapely.box(west, south, east, north), hex=True).tolist(),
    }
    copy_columns(stage.connection, "locations", range(len(ids)), squares)
    stage.provenance["locations"] = Provenance("the grid", {})
    if stage.srid and not stage.geographic and on_the_ground:
        share = stage.call("qstat_data.distortion", "locations", stage.srid) or 0
        if share > _MOST_DISTORTION:
            raise QstatError(
                f"Distances in SRID {stage.srid} are wrong here by up to {share:.0%}, so its squares would not be "
                f"{metres:g} m across. Give --locations, or attach the register in a national grid or in degrees."
            )
    return ids, area
