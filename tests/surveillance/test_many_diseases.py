"""One schedule with --by: each disease has its own alerts, its own feed and its own failures."""

import pytest

from qstat_db import ParameterError, QstatError
from qstat_db.analyses.count_scan import job
from qstat_db.surveillance.notices import _WAITING, message
from tests.surveillance.department import ASKED, Department, ago


@pytest.mark.slow
def test_each_disease_has_its_own_alerts_and_a_new_one_is_taken_up(qstat, installed_url, accounts):
    desk = Department(accounts[0], keep=1)
    desk.outbreak("Giardia", 14, 8)
    desk.outbreak("Shigella", 14, 9)
    assert desk.tick() == [(1, "disease=Giardia", "new"), (2, "disease=Shigella", "new")]
    (first, _) = desk.db.sql(_WAITING, {"key": "k", "keys": ["k"], "most": 3})
    assert "desk (disease=Giardia)" in message(type("Notice", (), first))["title"]

    desk.db.sql("delete from report where disease = 'Giardia' and patient_name = 'Ill Person'")
    desk.db.sql("update report set disease = 'SHIGELLA' where disease = 'Shigella'")
    desk.usual("Cholera", 80, 0)
    desk.outbreak("Cholera", 30, 9)
    desk.outbreak("Plague", 3, 2)
    assert desk.tick() == [
        (1, "disease=Giardia", "ended"),
        (2, "disease=SHIGELLA", "continuing"),
        (3, "disease=Cholera", "new"),
    ]
    assert desk.health() == dict.fromkeys(("Cholera", "Giardia", "SHIGELLA", "Typhoid"), "ok") | {
        "Plague": "too few cases"
    }
    assert len(desk.db.sql("select alert_id from alert where is_latest")) == 3

    listed = qstat("alert", "list", "--db", installed_url).stdout.splitlines()
    assert listed[0].split()[:6] == ["alert_id", "schedule", "status", "subgroup", "place", "dates"]
    assert all(word in listed[-1] for word in ("Cholera", "Ward 30", str(ago(1)), "once in", "unread"))
    qstat("schedule", "status", "--own-cron", "--db", installed_url)


@pytest.mark.slow
def test_a_disease_that_is_silent_lost_faulty_or_failing_stops_no_other(qstat, installed_url, accounts, monkeypatch):
    desk = Department(accounts[0], diseases=("Broken", "Faulty", "Fine", "Lost", "Rising", "Silent"))
    desk.db.sql("delete from report where disease = 'Silent' and onset >= %s", [ago(6)])
    desk.db.sql(
        "create table lost as select * from report where disease = 'Lost'; delete from report where disease = 'Lost'"
    )
    desk.outbreak("Faulty", 999, 30)
    desk.outbreak("Fine", 8, 9)
    for district in range(36):
        desk.outbreak("Rising", district, 1)
    prepare = job.prepare
    with monkeypatch.context() as patched:
        patched.setattr(
            job, "prepare", lambda run, asked: prepare(run, asked) if "Broken" not in str(asked.where) else 1 / 0
        )
        assert desk.tick() == [(1, "disease=Fine", "new")]
    troubles = {"Broken": "failing", "Faulty": "incomplete", "Lost": "incomplete", "Silent": "silent"}
    assert desk.health() == troubles | {"Fine": "ok", "Rising": "ok"}
    news = {("failed", "Broken"), ("incomplete", "Faulty"), ("incomplete", "Lost"), ("silent", "Silent")}
    assert sorted(desk.notices()) == sorted(news | {("new", "Fine"), ("rise", "Rising")})
    said = qstat("schedule", "status", "--own-cron", "--db", installed_url, code=1)
    assert ("1 silent (disease=Silent)" in said.stdout, "disease=Broken: Unexpected" in said.stderr) == (True, True)
    outcomes = {run.subgroup: run.outcome for run in desk.db.runs()}
    assert [outcomes[f"disease={name}"] for name in ("Faulty", "Silent", "Rising")] == [
        "not_tested",
        "not_tested",
        "not_found",
    ]

    assert desk.tick(accept_loss=True) == [(1, "disease=Fine", "continuing")]
    assert (len(desk.notices()), "Lost" in desk.health(), desk.health()["Broken"]) == (6, False, "ok")
    desk.db.sql("delete from report where onset < %s", [ago(30)])
    with pytest.raises(QstatError, match="held, because the cases fell"):
        desk.tick()


def test_the_recurrence_is_for_each_disease_or_for_all(qstat, installed_url, accounts):
    desk = Department(accounts[0])
    desk.outbreak("Giardia", 14, 8)
    (each,) = desk.db.schedule_tick("desk").alerts
    days = round(each["recurrence_days"] / 2)
    options = ["--cron", "0 2 * * *", "--by", "disease", "--db", installed_url]
    said = qstat("schedule", "add", "count-scan", "all", "--recurrence", "1y", *options).stdout
    assert "every 365 days for each subgroup, and so up to one every 122 days in all" in said
    shared = {"by": "disease", "cron": "0 2 * * *", "recurrence_for": "all"}
    desk.db.schedule_add("count-scan", "all", name="shared", **ASKED | shared)
    (among_three,) = desk.db.schedule_tick("shared").alerts
    assert among_three["recurrence_days"] == pytest.approx(each["recurrence_days"] / 3)
    desk.db.sql("update qstat_data.schedule set threshold = 1.0 / %s", [days])
    desk.outbreak("Typhoid", 1, 1, back=40)
    assert [desk.db.schedule_tick(name).alerts[0]["status"] for name in ("desk", "shared")] == ["continuing", "ended"]
    with pytest.raises(ParameterError, match="among the subgroups of --by"):
        desk.db.schedule_add("count-scan", "all", name="one", **ASKED | shared | {"by": None})


def test_a_schedule_of_one_disease_watches_that_disease_alone(accounts):
    desk = Department(accounts[0], by=None, where="disease=Giardia")
    desk.db.sql("delete from report where disease = 'Typhoid'")
    desk.db.sql("delete from report where disease = 'Giardia' and onset >= %s", [ago(6)])
    assert (desk.tick(), desk.db.schedule_status()[0]["status"]) == ([], "silent")
    desk.db.sql("delete from report where disease = 'Giardia' and onset < %s", [ago(50)])
    (left,) = desk.db.sql("select count(*) from report where disease = 'Giardia'")
    with pytest.raises(QstatError, match=f"cases fell from 296 to {left['count']}"):
        desk.tick()


@pytest.mark.slow
def test_a_disease_without_a_past_or_without_places_gets_no_all_clear_and_a_season_may_end(accounts):
    db = accounts[0]
    desk = Department(db, diseases=("Fine", "Unplaced"))
    db.sql("update report set district = null where right(case_id, 2) in ('07', '41', '83')")
    db.sql(
        "insert into report (disease, district, onset) select 'Lyme', (n + back) %% 36, %s::date - back "
        "from generate_series(1, 200) as back, generate_series(1, round(9 * exp(-power((back - 130) / 35.0, 2)))::int) "
        "as n",
        [ago(0)],
    )
    db.attach("all", cases="report", locations="district", group="disease", unknown="drop")
    desk.outbreak("Unplaced", 999, 12)
    desk.outbreak("Measles", 7, 4)
    for back in (1, 2, 3):
        desk.outbreak("Cyclospora", 7, 4, back)
    for _ in range(2):
        assert desk.tick() == []
        troubles = {"Cyclospora": "not tested", "Unplaced": "incomplete"}
        assert desk.health() == troubles | {"Fine": "ok", "Lyme": "too few cases", "Measles": "too few cases"}
    assert sorted(desk.notices()) == [("incomplete", "Unplaced"), ("rise", "Cyclospora"), ("rise", "Measles")]
