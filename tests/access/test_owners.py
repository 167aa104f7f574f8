"""Who may change a study, who sees a private one, and what the audit trail keeps."""

import subprocess
from contextlib import closing

import psycopg
import pytest

from qstat_db import QstatError
from qstat_db.database.binaries import find_binaries
from tests.conftest import as_account, refused
from tests.histories import still

LINE = still([(n, 0) for n in range(40)], range(12), diagnosis_date=[n % 9 for n in range(40)])
READABLE = """
select relnamespace::regnamespace || '.' || relname as name from pg_class
where relnamespace::regnamespace::text like 'qstat%' and relkind in ('r', 'v')
    and has_schema_privilege(relnamespace, 'usage') and has_table_privilege(oid, 'select')
    and relname not in ('field', 'kind', 'parameter', 'installation', 'run_lock')
"""


def rows_by_relation(account):
    return {name: len(rows) for name, rows in contents(account).items()}


def contents(account):
    """The rows, as text, of every table and view that has any for this account."""
    with psycopg.connect(account.url()) as connection:
        names = [name for (name,) in connection.execute(READABLE)]
        found = {name: connection.execute(f"select own::text from {name} as own").fetchall() for name in names}
    return {name: rows for name, rows in found.items() if rows}


def test_only_its_owner_or_an_administrator_changes_a_study(accounts):
    _, admin, analyst, colleague, *_ = accounts
    LINE.load(analyst, "s")
    refused(LINE.load, colleague, "s")
    refused(colleague.delete, "s")
    refused(colleague.forget, "p1", study="s")
    refused(colleague.revoke, "s", "public")
    refused(colleague.grant, "s", "a_colleague", owner=True)
    refused(colleague.sql, "select qstat_data.begin_revision('s', '{}')")
    assert colleague.run("scan", "s").status == "done"
    assert not LINE.load(admin, "s").is_new
    admin.schedule_add("scan", "s", cron="0 2 * * *")
    refused(analyst.delete, "s")
    analyst.grant("s", "a_colleague", owner=True)
    refused(LINE.load, analyst, "s")
    assert colleague.studies()[0]["owner"] == "a_colleague"


@pytest.mark.slow
def test_only_a_run_writes_its_own_results(accounts):
    owner, _, analyst, colleague, *_ = accounts
    LINE.load(analyst, "s")
    done, queued = analyst.run("q", "s", k=3), analyst.run("q", "s", detach=True)
    tables = owner.sql("select distinct relation from qstat_data.field where holds = 'result'")
    assert len(tables) > 15
    for account in (analyst, colleague):
        for run in (done, queued):
            for table in tables:
                numbered = {"qstat_data.finding": "finding_no", "qstat_data.caution": "caution_no"}.get(
                    table["relation"]
                )
                columns, values = (f"run_id, {numbered}", f"{run.run_id}, 99") if numbered else ("run_id", run.run_id)
                refused(account.sql, f"insert into {table['relation']} ({columns}) values ({values})")
            refused(account.sql, f"update qstat_data.visible_run set verdict = 'x' where run_id = {run.run_id}")
        refused(account.sql, "insert into qstat_data.spell_pack values (1, false, 0, 0, '{1}')")
        refused(account.sql, "insert into qstat_data.subject values (1, 99, 'x', true)")


@pytest.mark.slow
def test_a_private_study_is_seen_by_no_route_until_it_is_granted(qstat, accounts, installed_url, tmp_path):
    _, admin, analyst, colleague, reader, _ = accounts
    qstat("load", "s", "--private", *(f"--{flag}={path}" for flag, path in LINE.write(tmp_path).items()), "--db",
          as_account(installed_url, "an_analyst"))  # fmt: skip
    for analysis, options in {"q": {"k": 3}, "vesta": {"induction": 3, "latency": 0}, "interaction": {}}.items():
        run = analyst.run(analysis, "s", permutations=19, **options)
    admin.schedule_add("scan", "s", cron="0 2 * * *", max_share=0.4)
    with closing(psycopg.connect(as_account(installed_url, "a_stranger"), autocommit=True)) as listener:
        listener.execute("listen qstat_alert")
        assert admin.schedule_tick("s-scan").has_new_alert
        assert list(listener.notifies(timeout=0.2)) == []
    everything = rows_by_relation(analyst)
    assert len(everything) > 30

    def assert_hidden():
        assert (rows_by_relation(colleague), rows_by_relation(reader)) == ({}, {})
        for attempt in (
            lambda: colleague.check("s"),
            lambda: colleague.run("q", "s", detach=True),
            lambda: colleague.export(run.run_id, output=tmp_path),
            lambda: colleague.cancel(run.run_id),
            lambda: reader.report(run.run_id, output=tmp_path / "r.html", public=True),
            lambda: colleague.sql("select * from neighbours('s', 'p1', '2000-01-02')"),
            lambda: colleague.sql("select * from time_slices('s')"),
        ):
            with pytest.raises(QstatError, match="There is no"):
                attempt()
        for call in ("stays(1, 'calendar', false, '(,)')", "close_pairs(1, 'calendar', false, '(,)', 99, 99)"):
            assert colleague.sql(f"select * from qstat_data.{call}") == []
        # A condition that fails on a hidden row would print it.
        assert colleague.sql("select * from subject where subject_id::int = 1") == []
        refused(LINE.load, colleague, "s")

    assert_hidden()
    analyst.grant("s", "a_colleague")
    assert rows_by_relation(colleague) == everything | {"qstat.audit": everything["qstat.audit"] + 1}
    assert rows_by_relation(reader) == {}
    analyst.revoke("s", "a_colleague")
    assert_hidden()
    assert not LINE.load(analyst, "s").is_new  # without --private, it stays so
    assert_hidden()
    analyst.grant("s", "public")
    assert reader.sql("select count(*) from alert") == [{"count": 1}]


def test_the_audit_trail_says_who_did_what_and_cannot_be_altered(accounts, tmp_path):
    _, admin, analyst, _, reader, _ = accounts
    LINE.load(analyst, "s")
    run = analyst.run("scan", "s")
    analyst.export(run, output=tmp_path)
    reader.report(run.run_id, output=tmp_path / "r.html", public=True)
    analyst.grant("s", "a_colleague")
    analyst.forget("p33")
    for statement in (
        "delete from qstat.audit",
        "update qstat.audit set login = 'x'",
        "truncate qstat_data.audit",
        "insert into qstat_data.audit (action) values ('deleted')",
        "select qstat_data.note('deleted', 1)",
    ):
        refused(analyst.sql, statement)
    admin.delete("s")
    trail = admin.sql("select * from audit order by audit_id")
    assert [(row["login"], row["action"]) for row in trail] == [
        *(("an_analyst", action) for action in ("loaded", "revised", "ran", "exported")),
        ("a_reader", "reported"),
        *(("an_analyst", action) for action in ("granted", "erased")),
        ("an_admin", "deleted"),
    ]
    assert {row["study"] for row in trail} == {"s"}
    assert "p33" not in str(trail)


def test_a_backup_account_gets_a_whole_dump(accounts, installed_url):
    owner, _, analyst, *_ = accounts
    owner.sql("create role a_backup login in role pg_read_all_data")
    LINE.load(analyst, "s", private=True)
    analyst.run("q", "s", k=3)

    def dump(login):
        command = [find_binaries() / "pg_dump", as_account(installed_url, login)]
        return [line for line in subprocess.check_output(command, text=True).splitlines() if "restrict " not in line]

    assert dump("a_backup") == dump("postgres")


def test_jacqq_works_for_an_analyst_and_leaves_nothing(qstat, accounts, installed_url, tmp_path):
    files = LINE.write(tmp_path)
    arguments = ("-r", files["histories"], "-d", files["details"], "-o", tmp_path, "-p", "out", "-k", 3)
    qstat("--db", as_account(installed_url, "an_analyst"), "jacqq", *arguments)
    assert (tmp_path / "out_global.csv").exists()
    assert set(rows_by_relation(accounts[0])) <= {
        "qstat.audit",
        *(f"qstat_data.{table}" for table in ("audit", "account", "alembic_version")),
    }


@pytest.mark.slow
def test_each_analyst_can_run_the_demo(qstat, accounts, installed_url, tmp_path):
    accounts[2].simulate("demo", people=20)
    shown = qstat("demo", "--output", tmp_path / "r.html", "--db", as_account(installed_url, "a_colleague")).stdout
    assert "qstat run scan demo-a_colleague" in shown
