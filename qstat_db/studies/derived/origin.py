"""Opening a register on behalf of a study's maker. Nothing is read that they, or its attacher, could not read."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from psycopg import sql

from qstat_db.database.server import Connection
from qstat_db.errors import DataError, QstatError
from qstat_db.studies.ingest import attach
from qstat_db.studies.ingest.normalise import normalise
from qstat_db.studies.ingest.privileges import as_attacher
from qstat_db.studies.ingest.relations import Relation, find, readable_columns, relation_named
from qstat_db.studies.ingest.set_aside import SetAside
from qstat_db.studies.ingest.snapshot import respell_staged_dates, stage_rows
from qstat_db.studies.ingest.stage import Stage
from qstat_db.studies.ingest.steadiness import require_unchanged
from qstat_db.studies.ingest.unchanged import fingerprint
from qstat_db.studies.kinds.register import KIND, sources
from qstat_db.studies.kinds.register.sources import Source
from qstat_db.studies.kinds.register.summary import RegisterSummary
from qstat_db.studies.options import AttachOptions
from qstat_db.studies.revisions import Revision, revision_by_id

if TYPE_CHECKING:
    from qstat_db.studies.kinds.register.population import Population

Columns = Mapping[str, Collection[str]]  # further columns, by source

_REGISTER = """
select revision_id, encode(digest, 'hex') as digest, attachment, attached_by, private, simulated, barred
from qstat_data.visible_study join qstat_data.latest using (study_id)
where study_id = %s and kind = 'register' and qstat_data.sees_study(%s, private, owner || grantees)
"""
_STORED_FOCI = """
insert into pg_temp.staged_foci (line, id, start_date, end_date, x, y, emission)
select place_no, focus_id, lower(period), upper(period), st_x(geom), st_y(geom), emission
from qstat_data.visible_focus_site join qstat_data.visible_focus using (revision_id, focus_no) where revision_id = %s
"""


@dataclass(frozen=True)
class Origin:
    """A register as it stands. `row` is of `_REGISTER`."""

    revision: Revision
    row: Any
    maker: str

    @classmethod
    def of(cls, connection: Connection, study_id: int, maker: str) -> "Origin | None":
        """None if that is no register, or none that both the caller and the maker may see."""
        row = connection.execute(_REGISTER, [study_id, maker]).fetchone()
        return row and cls(revision_by_id(connection, row.revision_id), row, maker)

    @property
    def relations(self) -> dict[str, str]:
        """By source. A loaded register has none."""
        return dict(self.row.attachment["relations"]) if self.row.attachment else {}

    def identifiers(self, connection: Connection) -> list[sql.Identifier]:
        return attach.identifiers(connection, self.relations)

    def open(self, stage: Stage) -> "OpenRegister":
        """In the transaction of the stage on which the study is to be made."""
        revision = self.revision
        stage.use_srid(revision.srid)
        stage.metres = stage.metres or revision.metres_per_unit
        kept = (
            self.row.attachment["options"] if self.row.attachment else RegisterSummary.of(revision.description).options
        )
        options = AttachOptions.parse(kept)
        inner = replace(stage, kind=KIND, options=options, provenance={}, problems=[], in_place=set())
        if not self.row.attachment:
            by_source = {own["source"]: own for own in revision.columns}
            tables = [sources.stored(own, by_source[own.source], revision.revision_id) for own in KIND.needed]
            return OpenRegister(self, inner, options, tables, 1, [])
        from qstat_db.studies.kinds.register.in_place import tables_of

        attach.use_time_zone(stage.connection, self.row.attachment["time_zone"])
        with self.rights(stage.connection):
            relations = [self._relation(inner, own.source) for own in KIND.layouts if own.source in self.relations]
        if inner.problems:
            raise DataError(inner.problems)
        return OpenRegister(self, inner, options, *tables_of(inner, relations[:3], options), relations)

    @contextmanager
    def rights(self, connection: Connection) -> Iterator[None]:
        with as_attacher(connection, self.maker, self.relations, staged=["foci"]):
            if not self.row.attachment:
                yield
                return
            with as_attacher(connection, self.row.attached_by, self.relations, staged=[]):
                yield
        require_unchanged(connection)

    def _relation(self, stage: Stage, source: str) -> Relation:
        name = self.relations[source]
        relation = find(stage, source, name, self.row.attached_by, self.row.attachment["columns"])
        ours = readable_columns(stage.connection, relation_named(stage.connection, name).oid, self.maker)
        if not set(relation.columns.values()) <= set(ours):
            raise QstatError(
                f"{self.maker} may not read the register's table {name}: permission denied. Ask for access, or ask "
                f"{self.row.attached_by} to make the study."
            )
        return replace(relation, types={column: kind for column, kind in relation.types.items() if column in ours})


@dataclass(frozen=True)
class OpenRegister:
    """`stage` is of the kind register, and shares its cautions with the study's own."""

    origin: Origin
    stage: Stage
    options: AttachOptions
    tables: list[Source]  # people, residences and diagnoses
    scale: float
    relations: list[Relation]

    def fingerprint(self, columns: Columns, facts: dict[str, Any]) -> str:
        """Changes when the rows do that would be read, or these facts."""
        row = self.origin.row
        facts = facts | {"register": row.attachment or row.digest, "barred": row.barred}
        relations = [
            replace(own, covariates=[name for name in columns.get(own.source, ()) if name in own.unused])
            for own in self.relations
        ]
        with self.origin.rights(self.stage.connection):
            return fingerprint(self.stage.connection, relations, facts)

    def read(self, columns: Columns, barred: list[int], set_aside: SetAside | None) -> "Population":
        """It also stages the register's foci."""
        from qstat_db.studies.kinds.register.checks import read_population

        stage = self.stage
        barred = [*barred, *self.origin.row.barred]
        with self.origin.rights(stage.connection):
            population = read_population(stage, self.tables, columns, self.options, self.scale, barred, set_aside)
            for foci in self.relations[3:]:
                stage_rows(stage, foci, stage.srid, self.options)
        for foci in self.relations[3:]:
            respell_staged_dates(stage, foci, self.options, is_refresh=True)
            normalise(stage)
        if not self.relations:
            stage.connection.execute(_STORED_FOCI, [self.origin.revision.revision_id])
        return population
