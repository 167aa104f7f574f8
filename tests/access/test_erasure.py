"""Erased people and deleted studies are gone, and readers never had their days."""

import re
import subprocess

import pytest

from qstat_db import QstatError
from qstat_db.database.binaries import find_binaries
from tests.conftest import as_account
from tests.histories import Study

GONE = "CPR-0703"


def town():
    ids = [GONE, *(f"kept-{n}" for n in range(1, 60))]
    people = {
        person: {
            "is_case": int(n < 14),
            "diagnosis_date": 500 + n,
            "birth_date": -9000 - n,
            "matched_set": ids[n % 14],
            "job": "lighthouse keeper" if n in (3, 40) else "clerk",
        }
        for n, person in enumerate(ids)
    }
    homes = [(person, 73 + n, 617 + n, 10.0 * n or 3.14159, n % 3) for n, person in enumerate(ids)]
    return Study(people, homes, [("mill", 73, 617, 20, 5)])


def run_everything(account, study):
    return [
        account.run("q", study, k=5, permutations=99, cluster_subject_p=0.05, adjust_for="job"),
        account.run("scan", study, max_share=0.4, permutations=99),
        account.run("vesta", study, induction=200, latency=0, permutations=19),
        account.run("interaction", study, permutations=19),
    ]


def test_a_forgotten_person_is_in_no_dump(qstat, accounts, installed_url, tmp_path):
    owner, _, analyst, *_ = accounts
    study = town()
    study.load(analyst, "s")
    runs = run_everything(analyst, "s")
    with pytest.raises(QstatError, match=GONE):
        analyst.run("q", "s", weights=True)
    study.homes[5] = ("kept-5", 73, 617, 55, 1)
    study.load(analyst, "s")
    home = owner.sql("select geom::text from residence where subject_id = %s", [GONE])[0]["geom"]

    shown = qstat("forget", GONE, "--yes", "--db", as_account(installed_url, "an_analyst")).stdout
    assert shown == "Erased from 2 revisions of study 's'.\nMarked 4 runs that counted them: 1, 2, 3, 4.\n"
    dump = subprocess.check_output([find_binaries() / "pg_dump", installed_url], text=True)
    assert "kept-1" in dump
    assert [secret for secret in (GONE, home, "3.14159") if secret in dump] == []
    assert not owner.sql("table qstat_data.spell_pack")
    for run in map(analyst.show, runs):
        assert run.erased_at
        assert "erased" in run.warnings[-1]
        assert "has been erased" in analyst.report(run, output=tmp_path / "r.html").read_text()
    assert len(runs[0].rows("q_subject")) == 13

    del study.people[GONE], study.homes[0]
    study.load(analyst, "never had them")
    for after, twin in zip(run_everything(analyst, "s"), run_everything(analyst, "never had them"), strict=True):
        again = analyst.run(twin.analysis, twin.study, **after.parameters)
        assert after.summary == again.summary


def test_forget_says_what_is_left_to_do(qstat, accounts, installed_url):
    owner, admin, analyst, colleague, *_ = accounts
    owner.sql(
        f"create table cases as select '{GONE}' || repeat('x', n) as id, n as x, 0 as y, date '2000-01-01' + n as date "
        "from generate_series(0, 5) as n; grant select on cases to qstat_analyst, qstat_admin"
    )
    analyst.attach("live", events="cases")
    town().load(colleague, "theirs")
    said = qstat("forget", GONE, "typo", "--yes", "--db", as_account(installed_url, "an_analyst"), code=1).stderr
    assert "No study has 'typo'" in said
    assert "Study 'theirs' holds them still" in said
    assert "Study 'live' is attached to a table that may still hold them" in said
    assert analyst.check("live").description["people"] == 6
    owner.sql("delete from cases where id = %s", [GONE])
    done = admin.forget(GONE)
    assert (done.revisions, done.comes_back, done.not_yours) == ({"live": 1, "theirs": 1}, [], [])


def test_the_planners_statistics_hold_no_id_place_or_date(accounts):
    owner, _, analyst, *_ = accounts
    town().load(analyst, "s")
    run_everything(analyst, "s")
    owner.sql("analyze")
    analyst.delete("s")
    kept = owner.sql(
        "select distinct atttypid::regtype::text as type, attname like '%%day' as is_day from pg_statistic "
        "join pg_attribute on (attrelid, attnum) = (starelid, staattnum) join pg_class on pg_class.oid = starelid "
        "where relnamespace = %s::regnamespace and relname <> 'alembic_version' and stakind1 <> 0",
        ["qstat_data"],
    )
    assert {tuple(row.values()) for row in kept} == {("integer", False), ("bigint", False), ("boolean", False)}


def test_a_reader_gets_whole_years_and_no_level_of_a_covariate(accounts):
    owner, _, analyst, _, reader, _ = accounts
    town().load(analyst, "s")
    run_everything(analyst, "s")
    analyst.run("q", "s", k=5, permutations=19, time_axis="age")
    assert "lighthouse" in " ".join(analyst.show(1).summary)
    assert len(reader.sql("table q_slice")) == len(analyst.sql("table q_slice")) > 200
    views = [row["view"] for row in owner.sql("select distinct view from qstat.field where for_readers")]
    seen = " ".join(str(reader.sql_text(f"table qstat.{view}")) for view in views)
    assert set(re.findall(r"200[0-2]-\d\d-\d\d", seen)) == {"2000-01-01", "2001-01-01", "2002-01-01"}
    assert "lighthouse" not in seen
    ages = reader.sql(
        "select distinct unnest(array[lower(days), upper(days)]) as day from q_slice where days is not null"
    )
    assert {row["day"] for row in ages} == {8766, 9132, 9497, 9862}  # the birthdays from 24 to 27
