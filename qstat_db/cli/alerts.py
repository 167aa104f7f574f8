"""`qstat alert ...` and `qstat dashboard`"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import click

from qstat_db.cli.commands import database, db_option, example, json_option
from qstat_db.cli.output import say, show_json, show_table
from qstat_db.messages.prose import count, expected_text, p_text, recurrence

alert_argument = click.argument("alert_id", metavar="ID", type=click.IntRange(1, 2**31 - 1))

_MOST_CASES_SHOWN = 50


def alert_line(row: dict[str, Any]) -> str:
    """For a row of `qstat.alert`."""
    status = "raised again" if row["status"] == "new" and row["growth"] is not None else row["status"]
    told = f"Alert {row['alert_id']}, {status}: {row['subgroup'] + ', ' if row['subgroup'] else ''}{row['finding']}"
    if row["cases"]:
        told += f" of {count(row['cases'], 'case')}"
    if row["cases"] and row["expected"] is not None:
        told += f" where {expected_text(row['expected'])} were expected"
    if (row["growth"] or 0) > 0:
        told += f", which grew by {row['growth']:,}"
    if row["p_value"] is not None:
        told += f" ({p_text(row['p_value'])}; by chance {recurrence(row['recurrence_days'])})"
    return f"{told}."


def show_filled(rows: Sequence[dict[str, object]]) -> None:
    """A table without its empty columns."""
    names = [name for name in rows[0] if any(row[name] not in (None, "") for row in rows)]
    show_table(names, ([row[name] for name in names] for row in rows))


def alert_cells(row: dict[str, Any]) -> dict[str, object]:
    """What `alert list` and a replay both tell."""
    from qstat_db.surveillance.desk import in_words

    cells: dict[str, object] = {name.replace("subject", "subgroup"): text for name, text in in_words(row).items()}
    return cells | {"caution": "serious" if row["serious_cautions"] else ""}


@click.group(epilog=example("qstat alert list"))
@db_option
def alert() -> None:
    """What the schedules have found."""


@alert.command("list", epilog=example("qstat alert list --all"))
@click.option("--all", "every", is_flag=True, help="Also those that are dismissed, or have ended and been seen to.")
@db_option
@json_option
def list_alerts(every: bool, as_json: bool) -> None:
    """List the alerts that go on, are being investigated, or that nobody has acknowledged."""
    with database() as opened:
        records = opened.alert_list(all=every)
        troubled = [] if as_json else [row["schedule"] for row in opened.schedule_status() if row["reason"]]
    if as_json:
        show_json(records)
    elif records:
        show_filled(
            [
                {"alert_id": row["alert_id"], "schedule": row["schedule"], "status": row["status"]}
                | alert_cells(row)
                | {"state": row["state"], "note": row["note"]}
                for row in records
            ]
        )
    else:
        say("There are no open alerts.")
    if troubled:
        say(f"Not everything is being watched: `qstat schedule status` has more on {', '.join(troubled)}.", err=True)


@alert.command(epilog=example("qstat alert show 7 --output line-list.xlsx"))
@alert_argument
@click.option("--output", metavar="FILE", help="Also write its line list: .xlsx, .csv, .gpkg, .geojson or .parquet.")
@db_option
@json_option
def show(alert_id: int, output: str | None, as_json: bool) -> None:
    """Show an alert with its history, its notes, and the cases that are new since the last look."""
    from qstat_db.surveillance.desk import in_words, remarks_on_the_list

    with database() as opened:
        row = opened.alert_show(alert_id)
        written = output and opened.alert_export(alert_id, output=output)
    if as_json:
        show_json(row)
        return
    words = in_words(row)
    facts = {
        "Place": words["place"],
        "Dates": words["dates"],
        "Cases": words["observed"] + (f", where {words['expected']} were expected" if words["expected"] else ""),
        "By chance": f"{words['by chance']} ({p_text(row['p_value'])})",
        "Status": row["status"],
        "State": row["state"],
    }
    say(
        f"Alert {alert_id} of schedule {row['schedule']!r}{': ' * bool(words['subject'])}{words['subject']}",
        *(f"  {heading + ':':<11}{text}" for heading, text in facts.items() if text),
        *(f"Serious caution: {caution}" for caution in row["serious_cautions"]),
        "\nHistory",
    )
    show_filled(
        [
            {"look": own["raised_at"], "run": own["run_id"], "status": own["status"]} | in_words(own)
            for own in row["history"]
        ]
    )
    if row["notes"]:
        say("\nNotes")
        show_filled([{name: note[name] for name in ("at", "account", "state", "note")} for note in row["notes"]])
    _show_new_cases(row["line_list"])
    if remarks := remarks_on_the_list(row):
        say("", *remarks)
    say(
        f"\nThe line list is in {written}." if written else "",
        f"For its map and curve: qstat report {row['run_id']} --output alert.html",
    )


def _show_new_cases(cases: list[dict[str, Any]] | None) -> None:
    from qstat_db.surveillance.desk import line_list_table

    if not cases:
        return
    if all(case["is_new"] is None for case in cases):
        say("\nThe study has no case IDs, so new cases cannot be told from earlier ones. Attach it with --case-id.")
        return
    new = [case for case in cases if case["is_new"]]
    say(f"\nNew at the last look, or since the last note: {len(new):,} of {count(len(cases), 'case')}")
    if new:
        show_table(*line_list_table(new[:_MOST_CASES_SHOWN]))
    if len(new) > _MOST_CASES_SHOWN:
        say(f"These are the latest {_MOST_CASES_SHOWN}. --output writes them all.")


@alert.command(epilog=example("qstat alert ack 7 --state investigating --note 'Interviews begin today'"))
@alert_argument
@click.option(
    "--state",
    type=click.Choice(["investigating", "confirmed", "dismissed"], case_sensitive=False),
    help="A dismissed alert leaves the list, and is raised again if it grows markedly.",
)
@click.option("--note", metavar="TEXT", help="What was done. Analysts of the study can read it.")
@db_option
def ack(alert_id: int, state: str | None, note: str | None) -> None:
    """Record that you have seen to an alert. Every note is kept."""
    with database() as opened:
        opened.alert_ack(alert_id, note=note, state=state)
    say(f"Acknowledged alert {alert_id}{f', which is now marked {state}' if state else ''}.")


@click.command(epilog=example("qstat dashboard --output monday.html"))
@click.option("--output", required=True, metavar="FILE", help="The HTML file to write.")
@click.option("--role", metavar="ROLE", help="Show only what this role may see, such as qstat_reader.")
@db_option
def dashboard(output: str, role: str | None) -> None:
    """Write every schedule and its open alerts as one HTML page, which never uses the network."""
    with database() as opened:
        say(str(opened.dashboard(output=output, role=role)))


COMMANDS = [alert, dashboard]
