"""Commands that start and follow runs."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from qstat_db.analyses.base.analysis import AnyAnalysis
from qstat_db.analyses.registry import ANALYSES, POWER
from qstat_db.cli.commands import database, db_option, example, json_option, options_of, run_argument
from qstat_db.cli.output import say, show_json, show_records, warn
from qstat_db.errors import QstatError
from qstat_db.findings.options import BoundaryOptions
from qstat_db.options.declare import Options

if TYPE_CHECKING:
    from qstat_db.runs.record import Run


def verdict_lines(run: Run) -> list[str]:
    lines = [f"Verdict: {run.verdict}"]
    if run.outcome == "not_tested" and run.analysis != POWER.name:
        lines.append("This run could not have found a cluster, so it is no all-clear.")
    return [*lines, *(f"Serious caution: {caution}" for caution in run.serious_cautions)]


def show_run(run: Run, as_json: bool = False, more: dict[str, Any] | None = None, **boundaries: Any) -> None:
    from qstat_db.findings.places import in_words

    try:
        headline, places = run.told(BoundaryOptions.parse(boundaries)) if run.status == "done" else ("", [])
    except QstatError as error:
        raise QstatError(f"{error} Run {run.run_id} itself is done: see `qstat show {run.run_id}`.") from None
    warn(run.warnings)
    if as_json:
        shown = run.as_json() | (more or {})
        if run.status == "done":
            shown[run.summary_view] = run.rows(run.summary_view)
        if boundaries.get("boundaries"):
            shown["districts"] = {place.cluster_no: place.districts for place in places}
        show_json(shown)
        return
    heading = f"Run {run.run_id}: {run.analysis} on study {run.study!r}"
    if run.status != "done":
        where = f" ({run.stage}, {run.progress:.0%})" if run.status == "running" and run.stage else ""
        say(f"{heading}: {run.status}{where}. {run.error or ''}".strip())
        return
    permutations = run.parameters["permutations"]
    drawn = f", {permutations:,} permutations, seed {run.seed}" if permutations else ""
    say(
        headline,
        *(["Read the serious caution below before you rely on this."] if run.serious_cautions else []),
        "",
        f"{heading}, revision {run.revision}{drawn}.",
        *(line for line in run.summary or () if line != run.verdict),
        *in_words(places),
        *verdict_lines(run),
        f"Results: run_id = {run.run_id} in qstat.{', '.join(run.views)}.",
    )


def _command(analysis: AnyAnalysis) -> click.Command:
    called = analysis.name if analysis is POWER else f"run {analysis.name}"

    @click.command(analysis.name, help=analysis.help, epilog=example(f"qstat {called} {analysis.example}"))
    @click.argument("study")
    @options_of(analysis.parameters)
    @options_of(BoundaryOptions if "cluster" in analysis.views else Options)
    @click.option("--detach", is_flag=True, help="Queue the run for `qstat worker`, and return at once.")
    @db_option
    @json_option
    def command(study: str, as_json: bool, **parameters: Any) -> None:
        boundaries = {name: parameters.pop(name, None) for name in BoundaryOptions.declared()}
        with database() as opened:
            finished = opened.run(analysis.name, study, **parameters)
        show_run(finished, as_json, **boundaries)

    return command


@click.group(
    commands=[_command(analysis) for analysis in ANALYSES.values() if analysis is not POWER],
    epilog=example("qstat run scan lung --method average"),
)
@db_option
def run() -> None:
    """Analyse a study."""


@click.command(epilog=example("qstat runs lung"))
@click.argument("study", required=False)
@db_option
@json_option
def runs(study: str | None, as_json: bool) -> None:
    """List the runs, of all studies or of one."""
    with database() as opened:
        records = [found.as_json() for found in opened.runs(study)]
    names: tuple[str, ...] = (
        "run_id",
        "study",
        "revision",
        "analysis",
        "status",
        "submitted_at",
        "finished_at",
        "outcome",
    )
    names += ("subgroup",) if any(record["subgroup"] for record in records) else ()
    show_records(records, names, as_json, "There are no runs yet. Try `qstat run q STUDY`.")


@click.command(epilog=example("qstat show 3 --boundaries districts.gpkg"))
@run_argument
@options_of(BoundaryOptions)
@db_option
@json_option
def show(run: int, as_json: bool, **boundaries: Any) -> None:
    """Say what a run found and where, or how far it has come."""
    with database() as opened:
        show_run(opened.show(run), as_json, **boundaries)


@click.command(epilog=example("qstat cancel 3"))
@run_argument
@db_option
def cancel(run: int) -> None:
    """Stop a queued or running run."""
    with database() as opened:
        say(f"Cancelled run {run}." if opened.cancel(run) else f"Run {run} had ended already.")


COMMANDS = [run, _command(POWER), runs, show, cancel]
