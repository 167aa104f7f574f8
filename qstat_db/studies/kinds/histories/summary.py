"""A study of histories in words, and what in it could mislead."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from qstat_db.messages.cautions import Caution, CautionType
from qstat_db.messages.prose import count
from qstat_db.studies.kinds.histories.sampling import Sampling
from qstat_db.studies.summary import Origin, PeopleSummary

HAIRLINE_GAPS = CautionType(
    "hairline_gaps",
    "note",
    "{gaps:count gap} of just a day, or of the month or year in which an address ends. If end_date is the last day at "
    "the address, pass --inclusive-end.",
)
NO_CONTROLS = CautionType(
    "no_controls",
    "note",
    "The study has no controls: `run vesta` and `run interaction` apply, `run q` and `run scan` do not.",
)


@dataclass(frozen=True, kw_only=True)
class HistoriesSummary(PeopleSummary):
    person_years: float
    moves: int
    gaps: int
    gap_years: float
    open_ended: int
    hairline_gaps: int = 0
    repeats: int = 0  # subjects beyond the first of each person
    sampling: dict[str, Any] | None = None

    @property
    def origin(self) -> Origin | None:
        return Sampling(**self.sampling).origin if self.sampling else None

    def sentences(self) -> list[str]:
        who = count(self.people - self.repeats, "person")
        who = f"{self.people:,} subjects, who are {who}" if self.repeats else who
        lines = [
            *(Sampling(**self.sampling).sentences() if self.sampling else []),
            f"{who}: {count(self.cases, 'case')} and {count(self.controls, 'control')}; {count(self.foci, 'focus')}.",
            f"{count(self.residences, 'address')} from {self.first_date} until {self.end_date}: "
            f"{self.person_years:,.1f} person-years, {count(self.moves, 'move')}, {count(self.gaps, 'gap')} "
            f"({self.gap_years:,.1f} person-years).",
            f"{self.shared_share:.1%} of addresses share their point with someone else at the time.",
        ]
        if self.open_ended:
            lines.append(
                f"{count(self.open_ended, 'address')} without an end: closed on {self.closes}, unless a run gives --to."
            )
        if self.controls:
            cases, controls = (self.coverage[side]["days"][0] / 365.25 for side in ("cases", "controls"))
            verdict = "differs" if self.coverage_gap() else "does not differ beyond chance"
            lines.append(f"Coverage {verdict}: {cases:.1f} years for each case, {controls:.1f} for each control.")
        return lines

    def cautions(self, srid: int, *, geographic: bool) -> Iterator[Caution]:
        yield from super().cautions(srid, geographic=geographic)
        if not self.controls:
            yield NO_CONTROLS()
        elif gap := self.coverage_gap():
            yield gap

    def cautions_of_reading(self, *, inclusive_end: bool) -> Iterator[Caution]:
        """A day's gap at a third of all changes of address is a way of writing, not so many nights in a hotel."""
        if self.hairline_gaps and 3 * self.hairline_gaps >= self.residences - self.people and not inclusive_end:
            yield HAIRLINE_GAPS(gaps=self.hairline_gaps)
