"""Odds ratios near a focus against a day-by-day twin and statsmodels."""

import math
import random
from itertools import pairwise

import numpy as np
import pytest
import statsmodels.api as sm
from statsmodels.discrete.conditional_models import ConditionalLogit

from qstat_db import QstatError
from tests.histories import Study, still

RINGS = {"within": [15, 30], "years": [0.05]}


@pytest.fixture(scope="module")
def study(db):
    rng, people, homes = random.Random(1), {}, []
    for n in range(300):
        is_case = n % 3 == 0
        people[f"p{n}"] = {"is_case": int(is_case), "matched_set": n // 3, "age": round(rng.gauss(60 + is_case, 5), 1)}
        people[f"p{n}"] |= {"diagnosis_date": 60, "latency": rng.randrange(10), "exposure_duration": 35}
        for first, end in pairwise([0, rng.randrange(1, 60), 60]):
            homes.append((f"p{n}", first, end, *(rng.gauss(0, 24 if is_case else 35) for _ in "xy")))
    made = Study(people, homes, [("mill", 10, 30, 0, 0), ("mill", 30, 55, 5, 0), ("dump", 0, 60, 40, 40)])
    made.load(db, "near")
    return made


def rings_by_definition(study, exposure):
    residents, rings = study.residents(), {"distance": [], "years": [], "dose": []}
    for person in study.people:
        apart = [
            study.distance(point, residents[day][person])
            for focus, first, end, *point in study.sites
            for day in range(first, end)
            if focus == "mill" and (not exposure or day in study.trace(person))
        ]
        years = sum(d <= 30 for d in apart) / 365.25
        rings["distance"].append((min(apart) <= 30) + (min(apart) <= 15))
        rings["years"].append((years > 0) + (years > 0.05))
        rings["dose"].append(sum(1 / max(d, 1.5) for d in apart))
    rings["dose"] = np.argsort(np.argsort(rings["dose"])) // 100
    return {measure: np.array(ring) for measure, ring in rings.items()}


@pytest.mark.parametrize(
    "options",
    [{}, {"exposure": True}, {"adjust_for": "age"}, {"matched": True}, {"matched": True, "adjust_for": "age"}],
)
def test_odds_ratios_and_intervals_equal_statsmodels(db, study, options):
    rows = db.run("proximity", "near", seed=1, **RINGS, **options).rows("proximity")
    is_case, sets, age = (np.array([p[c] for p in study.people.values()]) for c in ("is_case", "matched_set", "age"))

    def fitted(*exposures):
        columns = np.column_stack([*exposures, *([age] if "adjust_for" in options else [])]).astype(float)
        if "matched" in options:
            fit = ConditionalLogit(is_case, columns, groups=sets).fit(method="newton", disp=False)
        else:
            fit = sm.Logit(is_case, sm.add_constant(columns, prepend=False)).fit(disp=False)
        return np.exp(np.column_stack([fit.params, fit.conf_int()]))

    for measure, ring in rings_by_definition(study, "exposure" in options).items():
        own = sorted(
            (r for r in rows if (r["focus_id"], r["measure"]) == ("mill", measure)), key=lambda r: r["ring_no"]
        )
        assert [r["cases"] for r in own] == np.bincount(ring[is_case == 1]).tolist()
        assert [r["controls"] for r in own] == np.bincount(ring[is_case == 0]).tolist()
        ratios = np.array([[r[f"odds_ratio{end}"] for end in ("", "_low", "_high")] for r in own[1:]])
        assert ratios == pytest.approx(fitted(ring == 1, ring == 2)[:2], rel=1e-4)
        assert [own[0][f"trend{end}"] for end in ("", "_low", "_high")] == pytest.approx(fitted(ring)[0], rel=1e-4)
        assert own[0]["trend_p_value"] <= own[0]["trend_p_adjusted"] < 0.05


def test_the_report_has_a_forest_plot_and_the_summary_names_the_focus(db, study, tmp_path):
    run = db.run("proximity", "near", seed=1, **RINGS)
    assert ("Focus mill" in " ".join(run.summary), "dump" in " ".join(run.summary)) == (True, False)
    for public in (False, True):
        page = db.report(run, output=tmp_path / "r.html", public=public).read_text()
        assert ("arrayminus" in page.split('<script id="data"')[1].split("</script>")[0], "Focus mill" in page) == (
            True,
            not public,
        )


def test_a_ring_of_cases_alone_is_unbounded_and_no_foci_is_an_error(db, name):
    study = still([(n, 0) for n in range(30)], {0, 1, 2, 10, 20})
    study.load(db, name)
    with pytest.raises(QstatError, match="no foci"):
        db.run("proximity", name, within=2)
    study.sites.append(("mill", 0, 10, 0, 0))
    study.load(db, name)
    run = db.run("proximity", name, within=2, seed=1)
    (near,) = (row for row in run.rows("proximity") if (row["measure"], row["ring_no"]) == ("distance", 1))
    assert (near["cases"], near["controls"], near["odds_ratio"]) == (3, 0, math.inf)
    assert "unbounded" in " ".join(run.summary)
