"""A run's record, and the way to its results."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field, fields, replace
from datetime import datetime
from typing import TYPE_CHECKING, Any, Literal, Unpack

from psycopg import sql
from psycopg.rows import dict_row

from qstat_db.analyses.registry import ANALYSES
from qstat_db.database.server import Connection, Server, explained, one
from qstat_db.errors import ParameterError, QstatError
from qstat_db.files.tabular import data_frame
from qstat_db.findings.districts import districts_of
from qstat_db.findings.options import BoundaryOptions, MapOptions
from qstat_db.findings.places import Place, in_words, places_of
from qstat_db.findings.reader import AnyReader, RunReader
from qstat_db.findings.story import AnyStory, Story
from qstat_db.keywords import BoundaryKeywords, MapKeywords
from qstat_db.messages.disclosure import ANALYST, READER, Audience
from qstat_db.options.runs import RunParameters
from qstat_db.options.signatures import documented
from qstat_db.runs.headline import headline_of
from qstat_db.runs.installation import connect_current
from qstat_db.runs.results import LINE_LIST, ORDER, Result
from qstat_db.runs.screen import analysis_of

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


@dataclass(frozen=True, repr=False)
class Run:
    """A row of `qstat.run`, as it was when read."""

    run_id: int
    study: str
    revision: int | None
    analysis: str
    status: str
    parameters: dict[str, Any]
    seed: int
    version: str | None
    submitted_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    stage: str | None
    progress: float | None
    seconds: dict[str, float] | None
    summary: list[str] | None
    warnings: list[str] | None
    error: str | None
    server: Server = field(repr=False, compare=False)
    verdict: str | None = None
    serious_cautions: list[str] = field(default_factory=list)
    erased_at: datetime | None = None
    outcome: str | None = None  # found, not_found or not_tested
    parent_run_id: int | None = None  # of a subgroup of a run with --by
    subgroup: str | None = None

    @property
    def views(self) -> tuple[str, ...]:
        """The views of schema `qstat` in which this kind of run has results."""
        return analysis_of(self.analysis, self.parameters).views

    @property
    def _typed_parameters(self) -> RunParameters:
        typed: RunParameters = ANALYSES[self.analysis].parameters.of_stored_run(self.parameters)
        return typed

    def view_named(self, view: str) -> str:
        line_list = (
            [LINE_LIST] if "cluster" in self.views else []
        )  # it names patients, so it is only given if asked for
        if view not in (known := (*self.views, *line_list, "finding", "caution")):
            raise ParameterError(f"A run of {self.analysis} has no view {view!r}. Use one of {', '.join(known)}.")
        return view

    def require_done(self) -> None:
        if self.status != "done":
            raise QstatError(f"Run {self.run_id} has no results: its status is {self.status}. See `qstat runs`.")

    def rows(self, view: str) -> list[dict[str, Any]]:
        """This run's rows of a result view."""
        return list(self.iter_rows(view))

    def iter_rows(self, view: str) -> Iterator[dict[str, Any]]:
        """The same, a few thousand at a time."""
        view = self.view_named(view)
        query = sql.SQL("select * from {} where run_id = %s").format(sql.Identifier("qstat", view))
        query += sql.SQL(f" order by {ORDER[view]}" if view in ORDER else "")
        with (
            explained(),
            closing(connect_current(self.server)) as connection,
            connection.transaction(),
            connection.cursor("rows", row_factory=dict_row) as cursor,
        ):
            cursor.itersize = 5000
            yield from cursor.execute(query, [self.run_id])

    def frame(self, view: str | None = None) -> Any:
        """A result view, by default the first, as a pandas DataFrame; with places, a GeoDataFrame with its CRS.

        A period becomes the columns `start_date` and `end_date`, as in an export.
        """
        self.require_done()
        with explained(), closing(connect_current(self.server)) as connection, connection.transaction():
            return data_frame(self.result(connection, view or self.views[0]).tabular(geometry=True))

    @documented(BoundaryOptions)
    def places(self, **options: Unpack[BoundaryKeywords]) -> list[Place]:
        """Where and when the significant clusters and the candidates are. A reader's account gets none."""
        self.require_done()
        with explained(), closing(connect_current(self.server)) as connection:
            return self._story(connection, BoundaryOptions.parse(options)).places

    @documented(BoundaryOptions)
    def headline(self, **options: Unpack[BoundaryKeywords]) -> str:
        """The finding in a sentence: where, when, and how many against how many. A reader's account gets no place."""
        return self.told(BoundaryOptions.parse(options))[0]

    def told(self, options: BoundaryOptions) -> tuple[str, list[Place]]:
        """The headline and the places together."""
        self.require_done()
        with explained(), closing(connect_current(self.server)) as connection:
            story = self._story(connection, options)
            return headline_of(analysis_of(self.analysis, self.parameters), self.outcome, story), story.places

    def _story(self, connection: Connection, options: BoundaryOptions) -> AnyStory:
        reader = self.reader(connection, ANALYST)
        if reader.account_sees_places:
            return Story(reader, places_of(reader, districts_of(reader, options), options))
        if options.boundaries is not None:
            raise QstatError("This account may not see places. Leave out --boundaries, or ask an analyst.")
        return Story(replace(reader, audience=READER), [])

    @documented(MapOptions)
    def plot(self, what: Literal["map", "curve"] | None = None, **options: Unpack[MapKeywords]) -> "Figure":
        """A Plotly figure of the run's `"map"`, or of its `"curve"` or other main chart.

        By default it is the map, if the run has one. A map of people shows their homes, and so does a notebook that
        keeps it.
        """
        from qstat_db.maps.figure import figure_of

        self.require_done()
        parsed = MapOptions.parse(options)
        with explained(), closing(connect_current(self.server)) as connection:
            reader = self.reader(connection, ANALYST)
            if not reader.account_sees_places:
                raise QstatError("A plot can show people, which this account may not see. Write a public report.")
            return figure_of(reader, analysis_of(self.analysis, self.parameters).report.content(reader), what, parsed)

    def reader(self, connection: Connection, audience: Audience) -> AnyReader:
        return RunReader.of_finished(connection, self.run_id, self._typed_parameters, audience)

    def result(self, connection: Connection, view: str) -> Result:
        ranges: tuple[str, ...] = ("period", "days")  # the periods of areas may be dates or numbers
        if ANALYSES[self.analysis].unit != "areas":
            ranges = ("period",) if self._typed_parameters.axis == "calendar" else ("days",)
        return Result(connection, self.run_id, self.view_named(view), ranges)

    @property
    def summary_view(self) -> str:
        """The most telling view. It has no centres, since its rows get passed on, and a centre is often a home."""
        return self.views[0].replace("cluster", "cluster_summary")

    def __repr__(self) -> str:
        told = self.verdict or f"Its status is {self.status}."
        doubt = " It has a serious caution." if self.serious_cautions else ""
        return f"<Run {self.run_id}, {self.analysis} on {self.study!r}: {told}{doubt}>"

    def _repr_html_(self) -> str:
        from qstat_db.runs.notebook import as_html

        heading = f"Run {self.run_id}: {self.analysis} on study {self.study!r}"
        if self.status != "done":
            return as_html(heading, f"Its status is {self.status}. {self.error or ''}")
        headline, places = self.told(BoundaryOptions())
        with explained(), closing(connect_current(self.server)) as connection, connection.transaction():
            return as_html(
                heading,
                headline,
                serious=self.serious_cautions,
                lines=[*(self.summary or ()), *in_words(places)],
                notes=[text for text in self.warnings or () if text not in self.serious_cautions],
                result=self.result(connection, self.summary_view),
            )

    def note_use(self, connection: Connection, action: str, detail: str) -> None:
        """Add to the audit trail, unless this is a standby, on which nothing can be written."""
        if not one(connection, "select pg_is_in_recovery()")[0]:
            with connection.transaction():
                connection.execute("set transaction read write")
                connection.execute("insert into qstat.audit_entry values (%s, %s, %s)", [action, self.run_id, detail])

    def as_json(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _COLUMNS}


_COLUMNS = [column.name for column in fields(Run) if column.name != "server"]


def read_runs(server: Server, connection: Connection, condition: str, *values: object) -> list[Run]:
    query = f"select {', '.join(_COLUMNS)} from qstat.run where {condition} order by run_id"
    return [Run(**row._asdict(), server=server) for row in connection.execute(query, values)]


def read_run(server: Server, connection: Connection, run: "Run | int") -> Run:
    run_id = run.run_id if isinstance(run, Run) else run
    for found in read_runs(server, connection, "run_id = %s", run_id):
        return found
    raise QstatError(f"There is no run {run_id}. `qstat runs` lists them.")
