"""What a kind of study is. Nothing here may import NumPy or the driver: `qstat --help` reads it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Literal, Protocol, cast

from qstat_db.files.columns.fields import Layout
from qstat_db.studies.summary import Summary

if TYPE_CHECKING:
    from qstat_db.studies.choice import Choice
    from qstat_db.studies.counts.rate_table import RateTable
    from qstat_db.studies.counts.table import Counts, CountsRequest
    from qstat_db.studies.ingest.relations import Relation
    from qstat_db.studies.ingest.stage import Stage
    from qstat_db.studies.options import AttachOptions
    from qstat_db.studies.subgroups import Subgroups

# What an analysis can ask of a study:
#   histories  people and their dated addresses, in the tables `subject` and `residence`
#   events     each case's place and day of diagnosis, in the same tables
#   areas      observed and expected counts with covariates, in the tables `area` and `area_count`
#   counts     cases by place and step of time, from the kind's module `counts`
#   rates      cases and person-years by area, stratum and year, from the kind's module `rates`
Input = Literal["histories", "events", "areas", "counts", "rates"]


@dataclass(frozen=True)
class KindSql:
    """The functions through which shared code reaches a kind's rows. A kind may name another kind's."""

    stage: str  # (): makes a temporary table `staged_SOURCE` of text for each source
    future_dates: str  # (today): lists rows that are dated later in the table `problem`
    checked_values: str  # (): makes the views `checked_point` and `checked_date` for the plausibility checks
    digest: str  # (): changes when the checked rows do
    describe: str  # (): the summary of the checked rows, as JSON
    store: str  # (revision, srid): copies the checked rows to a new revision
    place_counts: str | None  # (revision): cases, expected cases and people by area; None if it has no areas
    listed_cases: (
        str | None
    )  # (revision, choice, days, reported_before): as qstat_data.listed_cases; None if it has none
    people_named: str | None  # (revision, ids): whom `forget` erases; None only if it holds no person
    described_again: str | None  # (revision): what changes in the summary when people have been erased


class Checks(Protocol):
    """A kind's module `checks`."""

    def normalise(self, stage: Stage) -> None:
        """Turn staged rows as people hold them into what `find_faults` expects."""

    def find_faults(self, stage: Stage, *, every_source: bool) -> None:
        """Type the staged rows, and list their faults in the table `problem`."""


class InPlace(Protocol):
    """The module `in_place` of a kind whose tables are too large to be staged."""

    def read(self, stage: Stage, relations: Sequence[Relation], options: AttachOptions) -> None:
        """Check the relations, and leave their description in the stage's `supplement`."""


class CountsReader(Protocol):
    """The module `counts` of a kind that gives counts."""

    def read_counts(self, request: CountsRequest) -> Counts: ...

    def read_subgroups(self, request: CountsRequest, by: Sequence[str]) -> Subgroups: ...

    def read_choice(self, request: CountsRequest) -> Choice:
        """The levels that the request's --where picks."""


class RatesReader(Protocol):
    """The module `rates` of a kind that gives rates."""

    def read_rates(self, request: CountsRequest, *, with_given: bool) -> RateTable:
        """`with_given` asks for the study's own outside rates or expected counts, if it has any."""


@dataclass(frozen=True)
class StudyKind:
    """`name` is stored with each revision. Sources are read in the order of `layouts`.

    The first source that has IDs lists the study's people or places. The sources of `one_table` may be one file.
    """

    name: str
    package: str
    layouts: tuple[Layout, ...]
    gives: tuple[Input, ...]
    summary: type[Summary]
    sql: KindSql
    optional: tuple[Layout, ...] = ()
    one_table: tuple[Layout, Layout] | None = None

    @property
    def needed(self) -> list[Layout]:
        return [layout for layout in self.layouts if layout not in self.optional]

    @property
    def listing(self) -> Layout:
        return next(layout for layout in self.layouts if layout.has("id"))

    def layout(self, source: str) -> Layout:
        return next(layout for layout in self.layouts if layout.source == source)

    @property
    def checks(self) -> Checks:
        return cast(Checks, import_module(f"{self.package}.checks"))

    @property
    def counts(self) -> CountsReader:
        return cast(CountsReader, import_module(f"{self.package}.counts"))

    @property
    def rates(self) -> RatesReader:
        return cast(RatesReader, import_module(f"{self.package}.rates"))

    @property
    def in_place(self) -> InPlace:
        return cast(InPlace, import_module(f"{self.package}.in_place"))

    def conforms(
        self,
        checks: Checks,
        counts: CountsReader | None = None,
        rates: RatesReader | None = None,
        in_place: InPlace | None = None,
    ) -> None:
        """Call this under TYPE_CHECKING, and mypy checks the modules that are otherwise imported by name."""
