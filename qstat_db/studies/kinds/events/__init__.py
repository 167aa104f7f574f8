"""Cases that each have one place and one date. They are checked and stored as histories of one day."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from qstat_db.files.columns.fields import (
    DIAGNOSIS_HEADINGS,
    IF_A_CASE,
    ONSET_FALLBACKS,
    PERSON_HEADINGS,
    Field,
    Layout,
    X,
    Y,
)
from qstat_db.messages.prose import count
from qstat_db.studies.kinds import histories
from qstat_db.studies.kinds.base import StudyKind
from qstat_db.studies.summary import PeopleSummary

EVENTS = Layout(
    "events",
    (
        Field("id", "id", f"event_id {PERSON_HEADINGS}", True),
        Field(
            "date",
            "date",
            f"diagnosis_date event_date onset onset_date {DIAGNOSIS_HEADINGS}",
            True,
            fallbacks=ONSET_FALLBACKS,
        ),
        *(X, Y, IF_A_CASE),
    ),
    file_help="Cases without histories: id, x, y, date.",
    table_help="A table or view of cases with a place and a date.",
    covariates="few",
    may_lack_ids="always",
    one_case_a_row=True,
    cases_dated_by="date",
    total_row="date is null and {named}",
)


@dataclass(frozen=True, kw_only=True)
class EventsSummary(PeopleSummary):
    def sentences(self) -> list[str]:
        return [
            f"{count(self.people, 'event')} from {self.first_date} until {self.end_date}.",
            *(
                f"{title}: {', '.join(own)}."
                for title, own in (("Strata", self.strata), ("Groups", self.groups))
                if own
            ),
        ]


KIND = StudyKind(
    name="events",
    package=__name__,
    layouts=(EVENTS,),
    gives=("events", "counts"),
    summary=EventsSummary,
    sql=replace(
        histories.KIND.sql,
        stage="qstat_data.stage_events",
        digest="qstat_data.events_digest",
        describe="qstat_data.describe_events",
        store="qstat_data.store_events",
    ),
)

if TYPE_CHECKING:
    from qstat_db.studies.kinds.events import checks, counts

    KIND.conforms(checks, counts)
