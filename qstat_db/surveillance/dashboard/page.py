"""The page itself. It is read in one snapshot, with the rights of the account or of the role that it is for."""

import base64
import hashlib
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import psycopg
from markupsafe import Markup
from psycopg import sql

from qstat_db.database.server import Connection, one
from qstat_db.errors import ParameterError, QstatError
from qstat_db.files.writer import ending_of, replacing
from qstat_db.findings.curves import OUTBREAK_STEPS, is_outbreak
from qstat_db.messages.prose import count, duration, p_text
from qstat_db.surveillance import desk
from qstat_db.surveillance.dashboard import maps
from qstat_db.surveillance.dashboard.board import RECENT_DAYS, Watch, read_board
from qstat_db.surveillance.dashboard.charts import epidemic_curves

# These keep the page under 10 MB.
_MOST_CASES = 200  # of one line list
_MOST_LOOKS = 30
_BYTES_OF_DETAILS = 8_000_000
_CURVE = "select * from qstat.cluster_curve where run_id = %s and cluster_no = %s order by period, days"
_NOTE_USE = "insert into qstat.audit_entry select 'reported', run_id, 'dashboard' from qstat.run where run_id = any(%s)"


def write_dashboard(connection: Connection, output: Path, role: str | None) -> None:
    if output.is_dir() or ending_of(output) not in ("", ".html", ".htm"):
        raise ParameterError(f"--output {output}: the dashboard is HTML. Name a file such as dashboard.html.")
    with connection.transaction():
        connection.execute("set transaction isolation level repeatable read, read only")
        if role is not None:
            _become(connection, role)
        page, shown_runs = _render(connection)
    if shown_runs and not one(connection, "select pg_is_in_recovery()")[0]:
        with connection.transaction():
            connection.execute("set transaction read write")
            connection.execute(_NOTE_USE, [shown_runs])
    with replacing(output) as file:
        file.write(page)


def _become(connection: Connection, role: str) -> None:
    try:
        connection.execute(sql.SQL("set local role {}").format(sql.Identifier(role)))
    except (psycopg.errors.InsufficientPrivilege, psycopg.errors.InvalidParameterValue):
        raise QstatError(
            f"This account is no member of a role {role!r}. Correct the name, or have it granted."
        ) from None
    if one(connection, "select current_user")[0] != role:  # PostgreSQL takes "none" for the account itself
        raise QstatError(f"There is no role {role!r}. Correct the name.")


def _render(connection: Connection) -> tuple[str, list[int]]:
    """The page, and the runs whose cases it lists."""
    assets = files(__package__) / "assets"
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.globals |= {"count": count, "duration": duration, "p_text": p_text, "in_words": desk.in_words}
    now, account = one(connection, "select now(), current_user")
    schedules, watches = read_board(connection, now)
    template = environment.from_string((assets / "alert.html").read_text("utf-8"))
    details: dict[int, Markup] = {}
    shown_runs = []
    room = _BYTES_OF_DETAILS
    for alert in (alert for watch in watches for alert in watch.alerts):
        if room > 0:
            told = _details(connection, alert)
            text = template.render(told)
            room -= len(text.encode())
            details |= {alert["alert_id"]: Markup(text)} if room > 0 else {}
            shown_runs += [alert["run_id"]] if told["cases"] else []
    script = (assets / "stale.js").read_text("utf-8")
    page = environment.from_string((assets / "dashboard.html").read_text("utf-8")).render(
        headline=_headline(watches),
        schedules=schedules,
        watches=watches,
        details=details,
        waiting=desk.WAITING,
        recent_days=RECENT_DAYS,
        now=now,
        account=account,
        sees_cases=desk.may_see_cases(connection),
        next_at=min((schedule["next_at"] for schedule in schedules), default=None),
        style=(assets / "dashboard.css").read_text("utf-8"),
        script=script,
        hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    return page, shown_runs


def _headline(watches: list[Watch]) -> str:
    alerts = [alert for watch in watches for alert in watch.alerts]
    waiting = sum(alert["state"] in desk.WAITING for alert in alerts)
    troubled = sum(watch.is_troubled or watch.status == "waiting" for watch in watches)
    rising = sum(watch.is_rising for watch in watches)
    parts = [f"{count(len(alerts), 'open alert')}, {waiting:,} unanswered." if alerts else "No open alert."]
    parts += [f"Rising: {rising:,}."] if rising else []
    parts += [f"Not being watched properly: {troubled:,} of {len(watches):,}."] if troubled else []
    return " ".join(parts) if watches else "There are no schedules yet."


def _details(connection: Connection, alert: desk.Row) -> dict[str, Any]:
    alert = desk.with_history(connection, alert)
    cases = alert["line_list"] or []
    cluster = [alert["run_id"], alert["cluster_no"]]
    is_drawn = alert["line_list"] is not None and alert["cluster_no"] is not None
    shown = sorted(cases, key=lambda case: not case["is_new"])[:_MOST_CASES]
    period = alert["period"]
    is_raised = (alert["cases"] or 0) > (alert["expected"] or 0)
    return {
        "alert": alert,
        "looks": alert["history"][::-1][:_MOST_LOOKS],
        "steps": OUTBREAK_STEPS if period and is_raised and is_outbreak((period.upper - period.lower).days) else (),
        "curves": epidemic_curves(desk.rows(connection, _CURVE, *cluster)) if is_drawn else {},
        "map": maps.map_of(connection, *cluster) if is_drawn else None,
        "half": maps.SIZE // 2,
        "cases": sum(case["cases"] for case in cases),
        "new": sum(bool(case["is_new"]) for case in cases),
        "is_cut": len(shown) < len(cases),
        "line_list": desk.line_list_table(shown),
        "remarks": desk.remarks_on_the_list(alert),
    }
