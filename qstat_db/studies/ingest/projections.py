"""Coordinate systems in which a straight line is no distance on the ground. Their places become degrees."""

from qstat_db.database.server import one
from qstat_db.files.columns.fields import Layout
from qstat_db.messages.cautions import CautionType
from qstat_db.studies.ingest.stage import Stage, staged

GRADS = CautionType("grads", "note", "SRID {srid:setting} is not in degrees, so the places were transformed to 4326.")
DISTORTED = CautionType(
    "distorted_distances",
    "note",
    "Distances in SRID {srid:setting} are wrong here by up to {share:statistic .0%}. So the places were transformed "
    "to 4326, and distances are metres on the ground. `--distances planar` keeps the projection.",
)

_MOST_DISTORTION = 0.02
_IN_GRADS = "select srtext ~* 'UNIT\\[\"(grad|gon|radian)' from spatial_ref_sys where srid = %s"
_TO_DEGREES = """
update {} set (x, y) = (
    select st_x(point), st_y(point)
    from qstat_data.in_degrees(st_point(qstat_data.as_number(x), qstat_data.as_number(y), %(srid)s)) as point
)
where abs(qstat_data.as_number(x)) <= %(most)s and abs(qstat_data.as_number(y)) <= %(most)s / 2
"""
_OUTLINES = "update {} set shape = encode(st_asbinary(st_transform(st_setsrid(shape::geometry, %s), 4326)), 'hex')"


def measure_on_the_ground(stage: Stage, placed: list[Layout]) -> None:
    """A few French systems count in grads, and Web Mercator doubles every distance at 60° north."""
    if not stage.srid or not placed:
        return
    if stage.geographic:
        if not one(stage.connection, _IN_GRADS, [stage.srid])[0]:
            return
        stage.cautions.append(GRADS(srid=stage.srid))
    else:
        share = stage.options.distances == "ground" and stage.call(
            "qstat_data.distortion", placed[0].source, stage.srid
        )
        if not share or share <= _MOST_DISTORTION:
            return
        stage.cautions.append(DISTORTED(srid=stage.srid, share=round(share, 2)))
    for layout in placed:
        values = {"srid": stage.srid, "most": 200 if stage.geographic else 1e9}
        stage.connection.execute(staged(_TO_DEGREES, layout.source), values)
        if layout.has_outlines:
            stage.connection.execute(staged(_OUTLINES, layout.source), [stage.srid])
    if "network" in stage.provenance and not stage.geographic:
        stage.call("qstat_data.scale_links", stage.metres or 1.0)
    stage.use_srid(4326)
