"""Where, when and how much: clusters' places, districts, peaks and intervals."""

import json
import math
from datetime import date

import geopandas
import pytest
import shapely
import statsmodels.api as sm
from scipy.stats import binomtest

from qstat_db import QstatError
from tests.histories import still, write_csv

# Six towns of 12 people, 40 km apart. All of the first town are cases.
TOWNS = [
    (500_000 + 1000 * (x + 40 * town), 6_200_000 + 1000 * y) for town in range(6) for x in range(4) for y in range(3)
]
DISTRICTS = {
    "Westby": (490_000, 6_190_000, 502_500, 6_210_000),  # 9 of the cases
    "Little Æby": (502_500, 6_190_000, 520_000, 6_210_000),  # the other 3
    "Eastby": (520_000, 6_190_000, 720_000, 6_210_000),
}


def scanned(db, name):
    study = still(TOWNS, range(12))
    study.srid, study.sites = 25832, [("mill", 0, 10, 501_000, 6_230_000), ("far", 0, 10, 700_000, 6_200_000)]
    study.load(db, name)
    return db.run("scan", name, max_share=0.3, seed=1)


def frame(crs=25832):
    shapes = [shapely.box(*box).segmentize(1000) for box in DISTRICTS.values()]
    columns = {"code": ["01", "02", "03"], "state_name": ["Jutland"] * 3, "name": list(DISTRICTS)}
    return geopandas.GeoDataFrame(columns, geometry=shapes, crs=25832).to_crs(crs)


@pytest.fixture(scope="module")
def run(db):
    return scanned(db, "placed")


def test_a_cluster_has_its_centre_radius_peak_and_nearest_focus(run, qstat):
    (place,) = run.places()
    centre = (place.centre_x, place.centre_y)
    assert centre in TOWNS[:12]
    assert place.radius_km == pytest.approx(max(math.dist(centre, home) for home in TOWNS[:12]) / 1000)
    degrees = geopandas.GeoSeries([shapely.Point(centre)], crs=25832).to_crs(4326)[0]
    assert (place.longitude, place.latitude) == pytest.approx((degrees.x, degrees.y))
    assert (place.nearest_focus, place.focus_was_there) == ("mill", True)
    assert place.focus_km == pytest.approx(math.dist(centre, (501_000, 6_230_000)) / 1000)
    assert date(2000, 1, 1) <= place.peak_date < date(2000, 1, 11)
    told = qstat("show", run.run_id).stdout
    assert f"Centre:        {degrees.y:.3f}° N, {degrees.x:.3f}° E" in told
    assert f"Nearest focus: mill, {place.focus_km:.3g} km from the centre" in told


def test_without_a_unit_no_kilometres_are_claimed(db, name):
    still(TOWNS, range(12)).load(db, name)
    (place,) = db.run("scan", name, max_share=0.3, seed=1).places()
    assert (place.radius_km, place.longitude) == (None, None)
    assert place.facts()["Radius"].endswith("in the coordinates' unit")


@pytest.mark.parametrize(
    ("file", "crs"), [("d.geojson", 4326), ("d.gpkg", 3035), ("d.shp", 25833), ("d.shp.zip", 4326)]
)
def test_districts_come_from_any_format_in_any_system(run, tmp_path, file, crs):
    frame(crs).to_file(tmp_path / file)
    assert sorted(run.places(boundaries=tmp_path / file)[0].districts) == ["Little Æby", "Westby"]
    assert sorted(run.places(boundaries=tmp_path / file, district_name="CODE")[0].districts) == ["01", "02"]


def test_doubtful_boundaries_name_the_option(run, tmp_path):
    for layer in ("parishes", "counties"):
        frame().to_file(tmp_path / "d.gpkg", layer=layer)
    with pytest.raises(QstatError, match="Name one with --boundary-layer"):
        run.places(boundaries=tmp_path / "d.gpkg")
    with pytest.raises(QstatError, match=r"no column 'navn'\. Give --district-name one of"):
        run.places(boundaries=tmp_path / "d.gpkg", boundary_layer="parishes", district_name="navn")
    with pytest.raises(QstatError, match="neither a file nor a table"):
        run.places(boundaries="x; drop table y")


def test_a_table_of_districts_is_read_with_the_callers_rights(accounts):
    owner, _, analyst, _, reader, _ = accounts
    run = scanned(analyst, "lung")
    owner.sql('create table "Our districts" (navn text, geom geometry)')
    for district, box in DISTRICTS.items():
        owner.sql('insert into "Our districts" values (%s, st_makeenvelope(%s, %s, %s, %s, 25832))', [district, *box])
    with pytest.raises(QstatError, match="that you may read"):
        run.places(boundaries='"Our districts"')
    owner.sql('grant select on "Our districts" to public')
    assert sorted(run.places(boundaries='"Our districts"')[0].districts) == ["Little Æby", "Westby"]
    assert reader.show(run.run_id).places() == []
    with pytest.raises(QstatError, match="may not see places"):
        reader.show(run.run_id).places(boundaries='"Our districts"')
    with pytest.raises(QstatError, match="permission denied"):
        reader.sql("select * from cluster_place")


def test_a_private_study_keeps_its_places_from_a_colleague(accounts):
    analyst, colleague = accounts[2:4]
    run = scanned(analyst, "lung")
    asking = "select * from qstat_data.districts(%s, '{1}', '{a}', %s, 'EPSG:25832', 1) where touches_study"
    values = [run.run_id, [shapely.box(*DISTRICTS["Westby"]).wkt]]
    assert colleague.sql(asking, values)
    analyst.revoke("lung", "public")
    assert colleague.sql(asking, values) == colleague.sql("select * from cluster_place") == []


def test_the_public_gets_only_districts_with_enough_homes(db, run, tmp_path):
    page = db.report(run, output=tmp_path / "r.html", public=True, boundaries=frame()).read_text("utf-8")
    own = page[page.index("<main>") : page.index("</script>")]
    assert "<dt>Districts</dt> <dd>Westby</dd>" in own
    assert not [word for word in ("Little", "Centre", "Radius", "mill", "stays", "° N") if word in own]
    drawn = json.loads(own.partition('type="application/json">')[2])["runs"][0]["map"]
    assert [district["name"] for district in drawn["covered"]] == ["Westby"]
    assert drawn["clusters"] == []


def test_districts_are_found_across_the_date_line(db, name):
    study = still([((179.985 + (x - 5e5) / 1e5 + 180) % 360 - 180, (y - 62e5) / 1e5) for x, y in TOWNS], range(12))
    study.srid = 4326
    study.load(db, name)
    shapes = [shapely.box(179, -1, 180, 1), shapely.box(-180, -1, -179.8, 1), shapely.box(-179.8, -1, -170, 1)]
    districts = geopandas.GeoDataFrame({"name": ["west", "east", "far"]}, geometry=shapes, crs=4326)
    (place,) = db.run("scan", name, max_share=0.3, seed=1).places(boundaries=districts)
    assert sorted(place.districts) == ["east", "west"]
    assert place.radius_km < 4.1


def test_erasing_the_centres_owner_erases_the_place(db, name):
    run = scanned(db, name)
    (place,) = run.places()
    db.forget(f"p{TOWNS.index((place.centre_x, place.centre_y))}", study=name)
    assert set(run.places(boundaries=frame())[0].facts()) <= {"Peak"}


@pytest.fixture(scope="module")
def counties(db, tmp_path_factory):
    """Two of 25 areas have 30, 50 and 30 cases in three of six years, and all else has 10."""
    raised = {2002: 30, 2003: 50, 2004: 30}
    rows = [
        [f"a{n}", f"Shire {n}", n % 5, n // 5 * 3, year, raised.get(year, 10) if n < 2 else 10, 10]
        for n in range(25)
        for year in range(2000, 2006)
    ]
    heading = ["id", "name", "x", "y", "period", "observed", "expected"]
    db.load("shires", areas=write_csv(tmp_path_factory.mktemp("areas") / "a.csv", [heading, *rows]))
    return "shires"


@pytest.mark.parametrize("analysis", ["count-scan", "model-scan"])
def test_a_cluster_of_areas_has_their_names_and_its_worst_year(db, counties, analysis):
    place = db.run(analysis, counties, permutations=99, seed=1).places()[0]
    assert sorted(place.areas) == ["Shire 0 (a0)", "Shire 1 (a1)"]
    assert place.peak_date == date(2003, 7, 2)


def test_the_poisson_scans_interval_is_clopper_and_pearsons(db, counties):
    row = db.run("count-scan", counties, permutations=99, seed=1).rows("cluster")[0]
    shares = (220 / 1660, *binomtest(220, 1660).proportion_ci())
    wanted = [share / (1 - share) * 144 / 6 for share in shares]  # 6 of the 150 cells are inside
    assert [row[f"relative_risk{end}"] for end in ("", "_low", "_high")] == pytest.approx(wanted)


def test_the_model_scans_interval_is_where_the_deviance_rises_by_the_chi_squared_bound(db, counties):
    row = db.run("model-scan", counties, permutations=99, seed=1).rows("cluster")[0]
    expected = 6 * 1660 / 150
    assert row["relative_risk"] == pytest.approx(220 / expected)
    for bound in (row["relative_risk_low"], row["relative_risk_high"]):
        assert sm.families.Poisson().deviance(220.0, expected * bound) == pytest.approx(3.841459, abs=1e-4)
    assert row["relative_risk_low"] < row["relative_risk"] < row["relative_risk_high"]


@pytest.mark.parametrize("as_geometry", [False, True])
def test_a_unit_that_is_given_later_counts(db, name, as_geometry):
    points = [(x / 1000, y / 1000) for x, y in TOWNS]
    people = geopandas.GeoDataFrame({"is_case": [n < 12 for n in range(72)]}, geometry=list(shapely.points(points)))
    details = people if as_geometry else people.drop(columns="geometry").join(people.get_coordinates())
    db.load(name, details=details)
    assert [db.load(name, details=details, unit="coordinates=km").is_new for _ in range(2)] == [True, False]
    (place,) = db.run("scan", name, max_share=0.3, seed=1).places()
    assert place.radius_km == pytest.approx(max(math.dist((place.centre_x, place.centre_y), p) for p in points[:12]))
