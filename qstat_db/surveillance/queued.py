"""A queued run's three tasks. Each may be repeated, even while its twin is still running, without harm.

`start` reads the data and either does a small run whole or divides its blocks into parts. Any worker
takes a `part` and stores its tally once. Whoever stores the last one queues `finish`.
"""

import io
import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from psycopg.types.json import Jsonb

from qstat_db.analyses.base.job import Context, Job
from qstat_db.analyses.registry import POWER, analysis_named
from qstat_db.database import locks
from qstat_db.database.server import Connection, Server, Unreachable, explained, one
from qstat_db.errors import Cancelled
from qstat_db.runs import pipeline
from qstat_db.runtime.progress import silent
from qstat_db.statistics.permutations import Tally, combine
from qstat_db.studies.cautions import NOT_REFRESHED
from qstat_db.studies.derived.cautions import REGISTER_GONE
from qstat_db.studies.refreshing import has_lost_its_register, refresh
from qstat_db.studies.revisions import latest_revision, revision_by_id
from qstat_db.version import VERSION

_MOST_PARTS = 64
_FEWEST_BLOCKS_IN_A_PART = 4

_CLAIM = """
update qstat_data.run set status = 'running', version = %s, started_at = coalesce(started_at, now())
from qstat_data.study
where run_id = %s and status in ('queued', 'running') and study.study_id = run.study_id
returning run.*, study.name as study, study.attachment is not null as is_attached
"""


def defer(connection: Connection, task: str, *, priority: int = 0, **arguments: int) -> None:
    connection.execute("select qstat_data.defer(%s, %s, %s)", [task, Jsonb(arguments), priority])


@dataclass
class Runner:
    """Keeps the inputs of the run that it last worked on, since the next part is usually of the same."""

    server: Server
    jobs: int | None = None
    prepared: dict[int, tuple[Context, Job]] = field(default_factory=dict)

    def start(self, connection: Connection, run_id: int) -> None:
        with self._working_on(connection, run_id) as run:
            if run is None or _parts(connection, run_id).total:
                return
            tracker = pipeline.Tracker(connection, run_id, silent)
            context, job = self._prepare(run, tracker)
            size = max(
                math.ceil(job.blocks / _MOST_PARTS),
                1 if run.analysis == POWER.name or run.parameters.get("by") else _FEWEST_BLOCKS_IN_A_PART,
            )
            if job.blocks <= size:
                pipeline.finish(context, job, job.tally(context, range(job.blocks)), tracker)
                return
            self.prepared = {run_id: (context, job)}
            with connection.transaction():
                tracker.update("stage = 'permutations', progress = 0")
                if _parts(connection, run_id).total:  # a twin of this task has divided it meanwhile
                    return
                for first in range(0, job.blocks, size):
                    values = [run_id, first, min(first + size, job.blocks)]
                    connection.execute("insert into qstat_data.run_part values (%s, %s, %s)", values)
                    defer(connection, "part", priority=-1, run_id=run_id, first_block=first)  # small runs go first

    def part(self, connection: Connection, run_id: int, first_block: int) -> None:
        undone = "where run_id = %s and first_block = %s and tally is null"
        with self._working_on(connection, run_id) as run:
            part = connection.execute(
                f"select end_block from qstat_data.run_part {undone}", [run_id, first_block]
            ).fetchone()
            if run is None or part is None:
                return
            tracker = pipeline.Tracker(connection, run_id, silent, publishes=False)
            if run_id not in self.prepared:
                self.prepared.clear()  # first, so that two runs are never in memory at once
                self.prepared = {run_id: self._prepare(run, tracker)}
            context, job = self.prepared[run_id]
            tally = _packed(job.tally(replace(context, progress=tracker), range(first_block, part.end_block)))
            with connection.transaction():
                tracker.update("status = status")  # one worker at a time, so that exactly one sees the last part in
                query = f"update qstat_data.run_part set tally = %b {undone}"
                stored = connection.execute(query, [tally, run_id, first_block]).rowcount
                parts = _parts(connection, run_id)
                tracker.update("progress = %s", parts.done / parts.total)
                if stored and parts.done == parts.total:
                    defer(connection, "finish", run_id=run_id)

    def finish(self, connection: Connection, run_id: int) -> None:
        self.prepared.clear()
        with self._working_on(connection, run_id) as run:
            parts = _parts(connection, run_id)
            if run is None or not 0 < parts.done == parts.total:  # an upgrade may have started it again
                return
            tracker = pipeline.Tracker(connection, run_id, silent)
            context, job = self._prepare(run, tracker)
            with connection.transaction(), connection.cursor("parts", binary=True) as stored:
                stored.itersize = 1
                stored.execute("select tally from qstat_data.run_part where run_id = %s order by first_block", [run_id])
                tally = combine(_unpacked(part.tally) for part in stored)
            pipeline.finish(context, job, tally, tracker)

    def forget_ended(self, connection: Connection) -> None:
        query = "select from qstat_data.run where run_id = any(%s) and status = 'running'"
        if not connection.execute(query, [list(self.prepared)]).rowcount:
            self.prepared.clear()

    def _prepare(self, run: Any, tracker: pipeline.Tracker) -> tuple[Context, Job]:
        analysis = analysis_named(run.analysis)
        connection = tracker.connection
        parameters = analysis.parameters.parse(run.parameters).on(run.submitted_at.date())
        read = refresh if run.may_refresh else latest_revision  # the worker's own rights must not count
        newest = run.revision_id or read(connection, run.study).revision_id
        tracker.update("revision_id = coalesce(revision_id, %s), parameters = %s", newest, Jsonb(parameters.as_json()))
        revision_id = one(connection, "select revision_id from qstat_data.run where run_id = %s", [run.run_id])[0]
        parameters = replace(parameters, jobs=self.jobs)  # the worker's machine decides
        revision = revision_by_id(connection, revision_id)
        if run.is_attached and run.schedule_id is None and not run.may_refresh:
            revision = revision.with_cautions([*revision.cautions, NOT_REFRESHED()])
        elif has_lost_its_register(connection, run.study):
            revision = revision.with_cautions([*revision.cautions, REGISTER_GONE()])
        return pipeline.prepare(self.server, tracker, analysis, revision, parameters)

    @contextmanager
    def _working_on(self, connection: Connection, run_id: int) -> Iterator[Any]:
        """The run's row, or None if it has ended. A lost connection is left for the queue to try again."""
        try:
            with explained(), suppress(Cancelled):
                run = connection.execute(_CLAIM, [VERSION, run_id]).fetchone()
                if run:
                    locks.take(connection, locks.Lock.STUDY, run.study_id, shared=True)
                yield run
        except Unreachable:
            raise
        except Exception as error:
            pipeline.record_failure(self.server, run_id, error)


def _parts(connection: Connection, run_id: int) -> Any:
    query = "select count(*) as total, count(tally) as done from qstat_data.run_part where run_id = %s"
    return one(connection, query, [run_id])


def _packed(tally: Tally) -> bytes:
    buffer = io.BytesIO()
    arrays = {f"{kind}/{name}": array for kind, named in vars(tally).items() for name, array in named.items()}
    np.savez(buffer, **arrays)
    return buffer.getvalue()


def _unpacked(content: bytes) -> Tally:
    tally = Tally()
    with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
        for key, array in arrays.items():
            kind, _, name = key.partition("/")
            getattr(tally, kind)[name] = array
    return tally
