"""Neighbours in a ring and from an earlier search, excess years near a focus, and a cluster's shrunk odds ratio."""

from alembic import op

revision = "0013"
down_revision = "0012"

_STATEMENTS = (
    "alter table qstat_data.neighbour_set add ties text not null default 'id', "
    "add until_diagnosis boolean not null default false, add base_id int, add steps float8, "
    "add has_reach boolean not null default false",
    "alter table qstat_data.neighbour_set "
    "drop constraint neighbour_set_revision_id_axis_cases_only_period_k_built_by_key, "
    "add unique (revision_id, axis, cases_only, period, k, built_by, ties, until_diagnosis)",
    "alter table qstat_data.spell_pack add reach float8, drop constraint spell_pack_set_id_fkey",
    "alter table qstat_data.cluster add shrunk_odds_ratio float8, add shrunk_odds_ratio_low float8, "
    "add shrunk_odds_ratio_high float8",
    "create table qstat_data.proximity_excess (run_id int not null, focus_no int, within float8, cases int, "
    "controls int, excess_years float8, statistic float8, odds_ratio float8, odds_ratio_low float8, "
    "odds_ratio_high float8, p_value float8, p_adjusted float8)",
    "create index on qstat_data.proximity_excess (run_id)",
)
_CHANGED_ARGUMENTS = (
    "stays",
    "slices",
    "nearness",
    "mapped_stays",
    "claim_neighbours",
    "first_k",
    "search_chunk",
    "suitability",
)


def upgrade() -> None:
    for statement in _STATEMENTS:
        op.execute(statement)
    for name in _CHANGED_ARGUMENTS:
        op.execute(f"drop function if exists qstat_data.{name}")
