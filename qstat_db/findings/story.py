"""What a headline is made of. It is told afresh to each audience and never stored, since it can point at a home."""

from dataclasses import dataclass
from datetime import date
from typing import Generic

from qstat_db.days import day_number
from qstat_db.findings.finding import Finding, Findings, P
from qstat_db.findings.places import Place
from qstat_db.findings.reader import AnyReader, RunReader
from qstat_db.findings.sample import picks
from qstat_db.messages.diseases import of_what
from qstat_db.messages.everyday import days_in_words, during, expected_in_words, joined, months_in_words, years_in_words
from qstat_db.messages.prose import count
from qstat_db.options.runs import CaseControlParameters, RunParameters
from qstat_db.studies.summary import PeopleSummary, PlacesSummary

WITHHELD = "The figures are withheld, to protect small counts."

_LONG = 5 * 365  # days, beyond which a period is told in years


@dataclass(frozen=True)
class Story(Generic[P]):
    """`places` are those of the outlined clusters, and `disease` is the user's own word for what the cases have."""

    reader: RunReader[P]
    places: list[Place]
    disease: str | None = None

    @property
    def findings(self) -> Findings[P]:
        return self.reader.findings

    @property
    def of_what(self) -> str:
        """What follows the word "cases"."""
        return of_what(picks(self.findings), self.disease)

    @property
    def period(self) -> str:
        """The run's period with its preposition and a space before it, if it is known."""
        told = period_in_words(self.reader)
        return f" {during(told)}" if told else ""

    @property
    def allowing(self) -> str:
        """The covariates of a case-control study, as a last clause."""
        parameters = self.reader.parameters
        names = parameters.adjust_for if isinstance(parameters, CaseControlParameters) else ()
        return f", allowing for {joined([name.replace('_', ' ') for name in names], 5)}" if names else ""

    def counts(self, found: Finding) -> str:
        """As in "24 cases of legionellosis, where about 6 were expected"."""
        cases = (count(found.cases, "case") if found.cases else "no case") + self.of_what
        return cases if found.expected is None else f"{cases}, where {expected_in_words(found.expected)}"

    def when(self, found: Finding) -> str:
        return _when(self.reader, found)


AnyStory = Story[RunParameters]


def period_in_words(reader: AnyReader) -> str:
    """The time that a run analysed. Its ends may be patients' own days, so only analysts get those."""
    for period in reader.findings.of("period"):
        return _when(reader, period)
    if not (days := period_days(reader)):
        return ""
    first, end = days
    parameters = reader.parameters
    chosen = bool(parameters.from_) + bool(parameters.to)
    if chosen == 2 or (reader.audience.sees_people and (chosen or end - first <= _LONG)):
        return days_in_words(first, end)
    if end - first <= _LONG and reader.unit == "areas" and reader.revision.places == "districts":
        return months_in_words(first, end)
    return years_in_words(first, end)


def period_days(reader: AnyReader) -> tuple[int, int] | None:
    """The run's first and end day on the calendar, as far as this account can tell."""
    first, end = (day and day_number(day) for day in (reader.parameters.from_, reader.parameters.to))
    summary = reader.revision.summary if reader.account_sees_places else None
    if isinstance(summary, PeopleSummary):  # open addresses last until --to
        first = max(first or 0, day_number(date.fromisoformat(summary.first_date)))
        end = end or day_number(date.fromisoformat(summary.end_date))
    elif isinstance(summary, PlacesSummary) and summary.has_dates:
        first, end = max(first or 0, summary.first_day), min(end or summary.end_day, summary.end_day)
    return (first, end) if first and end and first < end else None


def _when(reader: AnyReader, found: Finding) -> str:
    if found.first_day is None or found.end_day is None:
        return ""
    if (found.axis or reader.axis) != "calendar":
        return reader.findings.when(found).removeprefix("in ")
    is_exact = (found.axis or reader.audience.sees_people) and found.end_day - found.first_day <= _LONG
    return (days_in_words if is_exact else years_in_words)(found.first_day, found.end_day)
