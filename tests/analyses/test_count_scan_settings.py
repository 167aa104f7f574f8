"""Every setting of the count scan, alone and together, against a brute-force twin and full enumeration."""

import math
import random
from collections import Counter
from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.optimize import minimize_scalar
from scipy.special import rel_entr
from scipy.stats import multivariate_hypergeom, nbinom
from scipy.stats.contingency import odds_ratio as their_odds_ratio

from benchmarks.count_studies import Map, context, scanned
from qstat_db import QstatError
from qstat_db.analyses.count_scan.design import Scan
from qstat_db.analyses.count_scan.parameters import CountScanParameters
from qstat_db.analyses.count_scan.statistics.adjustments import fitted_slope
from qstat_db.analyses.count_scan.statistics.multinomial import multinomial
from qstat_db.statistics.counts import Cases
from qstat_db.statistics.overdispersion import gamma_shape
from qstat_db.statistics.rates import odds_ratio
from qstat_db.statistics.scan.circles import Circles
from qstat_db.statistics.scan.network import Network
from qstat_db.statistics.scan.window_members import window_ends
from qstat_db.statistics.scan.windows import AreaWindows
from qstat_db.studies.counts.table import Counts
from tests.histories import write_csv

PLACES, STEPS = 8, 6


def term(count, mean):
    return count * math.log(count / mean) if count else 0


def random_study(seed):
    """On a small grid, so that distances tie and places share points."""
    rng, pick = np.random.default_rng(seed), random.Random(seed).choice
    options = {"model": pick(["poisson", "poisson", "bernoulli", "permutation"]), "prospective": pick([False, True])}
    options |= {"direction": pick(["high", "low", "both"]), "overlap": pick(["none", "centres", "any"])}
    options |= {"min_cases": pick([2, 5]), "min_duration": pick([1, 2]), "max_duration": pick([2, 4])}
    options |= {"max_radius": pick([None, 2]), "report_share": pick([None, 0.3]), "ties": pick(["together", "singly"])}
    options |= {"min_risk": pick([None, 1.8])} if options["direction"] != "low" else {}
    options |= {"max_risk": pick([None, 0.4])} if options["direction"] != "high" else {}
    if options["model"] == "poisson":
        options["trend"] = pick(["none", "step", "fitted", "30"])
        options["adjust_place"] = options["trend"] != "step" and pick([False, True])
        options["overdispersion"] = not options["adjust_place"] and pick([False, True])
    expected = rng.uniform(0.2, 1, (PLACES, STEPS)) * pick([0.5, 3, 60])
    cases = Cases.of_table(rng.poisson(expected * rng.gamma(3, 0.4, expected.shape)))
    position = np.column_stack([rng.integers(0, 4, (PLACES, 2)), np.zeros(PLACES)])
    counts = Counts(position, np.arange(STEPS + 1), "period", cases, 1, expected)
    counts = replace(counts, controls=Cases.of_table(rng.poisson(2 * expected)))
    if pick([False, True]):
        one, other = np.array([pair for pair in product(range(PLACES), repeat=2) if pair[0] < pair[1]]).T
        kept = rng.random(len(one)) < 0.3
        counts = replace(counts, network=Network(one[kept], other[kept], rng.integers(0, 3, kept.sum()).astype(float)))
    return counts, options


def expected_of(counts, options):
    observed = counts.cases.table(PLACES, STEPS)
    if options["model"] == "permutation":
        return np.outer(observed.sum(axis=1), observed.sum(axis=0)) / observed.sum()
    expected = counts.expected
    if options["model"] == "bernoulli":
        expected = observed + counts.controls.table(PLACES, STEPS)
    elif options["trend"] == "step":
        expected = expected * observed.sum(axis=0) / expected.sum(axis=0)
    elif options["trend"] == "fitted":
        time = sm.add_constant(np.arange(STEPS))
        fit = sm.GLM(observed.sum(axis=0), time, sm.families.Poisson(), exposure=expected.sum(axis=0)).fit(tol=1e-13)
        expected = expected * np.exp(fit.params[1] * np.arange(STEPS))
    elif options["trend"] == "30":
        expected = expected * 1.3 ** np.arange(STEPS)
    if options.get("adjust_place"):
        expected = expected * (observed.sum(axis=1) / expected.sum(axis=1))[:, None]
    return expected * observed.sum() / expected.sum()


def circles_of(counts, options, centre):
    apart = np.linalg.norm(counts.position[:, None] - counts.position, axis=2)
    if network := counts.network:
        apart = np.where(np.eye(PLACES), 0, np.inf)
        apart[network.one, network.other] = apart[network.other, network.one] = network.length
        for via in range(PLACES):
            apart = np.minimum(apart, apart[:, [via]] + apart[via])
    singly = options["ties"] == "singly"
    keys = [(round(apart[centre, n], 9), *(counts.position[n] if singly else ())) for n in range(PLACES)]
    reached = sorted({key for key in keys if key[0] <= (options["max_radius"] or 1e9)})
    return [[n for n in range(PLACES) if keys[n] <= last] for last in reached]


def best_windows(counts, options, observed, share):
    """Each centre's ratio, places, first step and end."""
    expected, people = (
        expected_of(counts, options),
        counts.cases.table(PLACES, STEPS) + counts.controls.table(PLACES, STEPS),
    )
    best = {}
    for centre in range(PLACES):
        for places in circles_of(counts, options, centre):
            ends = [STEPS] if options["prospective"] else range(1, STEPS + 1)
            for end, length in product(ends, range(options["min_duration"], options["max_duration"] + 1)):
                if length > end or expected[places].sum() > share * counts.total * (1 + 1e-9):
                    continue
                steps = slice(end - length, end)
                c, e, n = (table[places, steps].sum() for table in (observed, expected, people))
                total = observed[:, steps].sum() if options.get("trend") == "step" else counts.total
                if not 0 < e < total - 1e-9 or abs(c - e) < 1e-9:
                    continue
                outside = 1 if options["model"] == "permutation" else (total - c) / (total - e)
                risk = c / e / outside if outside else math.inf
                is_high = c >= options["min_cases"] and risk >= (options.get("min_risk") or 0) - 1e-9
                is_low = risk <= (options.get("max_risk") or 1) + 1e-9
                if not (
                    is_high and options["direction"] != "low" if c > e else is_low and options["direction"] != "high"
                ):
                    continue
                llr = term(c, e) + term(total - c, total - e)
                if options["model"] == "bernoulli":
                    parts = [(c, n, 1), (total - c, people.sum() - n, 1), (total, people.sum(), -1)]
                    llr = sum(sign * (term(ill, all_) + term(all_ - ill, all_)) for ill, all_, sign in parts)
                if llr > best.get(centre, [0])[0] + 1e-10:
                    best[centre] = (llr, set(places), end - length, end)
    return best


@pytest.mark.parametrize("seeds", [range(first, first + 30) for first in (0, 30, 60, 90)], ids=str)
def test_clusters_and_replicates_equal_their_definition(seeds):
    for seed in seeds:
        counts, options = random_study(seed)
        scan = Scan.of(context(), CountScanParameters.parse(options), counts)
        best = best_windows(counts, options, counts.cases.table(PLACES, STEPS), options["report_share"] or 0.5)
        wanted = []
        for centre, window in sorted(best.items(), key=lambda item: (-round(item[1][0], 9), len(item[1][1]), item[0])):
            clashes = {
                "none": [window[1] & other[1] for _, other in wanted],
                "centres": [centre in other[1] or theirs in window[1] for theirs, other in wanted],
                "any": [],
            }
            wanted += [] if any(clashes[options["overlap"]]) else [(centre, window)]
        found = scan.clusters(np.zeros(9))
        assert [one.llr for one in found] == pytest.approx([window[0] for _, window in wanted]), (seed, options)
        assert [(set(one.places), scan.steps_of(one).start, scan.steps_of(one).stop) for one in found] == [
            window[1:] for _, window in wanted
        ]

        drawn = scan.null.model.draw(np.random.default_rng(seed), 40)
        as_table, as_lists = (scan.cylinders.largest([(drawn, 40)], 40, entries) for entries in (10**6, 0))
        assert as_table.tolist() == as_lists.tolist()
        for replicate in {0, 39, int(as_table.argmin()), int(as_table.argmax())}:
            own = drawn.where(drawn.group == replicate)
            observed = replace(own, step=own.step + scan.null.since).table(PLACES, STEPS)
            largest = max((window[0] for window in best_windows(counts, options, observed, 0.5).values()), default=0)
            assert as_table[replicate] == pytest.approx(largest), (seed, options)


@pytest.mark.parametrize("prospective", [False, True])
@pytest.mark.parametrize("scale", [0.05, 1])  # fewer cases than cells, and more
@pytest.mark.parametrize("setting", [{"trend": "step"}, {"adjust_place": True}, {"overdispersion": True}], ids=str)
def test_replicates_keep_what_the_model_keeps_and_follow_the_expected_counts(setting, scale, prospective):
    own = Map.of(1)
    counts = own.yearly(scale * own.varying(0.3) * 1.1 ** np.arange(10) / 2, planted=False)
    null = Scan.of(context(), CountScanParameters.parse(setting | {"prospective": prospective}), counts).null
    drawn = null.model.draw(np.random.default_rng(1), 400)
    tables = np.array([drawn.where(drawn.group == n).table(*null.model.expected.shape) for n in range(400)])
    observed = counts.cases.table(100, 10)
    if "trend" in setting:
        assert (tables.sum(axis=1) == observed.sum(axis=0)[null.since :]).all()
    elif "adjust_place" in setting and not prospective:
        assert (tables.sum(axis=2) == observed.sum(axis=1)).all()
    means = null.model.expected.sum(axis=1)
    assert np.abs(tables.mean(axis=0) - null.model.expected).max() < 5 * (tables.std(axis=0).max() / 20)
    if "overdispersion" in setting:
        shape = gamma_shape(observed.sum(axis=1), null.by_place)
        assert tables.sum(axis=2).var(axis=0).sum() == pytest.approx((means + means**2 / shape).sum(), rel=0.06)


@pytest.mark.parametrize("size", [1, 30])  # dealt person by person, and place by place
def test_bernoulli_replicates_are_hypergeometric(size):
    cases, controls = np.array([[2], [0], [1]]), size * np.array([[1], [3], [2]])
    counts = Counts(np.eye(3), np.arange(2), None, Cases.of_table(cases), 1, controls=Cases.of_table(controls))
    drawn = Scan.of(context(), CountScanParameters(), counts).null.model.draw(np.random.default_rng(1), 20_000)
    tables = np.zeros((20_000, 3), int)
    np.add.at(tables, (drawn.group, drawn.place), drawn.count)
    for table, times in Counter(map(tuple, tables)).items():
        assert times / 20_000 == pytest.approx(
            multivariate_hypergeom.pmf(table, (cases + controls).ravel(), 3), abs=0.012
        )


@pytest.mark.parametrize(("share", "radius"), [(0.01, math.inf), (0.5, 60), (0.2, math.inf)])
def test_windows_from_the_tree_equal_those_from_all_distances(share, radius):
    rng = np.random.default_rng(1)
    position = np.column_stack([(rng.normal(0, 1, (1200, 2)) ** 3 * 100).round(-1), np.zeros(1200)])
    size = rng.integers(0, 3, 1200) ** 3
    windows = AreaWindows(position, False, (size / (share * size.sum()))[:, None], radius, inclusive=True)
    circles = Circles.of(windows, None, lambda *_: None)
    assert sorted(circles.centres) == list(range(1200))
    for centre, first, end in zip(circles.centres, circles.starts, circles.starts[1:], strict=False):
        wanted = windows.around(position[centre])[0]
        assert circles.nearest[first:end].tolist() == wanted[: window_ends(wanted).max(initial=-1) + 1].tolist()


def test_the_fits_equal_those_of_other_libraries():
    rng = np.random.default_rng(1)
    means = rng.uniform(1, 30, 80)
    observed = rng.poisson(means * rng.gamma(8, 1 / 8, 80)).astype(float)
    best = minimize_scalar(lambda k: -nbinom.logpmf(observed, k, k / (k + means)).sum(), bounds=(1, 100))
    assert gamma_shape(observed, means) == pytest.approx(best.x, rel=1e-4)
    assert gamma_shape(means.round(), means) == math.inf
    years = np.arange(80.0)
    fit = sm.GLM(observed, sm.add_constant(years), sm.families.Poisson(), exposure=means).fit(tol=1e-13)
    assert fitted_slope(observed, means, years) == pytest.approx((fit.params[1], fit.bse[1]), rel=1e-5)
    for (a, b), (c, d) in ([[7, 3], [20, 61]], [[0, 9], [12, 30]], [[4, 0], [58, 141]]):
        ours, theirs = odds_ratio(a, a + b, a + c, a + b + c + d), their_odds_ratio([[a, b], [c, d]])
        assert (ours.low, ours.high) == pytest.approx(theirs.confidence_interval(), rel=1e-5)


def test_a_limit_that_no_replicate_meets_is_still_a_test_but_one_that_no_data_could_meet_is_not():
    counts = Map.of(1).spatial(planted=False)
    assert scanned(counts, spatial=True, min_risk=10, permutations=99).cautions == []
    for blind, options in (
        (counts, {"min_cases": 9999}),
        (Map.of(1).spatial(0.001, planted=False), {"direction": "low"}),
    ):
        assert [one.code for one in scanned(blind, spatial=True, permutations=99, **options).cautions] == [
            "too_few_cases"
        ]


@pytest.fixture
def town(tmp_path):
    """Six places in a row. B has three times its share of the cases, and E none."""
    ill = {"A": 20, "B": 60, "C": 20, "D": 20, "E": 0, "F": 20}
    rows = {
        "cases": [["location", "cases"], *ill.items()],
        "controls": [["location", "controls"], *([place, 100 - cases] for place, cases in ill.items())],
        "locations": [["id", "x", "y"], *([place, n * n, 0] for n, place in enumerate(ill))],
    }
    return {source: write_csv(tmp_path / f"{source}.csv", own) for source, own in rows.items()}


def test_lowered_and_raised_clusters_of_cases_and_controls_are_told_apart(db, name, town, tmp_path):
    db.load(name, **town)
    run = db.run("count-scan", name, direction="both", permutations=99, seed=1)
    raised, lowered = sorted(run.rows("cluster"), key=lambda row: row["cluster_no"])[:2]
    assert (raised["odds_ratio"], raised["relative_risk"]) == pytest.approx((60 * 420 / (40 * 80), 0.6 / 0.16))
    assert (lowered["observed"], lowered["odds_ratio"], lowered["relative_risk_low"]) == (0, 0, 0)
    assert run.verdict == "2 clusters found: 1 with more cases and 1 with fewer than chance explains."
    assert "Odds ratio 0 (at most 0.0986, with 95% confidence)" in " ".join(run.summary)
    assert "go unreported" in db.report(run, output=tmp_path / "r.html").read_text()


def test_a_public_report_hides_a_cluster_with_few_controls(db, name, town, tmp_path):
    town["controls"].write_text("location,controls\nA,80\nB,3\nC,80\nD,80\nE,80\nF,80\n")
    db.load(name, **town)
    run = db.run("count-scan", name, permutations=99, seed=1)
    full, public = (db.report(run, output=tmp_path / "r.html", public=p).read_text() for p in (False, True))
    assert ("60 cases" in full, "60 cases" in public, "counts are small" in public) == (True, False, True)


@pytest.mark.parametrize(
    "links",
    ["A B 9\nB F 1\nC D\nE\n", "from,to,distance\nb,A,9\nF,B,1\nF,B,7\nC,D,\n", "A;B;9,0\r\nB;F;1,0\r\nD;C;5,0"],
)
def test_a_network_decides_who_is_near_and_follows_an_erasure(db, name, town, tmp_path, links):
    town["cases"].write_text("location,cases\nA,1\nB,30\nC,1\nD,1\nE,1\nF,30\n")
    (tmp_path / "roads").write_text(links)
    assert "no link to 1 location" in " ".join(db.load(name, **town, network=tmp_path / "roads").warnings)

    def first_cluster(**options):
        run = db.run("count-scan", name, max_radius=5, permutations=19, **options)
        return sorted(row["member_id"] for row in run.rows("cluster_member") if row["cluster_no"] == 1)

    assert (first_cluster(), first_cluster(ignore_network=True)) == (["B", "F"], ["B"])
    db.forget("A", "D", study=name)
    assert first_cluster() == ["B", "F"]


def test_attached_controls_and_links_give_what_the_files_do(db, name, town, tmp_path):
    town["network"] = write_csv(tmp_path / "network.csv", [["from", "to", "length"], ["B", "C", 2], ["B", "F", 1]])
    for source, path in town.items():
        header, *rows = (line.split(",") for line in path.read_text().split())
        values = ", ".join(str(tuple(row)) for row in rows)
        db.sql(f"""create table {name}_{source} ("{'", "'.join(header)}") as values {values}""")
    db.load(name, **town)
    loaded = db.run("count-scan", name, permutations=99, seed=1).summary
    db.attach(name + "a", **{source: f"{name}_{source}" for source in town})
    assert db.run("count-scan", name + "a", permutations=99, seed=1).summary == loaded
    db.sql(f"insert into {name}_network values ('B', 'Z', '-1')")
    with pytest.raises(QstatError, match=r"(?s)'-1' is not a number, 0 or more.*'Z' is not among the locations"):
        db.check(name + "a")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"trend": "up"}, "none, step, fitted or a percentage"),
        ({"trend": -100}, "above -100"),
        ({"trend": 1.5, "spatial": True}, "leaves time out"),
        ({"trend": "step", "adjust_place": True}, "--model permutation does both"),
        ({"overdispersion": True, "model": "permutation"}, "needs --model poisson"),
        ({"max_risk": 0.5}, "Add --direction low"),
        ({"min_duration": 9, "max_duration": 7}, "may not exceed"),
        ({"report_share": 0.4, "max_share": 0.2}, "may not exceed"),
    ],
)
def test_settings_that_do_not_fit_are_refused(options, message):
    with pytest.raises(QstatError, match=message):
        CountScanParameters.parse(options)


@pytest.mark.parametrize("total", [0, 5, 9000, 40_000])
def test_the_quicker_multinomial_draws_are_numpys_own(total):
    shares = np.random.default_rng(1).integers(0, 4, 3000).astype(float)
    shares[[7, 2990]] = 300, 40  # too large for inversion
    ours, theirs = (np.random.default_rng(2) for _ in range(2))
    totals = np.full(30, total)
    assert (multinomial(ours, totals, shares / shares.sum()) == theirs.multinomial(totals, shares / shares.sum())).all()
    assert ours.random() == theirs.random()


@pytest.mark.parametrize("direction", ["high", "low", "both"])
@pytest.mark.parametrize("scale", [0.002, 0.05, 3000])
def test_sixteen_bits_give_what_the_ratio_of_every_window_does(direction, scale):
    counts = Map.of(1).spatial(scale, planted=False)
    scan = Scan.of(context(), CountScanParameters(direction=direction), counts)
    drawn = scan.null.model.draw(np.random.default_rng(1), 100)
    tables = np.array([drawn.where(drawn.group == n).by_place(100) for n in range(100)])
    wanted = np.zeros(100)
    for first, end in pairwise(scan.circles.starts):
        places = scan.circles.nearest[first:end]
        c, e, total = tables[:, places].cumsum(axis=1), scan.null.by_place[places].cumsum(), counts.total
        counted = np.where(c > e, (c >= 2) & (direction != "low"), direction != "high")
        wanted = np.maximum(wanted, (counted * (rel_entr(c, e) + rel_entr(total - c, total - e))).max(axis=1))
    assert scan.cylinders.is_narrow
    assert scan.cylinders.largest([(drawn, 100)], 100, 100) == pytest.approx(wanted, abs=1e-6)
