"""Reading and checking a register, in whatever types its tables have."""

from datetime import date

import pytest

import qstat_db
from qstat_db import DataError, QstatError
from tests.access.test_owners import rows_by_relation
from tests.registers.twin import Register, sets_of, table_of

FORMS = {
    "text": """
        create view {0}.p as select person_id::text as pnr, case sex when 'M' then 'male' else 'Female' end as gender,
            to_char(birth_date, 'DD.MM.YYYY') as dob, to_char(entry_date, 'YYYYMMDD')::int as entry_date,
            coalesce(death_date, '9999-12-31')::timestamp as dod, emigration_date from {0}.person;
        create view {0}.a as select row_number() over () as id, person_id::numeric(12, 2), start_date::text as moved_in,
            end_date::text as moved_out, (x / 1000)::text as "x (km)", y / 1000 as "y (km)" from {0}.address;
        create view {0}.t as select 1 as id, * from {0}.tumour
    """,
    "native": """
        create view {0}.p as table {0}.person;
        create view {0}.a as select person_id, daterange(start_date, end_date) as during,
            st_point(x, y, 25832) as geom from {0}.address;
        create view {0}.t as select person_id, diagnosis_date::timestamptz, icd10 from {0}.tumour
    """,
    "stand-ins": """
        create view {0}.p as table {0}.person;
        create view {0}.a as select person_id, start_date, coalesce(end_date - 1, 'infinity') as end_date,
            coalesce(x, 0) as x, coalesce(y, -9999) as y from {0}.address;
        create view {0}.t as table {0}.tumour
    """,
}


@pytest.mark.parametrize("form", FORMS)
def test_tables_of_any_types_give_the_tidy_register(db, name, form):
    db.attach(f"{name} tidy", **Register.drawn(1).create(db, name), srid=25832)
    db.sql(FORMS[form].format(name))
    tables = {"people": f"{name}.p", "residences": f"{name}.a", "diagnoses": f"{name}.t"}
    db.attach(f"{name} odd", **tables, srid=25832, inclusive_end=form == "stand-ins")
    for own in ("tidy", "odd"):
        db.sample(f"{name} {own}", f"{name} {own} sample", where="icd10=C67")
        db.tabulate(f"{name} {own}", f"{name} {own} table", grid=999.9)
    assert sets_of(db, f"{name} odd sample") == sets_of(db, f"{name} tidy sample")
    assert table_of(db, f"{name} odd table") == table_of(db, f"{name} tidy table")


def faulty():
    born = date(1950, 1, 1)
    people = [[n, "F", born, None, None, None, ""] for n in range(1, 201)]
    people += [[7, "M", born, None, None, None, ""], [300, "F", None, None, None, None, ""]]
    people += [[301, "F", born, None, date(1940, 1, 1), None, ""]]
    homes = [[n, date(2000, 1, 1), date(2003, 1, 1), 500_000 + n, 6e6] for n in (*range(1, 201), 300, *range(900, 908))]
    homes += [
        [1, date(2004, 1, 1), date(2003, 6, 1), 500_000, 6e6],
        [2, date(2001, 1, 1), date(2002, 1, 1), 501_500, 6e6],
    ]
    tumours = [[n, date(2002, 6, 1), "C67"] for n in range(2, 60)] + [[70, date(1949, 1, 1), "C67"]]
    return Register(people, homes, tumours)


def test_faults_are_counted_and_named_and_can_be_left_out(db, name, tmp_path):
    tables = faulty().create(db, name)
    with pytest.raises(DataError) as of_tables:
        db.attach(name, **tables, srid=25832)
    with pytest.raises(DataError) as of_files:
        db.load(name, **faulty().write(tmp_path), srid=25832)
    assert of_tables.value.total == of_files.value.total == 2 + 1 + 1 + 8 + 1 + 1 + 1
    for place, words in (
        ("person, ID '7', column person_id", "is listed twice"),
        ("person, ID '300', column birth_date", "is empty"),
        ("person, ID '301', column death_date", "is before the birth"),
        ("address, ID '1', column end_date", "is before the start"),
        ("address, ID '2', column start_date", "falls within another period"),
        ("tumour, ID '70', column diagnosis_date", "is before the person's birth"),
    ):
        assert f"{place}: {words}" in str(of_tables.value)
    assert "is not among the people. The same holds for 3 further rows." in str(of_tables.value)
    assert "person.csv, row 203, column birth_date: is empty" in str(of_files.value)
    assert name not in [study["study"] for study in db.studies()]

    attached = db.attach(name, **tables, srid=25832, unknown="drop")
    loaded = db.load(f"{name} files", **faulty().write(tmp_path), srid=25832, unknown="drop")
    assert attached.summary.sentences() == loaded.summary.sentences()
    assert (attached.summary.people, attached.summary.residences, attached.summary.cases) == (199, 201, 57)
    db.sample(f"{name} files", f"{name} sample", controls=1)
    query = "select period::text, st_x(geom) as x from residence where study = %s and subject_id like '2/%%' order by 1"
    assert [tuple(row.values()) for row in db.sql(query, [f"{name} sample"])] == [
        ("[2000-01-01,2001-01-01)", 500_002),
        ("[2001-01-01,2002-01-01)", 501_500),
        ("[2002-01-01,2002-06-02)", 500_002),
    ]


def test_addresses_without_ends_last_until_the_next_and_someone_must_leave(db, name):
    people = [[n, "F", date(1950, 1, 1), None, None, None, ""] for n in range(1, 2001)]
    homes = [[n, date(year, 1, 1), None, 500_000 + year, 6e6 + n] for n in range(1, 2001) for year in (1990, 2000)]
    tables = Register(people, homes, [[1, date(2009, 12, 31), "C67"]]).create(db, name)
    db.sql(f"alter table {name}.address drop end_date")
    made = db.attach(name, **tables, srid=25832)
    assert made.summary.person_years == 2000 * 20
    assert {own.code: own.weight for own in made.cautions} == {"ends_at_next_start": "note", "nobody_leaves": "serious"}


def test_a_tick_makes_the_study_again_and_sets_a_few_faults_aside(accounts):
    owner = accounts[0]
    owner.attach("register", **Register.drawn(2, people=200).create(owner, "r"), srid=25832)
    cases = owner.tabulate("register", "squares", grid=1000, to="today").summary.cases
    owner.schedule_add("sir", "squares", name="nightly", cron="0 2 * * *", feed="ignore", set_aside=0.02)
    assert [owner.schedule_tick("nightly").outcome for _ in range(2)] == ["ran", "unchanged"]
    owner.sql(
        "insert into r.person values (1, 'M', '1941-06-01'); insert into r.address values (1, '1999-01-01', null, "
        "500100, 6e6)"
    )
    owner.sql("insert into r.tumour values (1, '2004-01-01', 'C67'), (2, '2004-01-01', 'C67')")
    assert owner.schedule_tick("nightly").outcome == "ran"
    assert owner.sql("select cases from study where study = 'squares'") == [{"cases": cases + 1}]
    assert owner.sql("select id from set_aside") == [{"id": "2"}]
    owner.sql("insert into r.tumour select n, '2004-01-01', 'C67' from generate_series(10, 30) as n")
    with pytest.raises(QstatError, match=r"held, because more than 2.00% of the rows of r.tumour"):
        owner.schedule_tick("nightly")
    owner.delete("register")
    with pytest.raises(QstatError, match="held, because the register of study 'squares' is gone"):
        owner.schedule_tick("nightly")
    assert "register_gone" in [row["code"] for row in owner.run("sir", "squares").rows("caution")]


@pytest.mark.parametrize("stage", ["residences", "drawing", "storing"])
def test_an_interruption_leaves_nothing_and_attaching_copies_nobody(installed_url, stage):
    owner = qstat_db.connect(installed_url)
    owner.attach("register", **Register.drawn(2).create(owner, "r"), srid=25832)
    before = rows_by_relation(owner)
    kept = {"study", "revision", "audit", "account", "alembic_version", "latest", "visible_study", "visible_revision"}
    assert {name.partition(".")[2] for name in before if not name.startswith("qstat_queue")} <= kept

    def interrupt(name, done, total):
        if name == stage and done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        qstat_db.connect(installed_url, progress=interrupt).sample("register", "s")
    assert rows_by_relation(owner) == before


def test_a_column_of_deaths_that_was_not_read_is_noticed_though_some_emigrate(db, name):
    people = [[n, "F", date(1910, 1, 1), None, date(1990 + n % 9, 1, 1), None, ""] for n in range(1, 301)]
    homes = [[n, date(1985, 1, 1), date(1990, 1, 1) if n < 5 else None, 500_000, 6e6 + n] for n in range(1, 301)]
    tables = Register(people, homes, [[9, date(2009, 12, 31), "C67"]]).create(db, name)
    assert db.attach(name, **tables, srid=25832).cautions == []
    db.sql(f"alter table {name}.person rename death_date to d8; alter table {name}.person rename sex to s1")
    assert {own.code for own in db.attach(name, **tables, srid=25832).cautions} == {"nobody_leaves", "no_sex"}
