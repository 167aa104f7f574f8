"""The `qstat` command. Results go to standard output; progress, warnings and errors to standard error."""

import atexit
import gc
import os
import signal
import sys

import click

from qstat_db.cli import access, admin, alerts, demo, jacqq, results, runs, satscan, studies, surveillance
from qstat_db.cli.commands import Commands, db_option, example
from qstat_db.cli.output import complain
from qstat_db.errors import ParameterError, QstatError
from qstat_db.version import VERSION


@click.group(
    cls=Commands,
    epilog=example("qstat load lung --details people.csv --histories homes.csv", "qstat check lung"),
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
@click.version_option(VERSION, prog_name="qstat-db")
@db_option
def qstat() -> None:
    """Disease-cluster statistics for people who move, inside PostgreSQL. Try `qstat demo`."""


for module in (access, admin, alerts, demo, jacqq, results, runs, satscan, studies, surveillance):
    for command in module.COMMANDS:
        qstat.add_command(command)


def main() -> None:
    """Exit with 0 for success, 1 for bad data or a failed run, and 2 for bad usage."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # Our own threads share the cores; those of the linear algebra library would only spin beside them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing makes objects by the million and frees few. Collecting less often, and not at all on the way
    # out, saves about half a second of every run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    sys.setswitchinterval(0.0002)  # a thread that reads the database must not queue behind one that imports
    invoke(sys.argv[1:])


def invoke(arguments: list[str]) -> None:
    """One command, without the settings that belong to a whole process."""
    try:
        qstat(arguments, prog_name="qstat")
    except QstatError as error:
        complain(f"Error: {error}")
        sys.exit(2 if isinstance(error, ParameterError) else 1)
    except OSError as error:
        complain(
            f"Error: cannot use {error.filename or 'a file'}: {error.strerror}. Check the path and the free space."
        )
        sys.exit(1)
    except MemoryError:
        complain("Error: out of memory. Use a smaller k, fewer --jobs or a larger machine.")
        sys.exit(1)
