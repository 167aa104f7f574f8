"""docs/architecture.md's toy analysis and toy kind, added to a copy of the source as that page says."""

import re
import shutil
from pathlib import Path

import pytest

from tests.conftest import as_account
from tests.histories import Study

ROOT = Path(__file__).parents[2]
FILE = re.compile(r"^```(?:py|pgsql)\n(?:#|--) (\S+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def add_the_toy(tree):
    for folder in ("qstat_db", "sql", "migrations"):
        shutil.copytree(ROOT / folder, tree / folder)
    latest = max(path.name[:4] for path in (tree / "migrations/versions").glob("0*.py"))
    for path, code in FILE.findall((ROOT / "docs/architecture.md").read_text("utf-8")):
        (tree / path).parent.mkdir(exist_ok=True)
        (tree / path).write_text(code.replace("LATEST", latest), "utf-8")
    for folder, last, package in (("analyses", "sir", "moves"), ("studies/kinds", "register", "incidence")):
        registry = tree / "qstat_db" / folder / "registry.py"
        registry.write_text(registry.read_text("utf-8").replace(f'"{last}"]', f'"{last}", "{package}"]'), "utf-8")


def test_the_toys_touch_no_shared_file_but_a_migration():
    paths = [path for path, _ in FILE.findall((ROOT / "docs/architecture.md").read_text("utf-8"))]
    assert [path for path in paths if not re.search("/(moves|incidence)/", path)] == [
        "migrations/versions/0100_moves.py"
    ]


@pytest.mark.slow
def test_it_gets_a_command_a_view_a_queue_a_report_and_its_rights(qstat, installed_url, accounts, tmp_path):
    people = {f"p{n}": {"is_case": int(n < 10)} for n in range(30)}
    homes = [(f"p{n}", day, day + 1, n, day) for n in range(30) for day in range(3 if n < 10 else 1)]
    Study(people, homes).load(accounts[2], "lung")
    add_the_toy(tmp_path)

    def toy(login, *arguments):
        return qstat("--db", as_account(installed_url, login), *arguments, cwd=tmp_path).stdout

    toy("postgres", "db", "upgrade")
    assert "Verdict: Cases moved more than chance explains." in toy("an_analyst", "run", "moves", "lung", "--seed", 1)
    toy("an_analyst", "sql", """select qstat.submit('moves', 'lung', '{"permutations": 99, "seed": 1}')""")
    toy("an_admin", "worker", "--until-idle")
    rows = toy("a_reader", "sql", "select addresses, p_value from moves order by run_id").split()
    assert rows[4:] == ["30", "0.001", "30", "0.01"]  # no relabelling but the true one gives 30
    toy("a_reader", "report", 1, "--public", "--output", "public.html")
    assert "Illness can itself make people move." in (tmp_path / "public.html").read_text("utf-8")
    toy("an_analyst", "delete", "lung", "--yes")
    assert toy("postgres", "sql", "select count(*) from qstat_data.moves").split()[-1] == "0"

    rates = [f"d{n},{n},0,{900 if n < 2 else 100},10000" for n in range(20)]
    (tmp_path / "rates.csv").write_text("\n".join(["district,x,y,rate,people", *rates]))
    assert "360 cases against 360.0 expected" in toy("an_analyst", "load", "rates", "--incidence", "rates.csv")
    assert "180 cases in 2 areas" in toy("an_analyst", "run", "count-scan", "rates", "--permutations", 99)
    (tmp_path / "rates.csv").write_text("\n".join(["district,x,y,rate,people", *rates, "d20,20,0,many,10000"]))
    refusal = qstat("--db", installed_url, "load", "rates", "--incidence", "rates.csv", cwd=tmp_path, code=1).stderr
    assert "rates.csv, row 22, column rate" in refusal
