"""Line lists, epidemic curves, a watch on each subgroup of a schedule, the states of alerts, and replays."""

from alembic import op

revision = "0014"
down_revision = "0013"

_OF_SCHEDULE = "schedule_id int not null references qstat_data.schedule on delete cascade"
_STATEMENTS = (
    "alter table qstat_data.kind add listed_cases text",
    "create table qstat_data.case_record ("
    "revision_id int not null default currval('qstat_data.revision_revision_id_seq'), subject_no int, area_no int, "
    "stratum_no int, first_day int, end_day int, cases int, reported_day int, case_id text, details jsonb)",
    "create index on qstat_data.case_record (revision_id)",
    "create table qstat_data.case_choice (run_id int not null, levels jsonb)",
    "create index on qstat_data.case_choice (run_id)",
    "create table qstat_data.cluster_curve (run_id int not null, cluster_no int, first_day int, end_day int, "
    "observed float8, expected float8, observed_outside float8, expected_outside float8)",
    "create index on qstat_data.cluster_curve (run_id)",
    "alter table qstat_data.schedule add recurrence_for text not null default 'each', add replayed_by int",
    f"create table qstat_data.watch ({_OF_SCHEDULE}, subgroup text not null, choice jsonb not null default '{{}}', "
    "cases bigint, feed text, fault jsonb, judged_on date, look int, of_run int, state text, "
    "is_rising boolean not null default false, primary key (schedule_id, subgroup))",
    "insert into qstat_data.watch (schedule_id, subgroup, look, of_run) select schedule_id, '', looks, ("
    "select max(run_id) from qstat_data.run where run.schedule_id = schedule.schedule_id and status = 'done'"
    ") from qstat_data.schedule",
    "alter table qstat_data.alert add subgroup text not null default '', add expected float8, "
    "add tests int not null default 1",
    "update qstat_data.alert set expected = finding.expected from qstat_data.finding "
    "where (run_id, finding.cluster_no, kind) = (of_run, alert.cluster_no, 'cluster')",
    "create index on qstat_data.alert (alert_id)",
    f"create table qstat_data.alert_case ({_OF_SCHEDULE}, alert_id int, case_id text, "
    "joined_at timestamp with time zone, primary key (schedule_id, alert_id, case_id))",
    "alter table qstat_data.acknowledgement add state text",
    "alter table qstat_data.notice add subgroup text not null default ''",
    "drop function if exists qstat_data.announce",
    "drop function if exists qstat_data.dated_cases",
    "drop function if exists qstat_data.raise_alerts",
)


def upgrade() -> None:
    for statement in _STATEMENTS:
        op.execute(statement)
