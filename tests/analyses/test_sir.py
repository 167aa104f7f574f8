"""`run sir` against hand calculations and published answers."""

import csv
import json
from itertools import product

import numpy as np
import pytest
from scipy.stats import chi2, poisson

from qstat_db import QstatError
from qstat_db.analyses.sir.statistics.direct import STANDARDS, direct_rates
from qstat_db.analyses.sir.statistics.ratios import detectable_ratio, trend_test
from qstat_db.statistics.overdispersion import gamma_prior, smoothed_ratios
from qstat_db.statistics.person_time import census_weights
from tests.analyses.registry_tables import AGES, SEXES, YEARS, Registry
from tests.histories import write_csv

REGISTRY = Registry.drawn()
SQUARE = "POLYGON((499000 6199000, 501500 6199000, 501500 6201000, 499000 6201000, 499000 6199000))"


@pytest.fixture(scope="module")
def cancer(db, tmp_path_factory):
    folder = tmp_path_factory.mktemp("registry")
    focus = write_csv(folder / "plant.csv", [["id", "x", "y"], ["plant", 500_000, 6_200_000]])
    REGISTRY.load(db, "cancer", folder, focus=focus)
    return lambda **options: db.run("sir", "cancer", **options)


def rows_of(run):
    return sorted(run.rows("sir"), key=lambda row: row["row_no"])


def figures(row):
    return [row["observed"], row["expected"], row["person_years"]]


def read(path):
    with path.open() as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(("reference", "tracts"), [("all", slice(None)), ("rest", slice(2, None))])
def test_a_town_by_period_equals_the_hand_calculation(cancer, reference, tracts):
    run = cancer(area=["T0", "town 1"], where="icd10=C67", step="2y", reference=reference)
    whole, *periods = rows_of(run)
    by_year = np.array(REGISTRY.by_year([0, 1], [3], tracts))
    by_period = by_year.reshape(3, 3, 2).sum(axis=2)
    assert figures(whole) == pytest.approx(by_year.sum(axis=1))
    assert np.array(list(map(figures, periods))) == pytest.approx(by_period.T)
    assert [whole["period"], periods[1]["period"].lower.year, whole["region"]] == [None, 2013, "Town 0 and Town 1"]
    o, e = whole["observed"], whole["expected"]
    wanted = [o / e, chi2.ppf(0.025, 2 * o) / 2 / e, chi2.ppf(0.975, 2 * o + 2) / 2 / e, 2 * poisson.sf(o - 1, e)]
    assert [whole[name] for name in ("sir", "sir_low", "sir_high", "p_value")] == pytest.approx(wanted)
    (trend,) = [row for row in run.rows("finding") if row["kind"] == "trend"]
    assert trend["p_single"] == pytest.approx(trend_test(*by_period[:2])[1])
    assert run.verdict.startswith(
        f"More cases than chance explains in Town 0 and Town 1 (icd10=C67): {o:.0f} cases, where"
    )


def test_where_cuts_the_population_too_if_it_names_a_stratum(cancer):
    (row,) = rows_of(cancer(area="T3", where={"icd10": ["C18-C20", "C67"], "age": "0-44"}, from_=2012, to=2015))
    assert figures(row) == pytest.approx([own[1:4].sum() for own in REGISTRY.by_year([3], [0, 1, 3], ages=slice(2))])


def test_every_way_of_naming_a_place_counts_the_same_areas(db, cancer, tmp_path):
    geometry = db.sql("select st_asgeojson(st_transform(st_geomfromtext(%s, 25832), 4326)) as shape", [SQUARE])[0][
        "shape"
    ]
    feature = {"type": "Feature", "properties": {"name": "Ashby"}, "geometry": json.loads(geometry)}
    (tmp_path / "town.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": [feature]}))
    queued = cancer(region=tmp_path / "town.geojson", detach=True)
    (tmp_path / "town.geojson").unlink()  # a worker opens no file
    submitted = db.sql("select qstat.submit('sir', 'cancer', %s)", [json.dumps({"region": SQUARE})])[0]["submit"]
    smuggled = db.sql("select qstat.submit('sir', 'cancer', %s)", [json.dumps({"region": __file__})])[0]["submit"]
    db.worker(until_idle=True)
    assert "must be a polygon as well-known text" in db.show(smuggled).error
    runs = [db.show(queued), db.show(submitted), cancer(within=1000), cancer(near="500500,6200000", within=500)]
    wanted = [own.sum() for own in REGISTRY.by_year([0, 1], slice(None))]
    for run, name in zip(
        runs, ["Ashby", "the polygon", "within 1,000 m of plant", "within 500 m of the point"], strict=True
    ):
        (row,) = rows_of(run)
        assert (row["region"], figures(row)) == (name, pytest.approx(wanted))
        assert sorted(area["area_id"] for area in run.rows("sir_area")) == ["T0", "T1"]
    assert "Ashby" in db.report(queued, output=tmp_path / "r.html", public=True).read_text()


def test_rings_are_bands_with_a_trend_and_the_verdict_allows_for_their_number(cancer):
    run = cancer(within="1500,1600,4500,8500", where="icd10=C67")
    rows = rows_of(run)
    wanted = np.array(
        [[own.sum() for own in REGISTRY.by_year(ring, [3])] for ring in ([0, 1], [2, 3, 4], [5, 6, 7, 8])]
    )
    assert np.array(list(map(figures, rows))) == pytest.approx(wanted)
    assert rows[0]["p_adjusted"] == pytest.approx(3 * rows[0]["p_value"])
    assert "the ratio falls" in run.summary[-2] and "1,500 to 1,600 m from plant" in " ".join(run.warnings)


def test_without_a_place_every_area_is_tested_and_smoothed(cancer):
    run = cancer(where="icd10=C18")
    areas = {row["area_id"]: row for row in run.rows("area_rate")}
    assert [areas[f"T{t}"]["expected"] for t in range(12)] == pytest.approx(
        [REGISTRY.by_year([t], [0])[1].sum() for t in range(12)]
    )
    best = min(areas.values(), key=lambda row: row["p_value"])
    assert (best["p_adjusted"], run.outcome) == (pytest.approx(min(12 * best["p_value"], 1)), "not_found")
    assert np.ptp([row["smoothed"] for row in areas.values()]) < np.ptp([row["ratio"] for row in areas.values()]) / 2
    assert cancer(where="icd10=C67").outcome == "found"


def test_a_direct_rate_is_renormalised_over_the_ages_chosen(cancer):
    (row,) = rows_of(cancer(area="T2", where=["icd10=C18", "age=15-64"], standard="world"))
    specific = REGISTRY.cases[2, :, :, 1:3, 0].sum(axis=(0, 1)) / REGISTRY.people[2, :, :, 1:3].sum(axis=(0, 1))
    assert row["rate"] == pytest.approx(1e5 * specific @ [43_000, 19_000] / 62_000)


def outside_rates(folder, **columns):
    """Per 100,000, by site, sex, band of age and period. There are none for women's C61."""
    cells = product(("C18-C20", "C61", "C67", "C69", "All sites"), SEXES, ("0-44", "45-64", "65+"), (2010, 2014))
    rows = [[*cell, rate_of(*cell)] for cell in cells if cell[:2] != ("C61", "F")]
    return write_csv(folder / "rates.csv", [["icd10", "Gender", "age", "year", columns.get("rate", "rate")], *rows])


def rate_of(site, sex, age, year):
    return (len(site) + int(site[-1], 36)) * (1 + (sex == "M")) * (1 + int(age[0]) ** 2) * (year - 2008) / 2


def expected_from(sites, tract):
    cells = product(enumerate(YEARS), enumerate(SEXES), enumerate(AGES), sites)
    return sum(
        REGISTRY.people[tract, y, s, a]
        * rate_of(site, sex, ("0-44", "0-44", "45-64", "65+")[a], 2010 + 4 * (year > 2013))
        / 1e5
        for (y, year), (s, sex), (a, _), site in cells
        if (site, sex) != ("C61", "F")
    )


def test_outside_rates_are_matched_by_site_band_and_year_and_never_rescaled(db, name, tmp_path):
    REGISTRY.load(db, name, tmp_path, rates=outside_rates(tmp_path))
    for where, sites in ((None, ["All sites"]), ("icd10=C18-C20,C67", ["C18-C20", "C67"]), ("icd10=C61", ["C61"])):
        (row,) = rows_of(db.run("sir", name, area="T4", where=where))
        assert row["expected"] == pytest.approx(expected_from(sites, 4))
    with pytest.raises(QstatError, match=r"none for just the icd10 'C18\.7'"):
        db.run("sir", name, area="T4", where="icd10=C18")
    (own,) = rows_of(db.run("sir", name, area="T4", reference="all"))
    assert own["expected"] == pytest.approx(REGISTRY.by_year([4], slice(None))[1].sum())

    REGISTRY.load(db, name, tmp_path, rates=outside_rates(tmp_path, rate="rate per million"))
    run = db.run("sir", name, area="T4", where="icd10=C67")
    assert (rows_of(run)[0]["expected"], "--rates-per" in run.serious_cautions[0]) == (
        pytest.approx(expected_from(["C67"], 4) / 10),
        True,
    )


def test_outside_rates_that_do_not_fit_are_refused(db, name, tmp_path):
    rates = write_csv(tmp_path / "rates.csv", [["age", "cases", "population"], ["0-14", 1, 999], ["15-64", 9, 999]])
    REGISTRY.load(db, name, tmp_path, rates=rates)
    for options, message in (({}, "have none for .*age_group 65"), ({"by": "icd10"}, "have no icd10")):
        with pytest.raises(QstatError, match=message):
            db.run("sir", name, area="T4", **options)
    rates.write_text("age,rate\n0-14,<5\n15+,3\n15+,4\n")
    with pytest.raises(QstatError, match=r"(?s)row 2, column rate: '<5'.*row 4.*second for its stratum"):
        REGISTRY.load(db, name, tmp_path, rates=rates)


def test_given_expected_counts_show_an_excess_that_all_areas_share(db, name, tmp_path):
    rows = [[place, n, 0, year, 12 + n, 7.5, 4000] for n, place in enumerate("ABC") for year in (2020, 2021)]
    areas = write_csv(tmp_path / "a.csv", [["id", "x", "y", "year", "observed", "expected", "population"], *rows])
    db.load(name, areas=areas, focus=write_csv(tmp_path / "f.csv", [["id", "x", "y"], ["mill", 0, 0]]))
    run = db.run("sir", name, step="1y")
    assert (figures(rows_of(run)[0]), run.outcome, run.serious_cautions) == ([78, 45, 24_000], "found", [])
    assert figures(rows_of(db.run("sir", name, within=1, reference="rest"))[0]) == [50, 56, 16_000]


def test_what_cannot_be_a_test_is_no_all_clear(db, cancer, name, tmp_path):
    assert cancer(within=99_000).verdict == "Not tested: the place is compared with itself."
    assert cancer(area="T1", where=["icd10=C61", "sex=F"]).outcome == "not_tested"
    assert "cut to theirs" in " ".join(cancer(area="T1", to=2020).warnings)
    late = Registry(REGISTRY.people, REGISTRY.cases.copy())
    late.cases[1:, -1] = 0
    late.load(db, name, tmp_path)
    assert "from 2016-01-01" in db.run("sir", name, area="T3", standard="nordic").serious_cautions[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"area": "T13"}, "no area 'T13'. The nearest are 'T"),
        ({"near": (6_200_000, 500_000), "within": 900}, "check that x comes first"),
        ({"area": "T1", "within": 5}, "Choose one"),
        ({"reference": "rest"}, "needs a place"),
        ({"reference": "given"}, "--rates"),
        ({"region": SQUARE.replace("6199000", "6200900")}, "No area has its centre"),
        ({"standard": "world", "adjust_for": "sex"}, "population by age"),
    ],
)
def test_what_is_refused(cancer, options, message):
    with pytest.raises(QstatError, match=message):
        cancer(**options)


@pytest.mark.parametrize("expected", [0.05, 3.3, 80, 12_345.6])
def test_the_detectable_ratio_is_found_four_times_in_five(expected):
    least = next(count for count in range(int(expected), 20_000) if 2 * poisson.sf(count - 1, expected) <= 0.05)
    assert poisson.sf(least - 1, expected * detectable_ratio(np.array([expected]), 0.05)[0]) == pytest.approx(0.8)


def test_person_time_runs_straight_between_distant_censuses_and_is_level_within_single_years():
    time, heads = np.array([2000.497, 2010.497, 2011.496, 2012.497]), np.array([100, 200, 400, 300])
    pattern, weights = census_weights(
        np.zeros(4, int), time, np.array([1998, 2000, 2003, 2004, 2011, 2012, 2015.0]), whole_years=True
    )
    lived = heads @ weights[pattern]
    assert lived[[0, 2, 4, 5]] == pytest.approx([200, 100 + 10 * 3.003, 400, 900])


def test_the_published_answers(db, reference, name, tmp_path):
    folder = reference / "rates"
    db.load(
        name, srid=4326, **{part: reference / "penn" / f"{part}.csv" for part in ("cases", "population", "locations")}
    )
    ours = {row["area_id"]: row for row in db.run("sir", name, standard="us2000").rows("area_rate")}
    names = {
        "expected": "expected",
        "ratio_low": "low",
        "ratio_high": "high",
        "smoothed": "eb_mean",
        "chance_raised": "eb_above_1",
    }
    for theirs in read(folder / "penn_answers.csv"):
        assert [ours[theirs["county"]][own] for own in names] == pytest.approx(
            [float(theirs[own]) for own in names.values()], abs=2e-5
        )

    lips = np.array(
        [
            [float(row[own]) for own in ("observed", "expected", "eb_mean")]
            for row in read(folder / "scotland_answers.csv")
        ]
    ).T
    shape, mean = gamma_prior(*lips[:2])
    assert (shape, shape / mean) == pytest.approx((1.87949, 1.32167), abs=1e-5)
    assert smoothed_ratios(*lips[:2])["smoothed"] == pytest.approx(lips[2], abs=1e-5)

    bands = [
        [float(row[own]) for own in ("observed", "expected")]
        for row in read(folder / "nickel_answers.csv")
        if row["by"] == "exposure"
    ]
    assert trend_test(*np.array(bands).T)[0] ** 2 == pytest.approx(54.9367, abs=1e-4)
    cases, births, standard = np.array([list(map(float, row.values()))[1:] for row in read(folder / "michigan.csv")]).T
    assert direct_rates(cases[None], births[None], standard / standard.sum()).ravel() == pytest.approx(
        [75.52901, 67.70212, 188.30017]
    )
    for row in read(folder / "standards.csv"):
        first = int(row.pop("age"))
        for standard, people in row.items():
            assert sum(n for age, n in STANDARDS[standard].items() if first == min(age // 5 * 5, 85)) == int(people)

    table = [["location", "x", "y", "age", "cases", "population"]]
    table += [
        ["seer", 0, 0, row["age"], row["cases"], row["person_years"]] for row in read(folder / "seer_tutorial.csv")
    ]
    db.load(name, **dict.fromkeys(("cases", "population", "locations"), write_csv(tmp_path / "seer.csv", table)))
    (row,) = db.run("sir", name, standard="us2000").rows("sir")
    assert [row["rate"], row["rate_low"], row["rate_high"]] == pytest.approx([400.30401, 395.45744, 405.19871])

    areas = read(folder / "phe_areas.csv")
    table[1:] = [
        [row["area"], len(row["area"]), 0, row["ageband"], row["count"] or 0, row["pop"] or 0] for row in areas
    ]
    rates = [["age", "cases", "population"], *{(row["ageband"], row["refcount"], row["refpop"]) for row in areas[:19]}]
    files = dict.fromkeys(("cases", "population", "locations"), write_csv(tmp_path / "phe.csv", table))
    db.load(name, **files, rates=write_csv(tmp_path / "rates.csv", rates))
    (row,) = db.run("sir", name, area="testdata_tiny").rows("sir")
    assert [row["expected"], row["sir_low"], row["sir_high"]] == pytest.approx(
        [835.88356, 0.004923, 0.020439], abs=1e-5
    )


def test_a_town_whose_records_stop_is_no_all_clear(db, name, tmp_path):
    stopped = Registry(REGISTRY.people, REGISTRY.cases.copy())
    stopped.cases[3, 4:] = 0
    stopped.load(db, name, tmp_path)
    run = db.run("sir", name, area="T3", where="icd10=C20")
    assert (run.outcome, "from 2015-01-01 to 2016-12-31" in run.serious_cautions[0]) == ("not_tested", True)
    assert db.run("sir", name, area="T4", where="icd10=C69").serious_cautions == []


def test_periods_are_the_same_with_and_without_to_and_a_cancer_of_one_sex_is_noted(cancer):
    runs = [cancer(area="T1", step="4y", where="icd10=C61", to=to) for to in (None, 2017)]
    assert [[row["period"].lower.year for row in rows_of(run)[1:]] for run in runs] == [[2011, 2013]] * 2
    assert "add --where sex=M" in " ".join(runs[0].warnings)


def test_the_rates_of_another_cancer_are_cautioned_and_sexes_may_be_coded(db, name, tmp_path):
    files = REGISTRY.write(tmp_path)
    files["cases"].write_text(files["cases"].read_text().replace(",M,", ",1,").replace(",F,", ",2,"))
    rates = [["age", "rate"], *zip(AGES, (20, 40, 200, 600), strict=True)]  # those of C20
    db.load(name, **files, group="icd10", rates=write_csv(tmp_path / "rates.csv", rates))
    cautions = [db.run("sir", name, area="T5", where=f"icd10={site}").serious_cautions for site in ("C20", "C18")]
    assert (cautions[0], "times the cases" in cautions[1][0]) == ([], True)


def test_numbered_rows_come_in_order_wherever_the_server_keeps_them(db, name, tmp_path):
    Registry.drawn().load(db, name, tmp_path)
    run = db.run("sir", name, area="T0", step="2y")
    for view, number in (("finding", "finding_no"), ("sir", "row_no")):
        before = run.rows(view)
        moved = f"update qstat_data.{view} set {number} = {number} where run_id = %s and {number} = %s"
        db.sql(moved, [run.run_id, before[0][number]])
        assert len(before) > 1 and run.rows(view) == before
