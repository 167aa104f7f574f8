"""Who may make a study of a register, what a refresh may read, and erasing a person."""

import pytest
from psycopg.types.json import Jsonb

from qstat_db import QstatError
from tests.access.test_owners import rows_by_relation
from tests.conftest import as_account
from tests.matrix.test_matrix import dump_of
from tests.registers.twin import Register, sets_of, table_of

GRANT = "grant usage on schema r to {0}; grant select on all tables in schema r to {0}"


@pytest.fixture
def tables(accounts):
    made = Register.drawn(4, people=150).create(accounts[0], "r")
    accounts[0].sql(GRANT.format("an_analyst, qstat_admin"))
    return made


def on_the_queue(submitter, worker, study):
    run = submitter.run("scan", study, matched=True, permutations=19, detach=True)
    worker.worker(until_idle=True)
    return submitter.show(run)


def test_a_colleague_gets_no_more_of_a_register_than_both_may_read(accounts, tables):
    owner, _, analyst, colleague, reader, _ = accounts
    analyst.attach("register", **tables, srid=25832)
    for account in (colleague, reader):
        with pytest.raises(QstatError, match="permission denied"):
            account.sample("register", "theirs")

    # A recipe that is written by hand gains nothing from a worker's rights.
    colleague.simulate("theirs", people=20)
    (register,) = owner.sql("select study_id from qstat_data.study where name = 'register'")
    recipe = {"recipe": "sample", "register": register["study_id"], "options": {}}
    colleague.sql("select qstat_data.claim_study('theirs', %s, false, false)", [Jsonb(recipe)])
    assert (
        "a_colleague, who attached this study, may not read r.person" in on_the_queue(colleague, owner, "theirs").error
    )

    owner.sql(GRANT.format("a_colleague") + "; revoke select on r.person from an_analyst")
    owner.sql(
        "grant select (person_id, sex, birth_date, entry_date, death_date, emigration_date) on r.person to an_analyst"
    )
    with pytest.raises(QstatError, match="no column 'schooling' that you may read"):
        colleague.sample("register", "theirs", match="schooling")
    assert colleague.sample("register", "theirs").summary.cases > 20
    owner.sql("alter table r.tumour enable row level security")
    owner.sql("create policy some_sites on r.tumour using (icd10 like 'C67%' or current_user <> 'an_analyst')")
    with pytest.raises(QstatError, match=r"a_colleague might see more of r.tumour than an_analyst"):
        colleague.sample("register", "theirs")


def test_a_worker_draws_again_with_the_attachers_rights(accounts, tables):
    owner, _, analyst, *_ = accounts
    analyst.attach("register", **tables, srid=25832)
    analyst.sample("register", "bladder", where="icd10=C67")
    analyst.sample("register", "all")
    owner.sql("alter table r.tumour enable row level security")
    owner.sql("create policy some_sites on r.tumour using (icd10 like 'C67%' or current_user <> 'an_analyst')")
    assert on_the_queue(analyst, owner, "all").revision == 2
    assert sets_of(analyst, "all") == sets_of(analyst, "bladder")


def test_what_is_made_of_a_private_register_is_private(accounts, tmp_path):
    owner, _, analyst, colleague, reader, _ = accounts
    analyst.load("register", **Register.drawn(4).write(tmp_path), srid=25832)
    analyst.tabulate("register", "earlier", grid=1000)
    assert {row["study"]: row["made_from"] for row in reader.studies()} == {"earlier": "register", "register": None}
    analyst.revoke("register", "public")
    analyst.sample("register", "later")
    assert rows_by_relation(colleague) == rows_by_relation(reader) == {}
    with pytest.raises(QstatError, match="no study named 'register'"):
        colleague.sample("register", "theirs")

    analyst.grant("register", "a_colleague")
    colleague.sample("register", "theirs")
    assert [row["private"] for row in colleague.studies()] == [True, True]
    analyst.revoke("register", "a_colleague")
    analyst.load("register", **Register.drawn(5).write(tmp_path), srid=25832)
    run = on_the_queue(colleague, owner, "theirs")
    assert (run.revision, "closed to its maker" in " ".join(run.warnings)) == (1, True)


def someone_twice(db):
    """A case who is also a control, and the day of their diagnosis, which is no other case's."""
    sets = sets_of(db, "sample")
    days = [day for day, _ in sets.values()]
    controls = set().union(*(own for _, own in sets.values()))
    return next((case, day) for case, (day, own) in sets.items() if case in controls and own and days.count(day) == 1)


def test_an_erased_person_stays_out_while_the_register_holds_them(accounts, tables, installed_url, qstat):
    owner, _, analyst, *_ = accounts
    analyst.attach("register", **tables, srid=25832)
    analyst.sample("register", "sample")
    analyst.tabulate("register", "squares", grid=1000)
    person, day = someone_twice(analyst)
    told = qstat("--db", as_account(installed_url, "an_analyst"), "forget", person, "--yes")
    assert "The register still holds them" in told.stderr
    assert analyst.sql("select from subject where person_id = %s or diagnosis_date = %s", [person, day]) == []

    def state():
        return analyst.check("sample") and sets_of(analyst, "sample"), analyst.check("squares") and table_of(
            owner, "squares"
        )

    barred = state()
    analyst.sample("register", "another")
    assert analyst.sql("select from subject where person_id = %s", [person]) == []
    for table in ("tumour", "address", "person"):
        owner.sql(f"delete from r.{table} where person_id = {person}")
    assert state() == barred
    assert analyst.forget(person).comes_back == []


def test_a_loaded_register_loses_the_person_too(accounts, installed_url, tmp_path):
    analyst = accounts[2]
    register = Register.drawn(4, people=150)
    for row in (*register.person, *register.address, *register.tumour):
        row[0] = f"CPR-{row[0]}"
    analyst.load("register", **register.write(tmp_path), srid=25832)
    analyst.sample("register", "sample")
    analyst.run("q", "sample", matched=True, k=3, permutations=19)
    person, _ = someone_twice(analyst)
    (subject, *_) = analyst.sql("select subject_id from subject where person_id = %s", [person])
    done = analyst.forget(subject["subject_id"])
    assert (done.revisions, done.comes_back) == ({"register": 1, "sample": 1}, [])
    assert analyst.check("sample").revision == 2
    assert person not in dump_of(installed_url)
