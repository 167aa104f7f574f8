"""Analyses of people on real geocodes and records."""

import math
from collections import defaultdict

import numpy as np
import pytest
from hypothesis import given

from benchmarks import people as planted
from qstat_db import DataError
from qstat_db.analyses.interaction.statistics.jacquez import in_rings
from qstat_db.analyses.scan.statistics.adjusted import Chances
from qstat_db.days import day_number
from qstat_db.statistics.flaws import heaped, sharing
from qstat_db.statistics.spells import Stays
from qstat_db.studies.covariates import missing_codes
from tests.conftest import examples
from tests.histories import Study, all_results, on, still, studies, write_csv


def codes(run, weight):
    return {row["code"] for row in run.rows("caution") if row["weight"] == weight}


@examples(20)
@given(studies())
def test_excess_years_and_their_odds_ratio_equal_a_count_day_by_day(db, study):
    sites = study.sites or [("f0", 0, 30, *study.homes[0][3:])]
    edge = 2.5 if study.srid is None else study.distance(sites[0][3:], study.homes[-1][3:]) * 1.01 + 1
    Study(study.people, study.homes, sites, study.srid).load(db, "excess")
    rows = db.run("proximity", "excess", within=edge, permutations=19).rows("proximity_excess")
    assert len(rows) == len({site[0] for site in sites})
    share = len(study.cases) / len(study.people)
    for row in rows:
        excess, sums = defaultdict(float), np.zeros(2)
        for day, present in study.residents().items():
            there = [site[3:] for site in sites if site[0] == row["focus_id"] and site[1] <= day < site[2]]
            near = {person for person, point in present.items() if there and study.distance(point, there[0]) <= edge}
            for person in present:
                excess[person] += ((person in near) - len(near) / len(present)) / 365.25
            cases, far = set(study.cases), set(present) - near
            sums += np.array([len(near & cases) * len(far - cases), len(far & cases) * len(near - cases)]) / len(
                present
            )
        terms = np.array([years * ((person in study.cases) - share) for person, years in excess.items()])
        assert row["excess_years"] == pytest.approx(terms.sum(), abs=1e-9)
        assert row["statistic"] == pytest.approx(terms.sum() / math.sqrt(terms @ terms + 1e-12), abs=1e-5)
        ratio = sums[0] / sums[1] if sums[1] else math.inf if sums[0] else None
        assert row["odds_ratio"] == pytest.approx(ratio)
        assert ratio is None or row["odds_ratio_low"] <= row["odds_ratio"] <= row["odds_ratio_high"]


def test_pairs_that_all_point_one_way_have_a_lower_limit(db, name):
    """Eight pairs: the likelihood (r / (1 + r)) ** 8 is 1.92 below its top at r = 3.69."""
    people = {f"p{n}": {"is_case": 1 - n % 2, "matched_set": n // 2} for n in range(40)}
    homes = [(f"p{n}", 0, 9, n if n < 16 and n % 2 == 0 else 500 + n, 0) for n in range(40)]
    Study(people, homes, [("mill", 0, 9, 0, 0)]).load(db, name)
    run = db.run("proximity", name, matched=True, within=100, seed=1)
    rows = [
        *run.rows("proximity_excess"),
        *(own for own in run.rows("proximity") if (own["measure"], own["ring_no"]) == ("distance", 1)),
    ]
    limit = 1 / math.expm1(1.920729 / 8)
    assert [(row["odds_ratio"], row["odds_ratio_low"]) for row in rows] == [(math.inf, pytest.approx(limit))] * 2
    assert "is unbounded (at least 3.69" in " ".join(run.summary)


def test_until_diagnosis_gives_the_results_of_histories_that_were_cut_by_hand(db, name):
    rng = np.random.default_rng(1)
    diagnosed = rng.integers(20, 60, 40)
    people = {f"p{n}": {"is_case": int(n % 3 == 0), "matched_set": n // 3} for n in range(120)}
    for n in range(120):
        people[f"p{n}"]["diagnosis_date"] = int(diagnosed[n // 3]) if n % 3 < 2 else None
    homes = [(f"p{n}", 0, 62, *rng.integers(0, 900, 2).tolist()) for n in range(120)]
    homes += [(f"p{n}", 62, 90, *rng.integers(0, 30 if n % 3 == 0 else 900, 2).tolist()) for n in range(120)]
    cut = [(who, 0, int(diagnosed[int(who[1:]) // 3]) + 1, *point) for who, first, _, *point in homes if not first]
    sites = [("hospital", 0, 90, 0, 0)]
    Study(people, homes, sites).load(db, name)
    Study(people, cut, sites).load(db, f"{name} cut")
    assert [one.options.get("until_diagnosis") for one in db.suggest(name)] == [True] * 3
    for analysis, options in (("q", {"k": 3}), ("scan", {"every": 10}), ("proximity", {"within": 100})):
        options |= {"matched": True, "permutations": 199, "seed": 1}
        whole, ours = (db.run(analysis, name, until_diagnosis=own, **options) for own in (False, True))
        theirs = db.run(analysis, f"{name} cut", **options)
        assert (ours.summary, all_results(ours)) == (theirs.summary, all_results(theirs))
        assert (whole.outcome, ours.outcome != "found") == ("found", True)
        (told,) = (row for row in whole.rows("caution") if row["code"] == "after_diagnosis")
        assert (told["weight"], told["fields"]["p"]) == ("serious", float(f"{ours.rows('finding')[0]['p_value']:.2g}"))
    options = {"induction": 20, "latency": 5, "permutations": 19, "seed": 1}
    ours, theirs = db.run("vesta", name, until_diagnosis=True, **options), db.run("vesta", f"{name} cut", **options)
    assert all_results(ours) == all_results(theirs)


@pytest.mark.slow
@pytest.mark.parametrize(("design", "ratio"), [("plain", 5), ("adjusted", 10), ("matched", 5)])
def test_the_shrunk_odds_ratio_covers_the_truth(design, ratio):
    found = np.array(list(filter(None, (planted.estimates(ratio, design, seed) for seed in range(30)))))
    assert len(found) >= 15
    assert ((found[:, 1] <= ratio) & (ratio <= found[:, 2])).mean() >= 0.8
    assert ratio / 1.5 < np.median(found[:, 0]) < ratio * 1.5


def test_a_crowded_point_a_full_window_and_a_window_within_chance(db, name):
    points = [(0, 0)] * 20 + [(100 + 7 * (n % 20), 100 + 7 * (n // 20)) for n in range(280)]
    still(points, {*range(18), *range(23, 300, 4)}).load(db, name)
    narrow, default = (db.run("scan", name, max_share=share, seed=1) for share in (0.05, None))
    assert (narrow.outcome, codes(narrow, "note") >= {"crowded_point"}) == ("not_found", True)
    assert "dds ratio" not in " ".join(narrow.summary)
    assert "Windows held up to 17% of those present." in default.summary
    (first, *others) = default.rows("cluster")
    assert (first["size"], first["significant"], codes(default, "serious")) == (20, True, {"one_point", "geocoding"})
    assert 1 < first["shrunk_odds_ratio_low"] < first["shrunk_odds_ratio"] < first["odds_ratio"]
    assert {(row["significant"], row["shrunk_odds_ratio"]) for row in others} <= {(False, None)}

    still([(n, 0) for n in range(200)], {*range(40), *range(40, 200, 9)}).load(db, name)
    assert "full_window" in codes(db.run("scan", name, max_share=0.1, seed=1), "note")


def test_a_code_for_unknown_is_tried_and_can_be_declared(db, name):
    """Those near the mill smoke, and smoking alone makes the cases."""
    rng = np.random.default_rng(2)
    smoked = np.where(np.arange(300) < 100, 30, 5) + rng.integers(-5, 6, 300)
    cases = set(np.flatnonzero(rng.random(300) < 1 / (1 + np.exp(2 - smoked / 10))).tolist())
    runs = {}
    for given_as in ("999", ""):
        column = [given_as if n % 40 == 7 else own for n, own in enumerate(smoked.tolist())]
        study = still(
            [(n, 0) for n in range(300)], cases, pack_years=column, smoker=["Yes", "yes", "no", "NO", "no"] * 60
        )
        Study(study.people, study.homes, [("mill", 0, 10, 0, 0)]).load(db, name)
        options = {"within": 99.5, "adjust_for": "pack_years,smoker", "seed": 1}
        runs[given_as] = db.run("proximity", name, missing_covariates="drop", **options)
        runs["declared"] = runs.get("declared") or db.run("proximity", name, missing_value="pack_years=999", **options)
    assert (runs["999"].outcome, runs[""].outcome, codes(runs["999"], "serious")) == (
        "found",
        "not_found",
        {"missing_code"},
    )
    assert "pack_years has the value 999" in runs["999"].serious_cautions[0]
    assert all_results(runs["declared"]) == all_results(runs[""])
    assert [row["term"] for row in runs[""].rows("model_term")] == ["(intercept)", "pack_years", "smoker[Yes]"]


@pytest.mark.parametrize(
    ("values", "code"),
    [
        ("19 25 33 999 999.0", (["999"], 2)),
        ("19 25 33 888 999", (["888", "999"], 2)),
        ("0 12 40 -99", (["-99"], 1)),
        ("0 12 40 -1", (["-1"], 1)),
        ("1 2 3 9", (["9"], 1)),
        ("1 2 3 7 9 9", (["7", "9"], 3)),
        ("1 2 3 4 5 9", (["9"], 1)),
        ("0 1 2 3 4 5 6 7 9", None),
        ("0 1 2 3 7 12", None),
        ("45 70 88 99", None),
        ("-3.5 0 2 -1", None),
        ("1 2 5 7 8 9", None),
        ("500 1200 999", None),
    ],
)
def test_which_numbers_look_like_codes(values, code):
    found = missing_codes(values.split())
    assert (found and (found.values, found.people)) == code


def test_numbered_answers_are_tried_as_categories(db, name):
    """Answer 2 alone carries the risk, and those near the mill give it. As an amount, it cannot be adjusted for."""
    rng = np.random.default_rng(3)
    answer = np.where(rng.random(400) < np.where(np.arange(400) < 120, 0.8, 0.15), 2, rng.choice([1, 3], 400))
    cases = set(np.flatnonzero(rng.random(400) < np.where(answer == 2, 0.7, 0.2)).tolist())
    answer[3::40], answer[13::40] = 7, 9
    study = still([(n, 0) for n in range(400)], cases, smoke=answer.tolist())
    Study(study.people, study.homes, [("mill", 0, 10, 0, 0)]).load(db, name)
    run = db.run("proximity", name, within=119.5, adjust_for="smoke", seed=1)
    (caution,) = run.serious_cautions
    assert "smoke has the value 7 or 9" in caution
    assert "With `--categorical smoke`" in caution
    declared = db.run("proximity", name, within=119.5, adjust_for="smoke", missing_value="smoke=7,9", permutations=19)
    assert list(declared.parameters["missing_value"]) == ["smoke=7", "smoke=9"]


def test_people_who_pass_through_a_postcode_centre_are_no_household():
    """Twenty points each hold two people at a time, who are alike. On a centre, ten have lived there in all."""

    def in_households(pairs_on_a_point):
        person = np.arange(40 * pairs_on_a_point)
        turn, point = person // 40, person // 2 % 20
        homes = Stays(100 * turn, 100 * turn + 100, person, person)
        return sharing(homes, np.column_stack([point, point]) * 1.0, person // 2 % 2 - 0.5, person)[1]

    assert (in_households(1), in_households(5)) == (1, 0)


def test_a_few_sets_outside_a_cluster_cannot_empty_its_baseline():
    """Three sets of three have one member each present, and none of them is a case, apart from the cluster's."""
    chances = Chances(np.full(12, 1 / 3), np.arange(12) // 3)
    is_case = np.isin(np.arange(12), [0, 4, 7, 9])
    given = chances.given(np.array([0, 3, 6, 9, 10, 11]), is_case, but=np.array([0]))
    assert 0.2 < given.chance[0] < 1 / 3


@pytest.mark.parametrize(("lost", "is_told"), [(lambda n: n % 2 and n < 60, True), (lambda n: n < 60, False)])
def test_addresses_that_one_group_loses_more_often_are_a_serious_caution(db, name, lost, is_told):
    made = still([("", "") if lost(n) else (n, 0) for n in range(200)], range(0, 200, 2)).load(
        db, name, missing_places="drop"
    )
    assert [own.fields for own in made.cautions if own.weight == "serious"] == [{"group": "Controls"}] * is_told


def test_a_district_that_is_dated_only_by_year(db, name, tmp_path):
    rng = np.random.default_rng(1)
    rows = [[n, *rng.integers(0, 9000, 2), on(int(rng.integers(2190)))] for n in range(200)]
    rows = [[n, x, y, day.year if x < 2000 else day] for n, x, y, day in rows]
    db.load(name, events=write_csv(tmp_path / "e.csv", [["id", "x", "y", "date"], *rows]))
    mixed, apart = (db.run("interaction", name, by_precision=own, permutations=199, seed=1) for own in (False, True))
    assert (mixed.outcome, apart.outcome) == ("found", "not_found")
    assert "mixed_precision" in codes(mixed, "serious")
    assert "coarse_dates" in codes(db.run("count-scan", name, step="1m", permutations=19), "serious")


def test_dates_of_one_precision_are_not_heaped():
    rng = np.random.default_rng(1)
    days = np.datetime64("2000-01-01") + rng.integers(0, 3000, 2000)
    for unit in "DWMY":
        alike = days.astype(f"datetime64[{unit}]").astype("datetime64[D]").tolist()
        assert set(heaped(np.array([day_number(day) for day in alike]))) == {1}


def test_chosen_events_on_a_crowded_point_stand_in_a_ring():
    point = np.array([0, 1, 0, 0, 2, 0, 0])
    nearest = np.array([[2, 3], [4, 0], [0, 3], [0, 2], [1, 0], [0, 2], [0, 2]])
    assert in_rings(nearest, point, 3).tolist() == [[2, 3], [4, 2], [3, 5], [5, 6], [1, 5], [6, 0], [0, 2]]


def test_a_move_to_an_unknown_place_ends_the_last_address(db, name):
    people = {"a": {"is_case": 1}, "b": {"is_case": 0}}
    Study(people, [("a", 0, 9, 0, 0), ("a", 3, 9, "", ""), ("b", 0, 9, 1, 1)]).load(
        db, name, overlaps="trim", missing_places="drop"
    )
    (row,) = db.sql("select period from residence where study = %s and subject_id = 'a'", [name])
    assert (row["period"].lower, row["period"].upper) == (on(0), on(3))


@pytest.mark.parametrize(
    ("dates", "options", "read"),
    [
        ("2014.9 2015.12 2016.25", {}, "2014-11-25 2015-02-13 2016-04-01"),
        ("2014.9 2015.12", {"date_order": "decimal"}, "2014-11-25 2015-02-13"),
        ("2014.9 2015.12", {"date_order": "ymd"}, "2014-09-01 2015-12-01"),
        ("2014.09 2015.12", {}, "2014-09-01 2015-12-01"),
        ("2014.9 2015.12", {}, None),
        ("1999-12-31T23:00:00Z 2005-06-30T22:00:00Z", {"time_zone": "Europe/Copenhagen"}, "2000-01-01 2005-07-01"),
        ("1999-12-31T23:00:00Z 2005-06-30T22:00:00Z", {}, "1999-12-31 2005-06-30"),
    ],
)
def test_decimal_years_and_midnights_in_another_zone(db, name, tmp_path, dates, options, read):
    events = write_csv(
        tmp_path / "e.csv", [["id", "x", "y", "date"], *([n, n, 0, own] for n, own in enumerate(dates.split()))]
    )
    if read is None:
        with pytest.raises(DataError, match="--date-order decimal or ymd"):
            db.load(name, events=events)
        return
    made = db.load(name, events=events, **options)
    assert [
        str(row["date"]) for row in db.sql("select date from event where study = %s order by 1", [name])
    ] == read.split()
    assert ("shifted_midnights" in [own.code for own in made.cautions]) == ("Z" in dates and not options)
