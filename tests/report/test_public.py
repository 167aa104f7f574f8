"""No small count is on a public page or follows from it: pages that differ only in that count are the same."""

import html
import json
import re

import pytest

from qstat_db.messages.cautions import every_caution
from qstat_db.messages.disclosure import READER, Audience
from qstat_db.messages.topics import TOPICS, in_plain_words
from tests.histories import Study, still, write_csv

PUBLIC = Audience(sees_people=False, smallest_count=5)
GRID = [(x + 40 * town, y) for town in range(6) for x in range(4) for y in range(3)]


def told(db, run, folder):
    """The page's words and its embedded data, less the number of the revision."""
    page = db.report(run, output=folder / "public.html", public=True).read_text()
    data = re.search(r'<script id="data".*?>(.*?)</script>', page, re.DOTALL)
    words = html.unescape(re.sub(r"<[^>]+>", " ", page[page.index("<main>") : page.index("</main>")]))
    return re.sub(r"\s+", " ", re.sub(r"revision \d+", "", words)), json.loads(data[1])["runs"][0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("analysis", "options"),
    [
        ("q", {"k": 3}),
        ("q", {"k": 3, "correction": "holm", "permutations": 19}),
        ("scan", {"max_share": 0.2}),
        ("scan", {"max_share": 0.2, "method": "average"}),
        ("proximity", {"within": [10, 400]}),
        ("vesta", {"induction": 3, "latency": 0}),
        ("interaction", {"distance": 5, "days": 1, "permutations": 5}),
    ],
)
def test_studies_of_three_and_of_four_cases_give_one_page(db, name, tmp_path, analysis, options):
    pages = []
    for cases in (3, 4):
        study = still([*GRID, *((500, n) for n in range(cases))], range(72, 76), diagnosis_date=[5] * 76)
        study.sites.append(("mill", 0, 10, 500, 0))
        study.load(db, name)
        pages.append(told(db, db.run(analysis, name, seed=1, **options), tmp_path))
    assert "fewer than 5" in pages[0][0]
    assert pages[0][0].split(". ") == pages[1][0].split(". ")
    assert pages[0][1] == pages[1][1]


def test_a_small_cluster_in_a_large_study_has_no_figures(db, name, tmp_path):
    for cases in (3, 4):
        scattered = set(range(0, 12 * (10 - cases), 12))
        points = [*((x + 1000 * copy, y) for copy in range(6) for x, y in GRID), *((9000, n) for n in range(4))]
        still(points, scattered | set(range(432, 432 + cases))).load(db, name)
        words, _ = told(db, db.run("scan", name, seed=1), tmp_path)
        assert "10 cases and 426 controls" in words
        assert "1 in 2000 hidden hidden hidden hidden hidden hidden" in words


def test_the_few_cases_outside_a_cluster_do_not_follow_from_the_total(db, name, tmp_path):
    still(GRID, {*range(12), 30, 60}).load(db, name)
    words, _ = told(db, db.run("scan", name, max_share=0.3, seed=1), tmp_path)
    assert "14 cases and 58 controls" in words
    assert not re.search(r"\b12\b", words)


def test_a_small_area_count_has_neither_figures_nor_an_outline(db, name, tmp_path):
    pages = []
    for cases in (3, 4):
        rows = [[f"a{n}", n, 0, *{0: (cases, 0.01), 20: (14 - cases, 10)}.get(n, (10, 10))] for n in range(30)]
        db.load(name, areas=write_csv(tmp_path / "a.csv", [["id", "x", "y", "observed", "expected"], *rows]))
        pages.append(told(db, db.run("model-scan", name, seed=1, max_share=0.01), tmp_path))
    assert "its counts are small and so are hidden" in pages[0][0]
    assert pages[0][1]["map"]["clusters"] == []
    assert pages[0][0].split(". ") == pages[1][0].split(". ")
    assert pages[0][1] == pages[1][1]


def test_a_public_page_names_no_file_and_no_small_repair(db, name, tmp_path):
    rows = [[f"é{n}", n, n % 3, f"2000-01-{n + 1:02}"] for n in range(20)] + [["x", "", "", "2000-01"]]
    path = tmp_path / "clinic: 3 rows of Hansen.csv"
    path.write_text("\n".join(",".join(map(str, row)) for row in [["id", "x", "y", "date"], *rows]), "cp1252")
    db.load(name, events=path, missing_places="drop")
    run = db.run("interaction", name, permutations=99)
    assert "Hansen" in " ".join(run.warnings)
    words, _ = told(db, run, tmp_path)
    assert "Some addresses could not be located, and were left out." in words
    assert "Unicode" not in words
    assert not re.search(r"Hansen|\b1 (row|case)", words)


def test_a_part_and_its_total_do_not_give_each_other_away(db, name, tmp_path):
    people = {f"p{n}": {"is_case": 1, "diagnosis_date": n if n < 20 else 99} for n in range(22)}
    Study(people, [(person, 0, 50, n, n % 4) for n, person in enumerate(people)]).load(db, name)
    run = db.run("interaction", name, permutations=99)
    assert "2 of 22 cases had no address" in " ".join(run.warnings)
    words, _ = told(db, run, tmp_path)
    assert "20 events" in words
    assert "Some records were incomplete or faulty, and were left out." in words
    assert not re.search(r"\b22\b", words)


def test_every_field_of_every_caution_says_what_it_is():
    assert len(every_caution()) > 200
    for caution_type in every_caution():
        kinds = {name: kind for _, name, kind, _ in caution_type()._slots() if name}
        assert set(kinds.values()) <= {"count", "total", "share", "statistic", "figure", "setting", "text"}
        values = {"text": "secret", "count": 3, "figure": 3, "total": 313, "share": 0.313}
        caution = caution_type(**{name: values.get(kind, 77) for name, kind in kinds.items()})
        assert "secret" not in caution.message(READER) + str(caution.fields_for(READER))
        assert not re.search(r"secret|\b3\b|313|31\.3", caution.message(PUBLIC))


def test_the_public_hears_of_every_serious_caution_and_gets_no_instruction():
    declared = {own.code: own for own in every_caution()}
    listed = [code for topic in TOPICS for code in topic.codes.split()]
    assert len(listed) == len(set(listed))
    assert set(listed) <= set(declared)
    for own in declared.values():
        told = in_plain_words(own())
        assert told or own.weight == "note"
        assert not re.search(r"--|`|\d", told or "")
