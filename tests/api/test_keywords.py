"""The Python interface, as a type checker and `help()` see it."""

import inspect
import subprocess
import sys
from pathlib import Path

import pytest

from qstat_db.api.database import Database
from scripts import keywords

SCRIPT = """\
import qstat_db

db = qstat_db.connect()
db.load("lung", details="people.csv", histories="homes.csv", srid="EPSG:25832", column={"id": "cpr"})
run = db.run("q", "lung", k=[5, 15], from_=1975, latency="10y", adjust_for=["smoker"], seed=1)
db.report(run, output="public.html", public=True, boundaries="districts.gpkg")
db.schedule_add("scan", "lung", name="nightly", cron="0 2 * * *", max_share=0.1)
db.run("q", "lung", permutatoins=99)
db.load("lung", detials="people.csv")
db.report(run, output="public.html", pubilc=True)
db.simulate("toy", peeple=100)
run.places(boundary="districts.gpkg")
db.run("scan", "lung", max_share=[])
"""


@pytest.mark.slow
def test_mypy_finds_each_misspelled_option_and_nothing_else(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", "--cache-dir", tmp_path, tmp_path / "script.py"]
    output = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True).stdout
    faults = [line.split(":", 2)[1:] for line in output.splitlines() if ": error:" in line]
    assert [int(number) for number, _ in faults] == [8, 9, 10, 11, 12, 13], output
    assert 'did you mean "permutations"' in faults[0][1]


def test_help_gives_each_option_its_meaning_and_default():
    assert "permutations: Monte Carlo replicates. Default: 999." in Database.run.__doc__
    assert "within: The rings' outer edges" in Database.run.__doc__.partition("For proximity:")[2]
    for name, method in inspect.getmembers(Database, inspect.isfunction):
        if not name.startswith("_"):
            assert method.__doc__, name
            assert all(one.kind is not one.VAR_KEYWORD for one in inspect.signature(method).parameters.values()), name


def test_the_keywords_are_current():
    assert keywords.MODULE.read_text("utf-8") == keywords.module_text(), "run scripts/reference"
