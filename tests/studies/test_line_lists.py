"""What is kept of each case, and the curve and the line list of a cluster."""

import numpy as np
import pandas as pd
import pytest

from qstat_db import DataError, ParameterError, QstatError
from qstat_db.days import date_of
from tests.histories import on

PLACES = pd.DataFrame({"id": [f"D{n}" for n in range(16)], "x": np.arange(16) % 4 * 1e3, "y": np.arange(16) // 4 * 1e3})
ASKED = {"prospective": True, "max_duration": "5d", "max_radius": 500, "seed": 1, "feed": "ignore"}


def cases():
    """The last ten are an outbreak in D5, in which two are housemates and the last is reported late."""
    rng = np.random.default_rng(1)
    place, day = np.append(rng.integers(16, size=300), [5] * 10), np.append(rng.integers(40, size=300), [38, 39] * 5)
    rows = pd.DataFrame({"Case No": [f"{n:05}" for n in range(310)], "district": PLACES["id"][place].to_numpy()})
    rows["onset"] = [on(int(own)) for own in day]
    rows["Date Reported"] = [f"{on(int(own) + 9 * (n == 309)):%d %b %Y}" for n, own in enumerate(day)]
    return rows.assign(
        sex=rng.choice(["F", "M"], 310), household=[*range(301), *range(300, 309)], **{'it\'s "x"': "note"}
    )


def test_resent_rows_count_once_and_keeping_ids_changes_no_result(db, name):
    rows = cases().drop(columns="household")
    plain = db.load(name, cases=rows[["district", "onset"]], locations=PLACES)
    expected = db.run("count-scan", name, **ASKED)
    resent = db.load(name, cases=pd.concat([rows, rows[200:]]), locations=PLACES)
    assert (resent.description["cases"], resent.description["case_id"]) == (plain.description["cases"], "Case No")
    assert "110 rows left out, as earlier or repeated" in resent.warnings[0]
    assert db.run("count-scan", name, **ASKED).summary == expected.summary
    assert [(row["case_id"], row["cases"]) for row in expected.rows("cluster_case")][-1][0] is None
    assert (
        db.load(name, cases=pd.concat([rows, rows[200:]]), locations=PLACES, case_id="none").description["cases"] == 420
    )
    with pytest.raises(ParameterError, match=r"--line-list age: .* has no such further column"):
        db.load(name, cases=rows, locations=PLACES, line_list="age")


@pytest.mark.parametrize("kind", ["cases", "events"])
def test_the_line_list_has_housemates_too_and_the_curve_adds_up(db, name, kind, tmp_path):
    rows = cases()
    kept = {"covariate": "sex", "group": "household", "line_list": 'it\'s "x"'}
    if kind == "cases":
        db.load(name, cases=rows, locations=PLACES, **kept)
    else:
        db.load(name, events=rows.join(PLACES.set_index("id"), on="district"), column="id=Case No", **kept)
    run = db.run("count-scan", name, **ASKED)
    cluster = run.rows("cluster")[0]
    inside = rows[(rows["district"] == "D5") & (rows["onset"] >= cluster["period"].lower)]
    listed = run.frame("cluster_case")
    assert (sorted(listed["case_id"]), cluster["observed"]) == (sorted(inside["Case No"]), len(inside) - 1)
    assert set(listed['it\'s "x"']) == {"note"}
    assert '"note"' in db.export(run, output=tmp_path / "list.geojson", view="cluster_case")[0].read_text()

    curve = pd.DataFrame(run.rows("cluster_curve"))
    counted = rows.drop(301)
    share = (counted["district"] == "D5").groupby(counted["sex"]).transform("mean")
    by_day = (
        pd.DataFrame({"observed": counted["district"] == "D5", "expected": share, "all": 1})
        .groupby(counted["onset"])
        .sum()
    )
    assert np.allclose(curve[["observed", "expected"]], by_day[["observed", "expected"]].astype(float))
    assert np.allclose(curve["expected"] + curve["expected_outside"], by_day["all"])
    assert curve[curve["during"]]["expected"].sum() == pytest.approx(cluster["expected"])
    page = db.report(run, output=tmp_path / "r.html").read_text()
    assert ("Epidemic curve" in page, "Interview the newest cases" in page) == (True, True)
    assert "Inside cluster" not in db.report(run, output=tmp_path / "r.html", public=True).read_text()

    known = db.run("count-scan", name, reported_before=on(41), **ASKED)
    assert set(listed["case_id"]) - {row["case_id"] for row in known.rows("cluster_case")} == {"00309"}
    assert known.rows("cluster")[0]["observed"] == cluster["observed"] - 1
    with pytest.raises(QstatError, match="has no column"):  # a run's parameters are for readers too
        db.run("count-scan", name, where='it\'s "x"=note')


def test_versions_of_a_case_count_once_and_a_patients_second_case_counts_too(db, name):
    rows = pd.DataFrame({"district": ["D1", "D2", "D1", "D3", "D4"], "onset": [on(day) for day in (1, 9, 99, 5, 6)]})
    rows = rows.assign(report_date=[on(day) for day in (10, 12, 100, 7, 7)])
    ids = ["A", "A", "A", "B", "C"]
    db.load(name, cases=rows.assign(case_id=ids), locations=PLACES)
    stored = "select first_day, reported_day from qstat_data.case_record join qstat_data.latest using (revision_id)"
    kept = db.sql(f"{stored} where study = %s and case_id = 'A' order by 1", [name])
    assert [tuple(date_of(day) for day in row.values()) for row in kept] == [(on(9), on(10)), (on(99), on(100))]
    patients = db.load(name, cases=rows.assign(patient_id=ids), locations=PLACES)
    assert (patients.description["cases"], "1 row with the 'patient_id'" in patients.warnings[0]) == (5, True)
    with pytest.raises(DataError, match="has no row whose place is known"):
        db.load(name, cases=rows.assign(district="elsewhere"), locations=PLACES, unknown="drop")
