"""`qstat satscan`."""

from typing import Any

import click

from qstat_db.cli.commands import database, db_option, example, json_option, options_of
from qstat_db.cli.output import say, warn
from qstat_db.cli.runs import show_run
from qstat_db.satscan.options import SatscanOptions


@click.command(epilog=example("qstat satscan weekly.prm"))
@click.argument("file")
@options_of(SatscanOptions)
@db_option
@json_option
def satscan(file: str, as_json: bool, **options: Any) -> None:
    """Carry out a SaTScan parameter file (.prm): load its data, scan them, and write its result files."""
    with database() as opened:
        done = opened.satscan(file, **options)
    warn(done.notes)
    files = list(map(str, done.files))
    show_run(done.run, as_json, more={"commands": done.commands, "notes": done.notes, "files": files})
    if not as_json:
        say(*(f"Wrote {name}." for name in files), "These commands give the same run:", wrap=False)
        say(*(f"  {command}" for command in done.commands), wrap=False)


COMMANDS = [satscan]
