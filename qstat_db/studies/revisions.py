"""A study's stored states."""

from dataclasses import dataclass, field, replace
from typing import Any

from qstat_db import limits
from qstat_db.database.server import Connection
from qstat_db.errors import ParameterError, QstatError
from qstat_db.messages.cautions import Caution, with_earlier
from qstat_db.studies.kinds.base import StudyKind
from qstat_db.studies.kinds.registry import KINDS
from qstat_db.studies.summary import PeopleSummary, PlacesSummary, Summary


@dataclass(frozen=True)
class Revision:
    """`description` holds the counts that `qstat check` shows. `is_new` is false if a load changed nothing.

    `columns` says for each source how its columns were understood, and `metres_per_unit` is None if it is unknown.
    """

    study: str
    revision: int
    kind: str
    srid: int
    geographic: bool
    description: dict[str, Any]
    warnings: list[str]
    study_id: int
    revision_id: int
    is_new: bool = False
    cautions: list[Caution] = field(default_factory=list)
    columns: list[dict[str, Any]] = field(default_factory=list)
    metres_per_unit: float | None = None
    places: str | None = None  # what most of its places are: districts, sites or homes

    @property
    def study_kind(self) -> StudyKind:
        return KINDS[self.kind]

    @property
    def length_unit(self) -> str:
        """What follows a distance, if that is known."""
        metres = 1 if self.geographic else self.metres_per_unit
        return " m" if metres == 1 else " km" if metres == 1000 else ""

    @property
    def summary(self) -> Summary:
        return self.study_kind.summary.of(self.description)

    @property
    def people_summary(self) -> PeopleSummary:
        """For code that has asked for histories or events."""
        summary = self.summary
        assert isinstance(summary, PeopleSummary)
        return summary

    @property
    def places_summary(self) -> PlacesSummary:
        """For code that has asked for counts by place."""
        summary = self.summary
        assert isinstance(summary, PlacesSummary)
        return summary

    def with_cautions(self, cautions: list[Caution]) -> "Revision":
        return replace(self, cautions=cautions, warnings=[caution.message() for caution in cautions])


_QUERY = """
select name as study, revision, kind, srid, geographic, description, warnings, study_id, revision_id, cautions,
    places, coalesce(columns, '[]') as columns,
    coalesce(metres_per_unit, qstat_data.metres_in(srid)) as metres_per_unit
from qstat_data.visible_study join qstat_data.visible_revision using (study_id)
"""


def check_name(name: str) -> None:
    if not isinstance(name, str) or not name.strip() or not name.isprintable() or len(name) > limits.NAME_CHARACTERS:
        raise ParameterError(f"A name must be 1 to {limits.NAME_CHARACTERS} printable characters.")


def latest_revision(connection: Connection, study: str) -> Revision:
    check_name(study)
    row = connection.execute(_QUERY + "where name = %s order by revision desc limit 1", [study]).fetchone()
    if row is None:
        raise QstatError(f"There is no study named {study!r}. `qstat studies` lists them; `qstat load` makes one.")
    return _revision(row)


def revision_by_id(connection: Connection, revision_id: int) -> Revision:
    (row,) = connection.execute(_QUERY + "where revision_id = %s", [revision_id]).fetchall()
    return _revision(row)


def _revision(row: Any) -> Revision:
    if row.cautions is None:
        summary = KINDS[row.kind].summary.of(row.description)
        cautions = with_earlier(list(summary.cautions(row.srid, geographic=row.geographic)), row.warnings)
    else:
        cautions = [Caution(**stored) for stored in row.cautions]
    return Revision(**row._asdict() | {"cautions": cautions})
