"""Standardised ratios, outside rates and screens. A population is packed into one row for each area and census."""

from alembic import op

revision = "0011"
down_revision = "0010"

_REVISION = "revision_id int not null default currval('qstat_data.revision_revision_id_seq')"
_NEW_TABLES = {
    "stratum": f"{_REVISION}, stratum_no int, levels jsonb",
    "population": f"{_REVISION}, area_no int, day int, people float8, strata int[], heads float8[]",
    "reference_rate": f"{_REVISION}, first_day int, end_day int, levels jsonb, rate float8, people float8",
    "place_class": f"{_REVISION}, area_no int, is_district boolean, may_be_home boolean",
    "screen": "run_id int not null, child_run_id int, rank int, subgroup text, outcome text, cases bigint, "
    "p_value float8, p_adjusted float8, place text, observed float8, expected float8, ratio float8",
    "sir": "run_id int not null, row_no int, region_no int, region text, axis text, first_day int, end_day int, "
    "areas int, above float8, within float8, person_years float8, observed float8, expected float8, sir float8, "
    "sir_low float8, sir_high float8, p_value float8, p_adjusted float8, detectable_sir float8, rate float8, "
    "rate_low float8, rate_high float8",
    "sir_area": "run_id int not null, row_no int, region_no int, area_no int",
}
_STATEMENTS = (
    "alter table qstat_data.run add parent_run_id int references qstat_data.run on delete cascade, add subgroup text",
    "create index on qstat_data.run (parent_run_id)",
    "alter table qstat_data.finding add parts int[], add reference_parts int[]",
    "alter table qstat_data.area_rate add smoothed float8, add smoothed_low float8, add smoothed_high float8, "
    "add chance_raised float8, add p_value float8, add p_adjusted float8",
    """
    insert into qstat_data.stratum (revision_id, stratum_no, levels)
    select revision_id, row_number() over (partition by revision_id order by levels::text collate "C") - 1, levels
    from (
        select revision_id, coalesce(stratum, '{}') from qstat_data.case_count
        union
        select revision_id, coalesce(stratum, '{}') from qstat_data.census
    ) as used (revision_id, levels)
    """,
    "analyze qstat_data.stratum (revision_id)",
    """
    insert into qstat_data.population (revision_id, area_no, day, people, strata, heads)
    select census.revision_id, area_no, day, sum(population),
        array_agg(stratum_no order by stratum_no, population), array_agg(population order by stratum_no, population)
    from qstat_data.census join qstat_data.stratum as own
        on own.revision_id = census.revision_id and levels = coalesce(census.stratum, '{}')
    group by 1, 2, 3
    """,
    "drop view if exists qstat_data.visible_census, qstat_data.visible_case_count",
    "drop table qstat_data.census",
    "alter table qstat_data.case_count add stratum_no int",
    "drop trigger if exists immutable on qstat_data.case_count",  # the upgrade puts both back
    "drop trigger if exists immutable on qstat_data.revision",
    """
    update qstat_data.case_count set stratum_no = own.stratum_no from qstat_data.stratum as own
    where own.revision_id = case_count.revision_id and levels = coalesce(case_count.stratum, '{}')
    """,
    "update qstat_data.revision set places = null where places is not null",  # so that they are classified again
    "alter table qstat_data.case_count drop stratum",
)


def upgrade() -> None:
    for name, columns in _NEW_TABLES.items():
        op.execute(f"create table qstat_data.{name} ({columns})")
        op.execute(f"create index on qstat_data.{name} ({columns.partition(' ')[0]})")
    for statement in _STATEMENTS:
        op.execute(statement)
