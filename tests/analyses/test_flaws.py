"""Records as registries keep them: a short form of `benchmarks.flawed_studies` and `benchmarks.flawed_power`."""

import numpy as np
import pytest

from benchmarks import flawed_power
from benchmarks.flawed_studies import (
    ADJUSTED_TESTS,
    DEFAULT_TESTS,
    P_VALUES,
    SHAPE,
    TODAYS_DEFAULTS,
    Study,
    outcomes,
    rates,
    smallest,
)
from qstat_db import QstatError
from tests.histories import all_results, still

STUDIES = 40
# A test that holds 5% fires in more than 8 of 40 studies once in 8,000 tries.
TOO_MANY = 8.5 / STUDIES


def tried(headings, columns=DEFAULT_TESTS, **design):
    chosen = {heading: columns[heading] for heading in headings}
    return rates(outcomes(chosen, design | {"people": 200}, seed) for seed in range(STUDIES))


@pytest.mark.slow
@pytest.mark.parametrize("flaw", [("controls-end-early", "late-entry"), ("households",)])
def test_the_studies_in_memory_give_the_results_of_real_runs(db, name, flaw):
    design = SHAPE | {"people": 150, "flaw": flaw}
    db.simulate(name, seed=5, **design)
    study = Study.simulated(5, **design)
    for heading in ("`q`", "Q, exposure", "average", "span", "`proximity`", "ages", "`interaction`"):
        analysis, options, _ = DEFAULT_TESTS[heading]
        run = db.run(analysis, name, seed=5, permutations=119, **options)
        tables, serious = study.run(analysis, **options)
        verdict = run.rows("finding")[0]["p_value"]
        assert P_VALUES[analysis](tables)["verdict"] == pytest.approx(verdict), heading
        assert serious == [row["code"] for row in run.rows("caution") if row["weight"] == "serious"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flaw", "headings"),
    [
        ("controls-start-later", ("`q`", "Q", "Q_t", "Q_i", "set D", "`proximity`")),
        ("controls-end-early", ("Q", "Q_t", "`scan`", "average")),
        ("controls-dated-at-end", ("Q, exposure", "Q_t, exposure")),
        ("cases-end-at-diagnosis", ("`vesta`", "ages", "`interaction`")),
        ("cases-move-more", ("`proximity`",)),
        ("households", ("`q`", "Q", "`scan`")),
    ],
)
def test_flaws_that_can_be_allowed_for_raise_no_false_alarms(flaw, headings):
    found = tried(headings, flaw=flaw)
    assert {heading: rate for heading, (rate, *_) in found.items() if rate > TOO_MANY} == {}
    assert sum(rate for rate, *_ in found.values()) > 0


@pytest.mark.slow
def test_nor_do_they_under_a_confounder():
    found = tried(("Q", "`scan`", "`proximity`"), ADJUSTED_TESTS, confounding=9, flaw="controls-end-early")
    assert max(fired for fired, *_ in found.values()) <= TOO_MANY


@pytest.mark.parametrize(
    ("flaw", "heading", "options", "code"),
    [
        ("cases-move-more", "span", {}, "unequal_records"),
        ("cases-move-more", "`q`", {}, "mobility"),
        ("controls-start-later", "`proximity`", {"decide_by": "trend"}, "unequal_records"),
        ("cases-move-to-hospital", "average", {}, "after_diagnosis"),
        ("controls-geocoded-worse", "`scan`", {}, "geocoding"),
        ("households", "`scan`", {"household": "none"}, "households"),
        ("duplicates", "`interaction`", {}, "duplicates"),
        ("growing-suburb", "`interaction`", {}, "population_shift"),
    ],
)
def test_the_others_are_cautioned_and_clean_studies_are_not(flaw, heading, options, code):
    analysis, own, _ = DEFAULT_TESTS[heading]
    flawed, clean = (
        [Study.simulated(seed, **design).run(analysis, **own | options)[1] for seed in range(4)]
        for design in ({"flaw": flaw}, {})
    )
    assert all(code in serious for serious in flawed)
    assert sum(map(bool, clean)) <= 1  # about one in a hundred is


def test_a_false_alarm_on_a_fallback_point_is_cautioned():
    analysis, options, _ = DEFAULT_TESTS["`scan`"]
    runs = [Study.simulated(seed, flaw="fallback-point").run(analysis, **options) for seed in range(4)]
    alarms = [serious for tables, serious in runs if smallest(tables, "cluster") <= 0.05]
    assert len(alarms) >= 2
    assert all("one_point" in serious for serious in alarms)


@pytest.mark.parametrize(
    ("flaw", "heading", "seeds", "code"),
    [
        ("cases-move-to-hospital", "`vesta`", (1, 6), "after_diagnosis"),
        ("cases-move-more", "`proximity`", (25, 37), "movers_near"),
    ],
)
def test_a_false_alarm_from_cases_moves_goes_with_its_remedy(flaw, heading, seeds, code):
    analysis, options, _ = TODAYS_DEFAULTS[heading]
    for tables, serious in (Study.simulated(seed, flaw=flaw).run(analysis, **options) for seed in seeds):
        assert (P_VALUES[analysis](tables)["verdict"] <= 0.05, code in serious) == (True, True)


@pytest.mark.slow
@pytest.mark.parametrize("finds", flawed_power.DESIGNS.values())
def test_clusters_that_the_published_tests_miss_are_found(finds):
    default, published = np.mean([finds(seed) for seed in range(16)], axis=0)
    assert default >= 0.68
    assert published <= default - 0.2


def test_dates_permuted_within_blocks_forgive_a_growing_suburb():
    def fired(**options):
        studies = (Study.simulated(seed, flaw="growing-suburb") for seed in range(12))
        runs = (study.run("interaction", test="mantel_scaled", **options)[0] for study in studies)
        return sum(tables["interaction_test"][0]["p_value"] <= 0.05 for tables in runs)

    assert fired(permute_within="6m") <= 2 < 6 <= fired()


def test_pairs_within_a_household_do_not_count(db, name):
    points = [(10 * (n // 2), 0) for n in range(12)]
    still(points, {0, 1, 4, 5}, family=[f"f{n // 2}" for n in range(12)]).load(db, name)
    ignored, named = (db.run("q", name, k=1, household=column).rows("q_global")[0] for column in (None, "family"))
    assert (ignored["q_case_years"] * 365, named["q_case_years"]) == (pytest.approx(4 * 10), 0)
    with pytest.raises(QstatError, match="Correct --household"):
        db.run("q", name, household="kin")


def test_a_grid_in_metres_and_in_decimal_kilometres_has_the_same_ties(db, name):
    cells = [(x, y) for x in range(9) for y in range(8)]
    found = []
    for unit in (1, 1000):
        points = [(f"{(512_300 + 100 * x) / unit:.4f}", f"{(6_170_100 + 100 * y) / unit:.4f}") for x, y in cells]
        still(points, {n for n in range(72) if n * n % 7 < 2}).load(db, name)
        q, scan = db.run("q", name, k=3, seed=1), db.run("scan", name, max_share=0.3, seed=1)
        clusters = sorted((row["statistic"], row["size"], row["p_value"]) for row in scan.rows("cluster"))
        found.append((all_results(q)["q_global"], all_results(q)["q_slice"], clusters))
    assert found[0] == found[1]


def test_the_published_test_on_unequal_records_is_cautioned(db, name):
    db.simulate(name, flaw="controls-start-later", **SHAPE)
    published, adjusted = (db.run("q", name, coverage=coverage, seed=1) for coverage in ("ignore", "adjust"))
    assert published.rows("q_global")[0]["p_value"] <= 0.01 < adjusted.rows("q_global")[0]["p_value"]
    assert "--coverage adjust" in published.serious_cautions[0]
    assert not adjusted.serious_cautions
