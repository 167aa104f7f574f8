"""What a health officer meets first, and the map's aids."""

import math
import re

import pytest

from qstat_db.report.glossary import TERMS
from tests.histories import still

SURFACE = "return document.getElementById('map').data.find(t => t.type == 'heatmap')"
# Two towns of 100 people, 500 m wide and 100 km apart, and a farm of 10 cases between them.
TOWNS = [(east + 50 * x, 50 * y) for east in (0, 100_000) for x in range(10) for y in range(10)]
FARM = [(50_000, 10 * n) for n in range(10)]


@pytest.fixture(scope="module")
def report(db, tmp_path_factory):
    cases = {n for n in range(200) if (n % 5 > 0) == (n < 100)} | set(range(200, 210))
    still([*TOWNS, *FARM], cases).load(db, "read", unit="coordinates=m")
    run = db.run("scan", "read", max_share=0.5, seed=1)
    return db.report(run, output=tmp_path_factory.mktemp("read") / "r.html")


@pytest.fixture
def phone(browser):
    size = {"width": 390, "height": 844, "deviceScaleFactor": 1, "mobile": True}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
    yield
    browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})


@pytest.mark.slow
def test_the_surface_follows_the_odds_and_is_blank_where_people_are_few(opened, report):
    surface = opened(report).execute_script(SURFACE)

    def at(x, y):
        return surface["z"][round((y - surface["y0"]) / surface["dy"])][round((x - surface["x0"]) / surface["dx"])]

    overall = 110 / 210
    for east, cases in ((225, 80), (100_225, 20)):
        share = (cases + 8 * overall) / 108  # with the 8 imagined people
        assert at(east, 225) == pytest.approx(math.log2(share / (1 - share) / (110 / 100)), abs=0.02)
    assert at(50_000, 50) is None


def test_the_scale_bar_is_as_long_as_it_says(opened, report):
    page = opened(report)
    bar = page.find_element("id", "scale")
    pixels = "const x = document.getElementById('map')._fullLayout.xaxis; return x.l2p(1000) - x.l2p(0)"
    assert bar.rect["width"] == pytest.approx(int(bar.text.removesuffix(" km")) * page.execute_script(pixels), abs=1.5)


def test_a_phones_first_screen_has_the_verdict_the_map_and_the_next_step(opened, phone, report):
    page = opened(report)
    tops = [page.find_element("css selector", part).rect["y"] for part in ("h1", "#map", "#next li")]
    assert tops == sorted(tops)
    assert tops[-1] < 844
    assert page.execute_script("return document.documentElement.scrollWidth") == 390


@pytest.mark.slow
def test_each_term_is_explained_once_where_it_first_appears(db, opened, name, tmp_path):
    db.simulate(name, people=300, years=5, cluster=40, cluster_share=1, case_share=0.3)
    page = opened(db.report(db.run("q", name, seed=1, permutations=99), output=tmp_path / "r.html"))
    first_screen = " ".join(page.find_element("css selector", part).text for part in ("header", "#next"))
    assert not re.search(r"\bQ\b|max-?T|case-years|permutation", first_screen, re.IGNORECASE)
    explained = [term.text for term in page.find_elements("tag name", "dfn")]
    assert len(explained) == len(set(explained))
    sections = [section.text for section in page.find_elements("css selector", ".run > section")]
    for term in ("Q", "Max-T", "Case-years", "Slice"):
        assert f"\n{term}: " in next(text for text in sections if re.search(TERMS[term][0], text))
