"""The declared tables are the migrated ones, and every column says what it holds."""

from qstat_db.database import declaring

MIGRATED = """
select 'qstat_data.' || relname as relation, attname as name, atttypid::regtype::text as type
from pg_attribute join pg_class on oid = attrelid
where relnamespace = 'qstat_data'::regnamespace and relkind = 'r' and attnum > 0 and not attisdropped
    and relname <> 'alembic_version'
"""


def test_the_declared_columns_are_the_migrated_ones(db):
    migrated = {tuple(row.values()) for row in db.sql(MIGRATED)}
    assert {(f["relation"], f["name"], f["type"]) for f in declaring.fields() if "type" in f} == migrated


def test_every_column_of_every_view_says_what_it_holds(db):
    assert db.sql("select view, name from qstat.field where kind is null") == []


def test_a_column_that_says_nothing_keeps_its_view_from_readers(accounts):
    owner, *_, reader, _ = accounts
    owner.sql("create view qstat.newcomer as select run_id, 'secret' as remark from qstat.run")
    owner.upgrade()
    allowed = "select has_table_privilege(%s, 'select') as allowed"
    assert [reader.sql(allowed, [view])[0]["allowed"] for view in ("qstat.newcomer", "qstat.finding")] == [False, True]


def test_every_column_of_every_view_has_a_comment(db):
    query = "select view, name from qstat.field where col_description(('qstat.' || view)::regclass, position) is null"
    assert db.sql(query) == []
