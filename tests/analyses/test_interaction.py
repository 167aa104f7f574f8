"""Knox, Mantel, DP and Jacquez against their definitions, Gear's thesis and the Burkitt data."""

import hashlib
import math
from collections import Counter
from itertools import combinations, pairwise, permutations

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.stats import poisson, skew

from qstat_db import DataError, QstatError
from qstat_db.analyses.interaction.statistics.directed_path import moments
from qstat_db.analyses.interaction.statistics.events import Events
from tests.conftest import examples
from tests.histories import on, read_csv, still, studies, write_csv


@pytest.fixture
def analyse(db, name, tmp_path):
    def analyse(events, **parameters):
        rows = [[f"e{n}", x, y, on(day)] for n, (x, y, day) in enumerate(events)]
        db.load(name, events=write_csv(tmp_path / "events.csv", [["id", "x", "y", "date"], *rows]))
        return by_test(db.run("interaction", name, seed=1, **parameters))

    return analyse


def by_test(run):
    return {row["test"]: row for row in run.rows("interaction_test")}


def twin(study, places, days, k, distance, gap):
    lot = {i: hashlib.sha256(f"time {source}".encode()).digest() for i, (_, source) in days.items()}
    days = {i: day for i, (day, _) in days.items()}
    d, t = np.array(
        [(study.distance(places[i], places[j]), abs(days[i] - days[j])) for i, j in combinations(places, 2)]
    ).T
    path = sorted(places, key=lambda i: (days[i], lot[i]))
    in_time = {i: sorted(set(places) - {i}, key=lambda j: (abs(days[i] - days[j]), lot[j]))[:k] for i in places}
    crowds = {point for point, size in Counter(map(tuple, places.values())).items() if size > k + 1}
    a, b = (np.quantile(np.repeat(v[v > 0], 2), 0.02, method="lower") if v.any() else 1 for v in (d, t))
    return {
        "dp": sum(study.distance(places[i], places[j]) for i, j in pairwise(path)),
        "knox": ((d <= distance) & (t <= gap)).sum(),
        "mantel": (1 / (d + 0.1) / (t + 0.1)).sum(),
        "mantel_scaled": (a * b / (d + a) / (t + b)).sum(),
        "mantel_r": np.corrcoef(d, t)[0, 1] if np.ptp(d) and np.ptp(t) else 0,
        "jacquez": sum(len(set(study.nearest(places[i], places, k, i, crowds)) & set(in_time[i])) for i in places),
    }


@examples(40)
@given(studies(most_people=120), st.integers(1, 5), st.integers(0, 3))
def test_every_statistic_equals_its_definition(db, study, k, gap):
    days = {i: (study.people[i]["diagnosis_date"], i) for i in study.cases}
    places = {i: tuple(point) for i, first, end, *point in study.homes if i in days and first <= days[i][0] < end}
    assume(len(places) >= 3)
    study.load(db, "events")
    distance = 90_000 if study.srid else 2
    run = db.run("interaction", "events", k=k, distance=distance, days=gap, permutations=1)
    wanted = twin(study, places, days, k, distance, gap)
    assert {test: row["statistic"] for test, row in by_test(run).items()} == pytest.approx(wanted, rel=1e-7, abs=1e-7)
    lost = len(days) - len(places)
    assert (f"{lost} of {len(days)} cases had no address" in " ".join(run.warnings)) == bool(lost)
    assert db.sql("select count(geom) from event where study = 'events'") == [{"count": len(places)}]


def test_few_events_are_enumerated(db, name):
    points, times = [(0, 0), (1, 0), (1, 2), (5, 5), (5, 6), (0, 1)], [0, 1, 1, 7, 9, 3]
    study = still(points, range(6), diagnosis_date=times)
    study.load(db, name)
    found = by_test(db.run("interaction", name, k=2, distance=2, days=2))
    places = dict(zip(study.people, points, strict=True))
    orders = permutations(zip(times, places, strict=True))
    worlds = [twin(study, places, dict(zip(places, order, strict=True)), 2, 2, 2) for order in orders]
    for test, row in found.items():
        values = np.array([world[test] for world in worlds])
        scores = -values if test == "dp" else values
        assert row["p_value"] == pytest.approx(np.mean(scores >= scores[0] - 1e-9))
        assert row["expected"] == pytest.approx(
            values.mean(), rel=0.01 if test in ("mantel", "mantel_scaled") else 1e-9, abs=1e-9
        )


def test_gears_four_points(analyse):
    dp = analyse([(1, 6, 1), (13, 6, 2), (15.4, 4.2, 3), (13, 1, 4)], test="dp")["dp"]
    assert (dp["statistic"], dp["p_value"]) == (pytest.approx(19), pytest.approx(2 / 24))


@pytest.mark.parametrize("n", range(3, 9))
def test_the_moments_of_dp_equal_enumeration(n):
    position = np.random.default_rng(n).exponential(size=(n, 3)) * [1, 1, 0]
    lengths = np.linalg.norm(np.diff(position[list(permutations(range(n)))], axis=1), axis=2).sum(axis=1)
    found = moments(Events(position, np.arange(n), np.arange(n)))
    assert found == pytest.approx((lengths.mean(), lengths.var(), skew(lengths)), rel=1e-9)


@pytest.mark.parametrize(
    ("years", "cases", "mantel", "p_dp", "p_mantel"),
    [
        ((1961, 1966), 35, 0.51498, 0.0103, 0.0323),
        ((1966, 1971), 72, 1.18669, 0.6796, 0.8651),
        ((1971, 1976), 81, 101.97267, 0.2955, 0.0023),
        ((1961, 1976), 188, 103.99091, 0.0627, 0.0023),
    ],
)
def test_burkitts_lymphoma(db, reference, years, cases, mantel, p_dp, p_mantel):
    db.load("burkitt", events=reference / "burkitt.csv")
    period = {"from_": f"{years[0]}-01-01", "to": f"{years[1]}-01-01"}
    found = by_test(db.run("interaction", "burkitt", distance=20, days=5, permutations=19_999, seed=1, **period))
    assert (found["dp"]["events"], found["mantel"]["statistic"]) == (cases, pytest.approx(mantel, abs=1e-5))
    assert found["mantel"]["p_value"] == pytest.approx(p_mantel, abs=4 * math.sqrt(p_mantel * (1 - p_mantel) * 1.5e-4))
    # Cases who share a day may come in any order. Gear's p-value and ours must both be those of some order.
    rows = [row for row in read_csv(reference / "burkitt.csv") if period["from_"] <= row["date"] < period["to"]]
    points, days = np.array([(row["x"], row["y"]) for row in rows], float), [row["date"] for row in rows]
    rng = np.random.default_rng(0)

    def lengths(orders):
        return np.linalg.norm(np.diff(points[orders], axis=1), axis=2).sum(axis=1)

    tied = lengths(np.array([np.lexsort((rng.random(cases), days)) for _ in range(3000)]))
    null = lengths(rng.random((20_000, cases)).argsort(axis=1))
    for p in (p_dp, found["dp"]["p_value"]):
        error = 4 * math.sqrt(p * (1 - p) * 1.5e-4)
        assert np.mean(null <= tied.min()) - error <= p <= np.mean(null <= tied.max()) + error
    assert found["dp"]["p_value"] == pytest.approx(np.mean(null <= found["dp"]["statistic"]), abs=0.02)
    if cases == 35:
        assert found["dp"]["statistic"] == pytest.approx(1386.3375, abs=1e-4)
    if cases == 188:
        knox = found["knox"]
        assert knox["statistic"] == 13
        assert poisson.sf(13, knox["expected"]) == pytest.approx(0.146246, abs=1e-6)  # pointpats: more than 13
        assert knox["poisson_p_value"] == pytest.approx(poisson.sf(12, knox["expected"]))  # ours: at least 13
        assert found["mantel_r"]["statistic"] == pytest.approx(0.01415434, abs=1e-8)


def test_knox_expects_five_close_pairs_by_default_and_finds_gears_sources(db, name):
    db.simulate(name, model="separate-source", people=250, source_spread=0.02, source_interval=0.02)
    found = by_test(db.run("interaction", name, seed=1))
    assert found["knox"]["expected"] == pytest.approx(5, abs=0.1)
    assert found["knox"]["p_value"] == found["dp"]["p_value"] == found["jacquez"]["p_value"] == 0.001


def test_several_thresholds_are_adjusted_together(db, name):
    db.simulate(name, model="separate-source", people=150, source_size=0)
    rows = db.run("interaction", name, test="knox", distance="5000,20000", days="30,1y", seed=1).rows(
        "interaction_test"
    )
    best = min(rows, key=lambda row: row["p_value"])
    assert len(rows) == 4
    assert best["p_value"] < best["p_adjusted"] <= 4 * best["p_value"]


@pytest.mark.parametrize(
    "events", [[(0, 0, 0)] * 30, [(n, n * n, 0) for n in range(30)], [(0, 0, n) for n in range(30)]]
)
def test_events_on_one_day_or_one_point_show_no_interaction(analyse, events):
    for test, row in analyse(events).items():
        assert row["p_value"] == 1 or (test in ("dp", "jacquez") and row["p_value"] > 0.05)
        assert not any(isinstance(value, float) and math.isnan(value) for value in row.values())
        assert None not in (row["statistic"], row["expected"])


def test_too_few_events_and_missing_dates_are_errors(db, name, analyse, tmp_path):
    with pytest.raises(QstatError, match="at least 3 cases"):
        analyse([(0, 0, 0), (1, 1, 1)])
    (tmp_path / "undated.csv").write_text("id,x,y,date\na,1,1,\nb,2,2,2000-01-01")
    with pytest.raises(DataError, match=r"1 problem.*\n.*row 2, column date: is empty"):
        db.load(name, events=tmp_path / "undated.csv")
    still([(0, 0)] * 3, range(3), diagnosis_date=[10] * 3).load(db, name)
    with pytest.raises(QstatError, match=r"there are 0 of 3.*--inclusive-end"):
        db.run("interaction", name)


def test_events_can_be_attached(db, name):
    db.sql(
        "create table public.notified as select n as case_id, date '2000-01-01' + n as onset, st_point(n, 0) as geom "
        "from generate_series(1, 5) as n"
    )
    db.attach(name, events="notified")
    assert by_test(db.run("interaction", name))["dp"]["p_value"] == pytest.approx(2 / 120)


def test_the_scaled_mantel_test_knows_no_unit_and_no_one_pair_decides_it(analyse):
    rng = np.random.default_rng(4)
    events = [(*rng.integers(0, 100, 2), int(rng.integers(3000))) for _ in range(150)]
    in_km, in_metres = (analyse([(x * unit, y * unit, day) for x, y, day in events]) for unit in (1, 1000))
    for column in ("statistic", "p_value"):
        assert in_km["mantel_scaled"][column] == pytest.approx(in_metres["mantel_scaled"][column])
    twice = analyse([*events, events[0]])
    assert twice["mantel"]["p_value"] < 0.02 < 0.1 < twice["mantel_scaled"]["p_value"]
