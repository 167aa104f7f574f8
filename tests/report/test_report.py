"""Reports as a reader meets them, in a browser."""

import json
import re
import stat
from datetime import date

import pytest

import qstat_db
from qstat_db import ParameterError, QstatError
from tests.histories import Study, still, wait_for, write_csv

HOSTILE = "</script><img src=//example.invalid/x onerror=alert(1)><a href='//example.invalid'>&amp; {{ 7 * 7 }}"
TOWNS = [(x + 40 * town, y) for town in range(6) for x in range(4) for y in range(3)]


def text(page, selector="main"):
    return page.find_element("css selector", selector).text


def drawn(page, name):
    """The points of the map's layers of that name."""
    layers = page.execute_script("return document.getElementById('map').data.map(t => [t.name, t.x, t.y])")
    return sorted(point for own, x, y in layers if own == name for point in zip(x, y, strict=True) if None not in point)


def slide_to(page, day):
    script = "const s = document.getElementById('time'); s.value = arguments[0]; s.dispatchEvent(new Event('change'))"
    page.execute_script(script, (day - date(1800, 1, 1)).days)
    wait_for(lambda: text(page, "#moment") == day.isoformat())


def area_file(folder):
    rows = [[f"a{n}", 1000 * (n % 6), 1000 * (n // 6), 40 if n in (0, 1, 6) else 10, 12] for n in range(36)]
    return write_csv(folder / "areas.csv", [["id", "x", "y", "observed", "expected"], *rows])


@pytest.fixture(scope="module")
def planted(db):
    db.simulate("reported", people=400, years=8, moves=1, cluster=40, cluster_share=1, case_share=0.3)
    return "reported"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("analysis", "options", "headline", "sections", "charts"),
    [
        ("q", {"k": [5, 15]}, "near other cases more than", ["Map", "Clustering through time", "Strongest cases"], 2),
        ("q", {"time_axis": "age", "adjust_for": "smoker"}, "near other cases", ["Map", "What was allowed for"], 1),
        ("scan", {"max_share": 0.2}, "were expected", ["Map", "Strongest windows"], 0),
        ("vesta", {"induction": "1y,2y", "latency": "1y,2y"}, "exposed together", ["Induction and latency"], 1),
        ("interaction", {}, "together", ["Map", "Tests"], 0),
        ("power", {"replicates": 10, "cluster_size": [20, 40]}, "false alarms", ["Power", "False alarms"], 2),
    ],
)
@pytest.mark.parametrize("public", [False, True])
def test_every_kind_of_run_has_a_page(
    db, opened, planted, tmp_path, analysis, options, headline, sections, charts, public
):
    run = db.run(analysis, planted, seed=77, permutations=199, **options)
    path = db.report(run, output=tmp_path / "report.html", public=public)
    page = opened(path)
    assert headline in text(page, "h1")
    shown = {heading.text for heading in page.find_elements("tag name", "h2")}
    personal = {"Map", "Strongest cases", "What was allowed for"}
    assert set(sections) - (personal if public else set()) <= shown
    assert len(page.find_elements("css selector", ".figure .plot-container")) == charts
    assert f"199 permutations, seed 77 and qstat-db {qstat_db.__version__}" in text(page, "#methods")
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    if public:
        own_part = re.sub(r"<script>.*</script>", "", path.read_text(), flags=re.DOTALL)
        assert not personal & shown
        assert not re.search(r"\b[PF]\d+\b|stays", own_part.split("<body>")[1])


@pytest.mark.slow
def test_the_slider_shows_who_lived_where(db, opened, name, tmp_path):
    people = {"a": {"is_case": 1}, "b": {"is_case": 0}, "c": {"is_case": 0}}
    homes = [("a", 0, 10, 1, 1), ("a", 10, 30, 7, 2), ("b", 0, 30, 3, 3), ("c", 20, 30, 4, 9)]
    Study(people, homes, [("mill", 0, 10, 5, 5)]).load(db, name)
    page = opened(db.report(db.run("q", name, k=1), output=tmp_path / "r.html"))
    slide_to(page, date(2000, 1, 10))
    assert [drawn(page, role) for role in ("cases", "controls", "foci")] == [[(1, 1)], [(3, 3)], [(5, 5)]]
    slide_to(page, date(2000, 1, 21))
    assert [drawn(page, role) for role in ("cases", "controls", "foci")] == [[(7, 2)], [(3, 3), (4, 9)], []]
    assert "1 or fewer others were present" in text(page, "#warnings")


@pytest.mark.slow
def test_events_light_up_around_their_dates(db, opened, name, tmp_path):
    rows = [["a", 1, 1, "2000-01-01"], ["b", 2, 5, "2000-02-01"], ["c", 4, 2, "2000-02-02"], ["d", 9, 9, "2000-03-20"]]
    db.load(name, events=write_csv(tmp_path / "events.csv", [["id", "x", "y", "date"], *rows]))
    page = opened(db.report(db.run("interaction", name), output=tmp_path / "r.html"))
    slide_to(page, date(2000, 2, 3))
    assert drawn(page, "diagnosed within 2 days") == [(2, 5), (4, 2)]
    assert drawn(page, "other times") == [(1, 1), (9, 9)]


@pytest.mark.slow
def test_only_significant_clusters_get_an_outline(db, opened, name, tmp_path):
    for cases, outlined in ((range(12), True), (range(0, 72, 5), False)):
        still(TOWNS, set(cases)).load(db, name)
        page = opened(db.report(db.run("scan", name, max_share=0.3, seed=1), output=tmp_path / "r.html"))
        assert bool(drawn(page, "clusters")) == outlined
        assert ("12 cases among 12 people, where 2.0 were expected" in text(page, "#findings")) == outlined


@pytest.mark.slow
def test_a_studys_text_stays_text(db, opened, tmp_path):
    study = still(TOWNS, set(range(12)))
    study.people[HOSTILE] = {"is_case": 1}
    study.homes.append((HOSTILE, 0, 10, 1.5, 1))
    study.sites.append((HOSTILE, 0, 10, 1, 1.5))
    study.load(db, HOSTILE)
    page = opened(db.report(db.run("q", HOSTILE, k=5, seed=1), output=tmp_path / "r.html"))
    assert text(page).count(HOSTILE) == 5  # the study, the case, and the focus: its row, as nearest, and as found
    page.execute_script(
        "const map = document.getElementById('map');"
        "Plotly.Fx.hover(map, [{curveNumber: map.data.findIndex(t => t.name == 'foci'), pointNumber: 0}])"
    )
    assert page.find_element("css selector", ".hovertext").get_attribute("textContent") == HOSTILE[:60]
    assert not page.find_elements("css selector", "img, .hovertext a")


@pytest.mark.slow
def test_a_public_page_hides_small_counts_and_exact_dates(db, opened, name, tmp_path):
    still([*TOWNS, (500, 0), (500, 1), (501, 0), (501, 1)], {72, 73, 74, 75}).load(db, name)
    run = db.run("scan", name, max_share=0.2, seed=1)
    assert "4 cases among 4 people" in text(opened(db.report(run, output=tmp_path / "full.html")))
    shown = text(opened(db.report(run, output=tmp_path / "public.html", public=True)))
    assert "its counts are small and so are hidden, in 2000" in shown
    assert "fewer than 5 cases and 72 controls" in shown
    assert not re.search(r"\b4\b|2000-01", shown.replace(f"run {run.run_id}", ""))
    assert "4 cases among" in text(opened(db.report(run, output=tmp_path / "lax.html", public=True, smallest_count=3)))


def test_a_reader_gets_the_public_page_alone(accounts, tmp_path):
    owner, *_, reader, _ = accounts
    still(TOWNS, set(range(12))).load(owner, "people")
    owner.load("areas", areas=area_file(tmp_path))
    for run in (owner.run("q", "people"), owner.run("scan", "people", max_share=0.3), owner.run("model-scan", "areas")):
        with pytest.raises(QstatError, match="Pass --public"):
            reader.report(run.run_id, output=tmp_path / "full.html")
        assert 'class="found"' in reader.report(run.run_id, output=tmp_path / "public.html", public=True).read_text()
    assert not (tmp_path / "full.html").exists()


@pytest.mark.slow
def test_boundaries_are_drawn_in_the_studys_coordinates(db, opened, name, tmp_path):
    db.load(name, areas=area_file(tmp_path), srid=3857)
    run, path = db.run("model-scan", name, seed=1), tmp_path / "county.geojson"
    ring = [[0, 0], [0.04, 0], [0.04, 0.04], [0, 0]]
    feature = {
        "type": "Feature",
        "properties": {"name": HOSTILE},
        "geometry": {"type": "Polygon", "coordinates": [ring]},
    }
    path.write_text(json.dumps({"type": "FeatureCollection", "features": [feature]}), "utf-16")
    page = opened(db.report(run, output=tmp_path / "r.html", boundaries=path, public=True))
    assert "120 cases in 3 areas" in text(page, "#findings")
    assert max(drawn(page, "boundaries")) == pytest.approx((4452.78, 4452.78), abs=0.01)  # 0.04 degrees at the equator


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id,x\n1,2", "has no geometries"),
        ('{"name": "county"}', "neither a feature nor a geometry"),
        ("[1, 2]", "has no geometries"),
        ('{"type": "LineString", "coordinates": [[null, 1], [2, 2]]}', "null, which is not a number"),
        ('{"type": "Blob", "coordinates": []}', "cannot be drawn"),
        ('{"type": "LineString", "coordinates": [[9e6, 9e6], [9e6, 8e6]]}', "no line or polygon near the study"),
        ('{"type": "FeatureCollection", "features": []}', "no line or polygon near the study"),
    ],
)
def test_bad_boundaries_are_explained_and_leave_the_old_report(db, name, tmp_path, content, message):
    still(TOWNS, {0, 1}).load(db, name)
    (tmp_path / "b.geojson").write_text(content)
    (tmp_path / "r.html").write_text("old")
    with pytest.raises(QstatError, match=f"b.geojson.*{message}"):
        db.report(db.run("q", name, permutations=19), output=tmp_path / "r.html", boundaries=tmp_path / "b.geojson")
    assert (tmp_path / "r.html").read_text() == "old"


def test_an_unfinished_run_or_a_folder_is_refused(db, planted, tmp_path):
    queued = db.run("q", planted, detach=True)
    db.cancel(queued)
    with pytest.raises(QstatError, match="status is cancelled"):
        db.report(queued, output=tmp_path / "r.html")
    with pytest.raises(ParameterError, match="is a folder"):
        db.report(db.run("q", planted, permutations=19), output=tmp_path)


@pytest.mark.slow
def test_a_national_study_stays_under_ten_megabytes(db, opened, name, tmp_path):
    db.simulate(name, people=6594)
    path = db.report(db.run("q", name, k=1, permutations=19), output=tmp_path / "r.html")
    assert path.stat().st_size < 10_000_000
    page = opened(path)
    slide_to(page, date(1985, 1, 1))
    query = "select count(*) from residence where study = %s and period @> date '1985-01-01'"
    people = [point for role in ("cases", "controls", "significant cases") for point in drawn(page, role)]
    assert len(people) == db.sql(query, [name])[0]["count"]


@pytest.mark.slow
@pytest.mark.parametrize("shape", ["st_expand(st_point(n % 6, n / 6), 0.5)", "st_point(n % 6, n / 6)"])
def test_the_map_colours_areas_by_their_standardised_ratio(accounts, opened, tmp_path, shape):
    owner = accounts[0]
    owner.sql(
        "create table rates as select n as id, 5 + n % 7 * 3 + 60 * (n = 14)::int as observed, 1 as expected, "
        f"{shape} as geom from generate_series(0, 35) as n"
    )
    owner.attach("rates", areas="rates")
    page = opened(owner.report(owner.run("count-scan", "rates", spatial=True, seed=1), output=tmp_path / "r.html"))
    legend = page.execute_script("return [...document.querySelectorAll('#map .legendtext')].map(e => e.textContent)")
    classes = ["below 0.8", "0.8 to 1.25", "1.25 to 2", "2 or more"]
    assert legend == [*(f"smoothed ratio {name}" for name in classes), "cases in a cluster", "clusters"]
