import json

import pytest

from tests.histories import Study, read_csv

IDS = ["=1+1", "@SUM(A1)", "-5", 'a "quoted", id']


@pytest.fixture(scope="module")
def run(db):
    people = {person: {"is_case": 1} for person in IDS} | {"control": {"is_case": 0}}
    Study(people, [(person, 0, 9, 500_000 + n, 6_100_000) for n, person in enumerate(people)], srid=25832).load(
        db, "exported"
    )
    return db.run("q", "exported", k=1)


def test_a_folder_gets_every_view_and_formulas_stay_text(qstat, run, tmp_path):
    qstat("export", run.run_id, "--output", tmp_path / "new")
    assert {path.name for path in (tmp_path / "new").iterdir()} == {
        *(f"q_{view}.csv" for view in ("global", "subject", "slice", "local", "set")), "q_local.geojson",
    }  # fmt: skip
    rows = read_csv(tmp_path / "new" / "q_local.csv")
    assert {row["subject_id"] for row in rows} == {"'=1+1", "'@SUM(A1)", "-5", IDS[3]}
    assert {(row["start_date"], row["end_date"], row["y"]) for row in rows} == {
        ("2000-01-01", "2000-01-10", "6100000.0")
    }


def test_geojson_is_in_longitude_and_latitude(db, run, tmp_path):
    (path,) = db.export(run, output=tmp_path / "map.geojson")
    features = json.loads(path.read_text())["features"]
    assert {feature["properties"]["subject_id"] for feature in features} == set(IDS)
    assert features[0]["geometry"]["coordinates"] == pytest.approx([9, 55.047], abs=1e-3)


def test_a_failed_export_leaves_nothing(qstat, run, tmp_path):
    assert (
        "no geometry"
        in qstat("export", run.run_id, "--output", tmp_path / "a.geojson", "--view", "q_set", code=2).stderr
    )
    (tmp_path / "taken.csv").mkdir()
    qstat("export", run.run_id, "--output", tmp_path / "taken.csv", code=1)
    assert [path.name for path in tmp_path.iterdir()] == ["taken.csv"]
