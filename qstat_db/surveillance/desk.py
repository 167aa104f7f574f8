"""An alert as its investigator needs it: in words, with its history, its notes and its new cases."""

from collections.abc import Mapping
from datetime import timedelta
from typing import Any

from psycopg.rows import dict_row

from qstat_db.database.server import Connection, one
from qstat_db.errors import QstatError
from qstat_db.messages.everyday import has_letters
from qstat_db.messages.prose import count, expected_text, recurrence

Row = dict[str, Any]

WAITING = ("unread", "raised again")  # the states in which nobody has answered
_CASES = """
select case_id, date, cases, area_id, area_name, report_date, details, is_new, is_later, is_withdrawn
from qstat.alert_case where alert_id = %s order by date desc, area_id, case_id
"""


def rows(connection: Connection, query: str, *values: object) -> list[Row]:
    return connection.cursor(row_factory=dict_row).execute(query, values).fetchall()


def may_see_cases(connection: Connection) -> bool:
    return bool(one(connection, "select has_table_privilege('qstat.alert_case', 'select')")[0])


def alert_with_history(connection: Connection, alert_id: int) -> Row:
    """Its row of `qstat.alert_state`, with `history`, `notes` and, unless the account is a reader's, `line_list`."""
    for alert in rows(connection, "select * from qstat.alert_state where alert_id = %s", alert_id):
        return with_history(connection, alert)
    raise QstatError(f"There is no alert {alert_id}. `qstat alert list --all` shows them.")


def with_history(connection: Connection, alert: Row) -> Row:
    number = alert["alert_id"]
    history = "select raised_at, run_id, status, cases, expected, growth, p_value, recurrence_days from qstat.alert"
    return alert | {
        "history": rows(connection, f"{history} where alert_id = %s order by raised_at", number),
        "notes": rows(connection, "select * from qstat.alert_note where alert_id = %s order by at", number),
        "line_list": rows(connection, _CASES, number) if may_see_cases(connection) else None,
    }


def subject_of(alert: Mapping[str, Any]) -> str:
    """What a subgroup is of: "Salmonella" for disease=Salmonella. A bare number keeps its column."""
    name = alert.get("subgroup") or ""
    level = name.partition("=")[2]
    return name if "=" in level or not has_letters(level) else level


def in_words(alert: Mapping[str, Any]) -> dict[str, str]:
    """A row of `qstat.alert_state`, of `qstat.alert` or of a replay. What it lacks is empty."""
    period = alert.get("period")
    last = period and period.upper - timedelta(1)
    growth = alert.get("growth")
    return {
        "subject": subject_of(alert),
        "place": alert.get("place") or ("" if alert.get("finding", "cluster") == "cluster" else alert["finding"]),
        "dates": "" if not period else str(last) if last == period.lower else f"{period.lower} to {last}",
        "observed": "" if alert["cases"] is None else f"{alert['cases']:,}",
        "expected": "" if alert["expected"] is None else expected_text(alert["expected"]),
        "by chance": "" if alert["recurrence_days"] is None else recurrence(alert["recurrence_days"]),
        "growth": "" if growth is None else f"{growth:+,}" if growth else "0",
    }


def remarks_on_the_list(alert: Row) -> list[str]:
    """Why a line list may differ from the alert's count, or from the table as it is today."""
    cases = alert["line_list"] or []
    later, withdrawn = (sum(case["cases"] for case in cases if case[flag]) for flag in ("is_later", "is_withdrawn"))
    during = sum(case["cases"] for case in cases) - later
    remarks = {
        f"The list is as the look of {alert['last_seen_at']:%Y-%m-%d} saw it.": cases and alert["status"] == "ended",
        f"Of its cases, {withdrawn:,} have since been withdrawn from the table or from this disease.": withdrawn,
        f"It has {count(later, 'later case')} too, of days that were not scanned yet.": later,
        f"The scan counted {alert['cases']} of {during:,}, since a household counts once.": during
        > (alert["cases"] or during),
    }
    return [text for text, applies in remarks.items() if applies]


def _remark(case: Row) -> str | None:
    return ", ".join(word for word in ("new", "later", "withdrawn") if case[f"is_{word}"]) or None


def line_list_table(cases: list[Row]) -> tuple[list[str], list[list[str]]]:
    """Headings and cells. A column with nothing in it is left out."""
    columns: list[tuple[str, list[object]]] = [
        ("", [_remark(case) for case in cases]),
        ("case", [case["case_id"] for case in cases]),
        ("date", [case["date"] for case in cases]),
        ("reported", [case["report_date"] for case in cases]),
        ("area", [case["area_name"] or case["area_id"] for case in cases]),
        ("cases", [case["cases"] for case in cases] if any(case["cases"] != 1 for case in cases) else []),
    ]
    keys = sorted({key for case in cases for key in case["details"] or ()})
    columns += [(key, [(case["details"] or {}).get(key) for case in cases]) for key in keys]
    kept = [(heading, values) for heading, values in columns if any(value is not None for value in values)]
    cells = (["" if value is None else str(value) for value in values] for _, values in kept)
    return [heading for heading, _ in kept], [list(row) for row in zip(*cells, strict=True)]
