"""Where each cluster lies. It is read afresh, never stored in words, so that erasing a person erases it too."""

import math
from dataclasses import dataclass, field, fields
from datetime import date

from qstat_db.findings.districts import District, covered_by
from qstat_db.findings.options import BoundaryOptions
from qstat_db.findings.reader import AnyReader
from qstat_db.findings.towns import may_name_towns, nearest_town
from qstat_db.messages.prose import listed, moment_text

_NAMES_TOLD = 12


@dataclass(frozen=True)
class Place:
    """A row of `qstat.cluster_place`, with the districts covered. What is unknown, or not for the public, is None."""

    cluster_no: int
    is_candidate: bool
    districts: list[str]
    areas: list[str] = field(default_factory=list)
    centre_x: float | None = None
    centre_y: float | None = None
    longitude: float | None = None
    latitude: float | None = None
    radius: float | None = None
    radius_km: float | None = None
    peak_date: date | None = None
    peak_day: int | None = None
    nearest_focus: str | None = None
    focus_distance: float | None = None
    focus_km: float | None = None
    focus_was_there: bool | None = None
    axis: str = "calendar"
    town: str | None = None
    town_km: float | None = None

    @property
    def title(self) -> str:
        return f"{'Candidate' if self.is_candidate else 'Cluster'} {self.cluster_no}"

    def facts(self) -> dict[str, str]:
        """In words, by heading."""
        facts = {
            "Districts": listed(self.districts, _NAMES_TOLD),
            "Areas": listed(self.areas, _NAMES_TOLD),
            "Nearest town": self._town(),
            "Centre": self._centre(),
            "Radius": self._radius(),
            "Peak": self._peak(),
            "Nearest focus": self._focus(),
        }
        return {heading: text for heading, text in facts.items() if text}

    def _town(self) -> str:
        return "" if self.town_km is None else f"{self.town}, {_length(0, self.town_km)} from the centre (GeoNames)"

    def _radius(self) -> str:
        if not self.radius:
            return "a single point" if self.radius == 0 and not self.areas else ""
        return _length(self.radius, self.radius_km)

    def _centre(self) -> str:
        """A centre is often someone's home, so it is given no more exactly than the radius deserves."""
        if self.centre_x is None or self.centre_y is None:
            return ""
        digits = 1 - math.floor(math.log10(self.radius)) if self.radius else 3
        planar = "x {}, y {}".format(*(f"{round(value, digits):z.10g}" for value in (self.centre_x, self.centre_y)))
        if self.longitude is None or self.latitude is None:
            return planar
        degrees = f"{abs(self.latitude):.3f}° {'S' if self.latitude < 0 else 'N'}, "
        degrees += f"{abs(self.longitude):.3f}° {'W' if self.longitude < 0 else 'E'}"
        return degrees if math.isclose(self.latitude, self.centre_y, abs_tol=0.1) else f"{degrees} ({planar})"

    def _peak(self) -> str:
        if self.peak_date:
            return self.peak_date.isoformat()
        return "" if self.peak_day is None else moment_text(self.axis, self.peak_day)

    def _focus(self) -> str:
        if self.focus_distance is None:
            return ""
        absent = ", but not there at the time" if self.focus_was_there is False else ""
        return f"{self.nearest_focus}, {_length(self.focus_distance, self.focus_km)} from the centre{absent}"


def places_of(reader: AnyReader, districts: list[District], options: BoundaryOptions) -> list[Place]:
    """Of the significant clusters and the candidates. The public gets their districts alone."""
    names = {own.name for own in fields(Place)} - {"cluster_no"}
    axis = "period" if reader.unit == "areas" else reader.axis
    places = []
    for found in reader.findings.outlined:
        number = found.cluster_no or 0
        rows = reader.rows("cluster_place", "cluster_no", cluster_no=number)
        known = {name: value for row in rows for name, value in row.items() if name in names}
        has_degrees = known.get("longitude") is not None and may_name_towns(reader, options)
        if has_degrees and (town := nearest_town(known["longitude"], known["latitude"])):
            known |= {"town": town.name, "town_km": town.km}
        places.append(Place(number, not found.decides, covered_by(number, districts), axis=axis, **known))
    return places


def in_words(places: list[Place]) -> list[str]:
    lines = []
    for place in places:
        if facts := place.facts():
            lines += [f"{place.title}:", *(f"  {heading + ':':<15}{text}" for heading, text in facts.items())]
    return lines


def _length(own: float, km: float | None) -> str:
    value = own if km is None else km
    number = f"{value:,.0f}" if value >= 100 else f"{value:.3g}" if value >= 10 else f"{value:.2g}"
    return f"{number} in the coordinates' unit" if km is None else f"{number} km"
