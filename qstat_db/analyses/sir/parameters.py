"""What `run sir` can be told."""

from dataclasses import dataclass

from qstat_db.errors import ParameterError
from qstat_db.options.declare import option
from qstat_db.options.runs import CasesParameters
from qstat_db.studies.counts.time_steps import Step

STANDARD_NAMES = {
    "world": "Segi's world standard",
    "europe": "the European standard of 1976",
    "europe2013": "the European standard of 2013",
    "nordic": "the Nordic standard",
    "us2000": "the US standard of 2000",
}


@dataclass(frozen=True)
class SirParameters(CasesParameters):
    permutations: int = option(0, "integer", "Not used: the tests are exact.", minimum=0)
    area: tuple[str, ...] = option((), "text", "The areas that together make the place, by their IDs or names.")
    region: object = option(
        None, "file", "Polygons, each a place: GeoJSON, a GeoPackage, a shapefile, a table, or well-known text."
    )
    region_name: str | None = option(None, "name", "The column of --region that names each place.")
    near: tuple[float, ...] = option(
        (), "number", "X,Y of a point, as in the study: for degrees, the longitude first.", is_point=True
    )
    within: tuple[float, ...] = option(
        (),
        "number",
        "The outer edges of rings around --near, or else each focus: in the coordinates' unit, or metres on the "
        "sphere.",
        minimum=0,
        maximum=1e10,
    )
    label: str | None = option(None, "name", "What to call the place of --area or --near.", no_data=True)
    reference: str | None = option(
        None,
        "choice",
        "Take the rates of all the study, or of the rest of it. By default its outside rates or expected counts, if "
        "any.",
        choices=("all", "rest", "given"),
    )
    standard: str | None = option(
        None, "choice", "Also give rates per 100,000, standardised to this population.", choices=tuple(STANDARD_NAMES)
    )
    step: str | None = option(None, "text", "Also give the ratio by periods of this length, such as 5y.", no_data=True)
    adjust_for: tuple[str, ...] = option(
        (), "text", "The columns that make the strata, or none; by default the study's strata.", no_data=True
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "permutations", 0)
        object.__setattr__(self, "within", tuple(sorted(self.within)))
        if self.step:
            Step.parse(self.step)
        if bool(self.area) + (self.region is not None) + bool(self.near or self.within) > 1:
            raise ParameterError("--area, --region and --within each name the place. Choose one.")
        if self.near and len(self.near) != 2:
            raise ParameterError("--near must be two coordinates, as in --near 512300,6201200.")
        if self.near and not self.within:
            raise ParameterError("--near needs the rings around it, as in --within 1000,3000.")
        if self.region_name and self.region is None:
            raise ParameterError("--region-name goes with --region. Give that too.")
        if self.label and not (self.area or self.near):
            raise ParameterError("--label names the place of --area or --near. Give one of those.")
        if self.reference == "rest" and not self.names_a_place:
            raise ParameterError("--reference rest needs a place. Give --area, --region or --within.")

    @property
    def names_a_place(self) -> bool:
        return bool(self.area or self.within) or self.region is not None
