"""A map's extent, and shapes as the lines that are drawn in it."""

from __future__ import annotations

import json
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from qstat_db.database.server import one
from qstat_db.findings.reader import AnyReader

if TYPE_CHECKING:  # a report has no use for Numba
    from qstat_db.statistics.kernel import Floats

Box = tuple[float, float, float, float]  # west, south, east, north
Lines = dict[str, list[float | None]]  # x and y, with None between one line and the next

MOST_VERTICES = 25_000  # for each of the boundaries, the user's layers, the areas and the clusters together

_NEAR = """
select st_asbinary(st_collectionextract(st_intersection(line, box), 2))
from unnest(%s::bytea[]) as shape, qstat_data.each_turn(st_geomfromwkb(shape), %s) as turned, st_dump(turned) as part,
    st_expand(st_makeenvelope(%s, %s, %s, %s), %s) as box,
    coalesce(case when st_dimension(part.geom) = 2 then st_boundary(part.geom) end, part.geom) as line
where line && box
"""
_SIMPLIFIED = """
select st_asgeojson(st_collect(st_simplify(line, %s)))
from unnest(%s::bytea[]) as shape, st_geomfromwkb(shape) as whole, st_dump(whole) as part,
    st_dump(case when st_dimension(part.geom) = 2 then st_boundary(part.geom) else part.geom end) as piece (path, line)
"""


@dataclass(frozen=True)
class Frame:
    """The study's extent. Longitudes are kept within half a turn of its middle, so the date line is no edge."""

    box: Box
    meridian: float | None

    @classmethod
    def around(cls, x: Floats, y: Floats, geographic: bool) -> Frame:
        meridian = math.degrees(np.angle(np.exp(1j * np.radians(x)).sum())) if geographic else None
        x = cls((0, 0, 0, 0), meridian).unwrapped(x)
        margin = 0.04 * max(np.ptp(x), np.ptp(y)) or 1e-3
        return cls((x.min() - margin, y.min() - margin, x.max() + margin, y.max() + margin), meridian)

    @property
    def width(self) -> float:
        return max(self.box[2] - self.box[0], self.box[3] - self.box[1])

    def unwrapped(self, x: Floats) -> Floats:
        return x if self.meridian is None else x - 360 * np.round((x - self.meridian) / 360)

    def rounded(self, values: Floats) -> list[float]:
        listed: list[float] = values.round(5 - math.floor(math.log10(self.width))).tolist()
        return listed


def lines_near(reader: AnyReader, frame: Frame, shapes: list[bytes], most: int) -> Lines:
    """The parts of the shapes' outlines that lie in or around the frame."""
    around = [shapes, reader.revision.geographic, *frame.box, frame.width / 2]
    return lines_of(reader, frame, [row[0] for row in reader.connection.execute(_NEAR, around)], most)


def lines_of(reader: AnyReader, frame: Frame, shapes: list[bytes], most: int) -> Lines:
    """Outlines as one line with gaps, simplified until it has at most so many vertices."""
    tolerance = 0.0
    while True:
        geojson = one(reader.connection, _SIMPLIFIED, [tolerance, shapes])[0]
        lines = [np.array(line) for line in json.loads(geojson)["coordinates"] if line] if geojson else []
        lines = [line for line in lines if np.ptp(line, axis=0).max() > tolerance]
        if sum(len(line) + 1 for line in lines) <= most:
            break
        tolerance = 3 * tolerance or frame.width / 20_000
    x: list[float | None] = []
    y: list[float | None] = []
    for east, north in (line.T for line in lines):
        x += [*frame.rounded(east + (frame.unwrapped(east[:1]) - east[0])), None]
        y += [*frame.rounded(north), None]
    return {"x": x, "y": y}
