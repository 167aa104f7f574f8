"""What an analysis is told of a study, to say whether it suits it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from qstat_db.database.server import Connection, one
from qstat_db.studies.revisions import Revision
from qstat_db.studies.summary import PeopleSummary


@dataclass(frozen=True)
class Suggestion:
    """`db.run(analysis, study, **options)` answers the question."""

    question: str
    analysis: str
    options: dict[str, Any]


@dataclass(frozen=True)
class PeopleFacts:
    """`covariates` could enter a regression. A fifth of the people lived within `reach` of a focus."""

    matched: bool
    weighted: bool
    all_diagnosed: bool
    covariates: list[str]
    reach: float | None
    moved_later: bool  # some case did, after their diagnosis

    @property
    def design(self) -> dict[str, Any]:
        """The options that respect how the study was made."""
        options = {
            "matched": self.matched,
            "weights": self.weighted,
            "until_diagnosis": self.moved_later and self.all_diagnosed,
        }
        return {name: True for name, applies in options.items() if applies}


@dataclass(frozen=True)
class StudyFacts:
    connection: Connection
    revision: Revision

    @cached_property
    def people(self) -> PeopleFacts:
        query = "select * from qstat_data.suitability(%s)"
        return PeopleFacts(*one(self.connection, query, [self.revision.revision_id]))

    @property
    def has_cases_and_controls(self) -> bool:
        summary = self.revision.summary
        return isinstance(summary, PeopleSummary) and bool(summary.cases and summary.controls)

    @property
    def has_dated_cases_alone(self) -> bool:
        summary = self.revision.summary
        if not isinstance(summary, PeopleSummary) or summary.controls:
            return False
        return summary.cases > 2 and self.people.all_diagnosed
