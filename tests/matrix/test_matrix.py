"""The promises that hold for every analysis, on every kind of study that it takes. The cells come from the registry."""

import csv
import json
import re
import subprocess
from dataclasses import dataclass

import openpyxl
import pyarrow.parquet
import pyogrio
import pytest

import qstat_db
from qstat_db.analyses.registry import ANALYSES, POWER
from qstat_db.database.binaries import find_binaries
from tests.access.test_owners import contents, rows_by_relation
from tests.conftest import ACCOUNTS, as_account, new_database
from tests.histories import all_results
from tests.matrix.samples import NEIGHBOUR, PERSON, SAMPLES, SECRETS, options_for

CELLS = [(analysis.name, kind) for analysis in ANALYSES.values() for kind in analysis.kinds]


@dataclass
class Cell:
    """A database of its own, in which an analyst has loaded a private study and run one analysis."""

    url: str
    accounts: dict
    analysis: object
    options: dict
    run: object

    def __getattr__(self, login):
        return self.accounts[login]

    @property
    def views(self):
        return (*self.run.views, "finding", "caution")


@pytest.fixture(params=CELLS, ids="-".join)
def cell(request, cluster, template, tmp_path):
    analysis, kind = ANALYSES[request.param[0]], request.param[1]
    with new_database(cluster, template) as url:
        accounts = {login: qstat_db.connect(as_account(url, login)) for login in ("postgres", *ACCOUNTS)}
        accounts["an_analyst"].load("s", **SAMPLES[kind](tmp_path), srid=25832, private=True)
        options = options_for(analysis, kind)
        yield Cell(url, accounts, analysis, options, accounts["an_analyst"].run(analysis.name, "s", **options))


def test_every_kind_has_a_sample():
    assert {kind for _, kind in CELLS} == set(SAMPLES)


@pytest.mark.slow
def test_every_promise(cell, tmp_path):
    """One test, since each step needs the state that the last one left, and a cell takes seconds to set up."""
    it_has_a_verdict(cell)
    every_export_holds_the_rows_of_its_view(cell, tmp_path)
    a_queued_run_and_a_tick_give_the_same_rows(cell)
    a_colleague_and_a_reader_see_nothing_of_a_private_study(cell, tmp_path)
    cell.an_analyst.grant("s", "a_reader")
    a_reader_and_the_public_get_no_id_home_or_day(cell, tmp_path)
    forget_leaves_no_trace_and_a_study_that_works(cell, tmp_path)
    delete_leaves_no_row(cell)


def it_has_a_verdict(cell):
    run = cell.run
    assert run.outcome in (("not_tested",) if cell.analysis is POWER else ("found", "not_found")), run.verdict
    assert (run.outcome == "found") == any(row["significant"] for row in run.rows("finding") if row["decides"])
    assert (run.outcome == "not_found") == ("The test looked at" in run.verdict)


def every_export_holds_the_rows_of_its_view(cell, folder):
    run, analyst = cell.run, cell.an_analyst
    sizes = {view: len(run.rows(view)) for view in cell.views}
    filled = {view: size for view, size in sizes.items() if size}
    assert {view: len(run.frame(view)) for view in sizes} == sizes

    (workbook,) = analyst.export(run, output=folder / "all.xlsx")
    assert {sheet.title: sheet.max_row - 1 for sheet in openpyxl.load_workbook(workbook)} == filled
    (package,) = analyst.export(run, output=folder / "all.gpkg")
    assert {name: pyogrio.read_info(package, name)["features"] for name, _ in pyogrio.list_layers(package)} == filled
    for view, size in sizes.items():
        (table,) = analyst.export(run, output=folder / "one.parquet", view=view)
        assert pyarrow.parquet.read_metadata(table).num_rows == size
        (table,) = analyst.export(run, output=folder / "one.csv", view=view)
        assert len(list(csv.DictReader(table.read_text().splitlines()))) == size
    for path in analyst.export(run, output=folder / "all"):
        if path.suffix == ".geojson":
            assert len(json.loads(path.read_text())["features"]) == sizes[path.stem]


def a_queued_run_and_a_tick_give_the_same_rows(cell):
    queued = cell.an_analyst.run(cell.analysis.name, "s", detach=True, **cell.options)
    cell.an_admin.worker(until_idle=True)
    others = [queued.run_id]
    if cell.analysis is not POWER:
        cell.an_admin.schedule_add(cell.analysis.name, "s", name="nightly", cron="0 2 * * *", **cell.options)
        tick = cell.an_admin.schedule_tick("nightly")
        assert tick.has_new_alert == (cell.run.outcome == "found")
        assert cell.an_admin.schedule_status()[0]["status"] == "no worker"
        others.append(tick.run_id)
    for other in map(cell.an_analyst.show, others):
        assert (other.verdict, all_results(other)) == (cell.run.verdict, all_results(cell.run))


def a_colleague_and_a_reader_see_nothing_of_a_private_study(cell, folder):
    for account in (cell.a_colleague, cell.a_reader):
        assert rows_by_relation(account) == {}
        with pytest.raises(qstat_db.QstatError, match="There is no run"):
            account.report(cell.run.run_id, output=folder / "r.html", public=True)


def a_reader_and_the_public_get_no_id_home_or_day(cell, folder):
    reader, run_id = cell.a_reader, cell.run.run_id
    seen = {name: str(rows) for name, rows in contents(reader).items()}
    assert "qstat.finding" in seen
    seen |= {path.name: path.read_text() for path in reader.export(run_id, output=folder / "for readers")}
    for login in ("a_reader", "an_analyst"):
        page = cell.accounts[login].report(run_id, output=folder / "public.html", public=True)
        seen[f"the public report by {login}"] = own_part(page)
        letter = page.read_text().partition("<main>")[2].partition("</main>")[0]
        assert re.findall(r"--[a-z]+|`|<code>|What to do next|\de-\d", letter) == []
    seen["a reader's headline"] = reader.show(run_id).headline()
    seen["a reader's notebook"] = reader.show(run_id)._repr_html_()
    assert found_in(seen, (*SECRETS, NEIGHBOUR)) == []
    assert cell.run.plot().data
    assert "<h1" in own_part(cell.an_analyst.report(run_id, output=folder / "full.html"))


def forget_leaves_no_trace_and_a_study_that_works(cell, folder):
    analyst, owner = cell.an_analyst, cell.postgres
    assert PERSON in dump_of(cell.url)
    before = rows_of_others(cell)
    assert analyst.forget(PERSON).revisions == {"s": 1}
    assert rows_of_others(cell) <= before
    seen = {name: str(rows) for name, rows in contents(owner).items() if "qstat." in name}
    seen |= {"the dump": dump_of(cell.url), "the report": own_part(analyst.report(cell.run, output=folder / "r.html"))}
    seen["the headline"] = analyst.show(cell.run).headline()
    for view in cell.views:
        seen[f"the export of {view}"] = analyst.export(cell.run, output=folder / "one.csv", view=view)[0].read_text()
    assert found_in(seen, SECRETS) == []
    assert NEIGHBOUR in seen["the dump"]

    again = analyst.run(cell.analysis.name, "s", **analyst.show(cell.run).parameters)
    files = SAMPLES[analyst.studies()[0]["kind"]](folder)
    for path in files.values():
        path.write_text("".join(line for line in path.read_text().splitlines(True) if PERSON not in line))
    analyst.load("never had them", **files, srid=25832)
    twin = analyst.run(cell.analysis.name, "never had them", **again.parameters)
    assert again.summary == twin.summary


def delete_leaves_no_row(cell):
    for study in cell.an_admin.studies():
        cell.an_admin.delete(study["study"])
    kept = {"qstat.audit", "qstat_data.audit", "qstat_data.account", "qstat_data.alembic_version"}
    assert {name for name in rows_by_relation(cell.postgres) if not name.startswith("qstat_queue")} <= kept


def rows_of_others(cell):
    """The result rows that name a person or an area. Erasure may take such rows away, but must not change them."""
    named = {row["view"] for row in cell.postgres.sql("select view from field where kind = 'id' and name like '%_id'")}
    return {str(row | {"fid": 0}) for view in named & set(cell.views) for row in cell.run.rows(view)}


def own_part(page):
    """Without the scripts that every page has."""
    text = page.read_text()
    return text[text.index("<main>") :].partition("<script>")[0]


def dump_of(url):
    return subprocess.check_output([find_binaries() / "pg_dump", "--data-only", url], text=True)


def found_in(texts, secrets):
    return [(where, secret) for where, text in texts.items() for secret in secrets if secret in text]
