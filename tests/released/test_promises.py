"""What each release stored opens whole, and what it made public is still there."""

import json
import lzma
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest

import qstat_db
from qstat_db.database.binaries import find_binaries
from tests.conftest import as_account, new_database
from tests.released import record

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/public.json"))
CATALOGUES = ("installation", "parameter", "field")  # of the release, and not of what users stored
OF_COVERAGE = ("q", "vesta", "power")
# A stored schedule falls overdue as the days pass. It was not when its release was recorded.
HEALTH_AS_RECORDED = """(
select schedule, study, replace(status, 'overdue', 'no worker') as status, last_tick, last_success, next_at,
    false as overdue, failing, has_worker, undelivered, faults_set_aside, failed_run_id, last_error
from qstat.schedule_health
) as recorded"""
HALF_DONE = b"\ninsert into qstat_data.run_part select run_id, 0, 4, 'old' from qstat_data.run where status = 'queued';"


@pytest.fixture(scope="module", params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture(scope="module")
def public(release):
    return json.loads((release / "public.json").read_text())


@contextmanager
def restored(cluster, release, first=b""):
    with new_database(cluster) as url:
        dump = lzma.decompress((release / "database.sql.xz").read_bytes())
        half_done = HALF_DONE if release.name == "a1a17f6" else b""  # its tallies had another form
        psql = [find_binaries() / "psql", url, "-Xq", "-v", "ON_ERROR_STOP=1"]
        subprocess.run(psql, input=dump + half_done + first + b"analyze;", check=True, capture_output=True)
        assert qstat_db.connect(url).upgrade() == "old"
        yield url


@pytest.fixture(scope="module")
def url(cluster, template, release):
    """For the tests that only read."""
    with restored(cluster, release) as upgraded:
        yield upgraded


def test_every_command_flag_verb_and_argument_is_still_there(public):
    assert set(public["flags"]) - set(record.flags()) == set()
    names = record.python_names()
    positional = record.python_names(keywords=False)
    for name, released in public["python"].items():
        assert set(released) <= set(names[name])
        assert positional[name][: len(released)] == released[: len(positional[name])]


def test_views_keep_their_columns_and_readers_and_functions_their_signatures(db, public):
    views = {row["view"]: row for row in db.sql(record.VIEWS)}
    for name, released in public["views"].items():
        assert views[name]["columns"][: len(released["columns"])] == released["columns"]
        assert views[name]["for_readers"] == released["for_readers"]
    assert set(public["functions"]) <= {row["signature"] for row in db.sql(record.FUNCTIONS)}


def test_every_stored_row_and_a_users_view_survive_the_upgrade(url, public):
    owner = qstat_db.connect(url)
    stored = {name: view for name, view in public["views"].items() if name not in CATALOGUES}
    relations = {name: f"qstat.{name}" for name in stored} | {"schedule_health": HEALTH_AS_RECORDED}
    found = {name: record.contents(owner, relations[name], view["columns"]) for name, view in stored.items()}
    assert owner.sql("select from schedule_health where overdue <> (next_at < now() - interval '15 minutes')") == []
    assert found == {name: view["contents"] for name, view in stored.items()}
    assert record.contents(owner, "public.hot", ["subject_id", "period", "geom", "summary", "q"]) == public["hot"]


def test_the_upgrade_takes_people_out_of_the_planners_statistics(url):
    kept = qstat_db.connect(url).sql("select pg_stats::text as text from pg_stats where schemaname = 'qstat_data'")
    assert len(kept) > 20
    assert [
        row for row in kept if "patient-" in row["text"] or "clinic-of" in row["text"] or "0101000" in row["text"]
    ] == []


@pytest.mark.slow
def test_old_runs_show_export_and_report_and_stay_safe_in_public(qstat, url, tmp_path):
    analyst, reader = (qstat_db.connect(as_account(url, login)) for login in ("an_analyst", "a_reader"))
    runs = [run for run in analyst.runs() if run.status == "done"]
    assert {run.analysis for run in runs} >= {"q", "scan", "vesta", "interaction", "model-scan", "power"}
    for run in runs:
        assert f"Verdict: {run.verdict}" in qstat("show", run.run_id, "--db", url).stdout
        assert run.rows("finding")[0]["kind"] == "verdict"
        assert analyst.export(run, output=tmp_path / str(run.run_id))
        full = analyst.report(run, output=tmp_path / "full.html").read_text()
        is_private = run.study == "homes"
        assert (run.run_id in [seen.run_id for seen in reader.runs()]) != is_private
        asker = analyst if is_private else reader
        page = asker.report(run.run_id, output=tmp_path / "public.html", public=True).read_text()
        told = page + ("" if is_private else str(reader.show(run.run_id)))
        assert ("clinic-of-three" in full) == (run.study == "events")
        assert [secret for secret in ("clinic-of-three", "smoker[", "2001-03-17") if secret in told] == []
        assert "1 case " not in page
        assert (run.outcome == "found") == run.rows("finding")[0]["significant"]


@pytest.mark.slow
def test_old_schedules_queued_runs_and_studies_go_on(cluster, template, release, public):
    published = b"alter table public.home replica identity full; create publication everything for all tables;"
    with restored(cluster, release, published) as url:
        owner, analyst = qstat_db.connect(url), qstat_db.connect(as_account(url, "an_analyst"))
        stored_runs = max(run.run_id for run in owner.runs() if run.status == "done")
        assert owner.schedule_tick("nightly").outcome == "unchanged"
        owner.sql("update home set x = x + 1 where id = 'patient-60'")
        assert [alert["status"] for alert in owner.schedule_tick("nightly").alerts] == ["continuing"]
        owner.worker(until_idle=True)
        assert {run.status for run in owner.runs()} == {"done"}
        assert [(study["private"], study["owner"]) for study in analyst.studies()] == [
            (study["study"] == "homes", "an_analyst") for study in owner.studies()
        ]
        for old in [run for run in analyst.runs() if run.run_id <= stored_runs and run.study != "live"]:
            published = {"coverage": "ignore"} if release.name == "a1a17f6" and old.analysis in OF_COVERAGE else {}
            published |= {"ties": "id"} if old.analysis in (*OF_COVERAGE, "interaction") else {}
            again = analyst.run(old.analysis, old.study, **old.parameters | published)
            for view in set(old.views) & set(public["views"]):
                columns = [column.split()[0] for column in public["views"][view]["columns"]]
                assert released_part(again, view, columns) == released_part(old, view, columns)


def released_part(run, view, columns):
    """Without what the release left empty or did not compute: the sets' calibrated p-values, the scaled Mantel,
    and the limits of a ring's odds ratio of 0 or infinity.
    """
    rows = [row | {"run_id": 0, "fid": 0} for row in run.rows(view) if row.get("test") != "mantel_scaled"]
    rows = [row | {"p_value": None} if row.get("family") in tuple("ABCD") else row for row in rows]
    no_limits = {"odds_ratio_low": None, "odds_ratio_high": None}
    rows = [row | no_limits if view == "proximity" and row["odds_ratio"] in (0, float("inf")) else row for row in rows]
    return sorted(str([row[column] for column in columns]) for row in rows)
