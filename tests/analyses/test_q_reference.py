"""Q statistics against SpaceStat, pyJacqQ and the paper of Jirjies et al."""

from datetime import date

import pytest

from tests.histories import read_csv


def analyse(db, name, folder, **parameters):
    db.load(name, details=folder / "details.csv", histories=folder / "histories.csv", focus=folder / "focus.csv")
    return db.run("q", name, permutations=19, seed=0, **parameters)


def assert_tables_agree(run, cases, dates, foci):
    for view, key, path, column in (
        ("q_subject", "subject_id", cases, "Qi"),
        ("q_focus", "focus_id", foci, "Qif"),
    ):
        wanted = {row["id"]: round(365 * float(row[f"{column}_case_years"])) for row in read_csv(path)}
        assert {row[key]: row["q_case_years"] for row in run.rows(view)} == {i: d / 365 for i, d in wanted.items()}
    slices = {(row["period"].lower, row["period"].upper): row["q"] for row in run.rows("q_slice")}
    assert slices == {
        (date.fromisoformat(row["start_date"]), date.fromisoformat(row["end_date"])): int(row["Qt_cases"])
        for row in read_csv(dates)
    }


@pytest.mark.parametrize(
    ("folder", "parameters"),
    [
        ("tiny", {"k": 3}),
        ("simple", {"k": 5}),
        ("nullset", {"k": 5}),
        ("exposure", {"k": 5, "exposure": True}),
        ("weights_strong", {"k": 5, "weights": True}),
    ],
)
def test_every_statistic_equals_spacestat(db, name, reference, folder, parameters):
    folder = reference / "spacestat" / folder
    run = analyse(db, name, folder, **parameters)
    assert_tables_agree(run, *(folder / f"correct_{part}.csv" for part in ("cases", "dates", "focus")))
    wanted = dict(line.split(",") for line in (folder / "correct_global.csv").read_text().split())
    (overall,) = run.rows("q_global")
    assert overall["q_case_years"] == round(365 * float(wanted["Q_case_years"])) / 365  # the files round to 6 places
    assert overall["qf_case_years"] == round(365 * float(wanted["Qf_case_years"])) / 365
    for view, key, file, column in (
        ("q_local", "subject_id", "local", "Qit_days"),
        ("q_focus_local", "focus_id", "focus_local", "Qift_days"),
    ):
        ours = run.rows(view)
        for row in read_csv(folder / f"correct_{file}.csv"):
            day = date.fromisoformat(row["start_date"])
            assert [r["q"] for r in ours if r[key] == row["id"] and day in r["period"]] == [int(row[column])]


@pytest.mark.parametrize("variant", ["plain", "exposure"])
def test_a_mobile_population_gives_the_statistics_of_pyjacqq(db, name, reference, variant):
    run = analyse(db, name, reference / "mobile", k=6, exposure=variant == "exposure")
    expected = reference / "mobile" / "expected"
    assert_tables_agree(run, *(expected / f"{variant}_{part}.csv" for part in ("individuals", "dates", "focus")))
    (wanted,), (overall,) = read_csv(expected / f"{variant}_global.csv"), run.rows("q_global")
    assert overall["q_case_years"] == pytest.approx(float(wanted["Q_case_years"]), rel=1e-14)
    assert overall["qf_case_years"] == pytest.approx(float(wanted["Qf_case_years"]), rel=1e-14)


def test_the_papers_example_falls_within_the_bounds_that_ties_allow(db, name, reference):
    run = analyse(db, name, reference / "simulation", k=5, exposure=True)
    (overall,) = run.rows("q_global")
    assert 498.92 <= overall["q_case_years"] <= 502.72
    assert 5.013 <= overall["qf_case_years"] <= 5.050
    foci = {row["focus_id"]: row["q_case_years"] for row in run.rows("q_focus")}
    assert foci["Large Constant"] == pytest.approx(2.106849, abs=1e-6)
    assert foci["Medium Linear"] == pytest.approx(1.202740, abs=1e-6)
    day = date(2015, 1, 3)
    assert [r["q"] for r in run.rows("q_local") if r["subject_id"] == "BM" and day in r["period"]] == [2]
    assert [r["q"] for r in run.rows("q_slice") if day in r["period"]] in ([85], [86])
    assert db.sql("select count(*) from subject where study = %s and subject_id = 'NA'", [name]) == [{"count": 1}]
