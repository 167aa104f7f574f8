"""A report that can be sent as it is: its own words, several runs, its surroundings, and its figures."""

import json
import re
import struct
from dataclasses import replace
from xml.etree import ElementTree

import pytest

from qstat_db import QstatError
from qstat_db.messages.sources import SOURCES, citations
from tests.histories import on, still, wait_for, write_csv
from tests.report.county import load_county
from tests.report.test_report import HOSTILE, drawn, text

LEGEND = "return [...document.querySelectorAll('#map .legendtext')].map(e => e.textContent)"
LETTER = "Kære beboere på Ærø,\n\nVi mødes:\n- 4. maj\n- 6. maj\n"


def words(path):
    return " ".join(re.sub(r"<[^>]+>", " ", path.read_text().partition("<main>")[2].partition("</main>")[0]).split())


def geojson(path, geometry, name=""):
    feature = {"type": "Feature", "properties": {"name": name}, "geometry": geometry}
    crs = {"type": "name", "properties": {"name": "EPSG:25832"}}
    path.write_text(json.dumps({"type": "FeatureCollection", "crs": crs, "features": [feature]}))
    return path


@pytest.fixture(scope="module")
def county(db, tmp_path_factory):
    """District 1 has 2 bladder cancers in all, and district 0 has one in 2014."""
    load_county(db, "lettered", tmp_path_factory.mktemp("county"), {0: [20, 20, 20, 1], 1: [1, 0, 1, 0], 5: [6] * 4})
    return lambda **options: db.run("sir", "lettered", **{"where": "icd10=C67"} | options)


@pytest.mark.slow
def test_a_letter_has_its_senders_words_as_text_and_a_map_of_somewhere(db, county, opened, tmp_path):
    (tmp_path / "own.txt").write_text(f"{LETTER}\n{HOSTILE}")
    line = {"type": "LineString", "coordinates": [[569_000, 6_221_000], [575_000, 6_225_000]]}
    point = {"type": "Point", "coordinates": [571_000, 6_221_000]}
    layers = [geojson(tmp_path / "rivers.geojson", line), geojson(tmp_path / "a, b.geojson", point, HOSTILE)]
    own = dict.fromkeys(("title", "agency", "contact"), HOSTILE) | {"text": tmp_path / "own.txt", "layer": layers}
    page = opened(db.report(county(area="0"), output=tmp_path / "r.html", public=True, **own))
    assert text(page).count(HOSTILE) == 4
    assert text(page, "#own p:nth-child(2)") == "Vi mødes:\n- 4. maj\n- 6. maj"
    assert not page.find_elements("css selector", "img, main a, code, #next")
    assert drawn(page, "rivers") == [(569_000, 6_221_000), (575_000, 6_225_000)]
    assert drawn(page, "a, b") == [(571_000, 6_221_000)]
    assert drawn(page, "withheld: few cases or none") == [(572_000, 6_220_000)]
    assert {"withheld: few cases or none", "rivers"} <= set(page.execute_script(LEGEND))
    assert drawn(page, "towns")
    assert SOURCES["Holm 1979"] in text(page, "#methods")


@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\n"), ("utf-8", "\r")]
)
def test_own_text_reads_the_same_however_it_was_saved(db, county, tmp_path, encoding, newline):
    (tmp_path / "own.txt").write_bytes(LETTER.replace("\n", newline).encode(encoding))
    page = db.report(county(area="0"), output=tmp_path / "r.html", text=tmp_path / "own.txt").read_text()
    assert re.findall(r'<p dir="auto">([^<]*)', page) == LETTER.strip().split("\n\n")


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"PK\x03\x04", "not plain text"), (b"{\\rtf1", "not plain text"), (b" \n", "is empty"), (None, "cannot be read")],
)
def test_a_bad_text_is_explained_and_nothing_is_written(db, county, tmp_path, content, message):
    if content:
        (tmp_path / "own").write_bytes(content)
    with pytest.raises(QstatError, match=f"--text .*own.*{message}"):
        db.report(county(area="0"), output=tmp_path / "r.html", text=tmp_path / "own")
    assert not (tmp_path / "r.html").exists()


@pytest.mark.parametrize(
    ("runs", "shown"),
    [
        ([{"area": "0,1"}, {"area": "0"}], [63, None]),
        ([{"area": "0"}, {"area": "0", "to": 2014}], [61, None]),
        ([{"area": "0,1,5"}, {"area": "0"}, {"area": "5"}], [87, 61, None]),
        ([{"area": "0,1"}, {"area": "1,5"}, {"area": "0,5"}], [63, 26, None]),
        ([{"area": "1", "where": "icd10=C34,C67"}, {"area": "1", "where": "icd10=C34"}], [22, None]),
        ([{"area": "5"}, {"area": "6"}, {"area": "5", "where": "icd10=C34"}], [24, 20, 20]),
    ],
    ids=["places", "years", "a whole and its parts", "three overlaps", "diseases", "near counts that are apart"],
)
def test_no_small_count_follows_from_several_runs(db, county, tmp_path, runs, shown):
    runs = [county(**options) for options in runs]
    assert all(": " in own.headline() and " cases of" in own.headline() for own in runs)
    page = db.report(runs, output=tmp_path / "r.html", public=True).read_text()
    chapters = page.partition("</main>")[0].split('<div class="run"')[1:]
    assert [(found := re.search(r": (\d+) cases of", own)) and int(found[1]) for own in chapters] == shown
    for own, count, data in zip(
        chapters, shown, json.loads(re.search(r'id="data".*?>(.*)</', page)[1])["runs"], strict=True
    ):
        assert bool(count) == ("<table>" in own) == bool(data["map"]) == ("So they are left out" not in own)


def test_a_spatial_scan_and_a_ratio_do_not_give_away_an_area_or_a_patients_day(db, name, tmp_path):
    """The cluster is three areas, of which the third has 14 cases. The records begin and end within a year."""
    counts = [30, 30, 14, *[5] * 13]
    cases = [[n, on(18 + 3600 * own // (count - 1))] for n, count in enumerate(counts) for own in range(count)]
    tables = {
        "cases": [["location", "date"], *cases],
        "locations": [["id", "x", "y"], *([n, 1000 * n, 0] for n in range(16))],
        "population": [["location", "population"], *([n, 5000] for n in range(16))],
    }
    db.load(name, **{source: write_csv(tmp_path / f"{source}.csv", rows) for source, rows in tables.items()})
    ratio, scan = db.run("sir", name, area="0,1"), db.run("count-scan", name, spatial=True, seed=1, permutations=99)
    alone = db.report(scan, output=tmp_path / "r.html", public=True, smallest_count=16)
    assert "74 cases" in words(alone)
    assert not re.search(r"20\d\d-\d\d|January|Gumbel|length of time", words(alone))
    assert '"time":null' in alone.read_text()
    both = words(db.report([ratio, scan], output=tmp_path / "r.html", public=True, smallest_count=16))
    assert ("60 cases" in both, "74 cases" in both) == (True, False)


@pytest.mark.slow
def test_counts_of_people_that_differ_by_a_few_are_not_both_given(qstat, db, name, opened, tmp_path):
    study = still([(100 * n, 0) for n in range(200)], {*range(20), 25, 26, *range(60, 200, 14)})
    study.sites.append(("mill", 0, 10, 0, 0))
    study.load(db, name, unit="coordinates=m")
    scan, smaller = (
        db.run("scan", name, max_share=share, seed=1, permutations=99, max_clusters=1) for share in (0.1, 0.09)
    )
    near, far = (db.run("proximity", name, within=within, seed=1, permutations=99) for within in (3950, 14_550))
    assert ("18 cases" in smaller.headline(), near.rows("proximity_excess")[0]["cases"]) == (True, 22)
    qstat("report", scan.run_id, near.run_id, smaller.run_id, "--public", "--output", tmp_path / "r.html")
    told = words(tmp_path / "r.html")
    assert ("20 cases, where" in told, "times the odds" in told) == (True, True)
    assert "18 cases" not in told
    assert told.count("So they are left out") == 1
    assert "Distance Odds ratio From To p, adjusted within 3.95 km" in told.replace("no. 1 ", "")
    page = opened(db.report([scan, near, far], output=tmp_path / "r.html"))
    assert len(page.find_elements("css selector", ".map .plot-container")) == 3
    rings = page.execute_script("return document.getElementById('map2').data.find(t => t.name == 'ring at 3.95 km').x")
    assert max(x for x in rings if x is not None) == pytest.approx(3950, abs=1)


def test_a_layer_of_homes_is_refused_in_public_and_one_far_away_always(db, name, tmp_path):
    homes = [(570_000 + 100 * (n % 10), 6_220_000 + 100 * (n // 10)) for n in range(100)]
    study = still(homes, {*range(5), *range(10, 15), *range(20, 25), *range(50, 100, 7)})
    replace(study, srid=25832).load(db, name)
    run = db.run("scan", name, max_share=0.2, seed=1, permutations=99)
    square = [
        [569_000, 6_219_000],
        [572_000, 6_219_000],
        [572_000, 6_222_000],
        [569_000, 6_222_000],
        [569_000, 6_219_000],
    ]
    district = geojson(tmp_path / "district.geojson", {"type": "Polygon", "coordinates": [square]}, "Westby")
    for points, message in ((homes[:3], "marks homes"), ([(300_000, 6_000_000)], "nothing near the study")):
        layer = geojson(tmp_path / "points.geojson", {"type": "MultiPoint", "coordinates": points})
        with pytest.raises(QstatError, match=message):
            db.report(run, output=tmp_path / "r.html", public=True, boundaries=district, layer=layer)


@pytest.mark.slow
def test_an_adjusted_run_has_its_participants_and_no_crude_colours(db, name, opened, tmp_path):
    smoker = ["yes" if n % 4 == 0 else "no" for n in range(200)]
    still([(n % 2 * 1000 + n // 20, n % 20) for n in range(200)], range(50), smoker=smoker).load(db, name)
    run = db.run("scan", name, adjust_for="smoker", seed=1, permutations=99)
    has_surface = "return document.getElementById('map').data.some(t => t.type == 'heatmap')"
    assert opened(db.report(run, output=tmp_path / "r.html", crude_map=True)).execute_script(has_surface)
    page = opened(db.report(run, output=tmp_path / "r.html"))
    assert not page.execute_script(has_surface)
    methods = text(page, "#methods")
    for part in (
        "1 to 10 January 2000",
        "Number 50 150",
        "smoker: yes 13 (26%) 37 (25%)",
        "It allowed for smoker.",
        "LR(θ)",
    ):
        assert part in methods
    assert [SOURCES[cited] in methods for cited in citations(text(page, "#methods > p:nth-of-type(2)"))] == [True]


@pytest.mark.slow
def test_figures_can_be_saved_and_tables_copied(db, county, opened, tmp_path):
    page = opened(db.report(county(area="0", label="=1+1"), output=tmp_path / "r.html"))
    page.execute_cdp_cmd("Browser.setDownloadBehavior", {"behavior": "allow", "downloadPath": str(tmp_path)})
    for button in page.find_elements("xpath", "//button[starts-with(., 'Save as')]"):
        button.click()
    wait_for(lambda: len([*tmp_path.glob("*.svg"), *tmp_path.glob("*.png")]) == 4)
    assert {"=1+1", "2 km"} <= set(ElementTree.parse(tmp_path / "map.svg").getroot().itertext())
    width, _ = struct.unpack(">II", (tmp_path / "the-ratios.png").read_bytes()[16:24])
    assert width == 3 * page.find_element("css selector", ".figure").size["width"]
    page.execute_script("addEventListener('copy', e => { window.copied = e.clipboardData.getData('text/plain'); })")
    page.find_element("xpath", "//button[. = 'Copy the table']").click()
    headings, row = (line.split("\t") for line in page.execute_script("return window.copied").splitlines())
    assert (headings[:2], row[:2]) == (["Place", "Cases"], ["'=1+1", "61"])
    assert page.get_log("browser") == []


def test_a_report_says_when_the_data_have_changed_since(db, name, tmp_path):
    still([(n, 0) for n in range(30)], range(10)).load(db, name)
    run = db.run("q", name, permutations=99)
    assert "have changed" not in words(db.report(run, output=tmp_path / "r.html"))
    still([(n, 0) for n in range(30)], range(11)).load(db, name)
    assert "It used revision 1 of the study, and the latest is 2." in words(db.report(run, output=tmp_path / "r.html"))


@pytest.mark.slow
def test_a_plot_has_no_button_that_uploads_it(county, browser, tmp_path):
    county(area="0").plot().write_html(tmp_path / "plot.html")
    browser.get((tmp_path / "plot.html").as_uri())
    titles = "return [...document.querySelectorAll('.modebar-btn')].map(button => button.dataset.title)"
    wait_for(lambda: browser.execute_script(titles))
    assert not re.search(r"(?i)cloud|share|studio", " ".join(browser.execute_script(titles)))


@pytest.mark.parametrize(("code", "is_outbreak"), [("A48", True), ("C34", False)])
def test_a_brief_cluster_of_a_cancer_is_no_outbreak(db, name, tmp_path, code, is_outbreak):
    cases = [[n % 9, on(n % 60), code] for n in range(270)] + [[4, on(30), code]] * 15
    db.load(
        name,
        cases=write_csv(tmp_path / "cases.csv", [["location", "date", "icd10"], *cases]),
        locations=write_csv(tmp_path / "places.csv", [["id", "x", "y"], *([n, 1000 * n, 0] for n in range(9))]),
        group="icd10",
    )
    run = db.run("count-scan", name, where=f"icd10={code}", max_duration="7d", seed=1, permutations=99)
    assert run.outcome == "found"
    assert ("Interview the newest cases" in words(db.report(run, output=tmp_path / "r.html"))) == is_outbreak
