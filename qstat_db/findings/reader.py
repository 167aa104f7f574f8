"""What may be read of one run, by one audience."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Generic, Literal

from psycopg import sql
from psycopg.rows import dict_row

from qstat_db.database.neighbours import Scope
from qstat_db.database.server import Connection, one
from qstat_db.days import day_number
from qstat_db.findings.finding import Finding, Findings, Given, P, is_small_study
from qstat_db.findings.parts import HIDDEN, Row
from qstat_db.messages.cautions import Caution
from qstat_db.messages.disclosure import Audience
from qstat_db.options.runs import RunParameters
from qstat_db.studies.revisions import Revision, revision_by_id

ROWS_SHOWN = 25

# An analysis's unit: cases and controls, cases' whole histories, cases on their day of diagnosis, or areas.
Unit = Literal["everyone", "cases", "events", "areas"]


@dataclass(frozen=True)
class RunReader(Generic[P]):
    """For a public audience, the connection must have `qstat.as_reader` on."""

    connection: Connection
    run_id: int
    parameters: P
    unit: Unit | None
    audience: Audience

    @staticmethod
    def of_finished(connection: Connection, run_id: int, parameters: Given, audience: Audience) -> "RunReader[Given]":
        counted = "select min(detail) from qstat.finding where run_id = %s and kind = 'population'"
        return RunReader(connection, run_id, parameters, one(connection, counted, [run_id])[0], audience)

    @cached_property
    def account_sees_places(self) -> bool:
        return bool(one(self.connection, "select has_schema_privilege('qstat_data', 'usage')")[0])

    @property
    def public(self) -> bool:
        return self.audience.is_public

    @property
    def alpha(self) -> float:
        return self.parameters.alpha

    @property
    def axis(self) -> str:
        return self.parameters.axis

    @cached_property
    def revision(self) -> Revision:
        """For analysts' accounts only, as is `scope`."""
        query = "select revision_id from qstat_data.visible_run where run_id = %s"
        return revision_by_id(self.connection, one(self.connection, query, [self.run_id])[0])

    @property
    def length_unit(self) -> str:
        """What follows a distance, if this account can tell."""
        return self.revision.length_unit if self.account_sees_places else ""

    @property
    def metres_per_unit(self) -> float | None:
        """Of a distance that an option gives, if this account can tell."""
        if not self.account_sees_places:
            return None
        return 1 if self.revision.geographic else self.revision.metres_per_unit

    @property
    def scope(self) -> Scope:
        parameters = self.parameters
        axis = "event" if self.unit == "events" else self.axis
        cases_only = self.unit != "everyone"
        return Scope(
            self.revision.revision_id,
            axis,
            cases_only,
            parameters.from_,
            parameters.to,
            parameters.recent_days,
            parameters.ends_at_diagnosis,
        )

    @cached_property
    def findings(self) -> Findings[P]:
        return Findings.shown_to(self.audience, self.stored, self.parameters)

    @property
    def cautions(self) -> list[Caution]:
        return [Caution(row["code"], row["weight"], row["fields"]) for row in self._read("caution", "*", "caution_no")]

    def rows(self, view: str, order: str, most: int | None = None, **equal: object) -> list[Row]:
        """A view's rows. The public gets only readers' views, and no figure of a row that has a small count."""
        if not self.public:
            return self._read(view, "*", order, most, **equal)
        declared = self.connection.execute("select * from qstat.field where view = %s and for_readers", [view])
        kinds = {field.name: field.kind for field in declared}
        hidden = {name: HIDDEN for name, kind in kinds.items() if kind in ("count", "statistic")}
        hides_all = is_small_study(self.stored, self.audience)
        return [
            row | {name: HIDDEN for name in hidden if row[name] is not None}
            if hides_all or self.audience.is_small(*(row[name] for name in kinds if kinds[name] == "count"))
            else row
            for row in (self._read(view, "*", order, most, **equal) if kinds else [])
        ]

    def totals(self, view: str, aggregates: str, **equal: object) -> Row:
        """For deriving findings, without fetching every row. `{alpha}` stands for the run's."""
        return self._read(view, aggregates.format(alpha=self.alpha), "1", **equal)[0]

    def passing_time(self, view: str, **equal: object) -> list[Row]:
        """The unbroken stretches of time in which a view's rows are significant."""
        stretches = "unnest(range_agg(period)) as period, unnest(range_agg(days)) as days"
        return self._read(view, stretches, "1, 2", None, f"p_adjusted <= {self.alpha}", **equal)

    def ranked(self, view: str, excess: str, name: str) -> list[Row]:
        """The strongest rows. In public their names give way to their ranks."""
        rows = self.rows(view, f"p_adjusted, p_value, {excess} desc, {name}, k", ROWS_SHOWN)
        names = list(dict.fromkeys(row[name] for row in rows))
        return [row | {name: f"no. {names.index(row[name]) + 1}"} for row in rows] if self.public else rows

    def significant_subjects(self, view: str) -> list[str]:
        found = self.totals(view, "array_agg(subject_id) filter (where p_adjusted <= {alpha}) as ids")
        return list(found["ids"] or ())

    def days(self, row: Row) -> dict[str, Any]:
        """A row's period, as the fields of a finding. Only periods of areas get an axis."""
        if not row["period"] and not row["days"]:
            return {}
        axis = None if self.unit != "areas" else "calendar" if row["period"] else "period"
        first, end = days_of(row)
        return {"first_day": first, "end_day": end, "axis": axis}

    @cached_property
    def stored(self) -> list[Finding]:
        """The findings before any small count is hidden."""
        names = {field.name for field in fields(Finding)}
        stored = []
        for row in self._read("finding", "*", "finding_no"):
            first, end = days_of(row) if row["period"] or row["days"] else (None, None)
            stored.append(Finding(**{name: row[name] for name in names & set(row)}, first_day=first, end_day=end))
        return stored

    def _read(
        self, view: str, selected: str, order: str, most: int | None = None, only: str = "true", /, **equal: object
    ) -> list[Row]:
        wanted = {"run_id": self.run_id, **equal}
        query = sql.SQL("select {} from {} where ({}) = ({}) and {} order by {} limit {}").format(
            sql.SQL(selected),
            sql.Identifier("qstat", view),
            sql.SQL(", ").join(map(sql.Identifier, wanted)),
            sql.SQL(", ").join(map(sql.Literal, wanted.values())),
            sql.SQL(only),
            sql.SQL(order),
            most,
        )
        return self.connection.cursor(row_factory=dict_row).execute(query).fetchall()


def days_of(row: Row) -> tuple[int, int]:
    """The first and the end day of a result, as numbers on its axis."""
    if period := row["period"]:
        return day_number(period.lower), day_number(period.upper)
    return row["days"].lower, row["days"].upper


AnyReader = RunReader[RunParameters]
