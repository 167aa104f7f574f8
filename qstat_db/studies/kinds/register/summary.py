"""A register in words."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from qstat_db.messages.cautions import Caution
from qstat_db.messages.prose import count
from qstat_db.studies.kinds.histories.summary import HAIRLINE_GAPS
from qstat_db.studies.summary import Summary


@dataclass(frozen=True, kw_only=True)
class RegisterSummary(Summary):
    """Its `cases` are all its diagnoses, its `strata` the people's further columns, and its `groups` the diagnoses'."""

    people: int
    residences: int
    first_date: str
    end_date: str
    first_diagnosis: str
    last_diagnosis: str
    person_years: float
    gaps: int
    hairline_gaps: int
    options: dict[str, Any] = field(default_factory=dict)  # with which its rows are read

    @property
    def has_dates(self) -> bool:
        return True

    def sizes(self) -> dict[str, int]:
        return {"cases": self.cases, "people": self.people, "residences": self.residences, "foci": self.foci}

    def sentences(self) -> list[str]:
        return [
            f"A register of {count(self.people, 'person')}; {count(self.foci, 'focus')}.",
            f"{count(self.residences, 'address')} from {self.first_date} until {self.end_date}: "
            f"{self.person_years:,.0f} person-years, {count(self.gaps, 'gap')}.",
            f"{count(self.cases, 'diagnosis')} from {self.first_diagnosis} to {self.last_diagnosis}.",
        ]

    def cautions_of_reading(self, *, inclusive_end: bool) -> Iterator[Caution]:
        if self.hairline_gaps and 3 * self.hairline_gaps >= self.residences - self.people and not inclusive_end:
            yield HAIRLINE_GAPS(gaps=self.hairline_gaps)
