"""--by: the children are ordinary runs, and the parent allows for their number."""

import json
import random

import numpy as np
import pytest
from statsmodels.stats.multitest import multipletests

from qstat_db import QstatError
from qstat_db.studies.kinds.counts import stored
from tests.analyses.registry_tables import Registry
from tests.histories import all_results, on, write_csv

REGISTRY = Registry.drawn()
TOWN = {"area": ["T0", "T1"], "by": ["icd10", "sex"]}


@pytest.fixture(scope="module")
def cancer(db, tmp_path_factory):
    return REGISTRY.load(db, "screened", tmp_path_factory.mktemp("registry")).study


def screen_of(run):
    return {row["subgroup"]: row for row in sorted(run.rows("screen"), key=lambda row: row["rank"])}


def without_ids(run):
    return [row | {"run_id": 0, "child_run_id": 0} for row in screen_of(run).values()]


def test_the_parent_ranks_ordinary_runs_and_allows_for_those_that_were_tested(db, cancer, monkeypatch):
    reads = []
    monkeypatch.setattr(
        stored,
        "read_columns",
        lambda *given, read=stored.read_columns, **types: reads.append(1) or read(*given, **types),
    )
    run = db.run("sir", cancer, **TOWN)
    assert len(reads) == 1
    rows = screen_of(run)
    rare = rows.pop("icd10=C69, sex=M")
    assert (rare["cases"], rare["p_value"], db.show(rare["child_run_id"]).verdict) == (
        3,
        None,
        "Not tested: the subgroup has too few cases.",
    )
    assert len(rows) == 7  # there is no child for women's C61
    adjusted = multipletests([row["p_value"] for row in rows.values()], method="holm")[1]
    assert [row["p_adjusted"] for row in rows.values()] == pytest.approx(adjusted)
    assert sorted(name for name, row in rows.items() if row["outcome"] == "found") == [
        "icd10=C67.9, sex=F",
        "icd10=C67.9, sex=M",
    ]
    assert run.verdict.startswith("Beyond chance in 2 of 7 subgroups")
    child = db.show(rows["icd10=C20, sex=F"]["child_run_id"])
    assert (child.parent_run_id, child.subgroup) == (run.run_id, "icd10=C20, sex=F")
    assert all_results(child) == all_results(db.run("sir", cancer, area=TOWN["area"], where=["icd10=C20", "sex=F"]))


def test_workers_sql_and_schedules_give_the_same_screen_and_keep_takes_the_children_too(accounts, tmp_path):
    _, admin, analyst, colleague, reader, _ = accounts
    REGISTRY.load(analyst, "s", tmp_path, private=True)
    options = {"by": "icd10", "where": ["icd10=C6"], "spatial": True, "seed": 1, "permutations": 19}
    here = analyst.run("count-scan", "s", **options)
    assert "Each subgroup got 39 permutations" in " ".join(here.warnings)
    queued = analyst.sql("select qstat.submit('count-scan', 's', %s)", [json.dumps(options)])[0]["submit"]
    admin.worker(until_idle=True)
    assert admin.sql("select count(*) from qstat_queue.procrastinate_jobs where status <> 'succeeded'")[0]["count"] == 0
    assert {row["submitted_by"] for row in admin.sql("select submitted_by from run")} == {"an_analyst"}
    admin.schedule_add("count-scan", "s", name="yearly", cron="0 2 1 1 *", **options)
    tick = admin.schedule_tick("yearly")
    assert [(alert["subgroup"], alert["finding"]) for alert in tick.alerts] == [("icd10=C67.9", "cluster")]
    assert without_ids(here) == without_ids(analyst.show(queued)) == without_ids(analyst.show(tick.run_id))

    assert colleague.sql("table screen") == reader.sql("table screen") == []
    running = admin.sql("update qstat_data.run set status = 'running' where run_id = %s returning run_id", [queued])
    assert (
        colleague.sql("select qstat_data.begin_child(%s, 'mine', '{}')", [running[0]["run_id"]])[0]["begin_child"]
        is None
    )
    analyst.grant("s", "a_reader")
    assert "C67.9" in reader.report(here.run_id, output=tmp_path / "r.html", public=True).read_text()
    admin.sql("delete from qstat_data.run where run_id = %s", [here.run_id])
    assert admin.sql("select from run where parent_run_id = %s", [here.run_id]) == []


def test_a_fault_of_the_options_is_told_once_and_leaves_no_children(db, cancer):
    for options, message in (
        ({"area": "nowhere"}, "no area 'nowhere'"),
        ({"by": "stage"}, "--by: the study has no column"),
    ):
        before = len(db.runs(cancer))
        with pytest.raises(QstatError, match=message):
            db.run("sir", cancer, **TOWN | options)
        assert len(db.runs(cancer)) == before + 1
    assert db.run("sir", cancer, **TOWN, fewest_cases=9999).outcome == "not_tested"


@pytest.mark.parametrize(
    ("analysis", "options"),
    [("count-scan", {"prospective": True, "max_duration": 5, "to": on(60), "from_": on(0)}), ("interaction", {"k": 2})],
)
def test_chosen_events_give_what_a_study_of_them_alone_does(db, name, tmp_path, analysis, options):
    rng = random.Random(1)
    events = [
        [f"e{n}", rng.random(), rng.random(), on(rng.randrange(60)), rng.choice(["mumps", "measles"])]
        for n in range(150)
    ]
    events += [[f"o{n}", 0.5 + n / 999, 0.5 + rng.random() / 99, on(57 + n % 3), "measles"] for n in range(12)]
    header = ["id", "x", "y", "date", "disease"]
    db.load(name, events=write_csv(tmp_path / "all.csv", [header, *events]), group="disease")
    db.load(
        name + "alone",
        events=write_csv(tmp_path / "one.csv", [header, *(row for row in events if row[4] == "measles")]),
    )
    options |= {"seed": 1, "permutations": 299}
    parent = db.run(analysis, name, by="disease", **options)
    rows = screen_of(parent)
    assert [(own, row["outcome"]) for own, row in rows.items()] == [
        ("disease=measles", "found"),
        ("disease=mumps", "not_found"),
    ]
    child, alone = db.show(rows["disease=measles"]["child_run_id"]), db.run(analysis, name + "alone", **options)
    assert child.summary[1:] == alone.summary[1:]
    assert child.summary[0] == alone.summary[0].replace(".", ", with disease=measles.")
    for run in (parent, child):
        assert "measles" in db.report(run, output=tmp_path / "r.html").read_text()


def test_one_diseases_last_case_is_not_taken_for_the_present(db, name, tmp_path):
    old = [[f"o{n}", 0.5, n / 999, on(20), "measles"] for n in range(9)] + [
        [f"m{n}", n, n, on(n), "measles"] for n in range(19)
    ]
    events = [["id", "x", "y", "date", "disease"], *old, ["new", 3, 3, on(59), "mumps"]]
    db.load(name, events=write_csv(tmp_path / "all.csv", events), group="disease")
    run = db.run(
        "count-scan", name, where="disease=measles", prospective=True, max_duration=5, permutations=99, feed="ignore"
    )
    assert np.all([row["period"].upper == on(60) for row in run.rows("cluster")]) and run.outcome != "found"


def test_subgroups_may_be_prefixes_or_the_entries_of_where(db, cancer):
    sites = REGISTRY.cases.sum(axis=(0, 1, 2, 3)).tolist()
    for options, wanted in (
        ({"by": "icd10:2", "where": "icd10=C18-C67"}, {"C1": sites[0], "C2": sites[1], "C6": sites[2] + sites[3]}),
        ({"by": "icd10:listed", "where": "icd10=C18-C20,C67"}, {"C18-C20": sites[0] + sites[1], "C67": sites[3]}),
    ):
        rows = screen_of(db.run("sir", cancer, area="T0", **options))
        assert {own.removeprefix("icd10="): row["cases"] for own, row in rows.items()} == wanted
        assert all(
            db.show(row["child_run_id"]).summary[0].startswith(f"{row['cases']:,} cases") for row in rows.values()
        )
