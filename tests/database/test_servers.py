"""A good guest: under the settings, poolers, replicas and backups that a registry's server has."""

import os
import shutil
import subprocess
import tempfile
import time
from contextlib import closing, contextmanager
from pathlib import Path

import psycopg
import pytest

import qstat_db
from qstat_db import DataError, ParameterError, QstatError
from qstat_db.database import locks, schema
from qstat_db.database.binaries import find_binaries
from qstat_db.database.embedded import Cluster, execute, private_folder
from qstat_db.database.server import Server
from tests.conftest import as_account, new_database
from tests.histories import wait_for
from tests.sessions import end_idle_sessions
from tests.tidy import from_files, tidy

MOMENTS = """
create table person as select n as id, n = 1 as is_case from generate_series(1, 2) as n;
create table home (id int, x int, y int, during {0});
insert into home values (2, 0, 0, '[2000-01-01, 9999-12-31]');
"""


@pytest.mark.slow
def test_a_publication_of_all_tables_stops_nothing(qstat, empty_url, tmp_path):
    with closing(Server.named(empty_url).connect()) as connection:
        connection.execute("create publication everything for all tables")
    assert "replicated by everything" in qstat("db", "upgrade", "--db", empty_url).stderr
    registry = qstat_db.connect(empty_url)
    from_files(registry, "s", tmp_path, tidy()["people"])
    registry.run("scan", "s", detach=True, permutations=19)
    registry.worker(until_idle=True)
    assert registry.forget("1001").runs == [1]
    registry.delete("s")
    assert registry.upgrade() == "current"


@pytest.mark.slow
@pytest.mark.parametrize("encoding", ["LATIN1", "LATIN9", "SQL_ASCII"])
def test_any_encoding_and_date_style_gives_the_same_results(db, cluster, name, tmp_path, encoding):
    sources = tidy()["people"]
    for row in sources["details"] + sources["histories"]:
        row["id"] = f"Søren {row['id']}"
    sources["details"] = [row | {"røg": ["næh", "ja"][n % 3 == 0]} for n, row in enumerate(sources["details"])]
    from_files(db, name, tmp_path, sources)
    asked = {"k": 3, "seed": 1, "adjust_for": "røg"}
    with new_database(cluster, "template0", f"encoding {encoding}") as url:
        registry = qstat_db.connect(url)
        registry.upgrade()
        database = registry.sql("select current_database() as name")[0]["name"]
        registry.sql(f"alter database {database} set datestyle = 'SQL, DMY'")
        from_files(registry, "Århus", tmp_path, sources)
        run = registry.run("q", "Århus", detach=True, **asked)
        registry.sql("set search_path = qstat_queue; update procrastinate_jobs set scheduled_at = now(), attempts = 1")
        registry.worker(until_idle=True)
        assert registry.show(run).summary == db.run("q", name, **asked).summary
        assert "Søren" in registry.report(run, output=tmp_path / "r.html").read_text()
        sources["details"][4]["røg"] = "Łódź"
        if encoding != "SQL_ASCII":
            with pytest.raises(DataError, match=f"details.csv, row 6: .*{encoding} database cannot hold"):
                from_files(registry, "Århus", tmp_path, sources)


def test_the_schema_is_plain_ascii():
    files = [*schema.sql_files(), *schema.shipped("migrations").rglob("*.py")]
    assert [file.name for file in files if not file.read_bytes().isascii()] == []


def periods(registry):
    return [row["period"] for row in registry.sql("select period::text from residence order by subject_id, period")]


def test_the_time_zone_is_fixed_when_attaching(installed_url, monkeypatch):
    registry, tables = qstat_db.connect(installed_url), {"subjects": "person", "residences": "home"}
    registry.sql(MOMENTS.format("tstzrange") + "insert into home values (1, 1, 1, '[2000-01-01 23:30Z,)')")
    monkeypatch.setenv("PGTZ", "Europe/Copenhagen")
    end_idle_sessions()
    assert "Europe/Copenhagen" in str(registry.attach("s", **tables).columns)
    monkeypatch.setenv("PGTZ", "America/Anchorage")
    end_idle_sessions()
    assert (registry.check("s").revision, periods(registry)[0]) == (1, "[2000-01-02,)")
    registry.attach("s", **tables, time_zone="UTC")
    assert periods(registry)[0] == "[2000-01-01,)"
    with pytest.raises(ParameterError, match="--time-zone"):
        registry.attach("s", **tables, time_zone="Mars/Olympus")
    end_idle_sessions()


@pytest.mark.parametrize("inclusive_end", [False, True])
def test_a_range_keeps_its_last_day_unless_the_next_address_has_it(installed_url, inclusive_end):
    registry = qstat_db.connect(installed_url)
    spans = ("[2000-01-01, 2000-01-31 23:59:59)", "[2000-02-01, 2000-03-01 12:00]", "(2000-03-01 12:00, 2000-04-01)")
    registry.sql(MOMENTS.format("tsrange") + "".join(f"insert into home values (1, 1, 1, '{span}');" for span in spans))
    registry.attach("s", subjects="person", residences="home", inclusive_end=inclusive_end)
    wanted = ["[2000-01-01,2000-02-01)", "[2000-02-01,2000-03-01)", "[2000-03-01,2000-04-01)", "[2000-01-01,)"]
    assert periods(registry) == wanted
    registry.sql("create view days as select id, id as x, id as y, daterange '[2000-01-01,9999-12-31]' from person")
    registry.attach("s", subjects="person", residences="days", inclusive_end=inclusive_end)
    assert periods(registry) == ["[2000-01-01,)"] * 2


def test_grads_are_not_degrees(installed_url):
    registry = qstat_db.connect(installed_url)
    registry.sql("create table e as select 1 as id, date '2001-01-01' as date, st_point(0, 54, 4807) as geom")
    assert registry.attach("s", events="e").srid == 4326
    (place,) = registry.sql("select st_x(geom), st_y(geom) from event")
    assert list(place.values()) == pytest.approx([2.337, 48.6], abs=2e-3)  # the meridian of Paris, and 54 × 0.9


def test_a_slow_file_outlasts_the_idle_timeout(installed_url, tmp_path):
    url = f"{installed_url}&options=-c%20idle_in_transaction_session_timeout%3D50"
    slow = qstat_db.connect(url, progress=lambda *_: time.sleep(0.1))
    assert from_files(slow, "s", tmp_path, tidy()["events"]).is_new


def test_an_address_shows_no_secret():
    secrets = "password=s3cret sslpassword=s3cret oauth_client_secret=s3cret scram_client_key=s3cret"
    server = Server(f"host=db sslkey=my.key {secrets} options='-c app.token=s3cret'")
    assert server.url == "postgresql:///?host=db&sslkey=my.key"


@pytest.mark.parametrize(
    ("installed", "state"), [("0.0.1rc1", "current"), ("9.0.0rc1", "newer"), ("9.0.dev3", "newer")]
)
def test_any_version_can_be_compared(installed_url, installed, state):
    registry = qstat_db.connect(installed_url)
    registry.sql("update qstat_data.installation set version = %s", [installed])
    assert registry.status()["schema"] == state


@contextmanager
def server_folder():
    """One that the account which runs servers can reach, even if the tests run as root."""
    with tempfile.TemporaryDirectory(dir="/tmp") as name:
        yield private_folder(Path(name))


def succeed(folder, *command):
    done = execute(folder, *command)
    assert done.returncode == 0, done.stderr


@pytest.fixture(scope="module")
def primary():
    """A server of its own, with a study, which other servers can connect to."""
    with server_folder() as home, pytest.MonkeyPatch.context() as patched:
        patched.setenv("QSTAT_HOME", str(home))
        registry = qstat_db.connect()
        registry.simulate("s", people=100)
        patched.undo()
        yield registry, Cluster(home.resolve())
        Cluster(home.resolve()).stop()


@pytest.mark.slow
@pytest.mark.parametrize("round_robin", [0, 1])
def test_pgbouncer_works_by_session_and_is_refused_by_transaction(primary, round_robin):
    cluster = primary[1]
    program = shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin") or pytest.skip("no PgBouncer here")
    with server_folder() as folder:
        target = f"host={cluster.socket_folder} dbname=postgres user=postgres"
        (folder / "ini").write_text(
            f"[databases]\nby_session = {target} pool_mode=session\nby_transaction = {target} pool_mode=transaction\n"
            f"[pgbouncer]\nunix_socket_dir = {folder}\nauth_type = any\nserver_round_robin = {round_robin}\n"
            f"pidfile = {folder}/pid\nlogfile = {folder}/log\n"
        )
        succeed(folder, program, "--daemon", folder / "ini")
        wait_for((folder / "pid").exists)
        try:
            pooled = qstat_db.connect(f"host={folder} port=6432 user=postgres dbname=by_session")
            for people in (60, 80):  # the second finds a session that has had temporary tables
                pooled.simulate("pooled", people=people)
            queued = pooled.run("q", "pooled", seed=1, detach=True)
            pooled.worker(until_idle=True)
            assert pooled.show(queued).summary == pooled.run("q", "pooled", seed=1).summary
            address = f"host={folder} port=6432 user=postgres dbname=by_transaction"
            with psycopg.connect(address) as one, psycopg.connect(address) as other:  # so that the pool has two
                assert (
                    one.execute("select pg_backend_pid()").fetchone()
                    != other.execute("select pg_backend_pid()").fetchone()
                )
            with pytest.raises(QstatError, match="pool_mode = session"):
                qstat_db.connect(address).studies()
            with psycopg.connect(address) as neighbour:  # none of our settings was left in the pool
                assert neighbour.execute("show work_mem").fetchone() == ("4MB",)
        finally:
            os.kill(int((folder / "pid").read_text()), 15)


@pytest.mark.slow
def test_a_standby_shows_a_live_run_as_running_and_says_what_it_cannot_do(primary, tmp_path):
    registry, cluster = primary
    done = registry.run("q", "s")
    with server_folder() as folder, closing(Server.named(cluster.url).connect()) as running:
        live = registry.run("q", "s").run_id
        running.execute("update qstat_data.run set status = 'running' where run_id = %s", [live])
        locks.take(running, locks.Lock.RUN, live)
        succeed(folder, find_binaries() / "pg_basebackup", "-d", cluster.url, "-D", folder / "data", "-R", "-c", "fast")
        control = [find_binaries() / "pg_ctl", "-D", folder / "data"]
        succeed(folder, *control, "start", "-l", folder / "log", "-o", f"-k {folder}")
        try:
            standby = qstat_db.connect(f"host={folder} user=postgres")
            assert standby.show(live).status == registry.show(live).status == "running"
            assert standby.export(done, output=tmp_path / "all.gpkg")
            assert standby.report(done, output=tmp_path / "r.html").exists()
            with pytest.raises(QstatError, match="Use the primary"):
                standby.run("q", "s")
        finally:
            succeed(folder, *control, "stop", "-m", "immediate")


@pytest.mark.slow
def test_the_embedded_database_moves_whole_or_not_at_all(primary, monkeypatch):
    """To the newest PostgreSQL here, which may be the same."""
    registry, cluster = primary
    run = registry.run("q", "s", seed=1)
    before = run.rows("q_subject")
    registry.sql(
        "create role a_guest login in role qstat_reader; create table own as select 'CREATE ROLE postgres;' as t"
    )
    with monkeypatch.context() as patched:
        patched.setattr("qstat_db.database.major_upgrade._COPY", "echo no room >&2; false")
        with pytest.raises(QstatError, match=r"stays as it was.*no room"):
            registry.upgrade(postgresql=True)
    registry.upgrade(postgresql=True)
    assert [path.name for path in cluster.folder.glob("data*")] == ["data"]
    assert (run.rows("q_subject"), registry.sql("table own")) == (before, [{"t": "CREATE ROLE postgres;"}])
    assert qstat_db.connect(as_account(cluster.url, "a_guest")).show(run).verdict == run.verdict


@pytest.mark.slow
def test_an_administrator_who_is_no_superuser_can_restore_a_dump(accounts, cluster, installed_url, tmp_path):
    analyst = accounts[2]
    from_files(analyst, "s", tmp_path, tidy()["people"])
    run, tools = analyst.run("q", "s", seed=1), find_binaries()
    dump = [tools / "pg_dump", "--format=custom", "--schema=qstat*", as_account(installed_url, "an_admin")]
    with new_database(cluster, settings="owner an_admin") as url:
        with closing(Server.named(url).connect()) as superuser:
            superuser.execute("create extension postgis")
            superuser.execute(f"grant create on database {superuser.info.dbname} to qstat_admin")
        restore = [tools / "pg_restore", "--single-transaction", "--dbname", as_account(url, "an_admin")]
        subprocess.run(restore, input=subprocess.check_output(dump), check=True)
        assert qstat_db.connect(as_account(url, "an_admin")).upgrade() == "current"
        assert qstat_db.connect(as_account(url, "an_analyst")).run("q", "s", seed=1).summary == run.summary
