"""Flawed counts: the caution, its remedy, and the rates of both. docs/validation.md has the same from more studies."""

import re
import shlex
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binom

from benchmarks.count_studies import NIGHTLY, STUDIES, Map, outcomes, scanned
from qstat_db import QstatError
from qstat_db.days import date_of
from qstat_db.statistics.counts import Cases
from tests.histories import write_csv

SEEDS = range(40)
FEW = binom.ppf(0.99, len(SEEDS), 0.05)


@pytest.mark.slow
@pytest.mark.parametrize("study", STUDIES)
def test_a_false_alarm_is_rare_or_cautioned_and_its_remedy_holds_the_level(study):
    fired = [one for one in outcomes(study, SEEDS, planted=False, permutations=99) if one.fired]
    assert sum(not one.is_cautioned for one in fired) <= FEW
    if STUDIES[study][2]:
        assert (
            sum(one.fired for one in outcomes(study, SEEDS, planted=False, remedied=True, permutations=99)) <= FEW + 1
        )


@pytest.mark.parametrize("study", [name for name in STUDIES if name.startswith("clean")])
def test_a_real_cluster_in_clean_data_is_seldom_cautioned(study):
    found = [one for one in outcomes(study, SEEDS, planted=True, permutations=99) if one.fired]
    assert len(found) >= 20
    assert sum(one.is_cautioned for one in found) <= 0.1 * len(found)


def load(db, name, folder, counts, source="cases", **options):
    """As files. Events get a row for each case."""
    cases = counts.cases
    more = {
        own: levels
        for own, levels in (counts.unadjusted | {"household": counts.household}).items()
        if levels is not None
    }
    days = [date_of(day) if counts.is_daily else date_of(day).year for day in counts.bounds[cases.step]]
    rows = [[days[n], *(f"{own}{levels[n]}" for own, levels in more.items())] for n in range(len(days))]
    if source == "events":
        each = np.repeat(np.arange(len(rows)), cases.count)
        events = [
            [f"e{n}", *counts.position[cases.place[row], :2], *rows[row], "555-0100"] for n, row in enumerate(each)
        ]
        path = write_csv(folder / "events.csv", [["id", "x", "y", "date", *more, "phone"], *events])
        return db.load(name, events=path, **options)
    tables = {
        "cases": [
            ["location", "cases", "date", *more],
            *([*own, *row] for *own, row in zip(cases.place, cases.count, rows, strict=True)),
        ],
        "locations": [["id", "x", "y"], *([n, *point[:2]] for n, point in enumerate(counts.position))],
    }
    if counts.expected is not None:
        tables["population"] = [
            ["location", "date", "population"],
            *([n, 2015, 1000 * e] for n, e in enumerate(counts.expected[:, 0])),
        ]
    return db.load(name, **{part: write_csv(folder / f"{part}.csv", own) for part, own in tables.items()}, **options)


def false_alarm(study, **more):
    """The first such study that fires clearly."""
    make, options, _ = STUDIES[study]
    for seed in SEEDS:
        counts = make(Map.of(seed), False)
        outcome = scanned(counts, permutations=199, **options | more)
        if outcome.is_cautioned and outcome.clusters[0]["p_adjusted"] < 0.01:
            return counts, options | more | {"seed": 1, "permutations": 199}
    raise AssertionError("no false alarm")


@pytest.mark.parametrize(
    ("study", "source", "words"),
    [
        ("rates rise 2% a year", "cases", r"Rates rose 2% a year everywhere. Allowing for that \(`--trend step`\)"),
        ("areas' risks vary, SD 0.2", "cases", "overdispersion"),
        ("one clinic opens at weekends", "events", "`--weekday`"),
        ("a laboratory comes online", "cases", "`--adjust-for lab`"),
        ("a laboratory comes online", "events", "`--adjust-for lab`"),
    ],
)
def test_the_caution_names_a_remedy_and_the_p_that_it_gives(db, qstat, name, tmp_path, study, source, words):
    counts, options = false_alarm(study)
    load(db, name, tmp_path, counts, source)
    (caution,) = db.run("count-scan", name, **options).serious_cautions
    assert re.search(words, caution)
    remedy, p = re.search(r"`(.*)`\), p is ([\d.]*\d)", caution).groups()
    flags = [
        word for key, value in options.items() for word in (f"--{key}".replace("_", "-"), value) if word is not True
    ]
    qstat("run", "count-scan", name, *flags, *shlex.split(remedy))
    remedied = db.runs(name)[-1]
    assert (remedied.outcome, remedied.serious_cautions) == ("not_found", [])
    assert min(row["p_adjusted"] for row in remedied.rows("cluster")) == pytest.approx(
        float(p), abs=0.12 if "lab" in words else 0.006
    )


def test_a_cluster_that_outlasts_the_remedy_gets_only_a_note():
    own = Map.of(1)
    outcome = scanned(own.yearly(1.03 ** np.arange(10) * (1 + own.district(5) * (np.arange(10) > 6)), planted=False))
    (caution,) = outcome.cautions
    assert (caution.code, caution.weight, "cluster remains" in caution.message()) == ("trend", "note", True)


def test_growth_beside_one_census_is_cautioned_and_censuses_that_span_the_period_are_not(db, name, tmp_path):
    counts, options = false_alarm("a suburb grows 5% a year, one census")
    load(db, name, tmp_path, counts)
    assert re.search(
        r"one census. If it grew \d% a year", " ".join(db.run("count-scan", name, **options).serious_cautions)
    )
    spanned = replace(counts, censuses=(counts.bounds[0] + 181, counts.bounds[-2] + 181))
    assert not [one for one in scanned(spanned, **options).cautions if "population" in one.code]


def test_a_household_counts_once_within_the_longest_window():
    step = np.array([80, 80, 83, 69, 82, 83, 83, 83])
    household = np.array([0, 0, 0, 1, 1, 1, -1, -1])  # the second counts on day 69, and again on day 83
    usual = Map.of(1).daily(planted=False)
    usual = usual.where(usual.cases.place > 0)
    added = Cases(0 * step, step, 0 * step, 0 * step + 1)
    cases = Cases(*(np.append(own, vars(added)[name]) for name, own in vars(usual.cases).items()))
    counts = replace(usual, cases=cases, household=np.append(np.full(len(usual.cases.step), -1), household))
    assert [one.fields for one in scanned(counts, permutations=19, **NIGHTLY).cautions] == [{"cases": 3}]


@pytest.mark.parametrize(("source", "loading"), [("events", {}), ("cases", {"group": "household"})])
def test_households_are_counted_once_unless_asked_otherwise(db, name, tmp_path, source, loading):
    counts = Map.of(3).with_housemates(planted=False, named=True)
    load(db, name, tmp_path, counts, source, **loading)
    once, each = (db.run("count-scan", name, permutations=19, household=own, **NIGHTLY) for own in (None, "none"))
    assert f"leaves out {counts.total - len(set(counts.household))} cases" in " ".join(once.warnings)
    assert "leaves out" not in " ".join(each.warnings)


def test_events_keep_only_the_columns_that_a_scan_can_use(db, name, tmp_path):
    counts = Map.of(1).with_laboratory(planted=False)
    counts = replace(counts, unadjusted=counts.unadjusted | {"ward": counts.cases.place % 3})
    for loading, kept, strata in (({}, {"lab"}, []), ({"covariate": "Ward"}, {"lab", "ward"}, ["ward"])):
        revision = load(db, name, tmp_path, counts, "events", **loading)
        assert (
            set(db.sql("select covariates from subject where study = %s", [name])[0]["covariates"]),
            revision.summary.strata,
        ) == (kept, strata)
    assert "allowing for ward" in " ".join(db.run("count-scan", name, permutations=19, **NIGHTLY).summary)
    with pytest.raises(QstatError, match="--covariate clinic must be a further column"):
        load(db, name, tmp_path, counts, "events", covariate="clinic")


def test_housemates_at_their_own_homes_are_recognised_without_a_column():
    counts = Map.of(3).with_housemates(planted=False, named=True)
    step = np.append(counts.cases.step, [83] * 6)
    home = np.append(counts.household, [counts.household.max() + 1] * 6)
    position = np.column_stack(
        [np.random.default_rng(1).uniform(0, 50_000, (home.max() + 1, 2)), np.zeros(home.max() + 1)]
    )
    events = replace(counts, position=position, cases=Cases(home, step, 0 * step, 0 * step + 1), household=None)
    events = replace(events, homes=np.arange(len(home)), points=position[:, :2])
    (caution,) = scanned(events, permutations=99, prospective=True, max_duration=7, max_radius=1000).cautions
    assert (caution.weight, caution.fields["remedy"]) == ("serious", "`--household point`")


@pytest.mark.parametrize(
    ("study", "options", "risk"),
    [("clean, spatial", {}, 2), ("clean, spatial", {"direction": "low"}, 0.3), ("clean, nightly", {}, 4)],
)
def test_power_takes_a_study_of_counts(db, name, tmp_path, study, options, risk):
    make, usual, _ = STUDIES[study]
    load(db, name, tmp_path, make(Map.of(1), True))
    run = db.power(name, cluster_size=5, cluster_risk=risk, replicates=60, seed=1, permutations=199, **usual | options)
    null, planted = sorted(run.rows("power"), key=lambda row: row["cluster_size"])
    assert (null["fired"] <= 8, planted["located"] >= 54, "power for 5 places" in " ".join(run.summary)) == (True,) * 3


@pytest.mark.parametrize("source", ["events", "cases"])
@pytest.mark.parametrize(("household", "cases"), [("Unknown", 8), ("0", 8), ("Oak Manor", 25)])
def test_a_filler_or_a_care_home_is_no_household(db, name, tmp_path, source, household, cases):
    counts = Map.of(3).with_housemates(planted=False, named=True)
    counts = counts.where(counts.cases.step % 3 == 2)
    load(db, name, tmp_path, counts, source, group="household")
    with (tmp_path / f"{source}.csv").open("a") as file:
        place = "e{},{},{}".format("x{0}", *counts.position[0]) if source == "events" else "0,1"
        for n in range(cases):
            file.write(f"{place.format(n)},{date_of(counts.bounds[-2])},{household}{',' * (source == 'events')}\n")
    db.load(name, **{path.stem: path for path in tmp_path.glob("*.csv")}, group="household", spacing="1d")
    run = db.run("count-scan", name, permutations=19, **NIGHTLY)
    assert f"{len(set(counts.household)) + cases:,} " in run.summary[0]


def test_a_silent_laboratory_is_no_all_clear():
    counts = Map.of(1).daily(planted=False)
    counts = replace(counts, unadjusted={"lab": counts.cases.place % 2})
    closed_at_weekends = counts.where((counts.cases.place % 2 == 0) | (counts.cases.step % 7 < 5))
    stopped = counts.where((counts.cases.place % 2 == 0) | (counts.cases.step < 80))
    codes = [
        [one.code for one in scanned(own, permutations=9, **NIGHTLY).cautions] for own in (closed_at_weekends, stopped)
    ]
    assert ["silent_source" in own for own in codes] == [False, True]


def test_faults_of_the_data_are_named_for_what_they_are():
    own = Map.of(1)
    clean = own.yearly(planted=False)
    cases = clean.cases
    dipped = clean.expected.copy()
    dipped[np.argmax(own.size), 4] /= 4
    for counts, options, words in (
        (replace(clean, expected=dipped), {}, "under half of its usual population"),
        (clean.where(cases.place > 5), {}, "no case at all in 6 places"),
        (
            clean.where((cases.place != np.argmax(own.size)) | (cases.step != 8)),
            {"direction": "low"},
            "gap in reporting",
        ),
        (own.yearly(np.append(np.ones(9), 0.6), planted=False), {}, "unusually low from 2020-01-01 to 2020-12-31"),
    ):
        (caution,) = [one for one in scanned(counts, permutations=99, **options).cautions if one.weight == "serious"]
        assert words in caution.message()


def test_two_real_clusters_are_not_taken_for_overdispersion():
    own = Map.of(2)
    counts = own.spatial((1 + own.district(5)) * (1 - 0.6 * own.district(8)), planted=False)
    assert not scanned(counts, spatial=True, direction="both").is_cautioned


def test_power_says_when_the_counts_are_unlike_its_simulations(db, name, tmp_path):
    own = Map.of(1)
    load(db, name, tmp_path, own.spatial(own.varying(0.2), planted=False))
    assert "--overdispersion" in db.power(name, spatial=True, replicates=5, permutations=19).serious_cautions[0]
