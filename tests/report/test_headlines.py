"""The first sentence is the finding: where, when, how many against how many, and of what."""

import html
import re
from dataclasses import replace
from datetime import date

import pytest

from qstat_db.days import day_number
from qstat_db.messages.diseases import of_what
from qstat_db.messages.everyday import days_in_words, expected_in_words, length_in_words
from qstat_db.messages.prose import figure_text, p_text
from tests.histories import Study, still
from tests.report.county import load_county

BEYOND = "That is more than chance explains."
TOWNS = [
    (574_000 + 100 * x + 9000 * town, 6_224_000 + 100 * y) for town in range(6) for x in range(4) for y in range(3)
]


def headline_of(path):
    return html.unescape(re.search(r"<h1.*?>(.*)</h1>", path.read_text())[1])


@pytest.mark.parametrize(
    ("first", "end", "told"),
    [
        ("2026-12-16", "2026-12-24", "16 to 23 December 2026"),
        ("2026-12-16", "2026-12-17", "16 December 2026"),
        ("2026-11-16", "2026-12-17", "16 November to 16 December 2026"),
        ("2025-12-30", "2026-01-03", "30 December 2025 to 2 January 2026"),
        ("2020-02-01", "2020-03-01", "February 2020"),
        ("2019-03-01", "2020-04-01", "March 2019 to March 2020"),
        ("1980-01-01", "1982-01-01", "1980 to 1981"),
    ],
)
def test_a_period_reads_as_a_person_would_say_it(first, end, told):
    assert days_in_words(*(day_number(date.fromisoformat(day)) for day in (first, end))) == told


def test_numbers_are_rounded_and_never_powers_of_ten():
    assert [p_text(p) for p in (1.35e-27, 1 / 60, 0.0504, 0.05, 1)] == [
        *("p < 0.0001", "p = 0.017", "p = 0.0504", "p = 0.05", "p = 1")
    ]
    assert [figure_text(value) for value in (2.74e6, 8.89938, 10.0, 0.00012345, 0)] == [
        *("2,740,000", "8.9", "10", "0.000123", "0")
    ]
    assert [length_in_words(*own) for own in ((1452.79, 1), (0.2534, 1000), (3.21, None))] == [
        *("1.5 km", "250 m", "3.2 units")
    ]
    assert [expected_in_words(value) for value in (0.2, 1.2, 5.6)] == [
        *("fewer than 1 was expected", "about 1 was expected", "about 6 were expected")
    ]


@pytest.mark.parametrize(
    ("picks", "told"),
    [
        (["icd10=C67"], " of bladder cancer (C67)"),
        (["icd10=C18-C20,D09"], " of colorectal cancer (C18-C20) and D09"),
        (["disease=legionellosis", "sex=F", "age=65+"], " of legionellosis among females aged 65 or over"),
        (["icd9=188"], " of 188"),
        (["site=C44", "sex=1"], " of C44 with sex 1"),
        (["primarySite=C679"], " of bladder cancer (C679)"),
    ],
)
def test_the_cases_are_named_only_as_far_as_their_codes_are_known(picks, told):
    assert of_what(picks) == told


def test_a_ratio_and_a_scan_of_districts_name_the_place_to_everyone(qstat, db, name, tmp_path):
    load_county(db, name, tmp_path, {0: [5, 5, 20, 20], 1: [5, 5, 25, 25]})
    ratio = db.run("sir", name, area="0", where="icd10=C67")
    scan = db.run("count-scan", name, where="icd10=C67", seed=1, permutations=99)
    # Of 390 cases, one district in 16 expects 24.4. A circle takes in three, which expect 36.6 in half of the time.
    told = {
        ratio.run_id: "Ashby South, 2011 to 2014: 50 cases of bladder cancer (C67), where about 24 were expected. "
        "That is more than chance explains.",
        scan.run_id: "Brook South, Ashby South and Ashby Mid, 2013 to 2014: 100 cases of bladder cancer (C67), where "
        "about 37 were expected. That is more than chance explains.",
    }
    for run_id, sentence in told.items():
        assert qstat("show", run_id).stdout.splitlines()[0] == sentence
        for public in (False, True):
            assert headline_of(db.report(run_id, output=tmp_path / "r.html", public=public)) == sentence
    quiet = db.run("count-scan", name, where="icd10=C34", seed=1, permutations=99)
    assert quiet.headline() == "No cluster was found in 320 cases of lung cancer (C34) from 2011 to 2014."
    assert "50 cases of the disease," in headline_of(
        db.report(ratio, output=tmp_path / "r.html", disease="the disease")
    )


def test_the_nearest_town_is_for_analysts_and_real_studies(accounts, tmp_path):
    """574,150 east and 6,224,100 north, in UTM zone 32, is in the middle of Aarhus."""
    owner, *_, reader, _ = accounts
    replace(still(TOWNS, set(range(12))), srid=25832).load(owner, "s")
    run = owner.run("scan", "s", max_share=0.3, seed=1, permutations=99)
    (place,) = run.places()
    assert re.fullmatch("(Aa|Å)rhus", place.town)
    assert place.town_km < 2
    assert re.fullmatch(
        r"A circle \d+ m across near .+rhus, around 2000: 12 cases, where about 2 were expected. " + BEYOND,
        run.headline(),
    )
    assert "GeoNames" in owner.report(run, output=tmp_path / "r.html").read_text()
    placeless = "One part of the study area, around 2000: 12 cases, where about 2 were expected. " + BEYOND
    assert reader.show(run).headline() == placeless
    assert headline_of(owner.report(run, output=tmp_path / "r.html", public=True)) == placeless
    assert "rhus" not in run.headline(no_towns=True)
    owner.sql("update qstat_data.study set simulated = true")
    page = owner.report(run, output=tmp_path / "r.html").read_text()
    assert "rhus" not in run.headline() + page.partition("<script>")[0]


def test_proximity_leads_with_its_odds_ratio(db, name, tmp_path):
    """Near the mill are 20 cases and 10 controls, and beyond it 20 and 50. The odds ratio is 5."""
    study = still([(100 * n, 0) for n in range(100)], {*range(20), *range(30, 50)})
    study.sites.append(("Plant A", 0, 10, 0, 0))
    study.load(db, name, unit="coordinates=m")
    run = db.run("proximity", name, within=2950, seed=1)
    assert run.headline().startswith("People within 2.95 km of Plant A had 5.0 times the odds of being a case (95%")
    public = headline_of(db.report(run, output=tmp_path / "r.html", public=True))
    assert public == run.headline().replace("Plant A", "the suspected source")


def test_a_cluster_of_people_who_never_move_is_given_no_date(db, name):
    people = {f"p{n}": {"is_case": int(n < 12)} for n in range(72)}
    Study(people, [(f"p{n}", 0, 3653, *TOWNS[n]) for n in range(72)]).load(db, name)
    run = db.run("scan", name, method="average", max_share=0.3, seed=1, permutations=99)
    assert ", over the whole of 2000 to 2009: 12 cases" in run.headline()


def test_a_scan_of_recent_cases_does_not_claim_the_whole_period(db, name):
    still(TOWNS, set(range(0, 72, 4)), diagnosis_date=[8] * 72).load(db, name)
    run = db.run("scan", name, diagnosed_within=5, max_share=0.3, seed=1, permutations=99)
    assert run.headline() == "No cluster was found in 18 cases of the last 5 days."
