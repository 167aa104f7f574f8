-- Whether each schedule is doing its work.

create or replace view qstat.set_aside as
select
    schedule.name as schedule,
    study.name as study,
    faulty.source,
    faulty.id,
    faulty.field,
    faulty.fault
from qstat_data.set_aside as faulty
inner join qstat_data.schedule on faulty.schedule_id = schedule.schedule_id
inner join qstat_data.visible_study as study on schedule.study_id = study.study_id;
comment on view qstat.set_aside is 'The faulty rows that each schedule''s last tick did without.';

create or replace view qstat.schedule_health as
with fact as (
    select
        schedule.name as schedule,
        study.name as study,
        schedule.ticked_at as last_tick,
        schedule.succeeded_at as last_success,
        schedule.next_at,
        newest.run_id,
        newest.error,
        coalesce(newest.status = 'failed' and newest.submitted_at > coalesce(schedule.succeeded_at, '-infinity'), false)
            as failing,
        least(schedule.next_at, schedule.due_at) < now() - interval '15 minutes' as overdue,
        exists(
            select 1 from qstat_queue.procrastinate_workers as worker
            where worker.last_heartbeat > now() - interval '1 minute'
        ) as has_worker,
        (
            select count(*) from qstat_data.notice
            where notice.schedule_id = schedule.schedule_id and notice.failures > 0
        ) as undelivered,
        (
            select count(*) from qstat_data.set_aside as faulty
            where faulty.schedule_id = schedule.schedule_id
        ) as faults_set_aside
    from qstat_data.schedule
    inner join qstat_data.visible_study as study on schedule.study_id = study.study_id
    left join qstat.run as newest
        on newest.run_id = (
            select max(run.run_id) from qstat_data.run
            where run.schedule_id = schedule.schedule_id and run.status not in ('queued', 'cancelled')
        )
)

select
    schedule,
    study,
    case
        when failing then 'failing'
        when overdue then 'overdue'
        when undelivered > 0 then 'undelivered'
        when not has_worker then 'no worker'
        else 'ok'
    end as status,
    last_tick,
    last_success,
    next_at,
    overdue,
    failing,
    has_worker,
    undelivered,
    faults_set_aside,
    case when failing then run_id end as failed_run_id,
    case when failing then error end as last_error
from fact;
comment on view qstat.schedule_health is
'A schedule is overdue if a tick is 15 minutes late, and failing if its last tick failed or was held. `undelivered` '
'counts the notices that a receiver has yet to take.';
