"""From an alert to its line list, its notes and the dashboard; and the replay of past nights."""

import csv

import openpyxl
import pytest

from qstat_db import ParameterError, QstatError
from tests.conftest import refused
from tests.matrix.test_matrix import dump_of
from tests.surveillance.department import TODAY, Department, ago

HOSTILE = '=1+1 <script>alert("x")</script> O\'Neil'


def test_the_line_list_has_the_sources_ids_is_for_analysts_and_follows_forget(qstat, accounts, installed_url, tmp_path):
    owner, _, analyst, _, reader, _ = accounts
    desk = Department(owner, diseases=("Giardia", "Typhoid"))
    first = desk.outbreak("Giardia", 14, 8, name=HOSTILE)
    desk.outbreak("Typhoid", 14, 1)
    desk.tick()
    later = desk.outbreak("Giardia", 14, 2)
    (alert,) = owner.schedule_tick("desk").alerts
    shown = analyst.alert_show(1)
    period = shown["period"]
    source = "select case_id from report where disease = 'Giardia' and onset <@ %s and district::text = any(%s)"
    areas = [row["member_id"] for row in analyst.show(alert["run_id"]).rows("cluster_member") if row["cluster_no"] == 1]
    expected = {row["case_id"] for row in owner.sql(source, [period, areas])}
    assert {case["case_id"] for case in shown["line_list"]} == expected >= {*first, *later}
    assert (len(expected), [case["case_id"] for case in shown["line_list"] if case["is_new"]]) == (
        alert["cases"],
        later,
    )
    assert "555-0100" not in str(owner.sql("table qstat_data.case_record"))

    said = qstat("alert", "show", 1, "--output", tmp_path / "list.xlsx", "--db", installed_url).stdout
    assert (later[0] in said, first[0] in said, "+2" in said) == (True, False, True)
    (sheet,) = openpyxl.load_workbook(tmp_path / "list.xlsx")
    cells = {column[0].value: column[1:] for column in sheet.columns}
    assert {(cell.value, cell.data_type) for cell in cells["patient_name"]} >= {(HOSTILE, "s")}
    assert ({cell.value for cell in cells["case_id"]}, cells["date"][-1].value.date()) == (expected, ago(1))
    assert "CASE-" not in "".join(path.read_text() for path in analyst.export(alert["run_id"], output=tmp_path / "all"))
    (table,) = analyst.export(alert["run_id"], output=tmp_path / "list.csv", view="cluster_case")
    assert {row["case_id"] for row in csv.DictReader(table.read_text().splitlines())} == expected

    for view in ("cluster_case", "alert_case", "cluster_curve"):
        refused(reader.sql, f"table {view}")
    assert [reader.alert_show(1)[name] for name in ("line_list", "place", "cases")] == [None, None, alert["cases"]]

    erased = owner.forget(first[0])
    assert (erased.revisions, erased.comes_back) == ({"all": 2}, ["all"])
    assert dump_of(installed_url).count(first[0]) == 1  # in the department's own table
    assert {case["case_id"] for case in analyst.alert_show(1)["line_list"]} == expected - {first[0]}
    assert owner.studies()[0]["cases"] == owner.sql("select count(*) - 1 as n from report")[0]["n"]


def test_every_note_is_kept_and_a_dismissed_alert_that_grows_is_raised_again(accounts):
    owner, _, analyst, colleague, reader, _ = accounts
    desk = Department(owner, diseases=["Giardia"])
    desk.outbreak("Giardia", 14, 8)
    desk.tick()
    analyst.alert_ack(1, state="investigating", note="Rang the ward.")
    colleague.alert_ack(1, note="No answer.")
    assert analyst.alert_list()[0]["state"] == "investigating"
    analyst.alert_ack(1, state="dismissed", note="A batch.")
    desk.outbreak("Giardia", 14, 2)
    assert (desk.tick(), analyst.alert_list()) == ([(1, "disease=Giardia", "continuing")], [])
    desk.outbreak("Giardia", 14, 4)
    assert (desk.tick(), desk.notices()) == ([(1, "disease=Giardia", "new")], [("new", "Giardia")] * 2)
    (again,) = analyst.alert_list()
    assert (again["state"], again["acknowledged_at"]) == ("raised again", None)
    assert sum(case["is_new"] for case in analyst.alert_show(1)["line_list"]) == 6
    notes = [(note["account"], note["state"], note["note"]) for note in colleague.alert_show(1)["notes"]]
    assert notes[:2] == [("an_analyst", "investigating", "Rang the ward."), ("a_colleague", None, "No answer.")]
    assert [note["note"] for note in reader.alert_show(1)["notes"]] == [None] * 4
    refused(reader.alert_ack, 1, state="dismissed")
    with pytest.raises(QstatError, match="no state 'closed'"):
        analyst.alert_ack(1, state="closed")


@pytest.mark.slow
def test_a_replay_raises_what_the_nights_would_have_and_leaves_nothing(qstat, accounts, installed_url):
    db = accounts[0]
    desk = Department(db, diseases=("Giardia", "Typhoid"), to="today-1d")
    desk.outbreak("Giardia", 14, 9, back=12, late=3)
    desk.outbreak("Typhoid", 30, 9, back=2)
    desk.tick()
    tables = [
        "run",
        "alert",
        "notice",
        "watch",
        "schedule",
        "acknowledgement",
        "alert_case",
        "cluster",
        "audit",
        "revision",
    ]
    before = [db.sql(f"table qstat_data.{name}") for name in tables]

    done = db.schedule_replay("desk", from_=ago(10), to=ago(6))
    assert [db.sql(f"table qstat_data.{name}") for name in tables] == before
    (alert,) = done.alerts
    assert (done.nights, alert["night"], alert["last_night"], alert["subgroup"]) == (
        4,
        ago(8),
        ago(7),
        "disease=Giardia",
    )
    said = qstat("schedule", "replay", "desk", "--from", TODAY, "--where", "disease=Typhoid", "--db", installed_url)
    assert ("raised 1 alert" in said.stdout, "Ward 30" in said.stdout, "'report_date'" in said.stdout) == (True,) * 3

    with pytest.raises(QstatError, match="use `qstat schedule replay`"):
        desk.tick(today=ago(8))
    db.sql("delete from report where report_date >= %s", [ago(8)])
    live = db.schedule_tick("desk", today=ago(8), accept_loss=True).alerts[-1]
    assert [live[name] for name in ("alert_id", "cases", "expected", "p_value")] == [
        2,
        *(alert[name] for name in ("cases", "expected", "p_value")),
    ]
    with pytest.raises(ParameterError, match="was not due"):
        db.schedule_replay("desk", from_=ago(-5))


@pytest.mark.slow
def test_the_dashboard_shows_each_account_its_own_and_fits_a_phone(accounts, opened, tmp_path):
    owner, admin, analyst, colleague, reader, _ = accounts
    desk = Department(owner, diseases=("Amoebiasis", "Silent", "Typhoid"))
    (case, *_) = desk.outbreak("Typhoid", 14, 9, name=HOSTILE)
    owner.sql("delete from report where disease = 'Silent' and onset >= %s", [ago(6)])
    owner.sql("grant select on all tables in schema public to an_admin; update qstat_data.schedule set next_at = now()")
    admin.worker(until_idle=True, dashboard=tmp_path / "by worker.html")
    assert case in (tmp_path / "by worker.html").read_text()

    page = opened(analyst.dashboard(output=tmp_path / "desk.html"))
    assert page.find_element("tag name", "h1").text == "1 open alert, 1 unanswered. Not being watched properly: 1 of 3."
    lines = [line.text.split("\n") for line in page.find_elements("css selector", ".line")]
    assert [line[:2] for line in lines] == [["Typhoid", "watched"], ["Silent", "silent"], ["Amoebiasis", "watched"]]
    assert lines[1][2] == f"{ago(7)} 7 days ago"
    assert not page.find_element("css selector", ".map").is_displayed()
    page.find_element("tag name", "summary").click()
    assert all(page.find_element("css selector", part).is_displayed() for part in (".map circle.in", ".curve .bars"))
    assert all(text in page.find_element("css selector", ".cases").text for text in (HOSTILE, case))
    phone = {"width": 360, "height": 800, "deviceScaleFactor": 1, "mobile": False}
    page.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
    try:
        assert page.execute_script("return document.documentElement.scrollWidth") <= 360
    finally:
        page.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})

    for account, role in ((reader, None), (owner, "a_reader")):
        text = account.dashboard(output=tmp_path / "reader.html", role=role).read_text()
        assert ("Alert 1" in text, [own for own in ("CASE-", "Ward", "Neil", "<svg") if own in text]) == (True, [])
    with pytest.raises(QstatError, match="no member of a role 'an_admin'"):
        analyst.dashboard(output=tmp_path / "more.html", role="an_admin")
    owner.revoke("all", "public")
    assert "Typhoid" not in colleague.dashboard(output=tmp_path / "none.html").read_text()
    owner.forget(case)
    admin.worker(until_idle=True, dashboard=tmp_path / "by worker.html")
    assert case not in (tmp_path / "by worker.html").read_text()


def test_a_line_list_has_the_days_not_yet_scanned_and_says_what_was_withdrawn(accounts):
    desk = Department(accounts[0], diseases=["Giardia"], to="today-3d")
    (withdrawn, *_) = desk.outbreak("Giardia", 14, 9, back=4)
    (newest,) = desk.outbreak("Giardia", 14, 1)
    desk.tick()
    desk.db.sql("update report set disease = 'Other' where case_id = %s", [withdrawn])
    desk.db.check("all")
    shown = desk.db.alert_show(1)
    later, gone = (
        [case["case_id"] for case in shown["line_list"] if case[flag]] for flag in ("is_later", "is_withdrawn")
    )
    assert (newest in later, gone, len(shown["line_list"]) - len(later)) == (True, [withdrawn], shown["cases"])
