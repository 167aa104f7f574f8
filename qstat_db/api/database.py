"""The verbs of the command line, as methods with the same parameter names."""

from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, Unpack

from psycopg.rows import dict_row
from psycopg.types.json import Jsonb

from qstat_db.analyses.base.suggestion import Suggestion
from qstat_db.analyses.registry import POWER, analysis_named
from qstat_db.api import alchemy
from qstat_db.api.export import export
from qstat_db.api.session import PARAMETERS, File, with_region
from qstat_db.api.surveillance import Surveillance
from qstat_db.database import schema
from qstat_db.database.major_upgrade import upgrade_major_version
from qstat_db.database.server import explained, one
from qstat_db.errors import ParameterError, QstatError
from qstat_db.files.writer import check_folder
from qstat_db.keywords import (
    AttachKeywords,
    LoadKeywords,
    PruneKeywords,
    ReportKeywords,
    RunKeywords,
    SampleKeywords,
    SatscanKeywords,
    SimulateKeywords,
    TabulateKeywords,
)
from qstat_db.options.runs import RunParameters
from qstat_db.options.signatures import documented
from qstat_db.report.options import ReportOptions
from qstat_db.runs.installation import install
from qstat_db.runs.record import Run, read_run, read_runs
from qstat_db.runs.suggestions import suggestions
from qstat_db.satscan.options import SatscanOptions
from qstat_db.simulation.options import SimulationOptions
from qstat_db.studies import erasure, removal
from qstat_db.studies.derived import making
from qstat_db.studies.derived.options import DistrictOptions, SampleOptions, TabulateOptions
from qstat_db.studies.ingest import attach, load
from qstat_db.studies.ingest.sources import Files, Tables
from qstat_db.studies.options import AttachOptions, LoadOptions, PruneOptions
from qstat_db.studies.refreshing import refresh
from qstat_db.studies.revisions import Revision, check_name, latest_revision

if TYPE_CHECKING:
    from sqlalchemy import Engine, Table

    from qstat_db.api.satscan import SatscanRun

_PUBLICATIONS = "select distinct pubname from pg_publication_tables where schemaname = 'qstat_data' order by 1"


class Database(Surveillance):
    """A qstat database. Each method uses a connection of its own, so there is nothing to close.

    Options take the command line's names with `_` for `-`; `--from` is `from_`.
    Methods import what only they need, to keep the others quick to start.
    """

    def url(self) -> str:
        """The address for psql, QGIS or R, without any password. The embedded database is started."""
        if self._server.cluster:
            with self._connected():
                pass
        return self._server.url

    def upgrade(self, *, postgresql: bool = False) -> str:
        """Install or upgrade the schema. Returns what it was before: missing, old or current.

        With `postgresql`, the embedded database first moves to the newest major version that is installed.
        """
        if postgresql:
            if not self._server.cluster:
                raise ParameterError("--postgresql is for the embedded database. Leave out --db and unset QSTAT_DB.")
            upgrade_major_version(self._server.cluster)
        with explained():
            return install(self._server)

    def status(self) -> dict[str, Any]:
        """Where the database is and what state it is in. Starts nothing."""
        cluster = self._server.cluster
        facts = {"url": self._server.url, "embedded": bool(cluster)} | ({"home": str(cluster.home)} if cluster else {})
        if cluster and not cluster.running():
            return facts | {"running": False}
        with explained(), closing(self._server.connect()) as connection:
            versions = one(
                connection,
                "select current_setting('server_version') as postgresql, "
                "(select extversion from pg_extension where extname = 'postgis') as postgis",
            )
            absent = [role for role in schema.ROLES if one(connection, "select to_regrole(%s)", [role])[0] is None]
            found = {"running": True, **versions._asdict(), "schema": schema.state(connection)}
            published = [row[0] for row in connection.execute(_PUBLICATIONS)]
            return {**facts, **found, "missing_roles": absent, "publications": published}

    def stop(self) -> bool:
        """Stop the embedded database, and say whether it was running."""
        if not self._server.cluster:
            raise ParameterError("Only the embedded database can be stopped. Leave out --db and unset QSTAT_DB.")
        return self._server.cluster.stop()

    def uninstall(self) -> None:
        """Remove the schema, with every study and result."""
        from qstat_db.database.upgrade import uninstall

        with explained():
            uninstall(self._server)

    @documented(Files, LoadOptions)
    def load(self, study: str, **options: Unpack[LoadKeywords]) -> Revision:
        """Store files or frames as a study's latest revision; or raise DataError, which lists every fault.

        Wherever a file is asked for, a frame of pandas, GeoPandas, Polars or Arrow will do.
        """
        files, parsed = Files.beside(LoadOptions, options)
        sources = files.by_source()
        with self._connected() as connection:
            return load.load(connection, study, sources, parsed, self._progress)

    @documented(Tables, AttachOptions)
    def attach(self, study: str, **options: Unpack[AttachKeywords]) -> Revision:
        """Make a study of tables or views, named as in SQL. Every run takes a fresh snapshot of them."""
        tables, parsed = Tables.beside(AttachOptions, options)
        sources = tables.by_source()
        with self._connected() as connection:
            return attach.attach(connection, study, sources, parsed, self._progress)

    @documented(SampleOptions)
    def sample(self, register: str, study: str, **options: Unpack[SampleKeywords]) -> Revision:
        """Make a matched case-control study of a register. Every run draws it again if the register has changed."""
        parsed = SampleOptions.parse(options)
        with self._connected() as connection:
            return making.make(connection, register, study, parsed, self._progress)

    @documented(DistrictOptions, TabulateOptions)
    def tabulate(self, register: str, study: str, **options: Unpack[TabulateKeywords]) -> Revision:
        """Make a study of a register's cases and person-years. Every run counts again if the register has changed."""
        districts, parsed = DistrictOptions.beside(TabulateOptions, options)
        with self._connected() as connection:
            return making.make(connection, register, study, parsed, self._progress, districts)

    def check(self, study: str) -> Revision:
        """A study's description and warnings. Attached tables are read and checked afresh."""
        with self._connected() as connection:
            return refresh(connection, study, None, self._progress)

    def suggest(self, study: str) -> list[Suggestion]:
        """The analyses that suit a study's data, each with its question and its options."""
        with self._connected() as connection:
            return list(suggestions(connection, latest_revision(connection, study)))

    def delete(self, study: str) -> None:
        """Delete a study with its revisions, neighbours, runs and results. Attached tables are not touched."""
        with self._connected() as connection:
            removal.delete_study(connection, study)

    def grant(self, study: str, role: str, *, owner: bool = False) -> None:
        """Let a role see a private study, or with `owner` hand it over. The role `public` opens it to all."""
        self.sql("select qstat.grant_study(%s, %s, %s)", [study, role, owner])

    def revoke(self, study: str, role: str) -> None:
        """Take back a grant. The role `public` makes the study private."""
        self.sql("select qstat.revoke_study(%s, %s)", [study, role])

    def forget(self, *ids: str, study: str | None = None) -> erasure.Erasure:
        """Erase people from every revision, neighbour set and result of one study, or of all that are yours."""
        with self._connected() as connection:
            return erasure.forget(connection, ids, study)

    @documented(PruneOptions)
    def prune(self, **options: Unpack[PruneKeywords]) -> dict[str, int]:
        """Free old neighbours, revisions that no run names and, with `runs=True`, old runs. Returns the counts."""
        parsed = PruneOptions.parse(options)
        with self._connected() as connection:
            return removal.prune(connection, parsed)

    def studies(self) -> list[dict[str, Any]]:
        """The rows of `qstat.study`."""
        return self.sql("select * from qstat.study order by study")

    @documented(RunParameters, **PARAMETERS)
    def run(self, analysis: str, /, study: str, *, detach: bool = False, **parameters: Unpack[RunKeywords]) -> Run:
        """Analyse a study's latest data; or with `detach`, leave that to a worker and return at once.

        `analysis` is a name as for `qstat run`, such as "q" or "count-scan".
        """
        chosen = analysis_named(analysis)
        if chosen is POWER and not parameters.get("analysis") and self._holds_only_counts(study):
            parameters["analysis"] = "count-scan"
        parsed = chosen.parameters.parse(parameters)
        with self._connected() as connection:
            parsed = with_region(connection, parsed)
            if detach:
                values = [analysis, study, Jsonb(parsed.as_json())]
                (run_id,) = one(connection, "select qstat.submit(%s, %s, %s)", values)
            else:
                from qstat_db.runs.pipeline import run_here

                run_id = run_here(self._server, connection, chosen, study, parsed, self._progress)
            return read_run(self._server, connection, run_id)

    @documented(SatscanOptions)
    def satscan(self, file: File, **options: Unpack[SatscanKeywords]) -> "SatscanRun":
        """Carry out a SaTScan parameter file. Returns its `run`, `commands`, `notes` and `files`."""
        from qstat_db.api.satscan import run_prm, with_files

        done, asked = run_prm(self, Path(file), SatscanOptions.parse(options))
        with self._connected() as connection:
            return with_files(connection, done, asked)

    def _holds_only_counts(self, study: str) -> bool:
        with self._connected() as connection:
            return not {"histories", "events"} & set(latest_revision(connection, study).study_kind.gives)

    def cancel(self, run: Run | int) -> bool:
        """Stop a queued or running run. False if it had ended already."""
        # An upgrade waits for the running commands, so this one must not wait for an upgrade.
        with explained(), closing(self._server.connect()) as connection:
            if schema.state(connection) == "missing":
                raise schema.refuse("missing")
            run_id = run.run_id if isinstance(run, Run) else run
            return bool(one(connection, "select qstat.cancel(%s::int)", [run_id])[0])

    @documented(POWER.parameters)
    def power(self, study: str, *, detach: bool = False, **parameters: Unpack[RunKeywords]) -> Run:
        """Measure an analysis's false-alarm rate and power on the study's own places and times."""
        return self.run("power", study, detach=detach, **parameters)

    def export(self, run: Run | int, *, output: File, view: str | None = None) -> list[Path]:
        """Write a run's results to a folder, a .gpkg or an .xlsx; or one view to a .csv, .geojson or .parquet.

        Returns the files.
        """
        with self._connected() as connection:
            return export(connection, read_run(self._server, connection, run), output, view)

    @documented(ReportOptions)
    def report(self, run: Run | int | Iterable[Run | int], *, output: File, **options: Unpack[ReportKeywords]) -> Path:
        """Write a run, or a list of runs, as the HTML page `output`. Their numbers will do. Returns the file."""
        from qstat_db.report.page import write_report

        parsed = ReportOptions.parse(options)
        given = run if isinstance(run, Iterable) and not isinstance(run, str) else [run]
        with self._connected() as connection:
            write_report(connection, [read_run(self._server, connection, own) for own in given], Path(output), parsed)
        return Path(output)

    def runs(self, study: str | None = None) -> list[Run]:
        """The runs of all studies or of one, oldest first."""
        with self._connected() as connection:
            if study is None:
                return read_runs(self._server, connection, "true")
            if not connection.execute("select from qstat.study where study = %s", [study]).rowcount:
                latest_revision(connection, study)
            return read_runs(self._server, connection, "study = %s", study)

    def show(self, run: Run | int) -> Run:
        """A run as it stands now."""
        with self._connected() as connection:
            return read_run(self._server, connection, run)

    def sql_text(self, query: str) -> tuple[list[str], list[list[str | None]]]:
        """A query's column names, and its rows as PostgreSQL writes them."""
        with self._querying() as connection:
            cursor = connection.cursor(row_factory=dict_row).execute(query)
            while cursor.nextset():
                pass
            names = [column.name for column in cursor.description or []]
            result = cursor.pgresult
            assert result is not None
            rows = ([result.get_value(row, n) for n in range(len(names))] for row in range(result.ntuples))
            return names, [[None if value is None else value.decode() for value in row] for row in rows]

    def engine(self) -> "Engine":
        """A SQLAlchemy engine for this database. The embedded one is started."""
        return alchemy.engine_for(self._server)

    def tables(self) -> "dict[str, Table]":
        """The views of schema `qstat` that you may read, by name, as SQLAlchemy tables with GeoAlchemy2's types."""
        readable = "select distinct view from qstat.field where has_table_privilege('qstat.' || view, 'select')"
        return alchemy.reflect(self._server, [row["view"] for row in self.sql(readable)])

    @documented(SimulationOptions)
    def simulate(
        self, study: str | None = None, *, output: File | None = None, **options: Unpack[SimulateKeywords]
    ) -> Revision | None:
        """Make a synthetic study: loaded under the name `study`, written to the folder `output`, or both."""
        from qstat_db.simulation.study import simulate, write_files

        if study is None and output is None:
            raise ParameterError("Name a study to load, or a folder with --output, or both.")
        parsed = SimulationOptions.parse(options)
        if output is not None:
            check_folder(output, "Name a folder")
        if study is not None:
            check_name(study)
            self._refuse_to_replace_real_data(study)
        with TemporaryDirectory() as scratch:
            paths = write_files(simulate(parsed), Path(output or scratch))
            if study is None:
                return None
            paths.pop("planted", None)  # the answer, which is no part of the study
            files = Files.parse(paths).by_source()
            loading = LoadOptions(srid=4326) if parsed.degrees else LoadOptions(unit=("coordinates=m",))
            with self._connected() as connection:
                return load.load(connection, study, files, loading, self._progress, simulated=True)

    def _refuse_to_replace_real_data(self, study: str) -> None:
        if self.sql("select study from qstat.study where study = %s and not simulated", [study]):
            raise QstatError(f"Study {study!r} holds data that were not simulated. Choose another name.")
