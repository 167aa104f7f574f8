"""The user's districts in a study's coordinates, and which of them each cluster covers."""

from dataclasses import dataclass

import psycopg

from qstat_db.errors import QstatError
from qstat_db.findings.boundaries import read_boundaries
from qstat_db.findings.options import BoundaryOptions
from qstat_db.findings.reader import AnyReader

_DISTRICTS = "select * from qstat_data.districts(%s, %s, %s, %s, %s, %s)"


@dataclass(frozen=True)
class District:
    """`covers` maps a cluster's number to the share of its outline that lies here."""

    name: str
    shape: bytes
    covers: dict[int, float]


def districts_of(reader: AnyReader, options: BoundaryOptions) -> list[District]:
    """For the public, only whole districts that hold enough of the study's homes to point at none of them."""
    if options.boundaries is None or reader.unit is None:
        return []
    given = read_boundaries(reader.connection, options)
    outlined = [found.cluster_no for found in reader.findings.outlined]
    values = [reader.run_id, outlined, given.names, given.geometries, given.crs, reader.audience.smallest_count]
    try:
        rows = reader.connection.execute(_DISTRICTS, values).fetchall()
    except (psycopg.errors.InternalError, psycopg.DataError) as error:
        reason = str(error).splitlines()[0]
        raise QstatError(f"{given.label} cannot be drawn ({reason}). Check its shapes and coordinate system.") from None
    if not any(row.touches_study for row in rows):
        raise QstatError(f"{given.label} has no line or polygon near the study. {remedy_if_far(reader)}.")
    return [
        District(row.name, row.shape, dict(zip(row.clusters, row.shares, strict=True)))
        for row in rows
        if row.may_be_public or not reader.public
    ]


def remedy_if_far(reader: AnyReader) -> str:
    """For shapes of the user's that lie nowhere near the study."""
    if reader.revision.srid:
        return "Check its coordinate system"
    return "Give it in the study's coordinates, or load the study with --srid"


def covered_by(cluster_no: int, districts: list[District]) -> list[str]:
    """Names, with the largest part of the cluster first."""
    covered = [district for district in districts if cluster_no in district.covers]
    covered.sort(key=lambda district: (-district.covers[cluster_no], district.name))
    return list(dict.fromkeys(district.name for district in covered))
