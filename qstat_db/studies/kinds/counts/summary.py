"""A study of cases by location in words."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from qstat_db.messages.cautions import Caution, CautionType
from qstat_db.messages.prose import count, period_text
from qstat_db.studies.kinds.counts.tabulation import Tabulation
from qstat_db.studies.summary import Origin, PlacesSummary

POPULATION_HOLES = CautionType(
    "population_holes",
    "serious",
    "In {places:count place}, the population lacks a stratum that has cases there, or that the place has in other "
    "years. Too few cases are then expected, which can make a cluster. Add the missing rows.",
)
UNLINKED = CautionType(
    "unlinked_places",
    "note",
    "The network has no link to {places:count location}. Each can only be a cluster by itself.",
)


@dataclass(frozen=True, kw_only=True)
class CountsSummary(PlacesSummary):
    """The censuses' dates are day numbers, or None if the population has no dates."""

    censuses: int
    first_census: int | None
    last_census: int | None
    places_with_holes: int = 0
    controls: int = 0
    controls_are_dated: bool = False
    rates: int = 0  # rows
    links: int = 0
    unlinked: int = 0  # locations
    tabulation: dict[str, Any] | None = None  # if a register was counted; each census is then exact for its year

    def cautions(self, srid: int, *, geographic: bool) -> Iterator[Caution]:
        yield from super().cautions(srid, geographic=geographic)
        if self.places_with_holes:
            yield POPULATION_HOLES(places=self.places_with_holes)
        if self.links and self.unlinked:
            yield UNLINKED(places=self.unlinked)

    @property
    def has_expected(self) -> bool:
        return bool(self.censuses)

    @property
    def has_counted_controls(self) -> bool:
        return bool(self.controls)

    @property
    def origin(self) -> Origin | None:
        return Tabulation(**self.tabulation).origin if self.tabulation else None

    @property
    def has_network(self) -> bool:
        return bool(self.links)

    def sizes(self) -> dict[str, int]:
        return super().sizes() | {
            "censuses": self.censuses,
            "controls": self.controls,
            "links": self.links,
            "foci": self.foci,
        }

    def sentences(self) -> list[str]:
        when = period_text("calendar", self.first_day, self.end_day) if self.axis else "without dates"
        population = f"The population is from {count(self.censuses, 'census')}"
        if self.first_census is not None and self.last_census is not None:
            population += f", {period_text('calendar', self.first_census, self.last_census + 1)}"
        if not self.censuses:
            population = (
                f"There is no population, so only --model {'bernoulli or ' * bool(self.controls)}permutation applies"
            )
        controls = f" and {count(self.controls, 'control')}" if self.controls else ""
        return [
            f"{count(self.cases, 'case')}{controls} in {count(self.areas, 'location')}, {when}{self.in_steps}.",
            *(Tabulation(**self.tabulation).sentences() if self.tabulation else [f"{population}."]),
            *([f"There are {count(self.rates, 'outside rate')}."] if self.rates else []),
            *([f"The study has {count(self.foci, 'focus')}."] if self.foci else []),
            *([f"The network has {count(self.links, 'link')}."] if self.links else []),
            f"Strata: {', '.join(self.strata) or 'none'}.",
            *([f"Groups: {', '.join(self.groups)}."] if self.groups else []),
            *self.crude_rate(),
        ]
