"""The count scans against their definitions, full enumeration and SaTScan."""

import math
import random
from datetime import date
from itertools import permutations, product

import numpy as np
import pytest
from scipy.stats import chi2, gumbel_r, multinomial

from qstat_db import QstatError
from qstat_db.limits import FIRST_DATE
from qstat_db.statistics.scan.clusters import gumbel_p
from qstat_db.studies.counts.time_steps import Step
from tests.histories import all_results, days_of, on, still, write_csv


def load(db, name, folder, cases, points, population=None, **options):
    """Cases are (place, day, stratum), and the population (place, date, people, stratum)."""
    tables = {
        "cases": [["location", "date", "age"], *([place, on(day), age] for place, day, age in cases)],
        "locations": [["id", "x", "y"], *([place, *point] for place, point in enumerate(points))],
        **({"population": [["location", "date", "population", "age"], *population]} if population else {}),
    }
    return db.load(name, **{part: write_csv(folder / f"{part}.csv", rows) for part, rows in tables.items()}, **options)


def clusters_of(run):
    members = run.rows("cluster_member")
    return [
        row | {"members": {m["member_id"] for m in members if m["cluster_no"] == row["cluster_no"]}}
        for row in sorted(run.rows("cluster"), key=lambda row: row["cluster_no"])
    ]


def strongest(observed, expected, points, longest, *, prospective=False, radius=math.inf):
    """The largest ratio over all circles and runs, from tables of places by days."""
    total, days, best = observed.sum(), observed.shape[1], 0
    for apart in np.linalg.norm(np.array(points)[:, None] - points, axis=2):
        for reach in set(apart[apart <= radius]):
            inside = apart <= reach
            for end, length in product([days] if prospective else range(1, days + 1), range(1, longest + 1)):
                c, e = (table[inside, max(end - length, 0) : end].sum() for table in (observed, expected))
                if expected[inside].sum() <= total / 2 + 1e-9 and c >= 2 and c > e + 1e-9:
                    outside = (total - c) * math.log((total - c) / (total - e)) if c < total else 0
                    best = max(best, c * math.log(c / e) + outside)
    return best


def tabled(cases, places, days):
    return np.bincount([place * days + day for place, day, _ in cases], minlength=places * days).reshape(places, days)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("model", ["poisson", "permutation", "weekday"])
def test_the_strongest_window_equals_its_definition(db, name, tmp_path, seed, model):
    rng, days = random.Random(seed), 16
    points = [(rng.randrange(4), rng.randrange(4)) for _ in range(9)]  # with ties, and places on one point
    cases = [(rng.randrange(9), rng.randrange(days), rng.choice("yo")) for _ in range(70)]
    heads = {key: (rng.randint(5, 90), rng.randint(5, 90)) for key in product(range(9), "yo")}
    population = [[place, on(day), heads[place, age][n], age] for place, age in heads for n, day in enumerate((3, 11))]
    load(db, name, tmp_path, cases, points, population)
    expected = np.zeros((9, days))
    for age, weekday in product("yo", range(7) if model == "weekday" else [None]):
        own = tabled([case for case in cases if case[2] == age and weekday in (None, case[1] % 7)], 9, days)
        shares = np.outer(own.sum(axis=1), own.sum(axis=0))
        if model == "poisson":
            shares = np.array([np.interp(np.arange(days) + 0.5, (3, 11), heads[place, age]) for place in range(9)])
        expected += own.sum() * shares / max(shares.sum(), 1)
    shape = {"prospective": seed % 2 == 1, "max_radius": 2 if seed > 1 else None, "from_": on(0), "to": on(days)}
    null = {"weekday": True} if model == "weekday" else {"model": model}
    run = db.run("count-scan", name, max_duration=5, permutations=19, **shape, **null)
    first, observed = clusters_of(run)[0], tabled(cases, 9, days)
    wanted = strongest(observed, expected, points, 5, prospective=seed % 2, radius=shape["max_radius"] or math.inf)
    cells = np.ix_([int(member) for member in first["members"]], days_of(first))
    assert (first["statistic"], first["observed"], first["expected"]) == pytest.approx(
        (wanted, observed[cells].sum(), expected[cells].sum())
    )
    for row in run.rows("area_rate"):
        ill, usual = (table[int(row["area_id"])].sum() for table in (observed, expected))
        bounds = chi2.ppf(0.025, 2 * ill) / 2 if ill else 0, chi2.ppf(0.975, 2 * ill + 2) / 2
        assert [row[c] * usual for c in ("ratio", "ratio_low", "ratio_high")] == pytest.approx([ill, *bounds])
    assert len(run.rows("area_rate")) == (9 if model == "poisson" else 0)


@pytest.mark.parametrize("prospective", [False, True])
def test_permutation_p_values_agree_with_full_enumeration(db, name, tmp_path, prospective):
    points, places, days = [(0, 0), (1, 0), (5, 0), (9, 1)], [0, 0, 1, 2, 2, 3, 3], [3, 3, 2, 0, 1, 0, 3]
    load(db, name, tmp_path, [(*case, "") for case in zip(places, days, strict=True)], points)
    tables = [tabled(zip(places, order, days, strict=True), 4, 4) for order in sorted(set(permutations(days)))]
    expected = np.outer(tables[0].sum(axis=1), tables[0].sum(axis=0)) / 7
    largest = np.array([strongest(table, expected, points, 2, prospective=prospective) for table in tables])
    first = clusters_of(db.run("count-scan", name, prospective=prospective, permutations=40_000, seed=1))[0]
    assert first["p_value"] == pytest.approx(np.mean(largest >= first["statistic"] - 1e-9), abs=0.01)


@pytest.mark.parametrize("cases", [3, 9])  # fewer than the cells, and more
def test_poisson_p_values_agree_with_full_enumeration(db, name, tmp_path, cases):
    points, heads = [(0, 0), (1, 0), (5, 0), (7, 0)], np.array([10, 20, 30, 40])
    ill = [(0 if n <= cases // 3 else 3, 0, "") for n in range(cases)]
    load(db, name, tmp_path, ill, points, [[place, 2000, n, ""] for place, n in enumerate(heads)])
    first = clusters_of(db.run("count-scan", name, spatial=True, permutations=40_000, seed=1))[0]
    worlds = [np.array(counts) for counts in product(range(cases + 1), repeat=4) if sum(counts) == cases]
    extreme = [
        w for w in worlds if strongest(w[:, None], heads[:, None] * cases / 100, points, 1) >= first["statistic"] - 1e-9
    ]
    assert first["p_value"] == pytest.approx(multinomial.pmf(extreme, cases, heads / 100).sum(), abs=0.008)


NM = {"model": "poisson", "max_share": 0.5, "size_by": "expected", "from_": "1973-01-01", "to": "1992-01-01"}
NYC = {"model": "permutation", "prospective": True, "step": "1d", "max_radius": 3000, "max_duration": "7d"}
NYC |= {"from_": "2001-11-01", "to": "2001-11-25"}


@pytest.mark.parametrize(
    ("study", "options", "wanted"),
    [
        (
            "nm",
            NM | {"step": "1y", "max_time_share": 0.5},
            [
                ("Torrance", 9, 236, 176.2233, 10.979758, 0.014),
                ("Chaves", 1, 16, 6.0308, 5.684828, 0.692),
                ("Curry", 2, 13, 5.3730, 3.884186, 0.996),
            ],
        ),
        ("nm", NM | {"step": "1y", "size_by": "population"}, [("Bernalillo", 8, 232, 175.1369, 10.016706, None)]),
        (
            "nm",
            NM | {"spatial": True},
            [
                ("Torrance", 6, 576, 512.6611, 6.890841, 0.012),
                ("Chaves", 1, 64, 52.2636, 1.290459, 0.948),
                ("RioArriba", 2, 49, 41.2971, 0.703703, 0.996),
            ],
        ),
        (
            "nyc",
            NYC,
            [
                ("11418", 9, 4, 0.6701, 3.845418, 0.216),
                ("11372", 1, 2, 0.1649, 3.164201, 0.506),
                ("10472", 1, 2, 0.2938, 2.137259, 0.948),
            ],
        ),
        ("nyc", NYC | {"weekday": True}, [("11421", 8, 7, 2.4853, 2.787565, 0.088)]),
        (
            "penn",
            {"model": "poisson", "spatial": True},
            [
                ("delaware", 2, 1900, 1673.6487, 17.662883, 0.001),
                ("washington", 7, 2359, 2200.9611, 7.098944, 0.033),
                ("venango", 1, 70, 51.1410, 3.132003, 0.678),
            ],
        ),
    ],
)
def test_the_answers_of_satscan(db, reference, study, options, wanted):
    files = {
        "nm": {"cases": "satscan/nm.cas", "population": "satscan/nm.pop", "locations": "satscan/nm.geo"},
        "nyc": {"cases": "satscan/NYCfever.cas", "locations": "satscan/NYCfever.geo"},
        "penn": {part: f"penn/{part}.csv" for part in ("cases", "population", "locations")},
    }[study]
    db.load(study, srid=4326, **{part: reference / file for part, file in files.items()})
    found = clusters_of(db.run("count-scan", study, permutations=4999, seed=1, **options))
    for ours, (centre, size, observed, expected, llr, p) in zip(found[: len(wanted)], wanted, strict=True):
        assert (centre in ours["members"], ours["size"], ours["observed"]) == (True, size, observed)
        assert (ours["expected"], ours["statistic"]) == (
            pytest.approx(expected, abs=1e-4),
            pytest.approx(llr, abs=1e-6),
        )
        assert p is None or ours["p_value"] == pytest.approx(p, abs=4 * math.sqrt(p * (1 - p) / 800))


def outbreak(seed=1):
    rng = random.Random(seed)
    points = [(100 * (n % 6), 100 * (n // 6)) for n in range(36)]
    cases = [(rng.randrange(36), rng.randrange(40), "") for _ in range(400)] + [(7, 38 + n % 2, "") for n in range(14)]
    return points, cases


def test_counts_events_histories_and_areas_give_one_cluster(db, name, tmp_path):
    points, cases = outbreak()
    events = [
        ["id", "x", "y", "date"],
        *([f"e{n}", *points[place], on(day)] for n, (place, day, _) in enumerate(cases)),
    ]
    people = still([points[case[0]] for case in cases], range(414), diagnosis_date=[case[1] for case in cases])
    people.homes = [(person, 0, 40, x, y) for person, _, _, x, y in people.homes]
    table = tabled(cases, 36, 40)
    areas = [[place, *points[place], on(day), table[place, day], 1] for place, day in product(range(36), range(40))]
    header = ["id", "x", "y", "period", "observed", "expected"]
    loads = (
        lambda: load(db, name, tmp_path, cases, points),
        lambda: db.load(name, events=write_csv(tmp_path / "events.csv", events)),
        lambda: people.load(db, name),
        lambda: db.load(name, areas=write_csv(tmp_path / "areas.csv", [header, *areas])),
    )
    found = []
    for loaded in loads:
        loaded()
        run = db.run("count-scan", name, model="permutation", prospective=True, max_duration="7d", seed=1)
        first = clusters_of(run)[0]
        found.append(
            (first["period"], first["observed"], round(first["statistic"], 9), first["centre_x"], first["centre_y"])
        )
        assert first["p_adjusted"] == first["gumbel_p_value"] < 1e-4 < first["p_value"] == 0.001
        assert f": {first['observed']:.0f} cases, where about" in db.report(run, output=tmp_path / "r.html").read_text()
    assert found == [found[0]] * 4
    assert found[0][3:] == points[7]


def test_results_depend_on_neither_row_order_nor_workers(db, name, tmp_path):
    points, cases = outbreak()
    population = [[place, year, 100.1 + place * year % 7, ""] for place in range(36) for year in (1999, 2001)]
    load(db, name, tmp_path, cases, points, population)
    load(db, name + "reversed", tmp_path, cases[::-1], points, population[::-1])
    queued = db.run("count-scan", name + "reversed", step="1w", seed=1, detach=True)
    db.worker(until_idle=True)
    assert all_results(db.show(queued)) == all_results(db.run("count-scan", name, step="1w", seed=1, jobs=1))


def test_the_gumbel_fit_has_the_replicates_mean_and_variance():
    largest = gumbel_r.rvs(7, 1.2, 999, random_state=1)
    assert gumbel_p(20, largest) == pytest.approx(gumbel_r.sf(20, *gumbel_r.fit(largest, method="MM")), rel=0.05)


@pytest.mark.parametrize(
    ("step", "period", "inner"),
    [
        ("1y", ("1999-06-01", "2003-01-01"), ["2001-01-01", "2002-01-01"]),
        ("1m", ("2000-01-01", "2000-04-01"), ["2000-02-01", "2000-03-01"]),
        ("1w", ("2000-01-01", "2000-01-18"), ["2000-01-11"]),
        ("1y", ("2000-01-01", "2000-02-01"), []),
    ],
)
def test_steps_count_back_from_the_end_and_a_remainder_joins_the_first(step, period, inner):
    first, *between, end = ((date.fromisoformat(day) - FIRST_DATE).days for day in (period[0], *inner, period[1]))
    assert Step.parse(step).bounds(first, end) == [first, *between, end]


def test_what_cannot_be_scanned_says_so(db, name, tmp_path):
    points, cases = outbreak()
    load(db, name, tmp_path, cases, points)
    for options, message in (
        ({"model": "poisson"}, "needs a population"),
        ({"step": "1y"}, "has one step"),
        ({"step": "fortnight"}, "--step must be"),
        ({"adjust_for": "sex"}, "no covariate 'sex'"),
        ({"size_by": "population"}, "needs the Poisson model"),
    ):
        with pytest.raises(QstatError, match=message):
            db.run("count-scan", name, **options)
    quiet = db.run("count-scan", name, last="30d", to="2005-01-01")
    assert (quiet.outcome, quiet.parameters["from"]) == ("not_tested", "2004-12-02")
    assert "nothing to test" in " ".join(quiet.warnings)
    assert "Not tested: no case" in db.report(quiet, output=tmp_path / "r.html").read_text()


def test_dates_coarser_than_the_step_are_cautioned(db, name, tmp_path):
    (tmp_path / "a.cas").write_text("a 3 2000/1\nb 1 2000/1/5\nb 1 2000/1/9\nb 1 2000/2/9\n")
    (tmp_path / "a.geo").write_text("a 0 0\nb 5 5\n")
    db.load(name, cases=tmp_path / "a.cas", locations=tmp_path / "a.geo")
    assert "3 cases are less exact" in db.run("count-scan", name).serious_cautions[0]


@pytest.mark.parametrize("heads", [None, 3, 5000])
def test_a_public_map_shows_only_places_that_cannot_be_homes(db, name, tmp_path, heads):
    points, cases = outbreak()
    load(db, name, tmp_path, cases, points, heads and [[place, 2000, heads, ""] for place in range(36)])
    run = db.run("count-scan", name, step="1w", seed=1)
    full, public = (db.report(run, output=tmp_path / "r.html", public=p).read_text() for p in (False, True))
    assert ('id="map"' in full, '"smoothed ratio 0.8 to 1.25"' in full) == (True, bool(heads))
    assert ('id="map"' in public, "Standardised ratios" in public) == (heads == 5000, False)
