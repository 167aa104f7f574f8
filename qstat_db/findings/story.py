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
from qstat_db.messages.everyday import days_in_words, during, expected_in_words, joined, years_in_words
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
    """The time that a run analysed. Where its ends may be a patient's own days, only analysts get them."""
    for period in reader.findings.of("period"):
        return _when(reader, period)
    parameters = reader.parameters
    first, end = (day and day_number(day) for day in (parameters.from_, parameters.to))
    is_exact = reader.audience.sees_people or bool(first and end)
    summary = reader.revision.summary if reader.account_sees_places else None
    if isinstance(summary, PeopleSummary):
        own = [day_number(date.fromisoformat(day)) for day in (summary.first_date, summary.end_date)]
    elif isinstance(summary, PlacesSummary) and summary.has_dates:
        own = [summary.first_day, summary.end_day]
        is_exact |= reader.revision.places == "districts"
    else:
        return days_in_words(first, end) if first and end else ""
    first, end = max(first or 0, own[0]), end if end and reader.unit != "areas" else min(end or own[1], own[1])
    if first >= end:
        return ""
    is_long = end - first > _LONG and not (parameters.from_ or parameters.to)
    return days_in_words(first, end) if is_exact and not is_long else years_in_words(first, end)


def _when(reader: AnyReader, found: Finding) -> str:
    if found.first_day is None or found.end_day is None:
        return ""
    if (found.axis or reader.axis) != "calendar":
        return reader.findings.when(found).removeprefix("in ")
    is_exact = (found.axis or reader.audience.sees_people) and found.end_day - found.first_day <= _LONG
    return (days_in_words if is_exact else years_in_words)(found.first_day, found.end_day)
