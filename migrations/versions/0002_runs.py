"""Runs and their results."""

from typing import Any

import sqlalchemy as sa
from alembic import op
from geoalchemy2 import Geometry
from sqlalchemy.dialects import postgresql as pg

revision = "0002"
down_revision = "0001"

KINDS: dict[str, Any] = {
    "integers": sa.Integer,
    "bigints": sa.BigInteger,
    "doubles": sa.Double,
    "texts": sa.Text,
    "flags": sa.Boolean,
    "shapes": Geometry("GEOMETRY", spatial_index=False),
}


def results(name: str, **columns: str) -> None:
    """A table of results. A trigger on `run` deletes its rows: a foreign key would triple the cost of COPY."""
    fields: list[sa.Column[Any]] = [
        sa.Column(column, KINDS[kind]) for kind, names in columns.items() for column in names.split()
    ]
    op.create_table(name, sa.Column("run_id", sa.Integer, nullable=False), *fields, schema="qstat_data")
    # Local results are many and lie together. A block-range index finds them, at half the cost of writing.
    method: dict[str, Any] = (
        {"postgresql_using": "brin", "postgresql_with": {"autosummarize": "on"}} if name == "q_local" else {}
    )
    op.create_index(f"{name}_run", name, ["run_id"], schema="qstat_data", **method)


def upgrade() -> None:
    moment = sa.DateTime(timezone=True)
    op.create_table(
        "run",
        sa.Column("run_id", sa.Integer, sa.Identity(always=True), primary_key=True),
        sa.Column(
            "study_id",
            sa.Integer,
            sa.ForeignKey("qstat_data.study.study_id", ondelete="cascade"),
            nullable=False,
        ),
        sa.Column("revision_id", sa.Integer, sa.ForeignKey("qstat_data.revision.revision_id", ondelete="cascade")),
        sa.Column("analysis", sa.Text, nullable=False),
        sa.Column("status", sa.Text, nullable=False),
        sa.Column("parameters", pg.JSONB, nullable=False),
        sa.Column("axis", sa.Text, sa.Computed("coalesce(parameters ->> 'time_axis', 'calendar')", persisted=True)),
        sa.Column("seed", sa.BigInteger, nullable=False),
        sa.Column("version", sa.Text),
        sa.Column("submitted_by", sa.Text, nullable=False, server_default=sa.text("session_user")),
        sa.Column("submitted_at", moment, nullable=False, server_default=sa.text("now()")),
        sa.Column("started_at", moment),
        sa.Column("finished_at", moment),
        sa.Column("stage", sa.Text),
        sa.Column("progress", sa.Double),
        sa.Column("seconds", pg.JSONB),
        sa.Column("summary", pg.ARRAY(sa.Text)),
        sa.Column("warnings", pg.ARRAY(sa.Text)),
        sa.Column("error", sa.Text),
        sa.CheckConstraint("status in ('queued', 'running', 'done', 'failed', 'cancelled')", name="run_status"),
        schema="qstat_data",
    )
    p = "p_value p_adjusted"
    results(
        "q_global",
        integers="k",
        bigints="case_days focus_case_days",
        doubles=f"expected_days {p} focus_expected_days qf_p_value qf_p_adjusted",
    )
    results("q_subject", integers="k subject_no case_days", doubles=f"expected_days {p}")
    results("q_focus", integers="k focus_no case_days", doubles=f"expected_days {p}")
    results("q_slice", integers="k first_day end_day q people cases", doubles=f"expected null_low null_high {p}")
    for name in ("q_local", "q_focus_local"):
        results(name, integers="row_no k place_no first_day end_day q", doubles=p)
    results("q_set", integers="k", texts="family", bigints="tests significant", doubles="binomial_p_value p_value")
    results(
        "cluster",
        integers="cluster_no k first_day end_day centre_no size",
        doubles=f"observed expected statistic risk {p} radius centre_x centre_y",
        texts="axis",
        shapes="geom",
    )
    results("cluster_member", integers="cluster_no place_no")
    results(
        "power", texts="analysis procedure", integers="k cluster_size replicates fired", doubles="rate_low rate_high"
    )
    cell = "k induction_days latency_days"
    sums = f"pairs case_days expected_case_days {p} pairs_p_value"
    results("vesta_global", integers=cell, doubles=f"{sums} expected_pairs pairs_p_adjusted z_score")
    results("vesta_subject", integers=f"{cell} subject_no", doubles=sums)
    results("vesta_focus", integers=f"{cell} focus_no", doubles=sums)
    results("janus_local", integers=f"{cell} row_no place_no first_day end_day pairs", doubles=p)
    results(
        "interaction_test",
        texts="test",
        integers="days k events",
        doubles=f"distance statistic expected {p} poisson_p_value variance skewness",
    )
    dean = "dean_pb dean_pb_p_value dean_pb_adjusted dean_pb_adjusted_p_value"
    results("model_fit", texts="family", doubles=f"log_likelihood dispersion zero_share intercept_sd {dean}")
    results("model_term", integers="term_no", texts="term", doubles="estimate standard_error p_value")
