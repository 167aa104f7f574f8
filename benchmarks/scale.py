"""Growth from a sample to a whole population: `python -m benchmarks.scale [PEOPLE]...`. Each command is timed once."""

import statistics
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import qstat_db
from benchmarks.harness import main, seconds_of, table, timed

_NEIGHBOURS = "select * from qstat.neighbours('all', %s, '1990-01-01')"
_STREET = "select * from qstat.residence where study = 'all' and geom && st_expand(%s::geometry, 200)"
_STORED = """
select sum(pg_total_relation_size(relation)) / 1e6 as mb
from qstat_data.field where holds = 'result' and name = 'run_id'
"""


def rows(people: int, folder: Path) -> Iterator[list[object]]:
    database, files = qstat_db.connect(), folder / "files"
    timed("simulate", "small", "--people", 300)
    for command in (["q"], ["scan"], ["scan", "--method", "average"]):  # so that no kernel is compiled below
        timed("run", *command, "small")
    database.delete("small")
    timed("simulate", "--output", files, "--people", people)

    def row(name: str, *command: object) -> list[object]:
        done = timed(*command)
        stages = ", ".join(f"{stage} {time:.0f}" for stage, time in done.output.get("seconds", {}).items() if time >= 1)
        return [name, done.seconds, done.memory, stages]

    yield row("load", "load", "all", *(f"--{part}={files / part}.csv" for part in ("details", "histories", "focus")))
    yield row("scan --method average", "run", "scan", "all", "--method", "average", "--seed", 1)
    yield row("scan", "run", "scan", "all", "--seed", 1)
    if people < 10_000:
        yield row(
            "scan --max-share 0.5 --windows thinned", "run", "scan", "all", "--max-share", 0.5, "--windows", "thinned"
        )
    before = database.sql(_STORED)[0]["mb"]
    yield row("q", "run", "q", "all", "--seed", 1)
    yield ["stored for that run", "", f"{database.sql(_STORED)[0]['mb'] - before:.1f}", ""]
    for run in database.runs()[-2:]:
        page = folder / "report.html"
        yield [
            f"report of {run.analysis}",
            seconds_of(partial(database.report, run, output=page)),
            page.stat().st_size / 1e6,
            "",
        ]
    homes = database.sql(
        "select subject_id, geom from residence where period @> date '1990-01-01' and fid % 97 = 0 limit 21"
    )
    with database._connected() as connection:
        for name, query, column in (("neighbours()", _NEIGHBOURS, "subject_id"), ("400 m square", _STREET, "geom")):
            times = [seconds_of(partial(connection.execute, query, [home[column]])) for home in homes]
            yield [name, f"{statistics.median(times):.4f}", "", f"at most {max(times):.4f}"]


def section(people: int, folder: Path) -> None:
    table([f"{people:,} people", "seconds", "MB", "of which"], rows(people, folder))


if __name__ == "__main__":
    main({str(people): partial(section, people) for people in (6594, 66_000, 500_000)})
