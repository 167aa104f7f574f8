"""The one path of every run: record it, read, compute, and write all results in one transaction."""

import secrets
import time
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import chain, islice

import psycopg
from psycopg.types.json import Jsonb

from qstat_db.analyses.base.analysis import AnyAnalysis
from qstat_db.analyses.base.job import Context, Job
from qstat_db.database import locks
from qstat_db.database.arrays import write_columns
from qstat_db.database.schema import update_statistics
from qstat_db.database.server import Connection, Server, explained, one
from qstat_db.errors import Cancelled, QstatError
from qstat_db.options.runs import RunParameters
from qstat_db.runs.conclusion import conclude
from qstat_db.runs.screen import analysis_of
from qstat_db.runtime.cache import Cache
from qstat_db.runtime.progress import Progress
from qstat_db.runtime.threads import default_jobs
from qstat_db.statistics.kernel import start_warming_up
from qstat_db.statistics.permutations import Tally
from qstat_db.studies.counts.table import CountsRequest
from qstat_db.studies.refreshing import refresh
from qstat_db.studies.revisions import Revision, latest_revision
from qstat_db.version import VERSION

_SECONDS_BETWEEN_REPORTS = 0.5
_THRESHOLD = """
select threshold, recurrence_for = 'all' as shares_threshold
from qstat_data.visible_run join qstat_data.visible_schedule using (schedule_id) where run_id = %s
"""
_FAILED = """
update qstat_data.visible_run set finished_at = now(),
    status = case when %(interrupted)s and schedule_id is null then 'cancelled' else 'failed' end,
    error = case when not %(interrupted)s or schedule_id is not null then %(reason)s end
where run_id = %(run_id)s and status in ('queued', 'running')
"""


@dataclass
class Tracker:
    """Times a run's stages, shows its progress in `qstat.run`, and notices when it is cancelled."""

    connection: Connection
    run_id: int
    show: Progress
    publishes: bool = True  # false for one part of a run, whose progress is not the whole's
    cache: Cache = field(default_factory=Cache)  # of what has been read of the revision, perhaps before the run
    seconds: dict[str, float] = field(default_factory=dict)
    stage: str = "reading"
    clock: float = field(default_factory=time.monotonic)
    reported: float = 0.0

    def __call__(self, stage: str, done: int, total: int) -> None:
        now = time.monotonic()
        self.seconds[self.stage] = self.seconds.get(self.stage, 0.0) + now - self.clock
        due = stage != self.stage or now - self.reported > _SECONDS_BETWEEN_REPORTS
        self.stage = stage
        self.clock = now
        self.show(stage, done, total)
        if due:
            self.reported = now
            if self.publishes:
                self.update("stage = %s, progress = %s", stage, done / total)
            else:
                self.update("status = status")

    def update(self, assignments: str, *values: object) -> None:
        query = f"update qstat_data.visible_run set {assignments} where run_id = %s and status = 'running'"
        if not self.connection.execute(query, [*values, self.run_id]).rowcount:
            raise Cancelled(f"Run {self.run_id} was cancelled.")


def run_here(
    server: Server, connection: Connection, analysis: AnyAnalysis, study: str, parameters: RunParameters, show: Progress
) -> int:
    """Carry out a run in this process, and return its ID."""
    study_id = latest_revision(connection, study).study_id
    locks.take(connection, locks.Lock.STUDY, study_id, shared=True)
    parameters = replace(parameters, seed=secrets.randbits(31) if parameters.seed is None else parameters.seed)
    parameters = parameters.on(date.today())
    run_id = record(connection, analysis, study_id, parameters)
    carry_out(
        server, Tracker(connection, run_id, show), analysis, lambda: refresh(connection, study, None, show), parameters
    )
    return run_id


def record(connection: Connection, analysis: AnyAnalysis, study_id: int, parameters: RunParameters) -> int:
    """A new run, which shows as running for as long as this connection lives."""
    with connection.transaction():  # the lock must be there before anyone sees the row
        run_id: int = one(
            connection,
            "insert into qstat_data.visible_run (study_id, analysis, status, parameters, seed, version, started_at) "
            "values (%s, %s, 'running', %s, %s, %s, now()) returning run_id",
            [study_id, analysis.name, Jsonb(parameters.as_json()), parameters.seed, VERSION],
        ).run_id
        locks.take(connection, locks.Lock.RUN, run_id)
    return run_id


def carry_out(
    server: Server, tracker: Tracker, analysis: AnyAnalysis, read: Callable[[], Revision], parameters: RunParameters
) -> None:
    try:
        with explained():
            tracker("reading", 0, 1)
            revision = read()
            tracker.update("revision_id = %s", revision.revision_id)
            context, job = prepare(server, tracker, analysis, revision, parameters)
            finish(context, job, job.tally(context, range(job.blocks)), tracker)
    except BaseException as error:
        record_failure(server, tracker.run_id, error)
        raise


def prepare(
    server: Server, tracker: Tracker, analysis: AnyAnalysis, revision: Revision, parameters: RunParameters
) -> tuple[Context, Job]:
    analysis.check_kind(revision.study, revision.kind)
    assert parameters.seed is not None
    context = Context(server, tracker.connection, revision, parameters.seed, parameters.jobs or default_jobs(), tracker)
    context = replace(context, cautions=list(revision.cautions), run_id=tracker.run_id, cache=tracker.cache)
    module = analysis_of(analysis.name, parameters.as_json()).job  # imported before the warm-up begins
    start_warming_up()
    tracker.connection.execute("select qstat_data.mend_statistics(%s)", [revision.revision_id])
    for schedule in tracker.connection.execute(_THRESHOLD, [tracker.run_id]):
        context = replace(context, **schedule._asdict())
    if parameters.picks:
        request = CountsRequest(tracker.connection, revision, [], where=parameters.picks, cache=context.cache)
        context = replace(context, choice=revision.study_kind.counts.read_choice(request))
    return context, module.prepare(context, parameters)


def finish(context: Context, job: Job, tally: Tally, tracker: Tracker) -> None:
    connection = tracker.connection
    tracker("p-values", 0, 1)
    tables = iter(job.finish(tally))
    written = {"run"}
    first = list(islice(tables, 1))  # a job that yields its rows has done most of its work by then
    tracker("writing", 0, 1)
    with connection.transaction():
        tracker.update("status = status")  # holds the row, so that a second writer or a cancel must wait
        for table, columns in chain(first, tables):
            write_columns(connection, table, {"run_id": tracker.run_id, **columns})
            written.add(table)
        if "cluster" in written:
            connection.execute("select qstat_data.outline_clusters(%s)", [tracker.run_id])
        words = conclude(connection, tracker.run_id, context.cautions, context)
        tracker("writing", 1, 1)
        tracker.update(
            "status = 'done', stage = null, progress = 1, finished_at = clock_timestamp(), seconds = %s, "
            + ", ".join(f"{column} = %s" for column in words),
            Jsonb({stage: round(seconds, 3) for stage, seconds in tracker.seconds.items()}),
            *words.values(),
        )
    update_statistics(connection, written)


def reason_for(error: BaseException) -> str:
    return str(error) if isinstance(error, QstatError) else f"Unexpected {type(error).__name__}: {error}"


def record_failure(server: Server, run_id: int, error: BaseException) -> None:
    """On a new connection, since the run's own may be what failed. A tick that is interrupted has failed."""
    interrupted = isinstance(error, KeyboardInterrupt | SystemExit)
    with suppress(QstatError, psycopg.Error), closing(server.connect()) as connection:
        connection.execute("set lock_timeout = '5s'; set statement_timeout = 0")
        reason = "It was interrupted before it could finish." if interrupted else reason_for(error)
        connection.execute(_FAILED, {"run_id": run_id, "interrupted": interrupted, "reason": reason})
