"""A schedule that is not looking says so."""

import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import UTC, date, datetime, timedelta

import psycopg
import pytest

from qstat_db import ParameterError, QstatError
from qstat_db.surveillance.clock import next_times
from tests.conftest import QSTAT, as_account
from tests.histories import on, wait_for
from tests.sessions import end_idle_sessions


def status(db):
    (row,) = db.schedule_status()
    return row["status"]


def notices(db):
    return [row["kind"] for row in db.sql("select kind from qstat_data.notice order by notice_id")]


def waiting(url):
    with closing(psycopg.connect(url, autocommit=True)) as watcher:
        return watcher.execute("select from pg_locks where not granted").rowcount


@pytest.mark.slow
@pytest.mark.parametrize(("dead", "days"), [("true", 4), ("district < 32", 14), ("district % 2 = 0", 28)])
def test_a_silent_feed_is_not_tested_fails_the_status_and_is_announced_once(qstat, installed_url, nights, dead, days):
    night = nights(model="permutation")
    db = night.db
    night.next(days=50)
    assert status(db) == "no worker"
    night.next(days=days)
    db.sql(f"create table lost as select * from report where onset >= '{on(night.day - days)}' and {dead}")
    db.sql(f"delete from report where onset >= '{on(night.day - days)}' and {dead}")
    for later in (0, 1):
        tick = db.schedule_tick("nightly", today=on(night.day + later), accept_loss=True)
        assert db.show(tick.run_id).outcome == "not_tested"
    said = qstat("schedule", "status", "--own-cron", "--db", installed_url, code=1)
    assert ("silent" in said.stdout, "Check" in said.stderr, notices(db)) == (True, True, ["silent"])

    asked = {"prospective": True, "last": "40d", "to": on(night.day), "model": "permutation", "max_duration": 7}
    assert [db.run("count-scan", "fever", feed=feed, seed=1, **asked).outcome for feed in ("check", "ignore")] == [
        "not_tested",
        "not_found",
    ]
    db.sql("insert into report table lost")
    night.next()
    assert status(db) == "no worker"


@pytest.mark.slow
@pytest.mark.parametrize("rows", ["select 999, {night}", "select 9, null::date"], ids=["unknown place", "no date"])
def test_an_outbreak_that_is_set_aside_is_not_tested_and_ends_no_alert(nights, rows):
    night = nights(set_aside=0.1)
    night.db.sql("insert into report select 998, date '2000-01-01' + n from generate_series(0, 39, 2) as n")
    assert night.alerts({54: 9}) == [(1, "new")]
    assert status(night.db) == "no worker"  # a steady trickle of rows without a place is routine
    night.db.sql("delete from report where district = 54 and onset = %s", [on(night.day - 1)])
    night.db.sql(
        f"insert into report {rows.format(night='%(day)s::date')} from generate_series(1, 9)", {"day": on(night.day)}
    )
    assert night.alerts() == []
    assert (status(night.db), night.db.alert_list()[0]["status"]) == ("not tested", "new")
    assert "set aside as faulty" in night.db.schedule_status()[0]["reason"]


def test_a_replayed_night_leaves_a_silent_feed_silent(nights):
    night = nights()
    night.db.schedule_tick("nightly", today=on(night.day + 10))
    assert "10 days at or near" in night.db.runs()[-1].serious_cautions[0]
    night.db.schedule_tick("nightly", today=on(night.day))
    assert status(night.db) == "silent"


def test_a_rise_over_the_whole_map_is_a_serious_caution(nights):
    night = nights(model="permutation")
    run = night.db.show(night.next(dict.fromkeys(range(64), 1)).run_id)
    assert (run.outcome, [row["code"] for row in run.rows("caution")]) == ("not_found", ["overall_rise"])


def test_a_feed_is_judged_also_when_nothing_has_changed(nights):
    night = nights(last=None)
    night.next()
    tick = night.db.schedule_tick("nightly", today=on(night.day + 10))
    assert (tick.outcome, status(night.db), notices(night.db)) == ("unchanged", "silent", ["silent"])
    assert "fallen silent" in tick.warnings[-1]


def test_reports_that_are_always_late_are_left_out_with_to(nights):
    night = nights(to="today-5d")
    tick = night.db.schedule_tick("nightly", today=on(night.day + 5))
    run = night.db.show(tick.run_id)
    assert (run.outcome, run.parameters["to"], status(night.db)) == ("not_found", str(on(night.day)), "no worker")
    queued = night.db.sql("""select submit('count-scan', 'fever', '{"to": "today - 1w", "last": 30}')""")[0]["submit"]
    night.db.worker(until_idle=True)
    run = night.db.show(queued)
    assert run.parameters["to"] == str(run.submitted_at.date() - timedelta(7))


@pytest.mark.parametrize(("last", "outcome"), [("7d", "not_tested"), ("300d", "not_found")])
def test_a_rare_diseases_quiet_week_is_no_fault(nights, last, outcome):
    night = nights(last=last, max_loss=1)
    night.db.sql(
        "truncate report;"
        "insert into report select 7 * n % 64, date '2000-01-01' + 20 * n from generate_series(0, 20) as n"
    )
    run = night.db.show(night.db.schedule_tick("nightly", today=on(412)).run_id)
    assert (run.outcome, status(night.db), notices(night.db)) == (outcome, "no worker", [])


def test_a_schedule_that_tests_nothing_is_unhealthy_night_after_night(nights):
    night = nights(last=None, from_="2010", to="2011")
    night.next()
    night.db.schedule_tick("nightly")
    night.next()
    assert (status(night.db), notices(night.db)) == ("not tested", ["not_tested"])
    assert night.db.schedule_status()[0]["reason"] == "Not tested: no case was diagnosed in the period."


@pytest.mark.slow
@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGTERM], ids=["killed", "terminated"])
def test_a_tick_that_dies_while_reading_leaves_a_failed_run(installed_url, nights, ending):
    db = nights().db
    with closing(psycopg.connect(installed_url)) as loader:
        loader.execute("lock report")
        with subprocess.Popen([*QSTAT, "schedule", "tick", "nightly", "--db", installed_url]) as tick:
            wait_for(lambda: waiting(installed_url))
            tick.send_signal(ending)
        wait_for(lambda: status(db) == "failing")
    assert [run.status for run in db.runs()] == ["failed"]
    db.worker(until_idle=True)
    assert notices(db) == ["failed"]


def test_a_statement_timeout_and_a_cancelled_run_are_failures(accounts, installed_url, nights):
    night, admin = nights(), accounts[1]
    owner = night.db
    owner.sql(
        "grant select on all tables in schema public to an_admin;"
        f"alter role an_admin in database {owner.sql('select current_database()')[0]['current_database']} "
        "set statement_timeout = '1s'"
    )
    end_idle_sessions()
    with closing(psycopg.connect(installed_url)) as loader, pytest.raises(QstatError, match="statement timeout"):
        loader.execute("lock report")
        admin.schedule_tick("nightly")
    assert (status(owner), notices(owner)) == ("failing", ["failed"])
    night.next()
    assert status(owner) == "no worker"
    with ThreadPoolExecutor(1) as pool, closing(psycopg.connect(installed_url)) as loader:
        loader.execute("lock report")
        ticking = pool.submit(owner.schedule_tick, "nightly", today=on(night.day + 1))
        wait_for(lambda: waiting(installed_url))
        assert owner.cancel(owner.runs()[-1])
        loader.rollback()
        assert "cancelled" in str(ticking.exception())
    assert status(owner) == "failing"


def test_an_alert_without_a_receiver_counts_until_it_is_acknowledged(nights):
    night = nights()
    (alert,) = night.next({9: 9}).alerts
    assert status(night.db) == "no worker"  # whoever ran the tick has been told
    night.db.worker(until_idle=True)
    assert status(night.db) == "undelivered"
    night.db.alert_ack(alert["alert_id"])
    assert status(night.db) == "no worker"


PARTITIONED = """
create table place as select n as id, n as x, 0 as y from generate_series(0, 9) as n;
create table report (location int, onset date, secret text) partition by range (onset);
create table older partition of report for values from (minvalue) to ('2000-02-01');
create table newest partition of report for values from ('2000-02-01') to (maxvalue);
insert into report select n % 10, date '2000-01-01' + n % 40 from generate_series(1, 400) as n;
create table spare as table newest;
create view shown as select location, onset from report;
grant select on place to an_analyst;
"""


@pytest.mark.parametrize(
    ("relation", "grant"), [("report", "select"), ("report", "select (location, onset)"), ("shown", "select")]
)
def test_a_partition_that_is_refilled_as_the_reading_starts_is_read_whole(accounts, installed_url, relation, grant):
    owner, _, analyst, *_ = accounts
    owner.sql(f"{PARTITIONED} grant {grant} on {relation} to an_analyst")
    analyst.attach("s", cases=relation, locations="place")
    with ThreadPoolExecutor(1) as pool, closing(psycopg.connect(installed_url)) as loader:
        loader.execute("truncate newest")
        checking = pool.submit(analyst.check, "s")
        wait_for(lambda: waiting(installed_url))
        if grant == "select":  # whoever may lock the tables holds none of the others while waiting
            loader.execute("lock place nowait")
        loader.execute("insert into newest table spare; insert into newest values (1, '2000-02-05')")
        loader.commit()
        assert checking.result().description["cases"] == 401


def test_a_view_that_is_swapped_as_the_reading_starts_is_checked_as_it_is_read(accounts, installed_url):
    owner, admin, analyst, *_ = accounts
    owner.sql(
        f"{PARTITIONED} grant select on place, report to an_analyst, an_admin;"
        "grant create on schema public to an_analyst"
    )
    analyst.sql(
        "create view mine as select location, onset from report; grant select (location, onset) on mine to an_admin"
    )
    analyst.attach("s", cases="mine", locations="place")
    with ThreadPoolExecutor(1) as pool, closing(psycopg.connect(as_account(installed_url, "an_analyst"))) as swapper:
        swapper.execute(
            "create or replace view mine as select location, onset from report where session_user = 'an_admin'"
        )
        checking = pool.submit(admin.check, "s")
        wait_for(lambda: waiting(installed_url))
        swapper.commit()
        assert "might see more" in str(checking.exception())


def test_cron_has_five_fields_and_a_range_of_one_day_is_that_day(nights):
    after = datetime(2026, 1, 1, tzinfo=UTC)
    for weekday in ("1-1", "mon-MON", "1"):
        assert [moment.date() for moment in next_times(f"0 2-2 * * {weekday}", "UTC", 2, after)] == [
            date(2026, 1, 5),
            date(2026, 1, 12),
        ]
    assert next_times("0 2 1-11 * *", "UTC", 2, after)[1].day == 2
    with pytest.raises(ParameterError, match="has 6 fields"):
        nights().db.schedule_add("count-scan", "fever", cron="0 0 2 * * *")
