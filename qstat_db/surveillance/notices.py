"""News of the schedules, sent to each receiver on a thread of its own. A notice stays until every receiver has it."""

import logging
import threading
import time
from collections.abc import Iterable
from contextlib import closing, suppress
from dataclasses import dataclass, field
from typing import Any

from qstat_db.database import locks
from qstat_db.database.server import Connection, Server, explained
from qstat_db.errors import QstatError
from qstat_db.messages.prose import p_text, recurrence
from qstat_db.runs.installation import connect_current
from qstat_db.surveillance.receivers import Attempt, Receiver, receivers_of

log = logging.getLogger("qstat_db.worker")

_FIRST_WAIT = 4  # seconds between tries
_LONGEST_WAIT = 600
_MOST_UNANSWERED = 3  # tries that may each have arrived

_OTHER_NEWS = {
    "failed": ("failed", "failed or was held, so nothing was analysed. For the reason: qstat show {run}"),
    "not_tested": ("tested nothing", "could not have found anything. For the reason: qstat show {run}"),
    "silent": (
        "has a silent feed",
        "found that cases have stopped coming in, from some places or from all. An outbreak there would go unseen. "
        "For more: qstat schedule status",
    ),
    "incomplete": (
        "has incomplete data",
        "found that many cases have gone from the table, or are faulty. An outbreak among them would go unseen. "
        "For more: qstat schedule status",
    ),
    "rise": (
        "has a rise over the whole map",
        "found at least twice the usual number of cases in the newest days. The scan found no place that stands out, "
        "so there is no "
        "alert. For more: qstat show {run}",
    ),
}

# Of the finding, only its kind: a focus may be named by its address.
_WAITING = """
select notice.*, schedule.name as schedule, p_value, interval_days / (p_value * tests + 1e-100) as recurrence_days,
    growth is not null as is_raised_again,
    case when finding like 'focus %%' then 'focus' else finding end as finding,
    exists (select from qstat_data.caution where run_id = notice.of_run and weight = 'serious') as is_cautioned,
    exists (
        select from qstat.alert_state as state
        where state.alert_id = notice.alert_id and (state.status = 'ended' or acknowledged_at is not null)
    ) as is_over,
    cardinality(array_positions(unanswered, %(key)s)) as tries_unanswered
from qstat_data.notice
join qstat_data.schedule using (schedule_id)
left join qstat_data.alert on (alert.of_run, alert.alert_id) = (notice.of_run, notice.alert_id)
where not sent_to && %(keys)s and cardinality(array_positions(unanswered, %(key)s)) < %(most)s
order by tries_unanswered, notice_id
"""
_RECORD = """
update qstat_data.notice set
    sent_to = case when %(sent)s then sent_to || %(key)s::text else sent_to end,
    failures = failures + (not %(sent)s)::int,
    unanswered = case when %(unanswered)s then unanswered || %(key)s::text else unanswered end
where notice_id = %(notice_id)s
"""


@dataclass
class _Queue:
    """One receiver's deliveries. `retries` has, by notice, the last wait and the time of the next try."""

    receiver: Receiver
    thread: threading.Thread | None = None
    retries: dict[int, tuple[float, float]] = field(default_factory=dict)

    def due(self, connection: Connection) -> list[Any]:
        keys = list(self.receiver.keys)
        waiting = connection.execute(_WAITING, {"key": keys[0], "keys": keys, "most": _MOST_UNANSWERED}).fetchall()
        return [notice for notice in waiting if self.retries.get(notice.notice_id, (0, 0))[1] <= time.monotonic()]


class Notifier:
    """No receiver holds up another, and no notice that a receiver refuses holds up a later one."""

    def __init__(self, server: Server, urls: Iterable[str]) -> None:
        self._server = server
        self._queues = [_Queue(receiver) for receiver in receivers_of(urls)]
        self._stop = threading.Event()
        self._starting = threading.Lock()

    def start_sending(self, connection: Connection) -> None:
        """Give a thread to each receiver that has a notice due, and return at once."""
        if not self._queues:
            unclaimed = "update qstat_data.notice set unclaimed = true where not unclaimed returning alert_id"
            if any(notice.alert_id for notice in connection.execute(unclaimed).fetchall()):
                log.warning("There is a new alert, and this worker has no receiver for it. Give it --notify.")
            return
        self._clear(connection)
        with self._starting:
            for queue in self._queues:
                is_busy = queue.thread and queue.thread.is_alive()
                if not is_busy and not self._stop.is_set() and queue.due(connection):
                    queue.thread = threading.Thread(target=self._send_due, args=[queue])
                    queue.thread.start()

    def wait(self) -> None:
        with self._starting:
            threads = [queue.thread for queue in self._queues if queue.thread]
        for thread in threads:
            thread.join()

    def stop(self) -> None:
        """A notice that is on its way stays in the database, and may so arrive twice."""
        self._stop.set()
        self.wait()

    def _send_due(self, queue: _Queue) -> None:
        receiver = queue.receiver
        with suppress(QstatError), explained(), closing(connect_current(self._server)) as connection:
            if not locks.try_take(connection, locks.Lock.RECEIVER, receiver.keys[0]):  # another worker is at it
                return
            for notice in queue.due(connection):
                if (attempt := receiver.send(message(notice), self._stop)) is None:
                    return
                outcome = {"sent": attempt.reason is None, "unanswered": attempt.may_have_arrived}
                connection.execute(_RECORD, outcome | {"key": receiver.keys[0], "notice_id": notice.notice_id})
                self._clear(connection)
                _plan_retry(queue, notice, attempt)
                if attempt.is_late:  # the next round begins with the notices that this one did not reach
                    return

    def _clear(self, connection: Connection) -> None:
        every = " and ".join(["sent_to && %s"] * len(self._queues))
        keys = [list(queue.receiver.keys) for queue in self._queues]
        connection.execute(f"delete from qstat_data.notice where {every}", keys)


def _plan_retry(queue: _Queue, notice: Any, attempt: Attempt) -> None:
    last_wait = queue.retries.pop(notice.notice_id, (0, 0))[0]
    if attempt.reason is None:
        return
    wait = min(2 * last_wait or _FIRST_WAIT, _LONGEST_WAIT)
    queue.retries[notice.notice_id] = (wait, time.monotonic() + wait)
    plan = f"trying again in {wait:.0f} s"
    if attempt.may_have_arrived and notice.tries_unanswered + 1 >= _MOST_UNANSWERED:
        plan = "it may have arrived each time, so it is not sent again"
    log.warning("%s did not take notice %s: %s; %s.", queue.receiver.label, notice.notice_id, attempt.reason, plan)


def message(notice: Any) -> dict[str, str]:
    """It names the subgroup, but no person, place, date of a case or count. Those stay in the database."""
    run = notice.of_run
    when = f"{notice.at:%Y-%m-%d %H:%M %Z}"
    schedule = f"schedule {notice.schedule}" + (f" ({notice.subgroup})" if notice.subgroup else "")
    if notice.kind != "new":
        title, body = _OTHER_NEWS[notice.kind]
        body = f"Its tick of {when} {body.format(run=run)}"
        kind = "warning" if notice.kind == "rise" else "failure"
        return {"title": f"qstat: {schedule} {title}", "body": body, "notify_type": kind}
    caution = " It was dismissed, and has since grown markedly." if notice.is_raised_again else ""
    caution += " The run has a serious caution." if notice.is_cautioned else ""
    caution += " It has since ended, or been acknowledged." if notice.is_over else ""
    body = (
        f"Alert {notice.alert_id} of {when}: {notice.finding} ({p_text(notice.p_value)}; by chance "
        f"{recurrence(notice.recurrence_days)}).{caution} To see it: qstat alert show {notice.alert_id}. "
        f"When it is in hand: qstat alert ack {notice.alert_id}"
    )
    return {"title": f"qstat: new alert from {schedule}", "body": body, "notify_type": "warning"}
