"""The path that all data take: staged as text, checked in SQL, and stored if anything changed."""

import hashlib
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

from psycopg import sql
from psycopg.types.json import Jsonb

from qstat_db.database import locks
from qstat_db.database.schema import update_statistics
from qstat_db.database.server import Connection, one
from qstat_db.errors import DataError, ParameterError, Problem
from qstat_db.files.columns.fields import Layout
from qstat_db.files.columns.inference import MAYBE_CASE_COLUMN
from qstat_db.files.grid import too_many_rows
from qstat_db.messages.cautions import Caution
from qstat_db.messages.prose import count
from qstat_db.runtime.progress import Progress, silent
from qstat_db.studies.cautions import AT_ORIGIN, must_be_told, of_the_repairs
from qstat_db.studies.ingest.plausibility import STAND_IN, plausibility_cautions
from qstat_db.studies.ingest.provenance import Provenance
from qstat_db.studies.ingest.steadiness import hold_definitions, lock_first
from qstat_db.studies.kinds.base import StudyKind
from qstat_db.studies.options import StudyOptions
from qstat_db.studies.revisions import Revision, check_name, latest_revision

_SHOWN_OF_A_KIND = 20

# An ID in a row that was reported as broken is not reported again as unmatched.
_FORGIVE = """
delete from pg_temp.problem where id = any(%s) and fault ~ '^(has no address|is not among)'
"""

_WRITTEN = """
select relname from pg_stat_xact_user_tables
where schemaname = 'qstat_data' and (n_tup_ins > 0 or not current_setting('track_counts')::boolean)
"""
_REPAIRS = """
select kind, source, sum(rows)::bigint as rows from pg_temp.repair where rows > 0 group by 1, 2 order by 1, 2
"""
_PROBLEMS = """
with numbered as (
    select *, count(*) over alike as alike, row_number() over (alike order by line) as nth
    from pg_temp.problem, qstat_data.shared_remedy(source, field, given, fault) as remedy
    window alike as (partition by source, field, coalesce(remedy, split_part(fault, '|', 2)))
),
told as (select *, count(*) over () as total from numbered where remedy is null or nth = 1)
select * from told where nth <= %s order by line, field
"""
_RESPELL = "update {{}} set {field} = new from unnest(%s::text[], %s::text[]) as spelled (old, new) where {key} = old"


@dataclass(frozen=True)
class Supplement:
    """What a revision gets from arrays, beside its staged rows. `store` is given the revision's ID."""

    description: dict[str, Any]
    digest: str
    store: Callable[[int], None] | None = None
    is_derived: bool = False  # its staged rows are of our own making, so their columns are not worth telling


@dataclass
class Stage:
    """What has been staged on a connection, and what has gone wrong so far."""

    connection: Connection
    study: str
    kind: StudyKind
    options: StudyOptions
    provenance: dict[str, Provenance] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)
    broken_ids: set[str] = field(default_factory=set)
    cautions: list[Caution] = field(default_factory=list)
    srid: int = 0
    geographic: bool = False
    metres: float | None = None  # in one unit of distance
    has_units: set[str] = field(default_factory=set)  # fields whose unit was given
    remarks: list[Problem] = field(default_factory=list)  # no faults alone, but whoever mends the rest should know
    is_refresh: bool = False  # of tables that were attached before
    stored: bool = False
    in_place: set[str] = field(default_factory=set)  # the sources that were read without being staged
    supplement: Supplement | None = None
    progress: Progress = silent
    # Called with the rows that --unknown drop is about to leave out.
    before_dropping: Callable[["Stage", Layout, list[int]], None] | None = None

    def claim(self, attachment: dict[str, Any] | None = None, *, simulated: bool = False) -> None:
        """Make the study, or make sure that it is the caller's to change."""
        values = [self.study, attachment and Jsonb(attachment), simulated, self.options.private]
        self.connection.execute("select qstat_data.claim_study(%s, %s, %s, %s)", values)

    def check(self, *, every_source: bool = True) -> None:
        """Raise one DataError for everything that is wrong. Without `every_source`, some could not be staged."""
        self.find_faults(every_source=every_source)
        found = self.connection.execute(_PROBLEMS, [_SHOWN_OF_A_KIND]).fetchall()
        if total := len(self.problems) + (found[0].total if found else 0):
            problems = self.problems[: 5 * _SHOWN_OF_A_KIND] + [self._told_once(row) for row in found]
            problems += self.remarks
            total += len(self.remarks)
            labels = [origin.label for origin in self.provenance.values()] + [problem.source for problem in problems]
            problems.sort(key=lambda problem: (labels.index(problem.source), problem.row or 0))
            raise DataError(problems, total, [caution.message() for caution in (*self.cautions, *self._plausibility())])

    def find_faults(self, *, every_source: bool = True) -> None:
        """Type the staged rows, and list what is wrong with them in the table `problem`."""
        self.kind.checks.find_faults(self, every_source=every_source)
        self.connection.execute(_FORGIVE, [list(self.broken_ids)])

    def call(self, function: str, *arguments: object) -> Any:
        """The value of one of the kind's SQL functions."""
        return one(self.connection, f"select {function}({', '.join(['%s'] * len(arguments))})", arguments)[0]

    @property
    def layouts(self) -> list[Layout]:
        """Of the sources that have been staged."""
        return [self.kind.layout(source) for source in self.provenance if source not in self.in_place]

    def has_counts(self, source: str) -> bool:
        """Whether the source has a column of counts. Without one, each row is one case."""
        return self.kind.layout(source).counted in self.provenance[source].headings

    def in_terms_of(self, source: str, statement: str) -> sql.Composed:
        """A statement with a source's staging table and columns in place of {staged}, {place}, {date} and {count}."""
        layout = self.kind.layout(source)
        names = {"place": layout.key, "count": layout.counted or "", "date": layout.cases_dated_by or "date"}
        parts = {name: sql.Identifier(column) for name, column in names.items()}
        return sql.SQL(statement).format(**parts, staged=sql.Identifier("pg_temp", f"staged_{source}"))

    def store(self) -> Revision:
        """Store the checked rows as a new revision, unless they equal the latest."""
        connection = self.connection
        kind = self.kind.name
        more = self.supplement or Supplement({}, "")
        content = self.call(self.kind.sql.digest)
        digest = hashlib.sha256(f"{kind} {self.srid} {content}{more.digest}".encode()).digest()
        last = connection.execute("select digest from qstat_data.latest where study = %s", [self.study]).fetchone()
        description = self.call(self.kind.sql.describe) | more.description
        cautions = self._all_cautions(description)
        columns = [origin.as_json(source) for source, origin in self.provenance.items() if not more.is_derived]
        if last and last.digest == digest:
            latest = latest_revision(connection, self.study)
            if latest.metres_per_unit == self.metres and must_be_told(latest.cautions) == must_be_told(cautions):
                return replace(latest.with_cautions(cautions), columns=columns, description=description)
        facts = {"kind": kind, "digest": f"\\x{digest.hex()}", "srid": self.srid, "geographic": self.geographic}
        facts |= {"description": description, "columns": columns, "metres_per_unit": self.metres}
        facts["cautions"] = [vars(caution) for caution in cautions]
        facts["warnings"] = [caution.message() for caution in cautions]
        (revision_id,) = one(connection, "select qstat_data.begin_revision(%s, %s)", [self.study, Jsonb(facts)])
        self.call(self.kind.sql.store, revision_id, self.srid)
        if more.store:
            more.store(revision_id)
        connection.execute("select qstat_data.end_revision(%s)", [self.study])
        self.stored = True
        return replace(latest_revision(connection, self.study), is_new=True)

    def _all_cautions(self, description: dict[str, Any]) -> list[Caution]:
        summary = self.kind.summary.of(description)
        self.call(self.kind.sql.checked_values)
        self.call("qstat_data.check_plausibility", self.geographic, self.metres, date.today())
        repairs = self.connection.execute(_REPAIRS).fetchall()
        labels = {source: origin.label for source, origin in self.provenance.items()}
        inclusive_end = self.options.inclusive_end
        named = {name.casefold() for name in (*self.options.group, *self.options.line_list)}
        cautions = [
            *(
                own
                for own in self.cautions
                if own.code != MAYBE_CASE_COLUMN.code or own.fields["column"].casefold() not in named
            ),
            *self._plausibility(),
            *of_the_repairs(repairs, labels, self.options.partial_dates, inclusive_end=inclusive_end),
            *summary.cautions_of_reading(inclusive_end=inclusive_end),
        ]
        told_better = AT_ORIGIN.code if STAND_IN.code in [caution.code for caution in cautions] else None
        general = summary.cautions(self.srid, geographic=self.geographic)
        return [*cautions, *(caution for caution in general if caution.code != told_better)]

    def _plausibility(self) -> list[Caution]:
        return list(plausibility_cautions(self.connection, self.provenance, self.options, self.metres, self.has_units))

    def check_size(self, source: str, rows: int, label: str) -> None:
        if rows > (most := self.kind.layout(source).most_rows):
            raise DataError([Problem(label, str(too_many_rows(most)))])

    def use_srid(self, srid: int) -> None:
        query = (
            "select proj4text like '%%+proj=longlat%%' or srtext like 'GEOG%%', qstat_data.metres_in(srid) "
            "from spatial_ref_sys where srid = %s"
        )
        found = self.connection.execute(query, [srid]).fetchone() if srid else (False, None)
        if found is None:
            raise ParameterError(f"PostGIS does not know SRID {srid}. Give an EPSG code such as 4326 or 25832.")
        self.srid = srid
        self.geographic = bool(found[0])
        self.metres = found[1]

    def respell(self, source: str, field: str, spelled: Mapping[str, str | None], key: str = "") -> None:
        """Replace a staged field's values. They are known by the SQL expression `key`; by default, by themselves."""
        if spelled:
            statement = staged(_RESPELL.format(field=field, key=key or field), source)
            self.connection.execute(statement, [list(spelled), list(spelled.values())])

    def drop_covariates(self, source: str, names: Collection[str]) -> None:
        origin = self.provenance[source]
        if gone := [name for name in origin.covariates if name in names]:
            self.connection.execute(staged("update {} set covariates = covariates - %s::text[]", source), [gone])
            origin.covariates = [name for name in origin.covariates if name not in gone]
            origin.unused += [name for name in gone if name not in origin.line_list]

    def _told_once(self, row: Any) -> Problem:
        if row.remedy is None:
            return self.problem(row)
        others = f"The same holds for {count(row.alike - 1, 'further row')}. " if row.alike > 1 else ""
        return self.problem(row._replace(fault=f"{row.fault.rpartition('|')[0]}|{others}{row.remedy}"))

    def problem(self, row: Any) -> Problem:
        origin = self.provenance[row.source]
        numbered = origin.header_row is not None
        fault, _, remedy = row.fault.rpartition("|")
        before, _, rest = fault.partition("{")  # braces hold what applies to numbered rows only
        fault = before + rest.removesuffix("}") if numbered else before
        given = "" if row.given is None else f"{row.given[:60]!r} "
        column = origin.headings.get(row.field, row.field)
        return Problem(origin.label, f"{given}{fault}. {remedy}", row.line if numbered else None, column, row.id)


@contextmanager
def staging(
    connection: Connection, study: str, kind: StudyKind, options: StudyOptions, relations: Sequence[sql.Identifier] = ()
) -> Iterator[Stage]:
    """One transaction with one snapshot, so that several `relations` are read as they stood at one moment."""
    check_name(study)
    stage = Stage(connection, study, kind, options)
    with locks.holding(connection, locks.Lock.REVISION, study), connection.transaction():
        connection.execute("set transaction isolation level repeatable read")
        lock_first(connection, relations)
        if relations:
            hold_definitions(connection, relations)
        connection.execute("select qstat_data.open_stage()")
        stage.call(kind.sql.stage)
        yield stage
        written = [row[0] for row in connection.execute(_WRITTEN)] if stage.stored else []
    if written:
        update_statistics(connection, written)


def staged(statement: str, source: str) -> sql.Composed:
    """A statement with the source's staging table in place of {}."""
    return sql.SQL(statement).format(sql.Identifier("pg_temp", f"staged_{source}"))
