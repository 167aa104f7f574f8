"""The queue, the parts of queued runs, schedules and alerts."""

import sqlalchemy as sa
from alembic import op
from procrastinate.schema import SchemaManager
from sqlalchemy.dialects import postgresql as pg

revision = "0003"
down_revision = "0002"


def _install_queue() -> None:
    """Procrastinate's schema as of its migration 03.04.00. pyproject.toml pins releases that have just that."""
    connection = op.get_bind().connection.driver_connection
    assert connection is not None
    (path,) = connection.execute("show search_path").fetchone()
    connection.execute("set local search_path = qstat_queue")
    connection.execute(SchemaManager.get_schema())
    connection.execute("select set_config('search_path', %s, true)", [path])


def upgrade() -> None:
    _install_queue()
    op.create_table(
        "parameter",
        *(sa.Column(name, sa.Text, primary_key=True) for name in ("analysis", "name")),
        sa.Column("kind", sa.Text, nullable=False),
        *(sa.Column(name, sa.Boolean, nullable=False) for name in ("many", "required")),
        *(sa.Column(name, sa.Numeric) for name in ("minimum", "maximum")),
        sa.Column("choices", pg.ARRAY(sa.Text), nullable=False),
        sa.Column("default_value", pg.JSONB),
        sa.Column("help", sa.Text, nullable=False),
        sa.Column("study_kinds", pg.ARRAY(sa.Text), nullable=False),
        schema="qstat_data",
    )
    op.create_table(
        "schedule",
        sa.Column("schedule_id", sa.Integer, sa.Identity(always=True), primary_key=True),
        sa.Column("name", sa.Text, nullable=False, unique=True),
        sa.Column(
            "study_id", sa.Integer, sa.ForeignKey("qstat_data.study.study_id", ondelete="cascade"), nullable=False
        ),
        *(sa.Column(name, sa.Text, nullable=False) for name in ("analysis", "cron", "time_zone")),
        sa.Column("parameters", pg.JSONB, nullable=False),
        *(sa.Column(name, sa.Double, nullable=False) for name in ("interval_days", "threshold")),
        sa.Column("next_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("ticked_at", sa.DateTime(timezone=True)),
        schema="qstat_data",
    )
    schedule = sa.ForeignKey("qstat_data.schedule.schedule_id", ondelete="set null")
    op.add_column("run", sa.Column("schedule_id", sa.Integer, schedule), schema="qstat_data")
    op.add_column(
        "run", sa.Column("detached", sa.Boolean, nullable=False, server_default=sa.false()), schema="qstat_data"
    )
    op.add_column("study", sa.Column("attached_by", sa.Text), schema="qstat_data")
    op.create_table(
        "run_part",
        *(sa.Column(name, sa.Integer, primary_key=True) for name in ("run_id", "first_block")),
        sa.Column("end_block", sa.Integer, nullable=False),
        sa.Column("tally", sa.LargeBinary),
        schema="qstat_data",
    )
    op.execute("alter table qstat_data.run_part alter tally set storage external")  # counts hardly compress
    op.execute("create sequence qstat_data.alert_id")
    op.create_table(
        "alert",
        sa.Column("run_id", sa.Integer, nullable=False, index=True),
        sa.Column("alert_id", sa.Integer, nullable=False),
        *(sa.Column(name, sa.Text, nullable=False) for name in ("status", "finding")),
        sa.Column("cluster_no", sa.Integer),
        sa.Column("p_value", sa.Double),
        schema="qstat_data",
    )
