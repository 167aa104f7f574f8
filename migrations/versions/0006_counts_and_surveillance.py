"""Cases and populations by location; alerts that outlive their runs; notices; and rows set aside."""

from typing import Any

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql as pg

revision = "0006"
down_revision = "0005"

MOMENT, NOW = sa.DateTime(timezone=True), sa.text("now()")

# Alerts of a removed schedule could no longer be seen. The others get what they used to take from their runs.
DETACH_ALERTS = """
update qstat_data.alert set schedule_id = run.schedule_id, raised_at = run.finished_at, look = run.look,
    cases = (select observed from qstat_data.cluster where (run_id, cluster_no) = (of_run, alert.cluster_no))
from (
    select *, row_number() over (partition by schedule_id order by run_id) as look
    from qstat_data.run where status = 'done'
) as run
where run.run_id = of_run;
delete from qstat_data.alert where schedule_id is null;
update qstat_data.schedule set (looks, succeeded_at) = (
    select count(*), max(finished_at) from qstat_data.run where schedule_id = schedule.schedule_id and status = 'done'
)
"""


def columns(kind: Any, names: str, **options: Any) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, **options) for name in names.split()]


def part_of(parent: str, **options: Any) -> sa.Column[int]:
    key = sa.ForeignKey(f"qstat_data.{parent}.{parent}_id", ondelete="cascade")
    return sa.Column(f"{parent}_id", sa.Integer, key, **options)


def create(name: str, *parts: Any) -> None:
    op.create_table(name, *parts, schema="qstat_data")


def extend(name: str, *added: sa.Column[Any]) -> None:
    for column in added:
        op.add_column(name, column, schema="qstat_data")


def upgrade() -> None:
    begun = sa.text("currval('qstat_data.revision_revision_id_seq')")
    for name, own in (
        ("case_count", columns(sa.Integer, "first_day end_day cases")),
        ("census", [sa.Column("day", sa.Integer), sa.Column("population", sa.Double)]),
    ):
        key = sa.Column("revision_id", sa.Integer, nullable=False, server_default=begun, index=True)
        create(name, key, sa.Column("area_no", sa.Integer), sa.Column("stratum", pg.JSONB), *own)
    create(
        "area_rate",
        sa.Column("run_id", sa.Integer, nullable=False, index=True),
        sa.Column("area_no", sa.Integer),
        *columns(sa.Double, "observed expected ratio ratio_low ratio_high"),
    )
    extend("cluster", sa.Column("gumbel_p_value", sa.Double))

    op.execute("drop function if exists qstat_data.same_cluster")
    op.execute("alter table qstat_data.alert rename run_id to of_run")  # so that it does not go with its run
    extend(
        "alert",
        part_of("schedule", index=True),
        sa.Column("raised_at", MOMENT),
        *columns(sa.Integer, "look cases growth"),
    )
    extend(
        "schedule",
        sa.Column("keep", sa.Integer),
        sa.Column("looks", sa.Integer, nullable=False, server_default="0"),
        sa.Column("pruned_look", sa.Integer, nullable=False, server_default="0"),
        sa.Column("set_aside", sa.Double, nullable=False, server_default="0.01"),
        sa.Column("max_loss", sa.Double, nullable=False, server_default="0.2"),
        sa.Column("baseline", pg.JSONB),
        *columns(MOMENT, "due_at succeeded_at"),
    )
    op.execute(DETACH_ALERTS)
    create(
        "acknowledgement",
        sa.Column("alert_id", sa.Integer, primary_key=True),
        sa.Column("at", MOMENT, primary_key=True),
        part_of("schedule"),
        *columns(sa.Text, "account note"),
    )
    create(
        "notice",
        sa.Column("notice_id", sa.Integer, sa.Identity(always=True), primary_key=True),
        part_of("schedule"),
        *columns(sa.Integer, "of_run alert_id"),
        sa.Column("at", MOMENT, nullable=False, server_default=NOW),
        sa.Column("sent_to", pg.ARRAY(sa.Text), nullable=False, server_default="{}"),
        sa.Column("failures", sa.Integer, nullable=False, server_default="0"),
    )
    create(
        "set_aside",
        sa.Column("row_no", sa.Integer, primary_key=True),
        part_of("schedule", primary_key=True),
        *columns(sa.Text, "source id field fault"),
    )
