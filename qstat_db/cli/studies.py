"""Commands that make and describe studies."""

from __future__ import annotations

import re
import shlex
from typing import TYPE_CHECKING, Any

import click

from qstat_db.cli.commands import database, db_option, example, json_option, options_of
from qstat_db.cli.output import say, show_json, show_records, warn
from qstat_db.options.declare import flag
from qstat_db.simulation.options import SimulationOptions
from qstat_db.studies.derived.options import DistrictOptions, SampleOptions, TabulateOptions
from qstat_db.studies.ingest.sources import Files, Tables
from qstat_db.studies.options import AttachOptions, LoadOptions

if TYPE_CHECKING:
    from qstat_db.analyses.base.suggestion import Suggestion
    from qstat_db.studies.revisions import Revision


def _show(revision: Revision, as_json: bool, *closing: str, **more: object) -> None:
    from qstat_db.studies.describe import describe

    if as_json:
        names = ("study", "revision", "kind", "srid", "is_new", "description", "warnings", "columns")
        show_json({name: getattr(revision, name) for name in names} | more)
    else:
        say(*describe(revision), *closing)
    warn(revision.warnings)


def _show_stored(revision: Revision, as_json: bool) -> None:
    closing = [] if revision.is_new else ["The data are unchanged, so there is no new revision."]
    _show(revision, as_json, *closing)


@click.command(epilog=example("qstat load lung --details people.csv --histories homes.csv --srid 25832"))
@click.argument("study")
@options_of(Files)
@options_of(LoadOptions)
@db_option
@json_option
def load(study: str, as_json: bool, **options: Any) -> None:
    """Store files as a study, or report every fault in them.

    They may be CSV, xlsx, GeoJSON, GeoPackage, shapefiles, Parquet, SPSS, Stata or SAS, also in gzip, bzip2, xz or zip.
    One sheet that has both the people and their addresses needs only --details.
    """
    with database() as opened:
        revision = opened.load(study, **options)
    _show_stored(revision, as_json)


@click.command(epilog=example("qstat attach lung --subjects registry.patients --residences registry.homes"))
@click.argument("study")
@options_of(Tables)
@options_of(AttachOptions)
@db_option
@json_option
def attach(study: str, as_json: bool, **options: Any) -> None:
    """Make a study of the registry's own tables, which are only ever read.

    --people, --residences and --diagnoses make a register, for `qstat sample` and `qstat tabulate`.
    """
    with database() as opened:
        revision = opened.attach(study, **options)
    _show_stored(revision, as_json)


@click.command(epilog=example("qstat sample denmark bladder --where icd10=C67 --controls 4 --match sex,birth_year"))
@click.argument("register")
@click.argument("study")
@options_of(SampleOptions)
@db_option
@json_option
def sample(register: str, study: str, as_json: bool, **options: Any) -> None:
    """Draw matched controls for a register's cases, and store them as a study of histories."""
    with database() as opened:
        revision = opened.sample(register, study, **options)
    _show_stored(revision, as_json)


@click.command(epilog=example("qstat tabulate denmark towns --locations municipalities.gpkg --group icd10"))
@click.argument("register")
@click.argument("study")
@options_of(DistrictOptions)
@options_of(TabulateOptions)
@db_option
@json_option
def tabulate(register: str, study: str, as_json: bool, **options: Any) -> None:
    """Count a register's cases and person-years by place, age, sex and year, and store them as a study."""
    with database() as opened:
        revision = opened.tabulate(register, study, **options)
    _show_stored(revision, as_json)


@click.command(epilog=example("qstat check lung"))
@click.argument("study")
@db_option
@json_option
def check(study: str, as_json: bool) -> None:
    """Describe a study, warn of what could mislead an analysis, and suggest analyses."""
    with database() as opened:
        revision = opened.check(study)
        suggestions = opened.suggest(study)
        named = ["--db", opened.url()] if "db" in click.get_current_context().meta else []
    commands = {one.question: _to_paste(one, study, named) for one in suggestions}
    commands = commands if revision.study_kind.gives else _studies_to_make(revision, named)
    _show(revision, as_json, suggestions=commands)
    if not as_json:
        say(
            "", "Choose by your question, before you look:" if commands else "No analysis suits these data as they are."
        )
        for question, command in commands.items():
            say(f"  # {question}", f"  {command}", wrap=False)


def _studies_to_make(register: Revision, named: list[str]) -> dict[str, str]:
    coded = [name for name in register.summary.groups if re.search("icd|site|topo|diag|code|disease", name.lower())]
    where, group = (["--where", f"{coded[0]}=CODE"], ["--group", coded[0]]) if coded else ([], [])
    made = {
        "Where and when were the cases of one disease exposed? Draw controls for them.": ["sample", "cases", *where],
        "Which places have more cases than expected? Count everyone.": [
            "tabulate",
            "squares",
            "--grid",
            "5000",
            *group,
        ],
    }
    return {
        question: shlex.join(["qstat", command, register.study, *words, *named])
        for question, (command, *words) in made.items()
    }


def _to_paste(suggestion: Suggestion, study: str, named: list[str]) -> str:
    words = list(named)
    for name, value in suggestion.options.items():
        words += [flag(name)] if value is True else [flag(name), str(value)]
    words = [*words, "--", study] if study.startswith("-") else [study, *words]
    return shlex.join(["qstat", "run", suggestion.analysis, *words])


@click.command(epilog=example("qstat studies --json"))
@db_option
@json_option
def studies(as_json: bool) -> None:
    """List the studies."""
    with database() as opened:
        records = opened.studies()
    names = ("study", "revision", "kind", "attached", "cases", "controls", "residences", "foci", "revised_at")
    show_records(records, names, as_json, "There are no studies yet. Try `qstat load` or `qstat demo`.")


@click.command(epilog=example("qstat simulate trial --people 800 --cluster 50"))
@click.argument("study", required=False)
@click.option("--output", metavar="FOLDER", help="Write the study's files here.")
@options_of(SimulationOptions)
@db_option
@json_option
def simulate(study: str | None, output: str | None, as_json: bool, **options: Any) -> None:
    """Make a synthetic study: load it as STUDY, write it to --output, or both."""
    with database() as opened:
        revision = opened.simulate(study, output=output, **options)
    if revision:
        _show_stored(revision, as_json)
    elif as_json:
        show_json({"output": output})
    else:
        say(f"Wrote the study's files to {output}.")


@click.command(epilog=example("qstat delete trial"))
@click.argument("study")
@db_option
@click.confirmation_option("--yes", prompt="Delete the study with all its revisions and results?")
def delete(study: str) -> None:
    """Delete a study with all its personal data and results."""
    with database() as opened:
        opened.delete(study)
    say(f"Deleted study {study!r}.")


COMMANDS = [load, attach, sample, tabulate, check, studies, simulate, delete]
