"""Studies, their immutable revisions, and stored neighbours."""

from typing import Any

import sqlalchemy as sa
from alembic import op
from geoalchemy2 import Geometry
from sqlalchemy.dialects import postgresql as pg

# The large tables have no foreign key to their revision, which would slow loads: a trigger deletes their rows.

revision = "0001"
down_revision = None

NOW = sa.text("now()")


def table(name: str, *parts: Any) -> None:
    op.create_table(name, *parts, schema="qstat_data")


def required(name: str, kind: Any, **options: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, nullable=False, **options)


def serial(name: str) -> sa.Column[int]:
    return sa.Column(name, sa.Integer, sa.Identity(always=True), primary_key=True)


def part_of(parent: str, key: str) -> sa.Column[int]:
    return sa.Column(key, sa.Integer, sa.ForeignKey(f"qstat_data.{parent}.{key}", ondelete="cascade"), nullable=False)


def dated_points(name: str, owner: str, *more: Any) -> None:
    table(
        name,
        required("revision_id", sa.Integer),
        required("place_no", sa.Integer),
        required(owner, sa.Integer),
        required("period", pg.DATERANGE),
        sa.Column("geom", Geometry("POINT", spatial_index=False, nullable=False), nullable=False),
        *more,
        sa.PrimaryKeyConstraint("revision_id", "place_no"),
        sa.CheckConstraint("not isempty(period) and not lower_inf(period)", name=f"{name}_has_days"),
    )
    # `revision_id with =, owner with =, period with &&`, drawn as boxes: a column for each owner, with days going up.
    # Checking it is half of a load, and btree_gist's form of it grows slower with every revision.
    column, zero = f"(revision_id::bigint << 21 | {owner})::float8", "date '1800-01-01'"
    op.execute(
        f"alter table qstat_data.{name} add constraint {name}_one_place_at_a_time exclude using gist (box("
        f"point({column}, lower(period) - {zero}), "
        f"point({column} + 0.5, coalesce(upper(period) - {zero}, 262143) - 0.5)) with &&)"
    )


def upgrade() -> None:
    table("installation", required("version", sa.Text), required("digest", sa.Text))
    table(
        "study",
        serial("study_id"),
        required("name", sa.Text, unique=True),
        sa.Column("attachment", pg.JSONB),
        required("simulated", sa.Boolean, server_default=sa.false()),
        required("created_at", sa.DateTime(timezone=True), server_default=NOW),
    )
    table(
        "revision",
        serial("revision_id"),
        part_of("study", "study_id"),
        required("revision", sa.Integer),
        required("kind", sa.Text),
        required("digest", sa.LargeBinary),
        required("srid", sa.Integer),
        required("geographic", sa.Boolean),
        sa.Column("closes", sa.Date),
        required("description", pg.JSONB),
        required("warnings", pg.ARRAY(sa.Text)),
        required("created_at", sa.DateTime(timezone=True), server_default=NOW),
        sa.UniqueConstraint("study_id", "revision"),
    )
    table(
        "subject",
        required("revision_id", sa.Integer),
        required("subject_no", sa.Integer),
        required("subject_id", sa.Text),
        required("is_case", sa.Boolean),
        sa.Column("diagnosis_date", sa.Date),
        sa.Column("birth_date", sa.Date),
        sa.Column("latency", sa.Integer),
        sa.Column("exposure_duration", sa.Integer),
        sa.Column("weight", sa.Double),
        sa.Column("matched_set", sa.Text),
        sa.Column("covariates", pg.JSONB),
        sa.PrimaryKeyConstraint("revision_id", "subject_no"),
        sa.UniqueConstraint("subject_id", "revision_id"),
    )
    dated_points("residence", "subject_no")
    dated_points("focus_site", "focus_no", sa.Column("emission", sa.Double))
    table(
        "focus",
        part_of("revision", "revision_id"),
        required("focus_no", sa.Integer),
        required("focus_id", sa.Text),
        sa.PrimaryKeyConstraint("revision_id", "focus_no"),
    )
    table(
        "area",
        part_of("revision", "revision_id"),
        required("area_no", sa.Integer),
        required("area_id", sa.Text),
        sa.Column("centre", Geometry("POINT", spatial_index=False, nullable=False), nullable=False),
        sa.Column("shape", Geometry("GEOMETRY", spatial_index=False)),
        sa.PrimaryKeyConstraint("revision_id", "area_no"),
    )
    table(
        "area_count",
        required("revision_id", sa.Integer),
        *(required(name, sa.Integer) for name in ("area_no", "first_day", "end_day")),
        sa.Column("label", sa.Text),
        *(required(name, sa.Double) for name in ("observed", "expected")),
        sa.Column("population", sa.Double),
        sa.Column("covariates", pg.JSONB),
        sa.PrimaryKeyConstraint("revision_id", "area_no", "first_day"),
    )
    table(
        "neighbour_set",
        serial("set_id"),
        part_of("revision", "revision_id"),
        required("axis", sa.Text),
        required("cases_only", sa.Boolean),
        required("period", pg.DATERANGE),
        required("k", sa.Integer),
        required("ready", sa.Boolean, server_default=sa.false()),
        required("used_at", sa.DateTime(timezone=True), server_default=NOW),
        sa.UniqueConstraint("revision_id", "axis", "cases_only", "period", "k"),
    )
    table(
        "spell_pack",
        part_of("neighbour_set", "set_id"),
        required("is_focus", sa.Boolean),
        required("owner_no", sa.Integer),
        required("place_no", sa.Integer),
        required("spells", pg.ARRAY(sa.BigInteger)),
    )
    op.create_index("spell_pack_owner", "spell_pack", ["set_id", "is_focus", "owner_no"], schema="qstat_data")
