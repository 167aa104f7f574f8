"""Commands that get results out."""

from typing import Any

import click

from qstat_db.cli.commands import database, db_option, example, json_option, options_of, run_argument
from qstat_db.cli.output import say, show_json, show_table
from qstat_db.report.options import ReportOptions


@click.command(epilog=example("qstat sql 'select * from cluster_summary where run_id = 3'"))
@click.argument("query")
@db_option
@json_option
def sql(query: str, as_json: bool) -> None:
    """Run a query and print its rows. Schema qstat is on the search path."""
    with database() as opened:
        if as_json:
            show_json(opened.sql(query))
        elif (result := opened.sql_text(query))[0]:
            show_table(*result)


@click.command(epilog=example("qstat export 3 --output results.gpkg"))
@run_argument
@click.option(
    "--output",
    required=True,
    metavar="PATH",
    help="A folder, .gpkg or .xlsx for all views; a .csv, .geojson or .parquet for one.",
)
@click.option("--view", metavar="NAME", help="Only this view, such as q_subject.")
@db_option
def export(run: int, output: str, view: str | None) -> None:
    """Write a run's results for a spreadsheet, a GIS, R or Python."""
    with database() as opened:
        say(*map(str, opened.export(run, output=output, view=view)))


@click.command(epilog=example("qstat report 3 --output public.html --public --boundaries districts.gpkg"))
@click.argument("run", type=click.IntRange(1, 2**31 - 1), nargs=-1, required=True)
@click.option("--output", required=True, metavar="FILE", help="The HTML file to write.")
@options_of(ReportOptions)
@db_option
def report(run: tuple[int, ...], **options: Any) -> None:
    """Write one run or several as one HTML page, which never uses the network."""
    with database() as opened:
        say(str(opened.report(run, **options)))


COMMANDS = [sql, export, report]
