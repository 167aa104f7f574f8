"""How to say where a cluster lies, and what to draw around it."""

from dataclasses import dataclass

from qstat_db.errors import ParameterError
from qstat_db.options.declare import Options, option


@dataclass(frozen=True)
class BoundaryOptions(Options):
    boundaries: object = option(
        None, "file", "Districts to name and to draw: GeoJSON, a GeoPackage, a shapefile, or a table in the database."
    )
    district_name: str | None = option(None, "name", "The column of --boundaries that names each district.")
    boundary_layer: str | None = option(None, "name", "The layer of --boundaries, if it has several.")
    no_towns: bool = option(False, "flag", "Name no town from the gazetteer, as for data that are made up.")

    def __post_init__(self) -> None:
        if self.boundaries is None and (self.district_name or self.boundary_layer):
            raise ParameterError("--district-name and --boundary-layer go with --boundaries. Give that too.")


@dataclass(frozen=True)
class MapOptions(BoundaryOptions):
    layer: tuple[object, ...] = option(
        (), "file", "Roads, rivers or named points to draw on the map, in any form that --boundaries takes."
    )
    crude_map: bool = option(
        False, "flag", "Colour areas by their own ratios and not the smoothed ones, and an adjusted run by crude odds."
    )
