"""Findings, cautions, owners and the audit trail; no row-level security, and no people in pg_stats."""

from typing import Any

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql as pg

revision = "0004"
down_revision = "0003"

TEXTS, MOMENT = pg.ARRAY(sa.Text), sa.DateTime(timezone=True)

# Only setting a column's type makes PostgreSQL forget its statistics, and views forbid that. So ours are emptied
# until sql/ is applied again; users' views on them stay.
FORGET_STATISTICS = """
do $$
declare
    statement text;
begin
    for statement in
        select format('create or replace view %s as select %s', attrelid::regclass, string_agg(
            format('null::%s as %I', format_type(atttypid, atttypmod), attname), ', ' order by attnum
        ))
        from pg_attribute join pg_class on oid = attrelid
        where relkind = 'v' and relnamespace in ('qstat'::regnamespace, 'qstat_data'::regnamespace)
        group by attrelid
    loop
        execute statement;
    end loop;
    for statement in
        select format('alter table %s %s', attrelid::regclass, string_agg(
            format('alter %I type %s', attname, format_type(atttypid, atttypmod)), ', '
        ))
        from pg_attribute join pg_class on oid = attrelid
        where relkind = 'r' and relnamespace = 'qstat_data'::regnamespace
            and ('qstat_data', relname, attname) in (select schemaname, tablename, attname from pg_stats)
            and attname !~ '^(k|is_.*|.*_no|(run|revision|set|study|schedule)_id|status|parameters|axis)$'
        group by attrelid
    loop
        execute statement;
    end loop;
end $$
"""

# The first release did not record who loaded a study. Whoever attached it or first ran it is the best guess.
GUESS_OWNERS = """
update qstat_data.study set owner = coalesce(attached_by, (
    select submitted_by from qstat_data.run
    where run.study_id = study.study_id and schedule_id is null order by run_id limit 1
))
"""


def columns(kind: Any, names: str, **options: Any) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, **options) for name in names.split()]


def create(name: str, *parts: Any) -> None:
    op.create_table(name, *parts, schema="qstat_data")


def extend(name: str, *added: sa.Column[Any]) -> None:
    for column in added:
        op.add_column(name, column, schema="qstat_data")


def upgrade() -> None:
    op.execute("alter table qstat_data.run disable row level security")
    for policy in ("everyone_reads", "own_runs", "all_runs"):
        op.execute(f"drop policy if exists {policy} on qstat_data.run")
    for function in ("note_attacher cascade", "findings", "mapped_stays"):
        op.execute(f"drop function if exists qstat_data.{function}")
    op.execute(FORGET_STATISTICS)

    create("field", *columns(sa.Text, "relation name", primary_key=True), *columns(sa.Text, "kind type holds"))
    create(
        "audit",
        sa.Column("audit_id", sa.BigInteger, sa.Identity(always=True), primary_key=True),
        sa.Column("at", MOMENT, nullable=False, server_default=sa.text("clock_timestamp()")),
        *columns(sa.Text, "login account action study detail"),
        *columns(sa.Integer, "of_study of_run"),
    )
    create(
        "finding",
        *columns(sa.Integer, "run_id finding_no", primary_key=True),
        *columns(sa.Text, "kind detail name axis"),
        *columns(sa.Boolean, "decides significant"),
        *columns(sa.Integer, "k cluster_no first_day end_day"),
        *columns(sa.BigInteger, "cases people pairs tests passed areas"),
        *columns(sa.Double, "p_value p_single statistic observed expected effect effect_low effect_high"),
    )
    create(
        "caution",
        *columns(sa.Integer, "run_id caution_no", primary_key=True),
        *columns(sa.Text, "code weight message reader_message"),
        *columns(pg.JSONB, "fields reader_fields"),
    )
    extend(
        "run",
        sa.Column("verdict", sa.Text),
        *columns(TEXTS, "reader_summary reader_warnings"),
        sa.Column("erased_at", MOMENT),
    )
    extend("revision", sa.Column("cautions", pg.JSONB))
    extend(
        "study",
        sa.Column("owner", sa.Text),
        sa.Column("private", sa.Boolean, nullable=False, server_default=sa.false()),
        sa.Column("grantees", TEXTS, nullable=False, server_default="{}"),
        sa.Column("channel", sa.Text, nullable=False, server_default="qstat_alert"),
    )
    op.execute(GUESS_OWNERS)
    extend("neighbour_set", sa.Column("built_by", sa.Text, nullable=False, server_default=""))
    op.execute(
        "alter table qstat_data.neighbour_set drop constraint neighbour_set_revision_id_axis_cases_only_period_k_key, "
        "add unique (revision_id, axis, cases_only, period, k, built_by)"
    )
    # Analysts may not name a revision when they insert, so their rows go only to the one that they just began.
    for name in ("subject", "residence", "focus", "focus_site", "area", "area_count"):
        op.execute(
            f"alter table qstat_data.{name} "
            "alter revision_id set default currval('qstat_data.revision_revision_id_seq')"
        )
