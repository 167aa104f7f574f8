import html
import json
import math
from dataclasses import replace
from datetime import date, datetime

import geoalchemy2
import geopandas
import openpyxl
import pyogrio
import pytest
import sqlalchemy
from psycopg.conninfo import conninfo_to_dict

import qstat_db
from tests.conftest import refused
from tests.histories import Study, read_csv, still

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


@pytest.mark.parametrize("words", ["export", "report", "simulate", "demo"])
def test_an_ending_that_we_cannot_write_is_refused(qstat, run, tmp_path, words):
    number = [run.run_id] if words in ("export", "report") else []
    assert "x.pdf" in qstat(words, *number, "--output", tmp_path / "x.pdf", code=2).stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("folder", ["run.2", "results.v2", "x.pdf/"])
def test_a_folder_may_have_a_dot(db, run, tmp_path, folder):
    assert tmp_path / folder / "q_global.csv" in db.export(run, output=f"{tmp_path}/{folder}")


def test_a_geopackage_has_a_layer_for_each_view_and_plain_dates(db, run, tmp_path, monkeypatch):
    monkeypatch.setattr("qstat_db.files.tabular._ROWS_AT_ONCE", 3)
    (path,) = db.export(run, output=tmp_path / "all.gpkg")
    assert {"q_global", "q_subject", "q_local", "finding"} <= set(pyogrio.list_layers(path)[:, 0])
    facts = pyogrio.read_info(path, layer="q_local")
    assert (facts["crs"], facts["features"], path.stat().st_mode & 0o777) == ("EPSG:25832", 4, 0o600)
    assert dict(zip(facts["fields"], facts["ogr_types"], strict=True))["end_date"] == "OFTDate"
    assert pyogrio.read_dataframe(path, layer="finding").cluster_no.isna().all()


def test_parquet_and_a_frame_hold_the_views_rows(db, run, tmp_path):
    (path,) = db.export(run, output=tmp_path / "local.parquet", view="q_local")
    for frame in (geopandas.read_parquet(path), run.frame("q_local")):
        assert (frame.crs.to_epsg(), sorted(frame.geometry.x)) == (25832, [500_000, 500_001, 500_002, 500_003])
        assert (set(frame.subject_id), str(frame.end_date[0])[:10]) == (set(IDS), "2000-01-10")
    assert run.frame().q_case_years.tolist() == [row["q_case_years"] for row in run.rows("q_global")]
    assert run.frame("cluster").empty


def test_a_workbook_keeps_text_as_text(db, run, tmp_path):
    (path,) = db.export(run, output=tmp_path / "all.xlsx")
    names, *rows = openpyxl.load_workbook(path)["q_local"].rows
    cells = {name.value: [row[n] for row in rows] for n, name in enumerate(names)}
    assert {(cell.value, cell.data_type) for cell in cells["subject_id"]} == {(name, "s") for name in IDS}
    assert cells["start_date"][0].value == datetime(2000, 1, 1)


def test_a_reader_gets_no_person_in_any_format(accounts, tmp_path):
    owner, *_, reader, _ = accounts
    owner.simulate("s", people=200, cluster=20)
    run = reader.show(owner.run("scan", "s", permutations=99).run_id)
    (path,) = reader.export(run, output=tmp_path / "r.gpkg")
    assert set(pyogrio.list_layers(path)[:, 0]) <= {"cluster_summary", "finding", "caution"}
    refused(run.frame, "cluster")
    with pytest.raises(qstat_db.QstatError, match="may not see"):
        run.plot()
    assert {"cluster_summary", "cluster", "residence"} & set(reader.tables()) == {"cluster_summary"}
    (path,) = owner.export(run, output=tmp_path / "r.gpkg")
    assert pyogrio.read_info(path, layer="cluster")["geometry_type"] == "MultiPolygon"


def test_a_notebook_shows_the_verdict_as_text(db):
    still([(0, 0), (1, 1), (5, 5)], {0, 1}).load(db, "<b>bold")
    shown = (run := db.run("q", "<b>bold", k=1))._repr_html_()
    assert html.escape(run.verdict) in shown
    assert "&lt;b&gt;bold" in shown
    assert "<th>q_case_years</th>" in shown
    assert repr(run).startswith(f"<Run {run.run_id}, q on '<b>bold': {run.verdict}")
    assert len(repr(run)) < 250


def test_a_plot_has_the_homes_of_one_day_or_the_curve(run):
    layers = {layer.name: list(layer.x) for layer in run.plot().data}
    assert layers == {"controls": [500_004], "cases": [500_000, 500_001, 500_002, 500_003]}
    assert "observed" in [layer.name for layer in run.plot("curve").data]
    with pytest.raises(qstat_db.ParameterError, match='"map" or "curve"'):
        run.plot("pie")


def test_an_export_marks_what_is_significant_and_has_the_reports_dates(db, name, tmp_path):
    db.simulate(name, people=400, years=8, moves=1, cluster=40, cluster_share=1, case_share=0.3)
    run = db.run("scan", name, max_share=0.2, permutations=99, seed=1)
    db.export(run, output=tmp_path)
    clusters = read_csv(tmp_path / "cluster.csv")
    marks = {row["cluster_no"]: str(float(row["p_adjusted"]) <= 0.05) for row in clusters}
    assert set(marks.values()) == {"True", "False"}
    for view in ("cluster", "cluster_summary", "cluster_member", "cluster_place"):
        assert {row["cluster_no"]: row["significant"] for row in read_csv(tmp_path / f"{view}.csv")} == marks
    run = db.run("scan", name, method="average", max_share=0.2, permutations=99, seed=1)
    first, *_ = read_csv(db.export(run, output=tmp_path / "one.csv")[0])
    dates = "from {likely_start_date} to {likely_last_date} (95%); the counts are those on {peak_date}".format(**first)
    assert dates in db.report(run, output=tmp_path / "r.html").read_text()
    assert (date.fromisoformat(first["end_date"]) - date.fromisoformat(first["last_date"])).days == 1


def test_proximity_exports_its_rings(db, name, tmp_path):
    study = still([(500_000 + 100 * n, 6_100_000) for n in range(60)], {*range(12), 30, 50})
    study.sites.append(("mill", 0, 10, 500_000, 6_100_000))
    replace(study, srid=25832).load(db, name)
    run = db.run("proximity", name, within=[1150, 3000], seed=1, permutations=99)
    (path,) = db.export(run, output=tmp_path / "all.gpkg")
    rings = pyogrio.read_dataframe(path, layer="proximity_ring").sort_values("within")
    assert (list(rings.cases), list(rings.controls), rings.significant_within.iloc[0]) == ([12, 1], [0, 18], True)
    assert list(rings.area) == pytest.approx([math.pi * 1150**2, math.pi * (3000**2 - 1150**2)], rel=0.002)


def test_sqlalchemy_opens_the_database_and_joins_its_views(db, run):
    url = sqlalchemy.make_url(db.url()).set(drivername="postgresql+psycopg")
    hidden = sqlalchemy.create_engine("postgresql+psycopg://", connect_args=conninfo_to_dict(db.url()))
    for way in (url, str(url), hidden):
        assert qstat_db.connect(way).show(run).verdict == run.verdict
    local, homes = (db.tables()[name] for name in ("q_local", "residence"))
    assert isinstance(local.c.geom.type, geoalchemy2.Geometry)
    query = sqlalchemy.select(sqlalchemy.func.count()).join_from(local, homes, local.c.geom.ST_DWithin(homes.c.geom, 1))
    with db.engine().connect() as connection:  # the first of five in a row has one neighbour, and the others two
        assert connection.scalar(query.where(local.c.run_id == run.run_id, homes.c.study == "exported")) == 11
    with pytest.raises(qstat_db.ParameterError, match="this is sqlite"):
        qstat_db.connect(sqlalchemy.create_engine("sqlite://"))
