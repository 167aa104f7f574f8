"""`qstat worker` and `qstat schedule ...`"""

from __future__ import annotations

import logging
from collections import Counter
from typing import TYPE_CHECKING, Any

import click

from qstat_db.analyses.base.analysis import AnyAnalysis
from qstat_db.analyses.registry import ANALYSES, POWER
from qstat_db.cli.alerts import alert_cells, alert_line, show_filled
from qstat_db.cli.commands import database, db_option, example, json_option, options_of
from qstat_db.cli.output import say, show_json, show_records, warn
from qstat_db.cli.runs import verdict_lines
from qstat_db.messages.prose import count, duration, listed
from qstat_db.surveillance.options import ReplayOptions, ScheduleOptions, TickOptions, WorkerOptions

if TYPE_CHECKING:
    from qstat_db.api.database import Database
    from qstat_db.surveillance.ticks import Tick

NEW_ALERT = 3  # the exit code


@click.command(epilog=example("qstat worker --until-idle"))
@options_of(WorkerOptions)
@db_option
def worker(**options: Any) -> None:
    """Carry out queued and scheduled runs. Start as many as you like, on any machines."""
    logging.basicConfig(format="%(asctime)s %(message)s", level=logging.CRITICAL)
    logging.getLogger("qstat_db").setLevel(logging.INFO)
    with database() as opened:
        opened.worker(**options)


@click.group(epilog=example("qstat schedule status"))
@db_option
def schedule() -> None:
    """Analyses that repeat by themselves and raise alerts."""


def _false_alerts(added: dict[str, Any], subgroups: int) -> list[str]:
    threshold = f"Findings with p up to {added['threshold']:.2g}"
    often = f"Chance alone gives one at most about every {duration(round(added['recurrence_days']))}"
    if not added["parameters"].get("by"):
        return [f"{threshold} become alerts. {often}; --recurrence sets that."]
    watched = f"It watches {count(subgroups, 'subgroup')}, and will take up new ones by itself."
    if added["recurrence_for"] == "all":
        return [watched, f"{threshold} divided by their number become alerts. {often}, for all subgroups together."]
    in_all = duration(max(round(added["recurrence_days"] / max(subgroups, 1)), 1))
    return [
        watched,
        f"{threshold} become alerts. {often} for each subgroup, and so up to one every {in_all} in all.",
        "With --recurrence-for all, --recurrence holds for all subgroups together.",
    ]


def _add_command(analysis: AnyAnalysis) -> click.Command:
    @click.command(
        analysis.name,
        help=analysis.help,
        epilog=example(f"qstat schedule add {analysis.name} {analysis.example} --cron '0 2 * * 1'"),
    )
    @click.argument("study")
    @options_of(ScheduleOptions)
    @options_of(analysis.parameters)
    @db_option
    def command(study: str, **options: Any) -> None:
        with database() as opened:
            added = opened.schedule_add(analysis.name, study, **options)
            subgroups = len(opened.schedule_subgroups(added["schedule"]))
        say(
            f"Added schedule {added['schedule']!r}. A worker will first look at {added['next_at']:%Y-%m-%d %H:%M %Z}.",
            *_false_alerts(added, subgroups),
            f"It keeps its last {count(added['keep'], 'run')}, and those that raised a new alert."
            if added["keep"]
            else "It keeps every run with its copy of the data, which can be gigabytes a year. --keep N prunes them.",
        )

    return command


@schedule.group(
    commands=[_add_command(analysis) for analysis in ANALYSES.values() if analysis is not POWER],
    epilog=example("qstat schedule add scan lung --cron '0 2 * * 1'"),
)
def add() -> None:
    """Repeat an analysis on a cron schedule."""


@schedule.command("list", epilog=example("qstat schedule list"))
@db_option
@json_option
def list_schedules(as_json: bool) -> None:
    """List the schedules."""
    with database() as opened:
        records = opened.schedule_list()
    names = ("schedule", "study", "analysis", "cron", "time_zone", "next_at", "ticked_at", "last_run_id")
    show_records(records, names, as_json, "There are no schedules yet. Try `qstat schedule add`.")


@schedule.command(epilog=example("qstat schedule remove nightly"))
@click.argument("name")
@db_option
def remove(name: str) -> None:
    """Remove a schedule and its alerts. Its runs stay."""
    with database() as opened:
        opened.schedule_remove(name)
    say(f"Removed schedule {name!r}.")


@schedule.command(epilog=example("qstat schedule status --own-cron"))
@click.option("--own-cron", is_flag=True, help="Your own cron does the ticks, so no worker is needed.")
@db_option
@json_option
def status(own_cron: bool, as_json: bool) -> None:
    """Say whether the schedules are at work. Exits with 1 if the status of one is not ok."""
    with database() as opened:
        records = opened.schedule_status()
        subgroups = [] if as_json else opened.schedule_subgroups()
    names = ("schedule", "status", "last_tick", "last_success", "next_at", "faults_set_aside", "failed_run_id")
    if own_cron and not as_json:
        records = [record | {"status": "ok"} if record["status"] == "no worker" else record for record in records]
    show_records(records, names, as_json, "There are no schedules yet. Try `qstat schedule add`.")
    for name in dict.fromkeys(row["schedule"] for row in subgroups):
        say(f"{name}: {_tally([row for row in subgroups if row['schedule'] == name])}")
    warn(f"{record['schedule']}: {record['reason']}" for record in records if record["reason"])
    healthy = {"ok", "no worker"} if own_cron else {"ok"}
    if any(record["status"] not in healthy for record in records):
        raise SystemExit(1)


@schedule.command(epilog=example("qstat schedule tick nightly"))
@click.argument("name")
@options_of(TickOptions)
@db_option
@json_option
def tick(name: str, as_json: bool, **options: Any) -> None:
    """Do one tick now, without a worker. Exits with 3 if there is a new alert."""
    with database() as opened:
        done = opened.schedule_tick(name, **options)
    warn(done.warnings)
    if as_json:
        show_json(vars(done))
    elif done.run_id is None:
        say(
            "Skipped: the last tick is still at work." if done.outcome == "busy" else "Skipped: the data are unchanged."
        )
    else:
        run = opened.show(done.run_id)
        say(f"Run {done.run_id} is done{'.' if done.alerts or run.outcome == 'not_tested' else ', with no alerts.'}")
        for alert in done.alerts:
            say(alert_line(alert))
        say(*(_of_subgroups(opened, name, done) if run.parameters.get("by") else verdict_lines(run)))
    if done.has_new_alert:
        raise SystemExit(NEW_ALERT)


def _of_subgroups(opened: Database, name: str, done: Tick) -> list[str]:
    """Each is judged at the schedule's threshold, so the verdict of the whole screen does not apply."""
    cautions = [
        f"Serious caution on alert {row['alert_id']}: {text}"
        for row in done.alerts
        for text in (row["serious_cautions"] if row["status"] != "ended" else ())
    ]
    return [*cautions, _tally(opened.schedule_subgroups(name))]


def _tally(subgroups: list[dict[str, Any]]) -> str:
    parts = []
    for status, times in Counter(row["status"] for row in subgroups).most_common():
        names = listed([row["subgroup"] for row in subgroups if row["status"] == status])
        parts.append(f"{times:,} {status}" + ("" if status in ("ok", "waiting") else f" ({names})"))
    rising = listed([row["subgroup"] for row in subgroups if row["is_rising"]])
    told = f"Of {count(len(subgroups), 'subgroup')}: {'; '.join(parts)}."
    return f"{told} Rising over the whole map: {rising}." if rising else told


@schedule.command(epilog=example("qstat schedule replay nightly --from 2024-01-01 --to 2025-01-01"))
@click.argument("name")
@options_of(ReplayOptions)
@db_option
@json_option
def replay(name: str, as_json: bool, **options: Any) -> None:
    """Say what a schedule would have raised on past nights. It changes no alert, and notifies nobody."""
    with database() as opened:
        done = opened.schedule_replay(name, **options)
    if as_json:
        show_json(vars(done))
        return
    raised = count(len(done.alerts), "alert") if done.alerts else "no alert"
    say(
        f"In {count(done.nights, 'night')} from {done.first_night} to {done.last_night}, it would have raised {raised}."
    )
    if done.alerts:
        later = ("last_night", "nights", "most_cases")
        show_filled(
            [{"night": row["night"]} | alert_cells(row) | {own: row[own] for own in later} for row in done.alerts]
        )
    if done.troubles:
        say("\nNights on which it could not have seen an outbreak, or saw a rise over the whole map:")
        show_filled(done.troubles)
    say("", *done.notes)


COMMANDS = [worker, schedule]
