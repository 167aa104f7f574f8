"""Commands that get results out."""

import click

from qstat_db.cli.commands import database, db_option, json_option
from qstat_db.cli.output import show_json, show_table


@click.command()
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


COMMANDS = [sql]
