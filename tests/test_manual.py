"""The manual's commands work as printed, and its reference and links are current."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import qstat_db
from qstat_db import limits
from qstat_db.database.binaries import find_binaries
from qstat_db.database.embedded import Cluster
from qstat_db.messages.sources import SOURCES, citations
from scripts import reference_pages as reference
from tests.conftest import QSTAT

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(<!-- not run: .*-->\n)?^```(sh|sql|python)\n((?s:.*?))^```$", re.MULTILINE)
RUNNERS = {"sh": "{}", "sql": 'psql "$(qstat db url)" -X -v ON_ERROR_STOP=1 <<< {}', "python": "python -c {}"}


def script_of(page):
    return "\n".join(
        RUNNERS[language].format(code if language == "sh" else shlex.quote(code))
        for excused, language, code in BLOCK.findall(page.read_text("utf-8"))
        if not excused
    )


@pytest.fixture(scope="session")
def first_home(tmp_path_factory):
    """An embedded database as its first command leaves it."""
    home = tmp_path_factory.mktemp("first home")
    subprocess.run([*QSTAT, "db", "upgrade"], env=os.environ | {"QSTAT_HOME": str(home), "QSTAT_DB": ""}, check=True)
    Cluster(home).stop()
    with (home / "postgres/data/postgresql.conf").open("a") as settings:
        settings.write("fsync = off\nshared_preload_libraries = 'postgis-3, plpgsql'\n")
    return home


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if script_of(page)], ids=lambda page: page.name)
def test_a_page_can_be_followed_from_top_to_bottom(page, tmp_path, first_home):
    if page.name != "README.md":  # which starts from nothing
        subprocess.run(["cp", "-a", first_home, tmp_path / "home"], check=True)
    (tmp_path / ".venv").symlink_to(ROOT / ".venv")
    script = script_of(page).replace("scripts/", f"{shlex.quote(str(ROOT))}/scripts/")
    path = os.pathsep.join([str(Path(sys.executable).parent), str(find_binaries()), os.environ["PATH"]])
    environment = os.environ | {"PATH": path, "QSTAT_HOME": str(tmp_path / "home"), "QSTAT_DB": ""}
    try:
        done = subprocess.run(
            ["bash", "-e", "-o", "pipefail", "-c", script],
            cwd=tmp_path,
            env=environment,
            capture_output=True,
            text=True,
        )
    finally:
        Cluster((tmp_path / "home").resolve()).stop()
    assert done.returncode == 0, done.stdout + done.stderr
    assert "(0 rows)" not in done.stdout


def test_the_reference_is_current(db):
    remedy = "run scripts/reference"
    assert (ROOT / "docs/commands.md").read_text("utf-8") == reference.commands_page(), remedy
    assert (ROOT / "docs/views.md").read_text("utf-8") == reference.views_page(db), remedy
    assert (ROOT / "docs/cautions.md").read_text("utf-8") == reference.cautions_page(), remedy


def test_the_methods_list_every_work_that_they_or_a_report_cite():
    text, _, listed = (ROOT / "docs/methods.md").read_text("utf-8").partition("## Sources")
    reports = " ".join(file.read_text("utf-8") for file in (ROOT / "qstat_db").rglob("report.py"))
    assert set(citations(text + re.sub(r'"\s+f?"', "", reports))) == set(SOURCES)
    assert [cited for cited, source in SOURCES.items() if source not in " ".join(listed.split())] == []


def test_the_release_has_one_number():
    assert f"\nversion: {qstat_db.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
    assert re.search(r"^## (.*)", (ROOT / "CHANGELOG.md").read_text("utf-8"), re.MULTILINE)[1] == qstat_db.__version__


def test_every_limit_is_documented():
    page = (ROOT / "docs/limits.md").read_text("utf-8")
    sizes = {name: value for name, value in vars(limits).items() if name.isupper() and isinstance(value, int)}
    sizes |= {"FILE_BYTES": limits.FILE_BYTES // 10**6, "DURATION_DAYS": round(limits.DURATION_DAYS / 365.25)}
    assert [name for name, value in sizes.items() if not re.search(rf"\| {value:,}[ ;]", page)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
