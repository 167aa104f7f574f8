"""Record a release: a small database that it made, and what its public names and results were.

With the release's own checkout first on the path: `PYTHONPATH=CHECKOUT python tests/released/record.py NAME`.
"""

import dataclasses
import inspect
import json
import lzma
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import click

import qstat_db
from qstat_db import jacqq
from qstat_db.analyses.base.suggestion import Suggestion
from qstat_db.api.database import Database
from qstat_db.cli import qstat
from qstat_db.database.binaries import find_binaries
from qstat_db.findings.places import Place
from qstat_db.runs.record import Run
from qstat_db.studies.erasure import Erasure
from qstat_db.studies.revisions import Revision
from qstat_db.surveillance.ticks import Tick

REGISTRY = """
create table public.patient as
select 'patient-' || n as id, n <= 12 or n % 9 = 0 as is_case from generate_series(1, 60) as n;
create table public.home as
select 'patient-' || n as id, daterange('2001-03-17', '2004-08-23') as period, 10 * n as x, n % 3 as y
from generate_series(1, 60) as n;
grant select on public.patient, public.home to qstat_analyst, qstat_admin;
"""
USERS_VIEW = """
create view public.hot as
select subject_id, local.period, geom, summary, slice.q
from qstat.q_local as local join qstat.run using (run_id) join qstat.q_slice as slice using (run_id, period)
where local.p_value < 0.2
"""
VIEWS = """
select relname as view, has_table_privilege('qstat_reader', view.oid, 'select') as for_readers,
    array_agg(attname || ' ' || atttypid::regtype order by attnum) as columns
from pg_class as view join pg_attribute on attrelid = view.oid
where relnamespace = 'qstat'::regnamespace group by view.oid, relname
"""
FUNCTIONS = """
select proname || '(' || pg_get_function_arguments(oid) || ') ' || pg_get_function_result(oid) as signature
from pg_proc where pronamespace = 'qstat'::regnamespace
"""


def flags(command=qstat, path="qstat"):
    """Every command, and every spelling of each option and argument."""
    found = [path, *(f"{path} {spelling}" for parameter in command.params for spelling in parameter.opts)]
    for name, below in command.commands.items() if isinstance(command, click.Group) else ():
        found += flags(below, f"{path} {name}")
    return found


def python_names(*, keywords=True):
    """Each verb's named arguments in order, and the attributes of what the verbs return."""
    methods = inspect.getmembers(Database, inspect.isfunction)
    verbs = {f"Database.{name}": verb for name, verb in methods if not name.startswith("_")}
    verbs |= {f"jacqq.{name}": getattr(jacqq, name) for name in ("QStatsStudy", "check_data_dirty")}
    verbs |= {"connect": qstat_db.connect, "jacqq.QStatsStudy.run_analysis": jacqq.QStatsStudy.run_analysis}
    left_out = (inspect.Parameter.VAR_KEYWORD, *(() if keywords else (inspect.Parameter.KEYWORD_ONLY,)))
    names = {
        name: [p.name for p in inspect.signature(verb).parameters.values() if p.kind not in left_out]
        for name, verb in verbs.items()
    }
    returned = (Run, Revision, Tick, Place, Suggestion, Erasure)
    return names | {kind.__name__: [field.name for field in dataclasses.fields(kind)] for kind in returned}


def contents(database, view, columns):
    """How many rows these columns of a view have, and a digest of them."""
    listed = ", ".join(f'"{column.split()[0]}"' for column in columns)
    query = f"""
    set timezone = 'UTC';
    select count(*) as rows, md5(string_agg(found::text, '' order by found::text collate "C")) as digest
    from (select {listed} from {view}) as found
    """
    return database.sql(query)[0]


def fill(owner, analyst):
    owner.sql(REGISTRY)
    analyst.simulate("town", people=60, years=4, moves=1, cluster=12, cluster_share=1, case_share=0.3, confounding=3)
    rows = [f"a{n},{1000 * (n % 5)},{1000 * (n // 5)},{30 if n < 2 else 8 + n % 3},10" for n in range(20)]
    Path("counts.csv").write_text("\n".join(["id,x,y,observed,expected", *rows]))
    analyst.load("counts", areas="counts.csv")
    rows = [f"e{n},{n * 7 % 11},{n % 4},2001-0{1 + n % 9}-1{n % 10}" for n in range(20)]
    Path("clinic-of-three.csv").write_text("\n".join(["id,x,y,date", *rows, "e20,,,2001-02-03"]))
    analyst.load("events", events="clinic-of-three.csv", missing_places="drop")
    analyst.attach("live", subjects="patient", residences="home")
    common = {"seed": 1, "permutations": 99}
    analyst.run("q", "town", k=[3, 5], cluster_subject_p=0.1, cluster_local_p=0.2, cluster_cases=2, **common)
    analyst.run("q", "town", k=3, adjust_for="smoker", time_axis="age", **common)
    analyst.run("scan", "town", max_share=0.3, **common)
    analyst.run("vesta", "town", induction="1y", latency="1y", **common)
    analyst.run("interaction", "events", **common)
    analyst.run("model-scan", "counts", **common)
    analyst.power("town", k=3, replicates=20, cluster_size=10, **common)
    fill_counts(analyst, common)
    analyst.run("proximity", "town", within=[3000, 10_000], **common)
    owner.schedule_add("scan", "live", name="nightly", cron="0 2 * * *", max_share=0.3, **common)
    owner.schedule_tick("nightly")
    analyst.run("q", "town", detach=True, **common)
    owner.sql(USERS_VIEW)


def fill_counts(analyst, common):
    """Districts with a population, and a private study in which each patient is a location."""
    Path("map.geo").write_text("\n".join(f"d{n} {1000 * (n % 4)} {1000 * (n // 4)}" for n in range(12)))
    Path("map.pop").write_text("\n".join(f"d{n} 2001 {5000 + 100 * n}" for n in range(12)))
    rows = [
        f"d{n} {25 if n < 2 and year > 2002 else 6 + n % 3} {year}" for n in range(12) for year in range(2000, 2005)
    ]
    Path("map.cas").write_text("\n".join(rows))
    analyst.load("districts", cases="map.cas", population="map.pop", locations="map.geo")
    Path("own.geo").write_text("\n".join(f"patient-{n} {n if n < 110 else 50 * n} {n % 7}" for n in range(100, 140)))
    onsets = {n: f"2001-03-{17 + n % 2}" if n < 110 else f"2001-0{1 + n % 6}-1{n % 5}" for n in range(100, 140)}
    Path("own.cas").write_text("\n".join(f"patient-{n} 1 {onset}" for n, onset in onsets.items()))
    analyst.load("homes", cases="own.cas", locations="own.geo", private=True)
    analyst.run("count-scan", "districts", **common)
    analyst.run("count-scan", "homes", **common)
    analyst.run("model-scan", "counts", centres=["a0", "a17"], **common)


def record(folder):
    owner = qstat_db.connect()
    owner.sql("create role an_analyst login in role qstat_analyst")
    fill(owner, qstat_db.connect(owner.url().replace("//postgres@", "//an_analyst@")))
    views = {row.pop("view"): row for row in owner.sql(VIEWS)}
    for name, view in views.items():
        view["contents"] = contents(owner, f"qstat.{name}", view["columns"])
    public = {
        "flags": flags(),
        "python": python_names(),
        "functions": [row["signature"] for row in owner.sql(FUNCTIONS)],
        "views": views,
        "hot": contents(owner, "public.hot", ["subject_id", "period", "geom", "summary", "q"]),
    }
    dump = subprocess.check_output([find_binaries() / "pg_dump", owner.url()], text=True)
    # Only the newest builds of psql know the lines that restrict it.
    lines = [line for line in dump.splitlines(True) if not line.startswith(("\\restrict", "\\unrestrict"))]
    folder.mkdir(exist_ok=True)
    (folder / "database.sql.xz").write_bytes(lzma.compress("".join(lines).encode()))
    (folder / "public.json").write_text(json.dumps(public, indent=1) + "\n")


if __name__ == "__main__":
    target = Path(__file__).resolve().parent / sys.argv[1]
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        os.environ |= {"QSTAT_HOME": scratch, "QSTAT_DB": ""}
        try:
            record(target)
        finally:
            qstat_db.connect().stop()
