"""Packed local results, neighbours that outlast a revision, and the latest homes on a spatial index."""

import sqlalchemy as sa
from alembic import op
from geoalchemy2 import Geometry
from sqlalchemy.dialects import postgresql as pg

revision = "0007"
down_revision = "0006"

# The parts of a run that is under way were cut and tallied differently, so it starts again.
RESTART_RUNS = """
do $$
declare
    run int;
begin
    for run in select distinct run_id from qstat_data.run_part loop
        perform qstat_data.defer('start', jsonb_build_object('run_id', run));
    end loop;
    delete from qstat_data.run_part;
end $$
"""


def integers(names: str) -> list[sa.Column[int]]:
    return [sa.Column(name, sa.Integer) for name in names.split()]


def upgrade() -> None:
    op.execute(RESTART_RUNS)
    doubles = [sa.Column(name, sa.Double) for name in ("p_value", "p_adjusted")]
    key = sa.UniqueConstraint("run_id", "k", "level_no")
    op.create_table("q_level", *integers("run_id k level_no q"), *doubles, key, schema="qstat_data")
    entries = sa.Column("entries", sa.LargeBinary)
    op.create_table("q_local_pack", *integers("run_id k row_no place_no"), entries, schema="qstat_data")
    op.execute("create index q_local_pack_run on qstat_data.q_local_pack (run_id)")
    op.execute("alter table qstat_data.neighbour_set add digest text, add horizon int")
    op.execute("alter table qstat_data.study add steps_per_unit float8")
    # Checking it row by row was half of a load. A trigger now checks each statement's rows at once.
    op.execute("alter table qstat_data.residence drop constraint residence_one_place_at_a_time")
    op.execute("create index residence_subject on qstat_data.residence (revision_id, subject_no)")
    for name in ("open_home", "private_home"):
        op.create_table(
            name,
            *integers("revision_id revision place_no subject_no"),
            sa.Column("period", pg.DATERANGE),
            sa.Column("is_case", sa.Boolean),
            *(sa.Column(column, sa.Text) for column in ("study", "subject_id")),
            sa.Column("geom", Geometry("POINT", spatial_index=False)),
            schema="qstat_data",
        )
        op.execute(f"create index {name}_revision on qstat_data.{name} (revision_id)")
        op.execute(f"create index {name}_study on qstat_data.{name} (study)")
        op.execute(f"create index {name}_geom on qstat_data.{name} using gist (geom)")
