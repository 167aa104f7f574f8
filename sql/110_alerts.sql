-- Schedules, and what each of their runs found compared with the one before.

create or replace function qstat_data.same_cluster(run int, cluster int, other_run int, other_cluster int)
returns boolean
language sql stable as $$
    select exists (
        select
        from qstat.cluster_member as one
        join qstat.cluster_member as other using (member_id)
        where (one.run_id, one.cluster_no, other.run_id, other.cluster_no) = ($1, $2, $3, $4)
    ) and (
        -- People are the same whenever they met; an area's outbreak years later is another one.
        select run.analysis <> 'model-scan' or one.first_day is null
            or (one.first_day <= other.end_day and other.first_day <= one.end_day) is true
        from qstat_data.run, qstat_data.cluster as one, qstat_data.cluster as other
        where (run.run_id, one.run_id, one.cluster_no, other.run_id, other.cluster_no) = ($1, $1, $2, $3, $4)
    )
$$;
comment on function qstat_data.same_cluster is 'Clusters of two runs are the same if they share a member.';

create or replace function qstat_data.raise_alerts(run qstat_data.run) returns void
language plpgsql as $$
declare
    plan qstat_data.schedule;
    previous int := (
        select max(run_id) from qstat_data.run as earlier
        where schedule_id = run.schedule_id and status = 'done' and run_id < run.run_id
    );
begin
    select * into plan from qstat_data.schedule where schedule_id = run.schedule_id;
    with present as materialized (
        select concat_ws(' ', kind, name) as finding, cluster_no, p_value from qstat_data.finding
        where run_id = run.run_id and decides and p_value <= plan.threshold
    ),
    past as materialized (select * from qstat_data.alert where run_id = previous and status <> 'ended'),
    link as (
        select past.alert_id, present.finding, present.cluster_no
        from present join past using (finding)
        where present.cluster_no is null
            or qstat_data.same_cluster(run.run_id, present.cluster_no, previous, past.cluster_no)
    )
    insert into qstat_data.alert
    select
        run.run_id, coalesce(known, nextval('qstat_data.alert_id')),
        case when known is null then 'new' else 'continuing' end, finding, cluster_no, p_value
    from present, lateral (
        select min(alert_id) from link
        where link.finding = present.finding and link.cluster_no is not distinct from present.cluster_no
    ) as earlier (known)
    union all
    select distinct run.run_id, alert_id, 'ended', finding, null::int, null::float8
    from past where alert_id not in (select alert_id from link);

    perform pg_notify((select channel from qstat_data.study where study_id = run.study_id), json_build_object(
        'status', 'new', 'run_id', run_id, 'schedule', plan.name, 'alert_id', alert_id
    )::text)
    from qstat_data.alert where run_id = run.run_id and status = 'new';
end $$;
comment on function qstat_data.raise_alerts is 'Compares a scheduled run with the one before, and notifies of news.';

create or replace view qstat.schedule as
select
    schedule.name as schedule,
    study.name as study,
    schedule.analysis,
    schedule.parameters,
    schedule.cron,
    schedule.time_zone,
    schedule.threshold,
    schedule.interval_days / schedule.threshold as recurrence_days,
    schedule.next_at,
    schedule.ticked_at,
    (
        select max(run.run_id) from qstat_data.run
        where run.schedule_id = schedule.schedule_id and run.status = 'done'
    ) as last_run_id,
    study.channel
from qstat_data.schedule
inner join qstat_data.visible_study as study on schedule.study_id = study.study_id;
comment on view qstat.schedule is 'Standing analyses. A finding is an alert if its p-value is at most the threshold.';

create or replace view qstat.alert as
select
    alert.alert_id,
    alert.run_id,
    plan.schedule,
    plan.study,
    alert.status,
    alert.finding,
    alert.cluster_no,
    alert.p_value,
    schedule.interval_days / (alert.p_value + 1e-100) as recurrence_days,
    run.finished_at as raised_at,
    alert.run_id = plan.last_run_id as is_latest,
    shown.verdict,
    shown.serious_cautions
from qstat_data.alert
inner join qstat_data.run on alert.run_id = run.run_id
inner join qstat.run as shown on alert.run_id = shown.run_id
inner join qstat_data.schedule on run.schedule_id = schedule.schedule_id
inner join qstat.schedule as plan on schedule.name = plan.schedule;
comment on view qstat.alert is
'Each scheduled run''s findings as new, continuing or ended. By chance alone, a finding so strong would turn up '
'at most about once in recurrence_days.';
