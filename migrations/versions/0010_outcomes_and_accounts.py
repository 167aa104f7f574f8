"""Outcomes of runs, places that are homes, accounts known by their role, controls and networks."""

from alembic import op

revision = "0010"
down_revision = "0009"

_REVISION = "revision_id int not null default currval('qstat_data.revision_revision_id_seq')"
_STATEMENTS = (
    "alter table qstat_data.run add outcome text, add may_refresh boolean",
    "alter table qstat_data.notice add kind text, add unanswered text[] not null default '{}', "
    "add unclaimed boolean not null default false",
    "update qstat_data.notice set kind = case when alert_id is null then 'failed' else 'new' end",
    "alter table qstat_data.revision add places text",
    "alter table qstat_data.area add name text",
    "alter table qstat_data.study add check_mark text, add checked_for date",
    "alter table qstat_data.field add eraser text",
    "alter table qstat_data.parameter add for_readers boolean",
    "create table qstat_data.account (name text not null, role_oid bigint not null, server bigint not null, "
    "since timestamp with time zone not null default now())",
    "create table qstat_data.kind (name text primary key, place_counts text, people_named text, described_again text)",
    f"create table qstat_data.control_count ({_REVISION}, area_no int, first_day int, end_day int, controls int)",
    f"create table qstat_data.link ({_REVISION}, area_no int, neighbour_no int, length double precision)",
    "create index on qstat_data.control_count (revision_id)",
    "create index on qstat_data.link (revision_id)",
    "alter table qstat_data.cluster_member add observed double precision, add expected double precision",
    "alter table qstat_data.area_rate add population double precision",
)
# These have gone, or have other names or arguments now.
_FUNCTIONS = (
    "announce are_districts check_not_after doubt_dates doubt_durations doubt_places doubt_repeats drop_totals "
    "erase_from_revision find_doubts find_stand_ins lot place_geometries "
    "census_days check_counts expected_counts type_counts "
    "claim_neighbours earlier_cases mapped_stays nearness same_cluster share_inside slices"
)


def upgrade() -> None:
    for statement in _STATEMENTS:
        op.execute(statement)
    for function in _FUNCTIONS.split():
        op.execute(f"drop function if exists qstat_data.{function}")
