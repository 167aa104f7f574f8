"""Vesta and Janus against their definitions, the reference values and a planted exposure."""

import math
import random
from itertools import pairwise, permutations

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from statsmodels.stats.multitest import multipletests

from qstat_db import ParameterError, QstatError
from tests.conftest import examples
from tests.histories import Study, days_of, read_csv, still, studies


def twin(study, k, induction, latency, diagnosed=None):
    """For each case and day of its trace, the neighbours in theirs; and the same for foci."""
    diagnosed = diagnosed or {i: study.people[i]["diagnosis_date"] for i in study.cases}
    cases, foci = {}, {}
    crowds = study.crowds(k, among=study.cases)
    for day, present in study.residents(among=study.cases).items():
        active = {i for i in present if diagnosed[i] - latency - induction <= day < diagnosed[i] - latency}
        cases |= {(i, day): active & set(study.nearest(present[i], present, k, i, crowds)) for i in active}
        for focus, first, end, *point in study.sites:
            if first <= day < end:
                foci[focus, day] = active & set(study.nearest(point, present, k))
    return cases, foci


def sums(cases, share=lambda i: 1, owner=None):
    links = [(i, j) for (i, _), near in cases.items() for j in near if owner in (None, i)]
    return tuple(sum(share(i) * share(j) for i, j in chosen) for chosen in (set(links), links))


@examples(50)
@given(studies(), st.integers(1, 4), st.integers(1, 12), st.integers(0, 5), st.booleans())
def test_every_statistic_equals_its_definition(db, study, k, induction, latency, weights):
    assume(len(study.cases) >= 3)
    for n, details in enumerate(study.people.values()):
        details["weight"] = n % 5 / 4
    study.load(db, "vesta")
    run = db.run("vesta", "vesta", k=k, induction=induction, latency=latency, weights=weights, permutations=3)
    cases, foci = twin(study, k, induction, latency)

    def share(i):
        return 1 - weights * study.people[i]["weight"]

    for row in run.rows("vesta_global") + run.rows("vesta_subject"):
        assert (row["pairs"], row["case_days"]) == sums(cases, share, row.get("subject_id"))
    janus = {(row["subject_id"], day): row["pairs"] for row in run.rows("janus_local") for day in days_of(row)}
    assert janus == {key: len(near) for key, near in cases.items()}
    for row in run.rows("vesta_focus"):
        assert row["case_days"] == sum(len(near) for (focus, _), near in foci.items() if focus == row["focus_id"])


@pytest.mark.parametrize("shuffle", ["dates", "ages"])
def test_p_values_agree_with_full_enumeration(db, name, shuffle):
    rng = random.Random(3)
    people = {f"p{n}": {"is_case": 1, "diagnosis_date": rng.randint(8, 16), "birth_date": -n % 3} for n in range(6)}
    homes = [(p, a, b, rng.random(), rng.random()) for p in people for a, b in pairwise([0, rng.randint(4, 10), 16])]
    study = Study(people, homes)
    study.load(db, name)
    run = db.run(
        "vesta", name, k=2, induction=5, latency=1, shuffle=shuffle, permutations=30_000, seed=1, coverage="ignore"
    )
    base = {i: known["birth_date"] * (shuffle == "ages") for i, known in people.items()}
    worlds = []
    for order in permutations(people):
        days = {i: base[i] + people[j]["diagnosis_date"] - base[j] for i, j in zip(people, order, strict=True)}
        worlds.append((dict(zip(people, order, strict=True)), twin(study, 2, 5, 1, days)[0]))

    def check(p, values):
        true = sum(value >= values[0] for value in values) / len(values)
        assert p == pytest.approx(true, abs=4.5 * math.sqrt(true * (1 - true) / 30_000) + 1e-4)

    for row in run.rows("vesta_global") + run.rows("vesta_subject"):
        pairs, days = zip(*(sums(cases, owner=row.get("subject_id")) for _, cases in worlds), strict=True)
        check(row["pairs_p_value"], pairs)
        check(row["p_value"], days)
    for row in run.rows("janus_local"):
        i, days = row["subject_id"], days_of(row)
        if len(days) <= 2:
            check(row["p_value"], [len(cases[i, days[-1]]) for dealt, cases in worlds if dealt[i] == i])


def test_a_focus_is_weighted_by_its_emission_at_the_time(db, name, tmp_path):
    files = still([(1, 0), (5, 0), (9, 0)], range(3), diagnosis_date=[8, 9, 10]).write(tmp_path)
    files["focus"] = tmp_path / "focus.csv"
    files["focus"].write_text(
        "id,start,end,x,y,emission\nf,2000-01-01,2000-01-06,0,0,2\nf,2000-01-06,2000-02-01,0,0,10"
    )
    db.load(name, **files)
    (row,) = db.run("vesta", name, induction=4, latency=1).rows("vesta_focus")
    assert row["case_days"] == 2 * 2 + 2 * 10  # the nearest case's trace is days 3 to 6


def test_the_reference_values(db, name, reference):
    db.load(name, details=reference / "mobile/details.csv", histories=reference / "mobile/histories.csv")
    rows = db.run("vesta", name, k=[1, 3], induction="120d,240d", latency="60d,120d").rows("vesta_global")
    found = {(r["k"], r["induction_days"], r["latency_days"]): (r["pairs"], r["case_days"]) for r in rows}
    assert (found[1, 120, 60], found[3, 240, 120]) == ((109, 5631), (421, 42553))


@pytest.mark.slow
def test_the_grid_finds_the_planted_latency_and_janus_the_members(db, name, tmp_path):
    """This is also the manual's example."""
    db.simulate(name, output=tmp_path, people=374, years=50, moves=10, case_share=1, exposed=25, exposed_latency="15y")
    planted = {row["id"] for row in read_csv(tmp_path / "planted.csv")}
    run = db.run("vesta", name, k=5, induction="1y:9y:2y", latency="5y:19y:2y", seed=1)
    assert len(run.rows("vesta_global")) == 40
    local = run.rows("janus_local")
    assert {(row["induction_days"], row["latency_days"]) for row in local} == {(365, 5479)}
    found = {row["subject_id"] for row in local if row["p_value"] <= 0.002}
    assert len(found & planted) >= 20
    assert len(found - planted) <= 3


def test_without_a_significant_cell_there_are_local_results_only_on_request(db, name):
    db.simulate(name, people=100, case_share=1, seed=2)
    grid = {"induction": "1y,2y", "latency": "5y", "seed": 1}
    run = db.run("vesta", name, **grid)
    assert not run.rows("vesta_subject")
    assert "fakes interaction" not in " ".join(run.warnings)
    named = db.run("vesta", name, **grid, local_induction="2y", local_latency="5y").rows("vesta_subject")
    assert sum(row["case_days"] for row in named) == run.rows("vesta_global")[1]["case_days"]


def test_histories_that_end_at_diagnosis_are_warned_of(db, name):
    study = still([(n, 0) for n in range(60)], range(60), diagnosis_date=[100 + 7 * n % 300 for n in range(60)])
    study.homes = [(i, 0, study.people[i]["diagnosis_date"], x, y) for i, _, _, x, y in study.homes]
    study.load(db, name)
    published, adjusted = (db.run("vesta", name, induction=50, latency=10, coverage=c) for c in ("ignore", "adjust"))
    assert "fakes interaction" in " ".join(published.serious_cautions)
    assert not adjusted.serious_cautions


def test_awkward_studies_get_an_error_or_a_defined_answer(db, name):
    for days, message in (([5, None, 5], "diagnosis_date is missing for 1 subject"), ([5, 6], "at least 3 cases")):
        still([(0, 0)] * len(days), range(3), diagnosis_date=days).load(db, name)
        with pytest.raises(QstatError, match=message):
            db.run("vesta", name, induction=3, latency=0)
    still([(0, 0)] * 4, range(4), diagnosis_date=[5] * 4).load(db, name)
    for latency in (0, "50y"):
        run = db.run("vesta", name, induction=3, latency=latency)
        assert {row[p] for view in run.views for row in run.rows(view) for p in ("p_value", "p_adjusted")} == {1}
    with pytest.raises(QstatError, match="no controls"):
        db.run("q", name)
    with pytest.raises(QstatError, match="--latency is needed"):
        db.run("vesta", name, induction=3)
    with pytest.raises(ParameterError, match="10,000 cells"):
        db.run("vesta", name, induction="1:100:1", latency="1:100:1")


def test_case_only_analyses_can_be_put_on_trial(db, name):
    db.simulate(name, people=200, case_share=1)
    trials = {"vesta": {"k": 3, "induction": "1y", "latency": "5y,8y,11y"}, "interaction": {"k": [2, 5]}}
    for analysis, parameters in trials.items():
        rows = db.power(name, analysis=analysis, cluster_size=25, replicates=100, seed=1, **parameters).rows("power")
        assert max(r["rate"] for r in rows if not r["cluster_size"] and "any cell" not in r["procedure"]) <= 0.13
        assert max(r["rate"] for r in rows if r["cluster_size"]) > 0.9
    with pytest.raises(ParameterError, match="--matched does not apply"):
        db.power(name, analysis="interaction", matched=True)


def test_local_results_are_adjusted_by_the_largest_z_of_each_permutation(db, name):
    rng = random.Random(8)
    people = {f"p{n}": {"is_case": 1, "diagnosis_date": day} for n, day in enumerate([8, 8, 9, 12, 15, 16])}
    study = Study(people, [(p, 0, 16, n + rng.random() / 2, 0) for n, p in enumerate(people)])
    study.load(db, name)
    rows = db.run("vesta", name, k=2, induction=5, latency=1, permutations=9999, seed=1).rows("vesta_subject")
    dates = [known["diagnosis_date"] for known in people.values()]
    worlds = [twin(study, 2, 5, 1, dict(zip(people, order, strict=True)))[0] for order in permutations(dates)]
    # Everyone has two neighbours throughout, and so one null law: the largest z is the largest sum, but for ties.
    largest = [max(sums(cases, owner=i)[1] for i in people) for cases in worlds]
    for row in rows:
        above, as_large = (sum(value > row["case_days"] - tie for value in largest) / 720 for tie in (0, 1))
        assert above - 0.03 <= row["p_adjusted"] <= as_large + 0.03
    assert max(row["p_adjusted"] - row["p_value"] for row in rows) > 0.3


def test_janus_is_adjusted_by_benjamini_yekutieli_over_case_days(db, name):
    db.simulate(name, people=150, years=25, moves=0.5, case_share=1, exposed=30, exposed_latency=100)
    rows = db.run("vesta", name, k=8, induction="1y", latency=100, seed=1, permutations=4999).rows("janus_local")
    p, adjusted = zip(*((row["p_value"], row["p_adjusted"]) for row in rows for _ in days_of(row)), strict=True)
    assert adjusted == pytest.approx(multipletests(p, method="fdr_by")[1])
    assert min(adjusted) < 1


def test_the_grid_is_allowed_for(db, name):
    db.simulate(name, people=100, case_share=1, seed=2)
    rows = db.run("vesta", name, induction="1y,3y", latency="5y,12y", seed=1).rows("vesta_global")
    for prefix in ("", "pairs_"):
        best = min(rows, key=lambda row: row[f"{prefix}p_value"])
        assert 1.3 * best[f"{prefix}p_value"] < best[f"{prefix}p_adjusted"] <= 4 * best[f"{prefix}p_value"]


def test_each_cases_own_latency_is_used_when_none_is_given(db, name):
    latencies = [2 * (n % 4) for n in range(12)]
    points, onsets = [(n * n, 0) for n in range(12)], [3 + n // 2 for n in range(12)]
    diagnosed = [onset + latency for onset, latency in zip(onsets, latencies, strict=True)]
    study = still(points, range(12), diagnosis_date=diagnosed, latency=latencies)
    study.load(db, name)
    (row,) = db.run("vesta", name, k=2, induction=3).rows("vesta_global")
    assert row["latency_days"] is None
    assert (row["pairs"], row["case_days"]) == sums(
        twin(study, 2, 3, 0, dict(zip(study.people, onsets, strict=True)))[0]
    )
