"""`qstat worker`: Procrastinate's worker with our tasks, kept going through restarts of the database."""

import asyncio
import logging
import os
import signal
import threading
from collections.abc import Callable
from contextlib import closing, suppress
from functools import partial

import procrastinate
import psycopg
from procrastinate.exceptions import ConnectorException

from qstat_db.database import locks
from qstat_db.database.server import SESSION, Connection, Server, Unreachable, explained, one
from qstat_db.errors import QstatError
from qstat_db.runs.installation import connect_current
from qstat_db.runs.pipeline import record_failure
from qstat_db.surveillance import schedules, ticks
from qstat_db.surveillance.dashboard.rewriting import Rewriter
from qstat_db.surveillance.notices import Notifier
from qstat_db.surveillance.options import WorkerOptions
from qstat_db.surveillance.pruning import prune_schedules
from qstat_db.surveillance.queued import Runner
from qstat_db.surveillance.replay import clear_replays

log = logging.getLogger("qstat_db.worker")

_MOST_ATTEMPTS = 8
_KEPT_DYING = QstatError(f"Its workers died {_MOST_ATTEMPTS} times. Check their memory and logs, and submit it again.")
_EVERY_FIVE_SECONDS = "* * * * * */5"

# A task holds a lock for as long as it lives. That shows a lost one sooner than heartbeats would, and
# also when only its connection is gone. The seconds of grace are for a task that is still connecting.
_LOST = """
select id, task_name, attempts, (args ->> 'run_id')::int as run_id, (args ->> 'schedule_id')::int as schedule_id
from qstat_queue.procrastinate_jobs as job
where status = 'doing'
    and (select max(at) from qstat_queue.procrastinate_events where job_id = job.id) < now() - interval '5 s'
    and pg_try_advisory_xact_lock(%s, (id %% 2147483647)::int)
for update skip locked
"""


def work(server: Server, options: WorkerOptions) -> None:
    """Until SIGINT or SIGTERM, after which the task in hand is finished; or with `until_idle`, until there is none."""
    runner = Runner(server, options.jobs)
    notifier = Notifier(server, options.notify or [os.environ.get("QSTAT_NOTIFY", "")])
    with explained(), closing(connect_current(server)) as connection:
        if not one(connection, "select has_schema_privilege('qstat_queue', 'usage')")[0]:
            raise QstatError("A worker's account must be a member of qstat_admin. Ask the administrator to grant it.")
        _keep_house(runner, connection)
    rewriter = Rewriter(server, options.dashboard, options.dashboard_role)
    rewriter.rewrite()  # a wrong path or role is told at once
    try:
        with suppress(asyncio.CancelledError):
            asyncio.run(_supervise(runner, notifier, rewriter, options))
    finally:
        notifier.stop()


async def _supervise(runner: Runner, notifier: Notifier, rewriter: Rewriter, options: WorkerOptions) -> None:
    ours = asyncio.current_task()
    if ours and threading.current_thread() is threading.main_thread():
        asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, ours.cancel)
    log.info("Waiting for runs.")
    beside = [asyncio.create_task(own) for own in (_send(runner.server, notifier), _rewrite(rewriter))]
    try:
        await _take_tasks(runner, options)
    finally:
        for task in beside:
            task.cancel()
    try:
        await asyncio.to_thread(_send_last, runner.server, notifier)
        await asyncio.to_thread(rewriter.rewrite)
    finally:
        notifier.stop()


async def _send(server: Server, notifier: Notifier) -> None:
    """Beside the queue, so that a long run holds up no notice."""

    def start_sending() -> None:
        with suppress(QstatError), explained(), closing(connect_current(server)) as connection:
            notifier.start_sending(connection)

    while True:
        await asyncio.to_thread(start_sending)
        await asyncio.sleep(2)


async def _rewrite(rewriter: Rewriter) -> None:
    while rewriter.output:
        await asyncio.sleep(2)
        try:
            await asyncio.to_thread(rewriter.rewrite)
        except Exception as error:  # the ticks matter more than the page
            log.error("The dashboard was not written (%s); try `qstat dashboard`.", type(error).__name__)
            await asyncio.sleep(60)


def _send_last(server: Server, notifier: Notifier) -> None:
    """Once the queue is empty: what the last runs have raised."""
    notifier.wait()
    with explained(), closing(connect_current(server)) as connection:
        prune_schedules(connection)
        notifier.start_sending(connection)
    notifier.wait()


async def _take_tasks(runner: Runner, options: WorkerOptions) -> None:
    while True:
        try:
            with explained():
                checked = await asyncio.to_thread(connect_current, runner.server)  # a later release's upgrade ends us
                checked.close()
            app = _app(runner)
            async with app.open_async():
                await app.run_worker_async(
                    wait=not options.until_idle,
                    delete_jobs="always",
                    install_signal_handlers=False,
                    fetch_job_polling_interval=2,
                )
            if options.until_idle:
                return
        except (Unreachable, ConnectorException, psycopg.OperationalError):
            log.warning("The database cannot be reached; trying again.")
        await asyncio.sleep(2)


def _app(runner: Runner) -> procrastinate.App:
    async def configure(connection: psycopg.AsyncConnection) -> None:
        await connection.execute(SESSION)
        await connection.execute("set search_path = qstat_queue")
        await connection.commit()

    connector = procrastinate.PsycopgConnector(
        conninfo=runner.server.in_utf8, min_size=1, max_size=3, configure=configure
    )
    app = procrastinate.App(connector=connector)
    again = procrastinate.RetryStrategy(max_attempts=None, wait=3, retry_exceptions=[Unreachable])
    tasks: dict[str, Callable[..., object]] = {
        "start": runner.start,
        "part": runner.part,
        "finish": runner.finish,
        "tick": lambda connection, schedule_id: ticks.tick(runner.server, connection, schedule_id, None),
    }
    for name, task in tasks.items():
        app.task(name=name, queue="qstat", pass_context=True, retry=again)(_connected(runner.server, task))
    housekeeping = _connected(runner.server, lambda connection, timestamp: _keep_house(runner, connection))
    app.periodic(cron=_EVERY_FIVE_SECONDS, priority=10)(
        app.task(name="keep house", queue="qstat", pass_context=True, queueing_lock="keep house")(housekeeping)
    )
    return app


def _connected(server: Server, task: Callable[..., object]) -> Callable[..., None]:
    def run(context: procrastinate.JobContext, **arguments: int) -> None:
        job = context.job
        say = partial(log.log, logging.DEBUG if "timestamp" in arguments else logging.INFO)
        say("%s %s", job.task_name, " ".join(f"{name}={value}" for name, value in arguments.items()))
        try:
            with explained(), closing(connect_current(server)) as connection:
                locks.take(connection, locks.Lock.TASK, (job.id or 0) % (2**31 - 1), shared=True)
                task(connection, **arguments)
        except Unreachable:
            log.warning("%s lost the database, and will be tried again.", job.task_name)
            raise
        except QstatError as error:
            # Faults in the data name people, so they go to qstat.run and not to a log.
            log.error("%s failed (%s); see `qstat runs` and `qstat db status`.", job.task_name, type(error).__name__)
            if "run_id" in arguments:  # it never began, so it is for a worker of the right release
                raise Unreachable(str(error)) from None
        except Exception as error:
            log.error("%s failed unexpectedly (%s); see `qstat runs`.", job.task_name, type(error).__name__)

    return run


def _keep_house(runner: Runner, connection: Connection) -> None:
    runner.forget_ended(connection)
    with connection.transaction():
        connection.execute("set local search_path = qstat_queue")
        for job in connection.execute(_LOST, [int(locks.Lock.TASK)]).fetchall():
            if job.attempts < _MOST_ATTEMPTS and job.run_id is not None:
                log.warning("A task of run %s was lost, and is queued again.", job.run_id)
            elif job.run_id is not None:
                record_failure(runner.server, job.run_id, _KEPT_DYING)
            elif job.attempts >= _MOST_ATTEMPTS and job.schedule_id is not None:
                ticks.record_failed_tick(connection, job.schedule_id, _KEPT_DYING)
            if job.attempts < _MOST_ATTEMPTS and job.task_name != "keep house":
                connection.execute("select procrastinate_retry_job_v2(%s, now(), null, null, null)", [job.id])
            else:
                connection.execute("select procrastinate_finish_job_v1(%s, 'failed', true)", [job.id])
    clear_replays(connection)
    ticks.record_abandoned_ticks(connection)
    connection.execute("select qstat_data.follow_roles()")
    prune_schedules(connection)
    schedules.queue_due_ticks(connection)
