"""Clusters' odds ratios and dates, proximity, located power, and neighbours with exact ties."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"

ADDED: dict[str, dict[Any, str]] = {
    "cluster": {
        sa.Integer: "peak_day span_days likely_first_day likely_end_day",
        sa.Double: "odds_ratio odds_ratio_low odds_ratio_high relative_risk",
    },
    "cluster_member": {sa.Double: "probability"},
    "power": {sa.Integer: "located"},
}
PROXIMITY = {
    sa.Integer: "run_id focus_no ring_no cases controls",
    sa.Text: "measure",
    sa.Double: "above within odds_ratio odds_ratio_low odds_ratio_high p_value "
    "trend trend_low trend_high trend_p_value trend_p_adjusted",
}


def upgrade() -> None:
    for table, columns in ADDED.items():
        for kind, names in columns.items():
            for name in names.split():
                op.add_column(table, sa.Column(name, kind), schema="qstat_data")
    rings: list[sa.Column[object]] = [
        sa.Column(name, kind) for kind, names in PROXIMITY.items() for name in names.split()
    ]
    op.create_table("proximity", *rings, schema="qstat_data")
    op.create_index("proximity_run", "proximity", ["run_id"], schema="qstat_data")
    # Sets from before may have broken ties by rounding error. They stay readable, and the next run replaces them.
    op.execute("alter table qstat_data.neighbour_set add exact_ties boolean not null default false")
    op.execute("alter table qstat_data.neighbour_set alter exact_ties set default true")
