"""The dashboard's rows: one for each subgroup of each schedule, the most urgent first."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, datetime
from zoneinfo import ZoneInfo

from qstat_db.database.server import Connection
from qstat_db.days import date_of, day_number
from qstat_db.messages.prose import recurrence
from qstat_db.surveillance.dashboard.charts import Sparkline, sparkline
from qstat_db.surveillance.desk import WAITING, Row, may_see_cases, rows, subject_of

_SCHEDULES = """
select health.*, time_zone, analysis, threshold, recurrence_days, recurrence_for, last_run_id, parameters,
    exists (select from qstat.caution where run_id = last_run_id and code = 'overall_rise') as is_rising
from qstat.schedule_health as health join qstat.schedule using (schedule) order by schedule
"""
_BY_DAY = """
select first_day, max(end_day) as end_day, sum(own.cases) as cases
from qstat_data.visible_watch join qstat_data.latest using (study),
    qstat_data.listed_cases(revision_id, choice, int4range(null, %s), null) as own
where schedule = %s and subgroup = %s and first_day is not null
    and (area_no is null or description ->> 'axis' = 'calendar')
group by 1 order by 1
"""
RECENT_DAYS = 14
_AT_WORK = ("ok", "no worker", "undelivered")  # the others are told above the rows
_NO_FAULT = ("ok", "too few cases", "waiting")


@dataclass(frozen=True)
class Watch:
    """`newest` and `sparkline` are only for those who may see cases."""

    schedule: str
    title: str
    status: str
    reason: str | None
    is_rising: bool
    alerts: list[Row] = field(default_factory=list)
    newest: date | None = None
    days_ago: int | None = None
    sparkline: Sparkline | None = None
    recent_cases: int = 0
    strongest: str | None = None  # how often chance gives its strongest signal, if that is significant but no alert

    @property
    def is_troubled(self) -> bool:
        return self.status not in _NO_FAULT

    @property
    def urgency(self) -> tuple[int, float, str]:
        """Unanswered alerts come first, then what rises or is not watched, then alerts in hand and near misses."""
        strongest = -max((alert["recurrence_days"] for alert in self.alerts), default=0)
        waits = any(alert["state"] in WAITING for alert in self.alerts)
        steps = (
            waits,
            self.is_troubled or self.is_rising,
            bool(self.alerts),
            bool(self.strongest),
            self.status == "ok",
            True,
        )
        return steps.index(True), strongest, self.title.casefold()


def read_board(connection: Connection, now: datetime) -> tuple[list[Row], list[Watch]]:
    """The schedules, and their rows."""
    schedules = rows(connection, _SCHEDULES)
    alerts = rows(connection, "select * from qstat.alert_state where is_open order by alert_id")
    alerts.sort(
        key=lambda alert: (alert["state"] not in WAITING, alert["status"] == "ended", -alert["recurrence_days"])
    )
    watches = [watch for schedule in schedules for watch in _watches(connection, schedule, alerts, now)]
    return schedules, sorted(watches, key=lambda watch: watch.urgency)


def _watches(connection: Connection, schedule: Row, alerts: list[Row], now: datetime) -> Iterator[Watch]:
    name = schedule["schedule"]
    own = [alert for alert in alerts if alert["schedule"] == name]
    parts = rows(connection, "select * from qstat.subgroup_health where schedule = %s", name)
    has_stopped = schedule["overdue"] or (
        schedule["failing"] and not any(p["last_run_id"] == schedule["failed_run_id"] for p in parts)
    )
    whole: Row = {
        "status": "ok" if schedule["last_success"] else "waiting",
        "reason": None,
        "is_rising": schedule["is_rising"],
    }
    if schedule["status"] not in _AT_WORK:
        whole |= {"status": schedule["status"], "reason": schedule["reason"]}
    gone = {alert["subgroup"] for alert in own} - {part["subgroup"] for part in parts} - {None}
    parts += [
        {"subgroup": subgroup, "status": "too few cases", "reason": None, "is_rising": False} for subgroup in gone
    ]
    today = now.astimezone(ZoneInfo(schedule["time_zone"])).date()
    for part in parts or [{"subgroup": None, **whole}]:
        health: Row = {"status": schedule["status"], "reason": None} if has_stopped and parts else part
        values = [day_number(today) + 1, name, part["subgroup"] or ""]
        days = connection.execute(_BY_DAY, values).fetchall() if may_see_cases(connection) else []
        newest = min(date_of(days[-1].end_day - 1), today) if days else None
        yield Watch(
            name,
            subject_of(part) or name,
            health["status"],
            health["reason"],
            part["is_rising"],
            [alert for alert in own if alert["subgroup"] == part["subgroup"]],
            newest,
            (today - newest).days if newest else None,
            sparkline(days, day_number(today)) if days else None,
            round(sum(day.cases for day in days if day.end_day > day_number(today) - RECENT_DAYS)),
            _near_miss(connection, schedule, part.get("last_run_id", schedule["last_run_id"] if not parts else None)),
        )


def _near_miss(connection: Connection, schedule: Row, run_id: int | None) -> str | None:
    query = "select p_value from qstat.finding where run_id = %s and kind = 'verdict' and significant"
    for (p,) in connection.execute(query, [run_id]):
        return (
            recurrence(schedule["recurrence_days"] * schedule["threshold"] / p) if p > schedule["threshold"] else None
        )
    return None
