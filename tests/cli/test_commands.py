"""The command as a user meets it."""

import json
import os
import pty
import shutil
import signal
import subprocess
import sys
import sysconfig
from contextlib import suppress
from pathlib import Path

import pytest

from tests.conftest import QSTAT
from tests.histories import still, wait_for

ROOT = Path(__file__).parents[2]


def test_load_run_show_and_query(qstat, name, tmp_path):
    files = still([(0, 0), (0, 1), (1, 0), (9, 9), (9, 8), (8, 9)], {0, 1, 2}).write(tmp_path)
    load = ("load", name, "--details", files["details"], "--histories", files["histories"])
    assert "3 cases and 3 controls" in qstat(*load).stdout
    assert "unchanged" in qstat(*load).stdout
    run = json.loads(qstat("run", "q", name, "-k", 2, "--seed", 0, "--json").stdout)
    assert (run["seed"], run["revision"], run["q_global"][0]["q_case_years"]) == (0, 1, 60 / 365)
    assert "Q = 0.164 case-years" in qstat("show", run["run_id"]).stdout
    assert name in qstat("studies").stdout
    assert "done" in qstat("runs", name).stdout
    table = qstat("sql", f"select q, period, '100%' as note from q_slice where run_id = {run['run_id']}").stdout
    assert table.split()[-3:] == ["6", "[2000-01-01,2000-01-11)", "100%"]


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (["run", "q", "nowhere"], 1, "There is no study named 'nowhere'"),
        (["run", "q", "x", "-k", "0"], 2, "-k must be at least 1"),
        (["run", "q", "x", "-k", "100000"], 2, "-k must be at most 500"),
        (["run", "q", "x", "--permutations", "1000000000"], 2, "at most 9,999,999"),
        (["run", "q", "x", "--alpha", "nan"], 2, "must be a number"),
        (["run", "q", "x", "--from", "2001-01-01", "--to", "2000-01-01"], 2, "must come before"),
        (["load", "x", "--focus", "absent.csv"], 2, "Give --details and --histories"),
        (["load", "x", "--events", "absent.csv"], 1, "absent.csv: cannot be read"),
        (["show", "99999"], 1, "There is no run 99999"),
        (["sql", "selec 1"], 1, "syntax error"),
    ],
)
def test_an_expected_error_is_a_sentence_with_its_exit_code(qstat, arguments, code, message):
    done = qstat(*arguments, code=code)
    assert message in done.stderr
    assert not done.stdout


def test_text_cannot_steer_the_terminal(qstat):
    assert "\\x1b[2J" in qstat("sql", r"select e'\x1b[2J' as id").stdout


def test_help_imports_nothing_heavy():
    probe = "import sys, qstat_db.cli; print({'numpy', 'psycopg', 'rich', 'sqlalchemy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", probe], text=True).strip() == "set()"


@pytest.mark.slow
def test_a_terminal_gets_progress_bars(db, name):
    db.simulate(name, people=100, years=2)
    ours, theirs = pty.openpty()
    environment = os.environ | {"TERM": "xterm"}
    process = subprocess.Popen(
        [*QSTAT, "run", "q", name, "--json"], stdout=subprocess.PIPE, stderr=theirs, env=environment
    )
    os.close(theirs)
    shown = b""
    with suppress(OSError):
        while chunk := os.read(ours, 4096):
            shown += chunk
    assert json.loads(process.communicate()[0])["status"] == "done"
    assert b"permutations" in shown
    assert b"100%" in shown


@pytest.mark.slow
@pytest.mark.parametrize("stage", ["neighbours", "permutations", "writing"])
@pytest.mark.parametrize(("blow", "status"), [(signal.SIGINT, "cancelled"), (signal.SIGKILL, "failed")])
def test_an_interrupted_run_leaves_no_results_and_does_not_stay_running(db, name, stage, blow, status):
    db.simulate(name, people=500, years=5)
    permutations = "9999999" if stage == "permutations" else "99"
    # A lock on the table that the stage writes holds the run there, part-way through its work.
    table = {"neighbours": "spell_pack", "permutations": "q_global", "writing": "q_local_pack"}[stage]
    with db._connected() as blocker, blocker.transaction():
        blocker.execute(f"lock qstat_data.{table} in share mode")
        process = subprocess.Popen(
            [*QSTAT, "run", "q", name, "--permutations", permutations],
            stderr=subprocess.PIPE,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        wait_for(lambda: [run for run in db.runs(name) if (run.stage, run.status) == (stage, "running")])
        if stage != "permutations":
            wait_for(lambda: db.sql("select 1 from pg_locks where not granted"))
        process.send_signal(blow)
        assert b"Traceback" not in process.communicate(timeout=60)[1]
        assert process.returncode != 0
        wait_for(lambda: db.runs(name)[0].status == status)
    (run,) = db.runs(name)
    assert not any(run.rows(view) for view in run.views)
    db.simulate(name + "twin", people=500, years=5)
    again, twin = (db.run("q", study, permutations=1).rows("q_global")[0] for study in (name, name + "twin"))
    assert again["q_case_years"] == twin["q_case_years"]


def package_files(folder):
    files = (file for file in (folder / "qstat_db").rglob("*") if file.is_file())
    return {file.relative_to(folder): file.read_bytes() for file in files}


@pytest.mark.slow
def test_a_wheel_and_git_install_the_same_package_which_runs_the_demo_outside_the_checkout(cluster, tmp_path):
    source, target, from_git = tmp_path / "source", tmp_path / "installed", tmp_path / "from_git"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "__pycache__"))
    pip, alone = [sys.executable, "-m", "pip", "--quiet"], ["--no-deps", "--no-build-isolation"]
    subprocess.run([*pip, "wheel", *alone, "-w", tmp_path, source], check=True)
    (wheel,) = tmp_path.glob("*.whl")
    for step in ("init -q", "add .", "-c user.name=test -c user.email=test@example.org commit -qm test"):
        subprocess.run(["git", *step.split()], cwd=source, check=True)
    for folder, package in ((target, wheel), (from_git, f"git+file://{source}")):
        subprocess.run([*pip, "install", *alone, "--no-compile", "--target", folder, package], check=True)
    assert package_files(from_git) == package_files(target)
    assert (from_git / "bin" / "qstat").read_bytes() == (target / "bin" / "qstat").read_bytes()
    shutil.rmtree(source)
    # Kernels that other tests have compiled serve here too. Numba knows a source file by its size and time.
    for kept in (ROOT / "qstat_db").rglob("*.nb[ic]"):
        module = (kept.parents[1] / kept.name.partition(".")[0]).with_suffix(".py")
        if module.exists():
            shutil.copystat(module, target / module.relative_to(ROOT))
            (target / kept.relative_to(ROOT)).parent.mkdir(exist_ok=True)
            shutil.copy(kept, target / kept.relative_to(ROOT))
    # -S keeps the checkout, which this environment has installed, off the path; the libraries stay on it.
    path = os.pathsep.join([str(target), sysconfig.get_path("purelib")])
    environment = os.environ | {"PYTHONPATH": path, "QSTAT_HOME": str(tmp_path / "home")}
    command = [sys.executable, "-S", target / "bin" / "qstat"]
    try:
        shown = subprocess.check_output([*command, "demo"], cwd=tmp_path, env=environment, text=True)
    finally:
        subprocess.run([*command, "db", "stop"], cwd=tmp_path, env=environment)
    assert "more cases than chance explains" in shown
    assert "from qstat.cluster" in shown
    assert len(shown.splitlines()) <= 24
