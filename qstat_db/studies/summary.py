"""What is known of a revision without reading its rows. It is stored as JSON, in `description`."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Self

from qstat_db.messages.cautions import Caution
from qstat_db.studies.cautions import COVERAGE, of_the_coordinates
from qstat_db.studies.counts.time_steps import Step

_COVERAGE_Z = 3.3  # three comparisons: about 3 studies in 1,000 are warned by chance
_FEWEST_FOR_COVERAGE = 10


@dataclass(frozen=True)
class Origin:
    """Of a study that was made of a register: its --where, how it was made in a sentence, and its lag in days."""

    where: list[str]
    sentence: str
    lag: int = 0


@dataclass(frozen=True, kw_only=True)
class Summary(ABC):
    """Each field is a key of the description. One that an earlier release did not store has a default."""

    cases: int
    like_degrees: bool
    at_origin: int  # places at 0, 0
    foci: int = 0
    strata: list[str] = field(default_factory=list)  # what a count scan allows for by default
    groups: list[str] = field(default_factory=list)  # the other columns that are kept of the cases
    case_id: str | None = None  # the heading of the IDs of cases by location
    report_date: str | None = None  # and of the day on which each became known

    @classmethod
    def of(cls, description: Mapping[str, Any]) -> Self:
        return cls(**{own.name: description[own.name] for own in fields(cls) if own.name in description})

    @property
    @abstractmethod
    def has_dates(self) -> bool: ...

    @property
    def has_expected(self) -> bool:
        """Whether it has expected counts, or a population from which they follow."""
        return False

    @property
    def has_counted_controls(self) -> bool:
        """Whether it has numbers of controls by place."""
        return False

    @property
    def origin(self) -> Origin | None:
        return None

    @property
    def has_network(self) -> bool:
        return False

    @abstractmethod
    def sentences(self) -> list[str]:
        """For `load` and `check`."""

    @abstractmethod
    def sizes(self) -> dict[str, int]:
        """What a schedule's --max-loss watches."""

    def cautions(self, srid: int, *, geographic: bool) -> Iterator[Caution]:
        """What in the data could mislead an analysis."""
        return of_the_coordinates(
            like_degrees=self.like_degrees, at_origin=self.at_origin, srid=srid, geographic=geographic
        )

    def cautions_of_reading(self, *, inclusive_end: bool) -> Iterator[Caution]:
        """What suggests that the data were read with the wrong options."""
        yield from ()


@dataclass(frozen=True, kw_only=True)
class PeopleSummary(Summary):
    """Of a kind that gives histories or events. Dates are in ISO form, and open addresses end on `closes`."""

    people: int
    controls: int
    residences: int
    first_date: str
    end_date: str
    closes: str
    shared_share: float  # of the addresses, whose point is someone else's at the time
    # For "cases" and "controls", the mean and variance of their records' "days", "first_day" and "end_day".
    coverage: dict[str, dict[str, list[float]]] = field(default_factory=dict)

    @property
    def has_dates(self) -> bool:
        return True

    def sizes(self) -> dict[str, int]:
        return {"cases": self.cases, "controls": self.controls, "residences": self.residences, "foci": self.foci}

    def coverage_gap(self) -> Caution | None:
        """How cases' records differ from controls' by more than chance allows, if they do."""
        if min(self.cases, self.controls) < _FEWEST_FOR_COVERAGE:
            return None
        for measure, verb, more, less in (
            ("days", "are", "longer", "shorter"),
            ("end_day", "end", "later", "earlier"),
            ("first_day", "start", "later", "earlier"),
        ):
            case_mean, case_variance = self.coverage["cases"][measure]
            control_mean, control_variance = self.coverage["controls"][measure]
            difference = case_mean - control_mean
            error = math.sqrt(case_variance / self.cases + control_variance / self.controls)
            if abs(difference) > _COVERAGE_Z * error + 1e-6:
                return COVERAGE(verb=verb, days=round(abs(difference)), way=more if difference > 0 else less)
        return None


@dataclass(frozen=True, kw_only=True)
class PlacesSummary(Summary):
    """Of a kind whose cases are counted by place. `axis` is calendar, period for numbered ones, or None."""

    areas: int
    periods: int
    axis: str | None
    first_day: int
    end_day: int
    step: str | None = None  # the time that most rows stand for, such as 7d or 3m
    population: float | None = None  # of all places, on average

    @property
    def own_step(self) -> Step | None:
        return Step.parse(self.step) if self.step else None

    @property
    def in_steps(self) -> str:
        return f", in steps of {self.own_step.in_words}" if self.own_step and self.has_dates else ""

    def crude_rate(self) -> list[str]:
        """A sentence, if there is a population. A rate far from the known one shows a misreading at once."""
        if not self.population:
            return []
        years = (self.end_day - self.first_day) / 365.25 if self.has_dates else 1
        rate = 1e5 * self.cases / self.population / years
        unit = "a year" if self.has_dates else "over the whole period"
        return [f"The crude rate is {rate:,.1f} per 100,000 {unit}, among {self.population:,.0f} people."]

    @property
    def has_dates(self) -> bool:
        return self.axis == "calendar"

    def sizes(self) -> dict[str, int]:
        return {"cases": self.cases, "areas": self.areas}
