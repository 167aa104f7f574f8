-- Whether each schedule is doing its work.

create or replace view qstat.set_aside as
select
    schedule.name as schedule,
    schedule.study,
    faulty.source,
    faulty.id,
    faulty.field,
    faulty.fault
from qstat_data.set_aside as faulty
inner join qstat_data.visible_schedule as schedule on faulty.schedule_id = schedule.schedule_id;
comment on view qstat.set_aside is 'The faulty rows that each schedule''s last tick did without.';

create or replace view qstat_data.watch_health as
select
    watch.schedule_id,
    watch.schedule,
    watch.study,
    watch.subgroup,
    watch.of_run,
    watch.is_rising,
    case
        when watch.state = 'failed' then 'failing'
        when watch.fault ->> 'code' like 'silent%' then 'silent'
        when watch.fault is not null then 'incomplete'
        when watch.state = 'tested' then 'ok'
        else coalesce(watch.state, 'waiting')
    end as status,
    case
        when watch.state = 'failed' then coalesce(shown.error, 'It was cancelled.')
        when watch.fault ->> 'code' = 'silent_feed' then 'Hardly any new cases have come in. Check the loader.'
        when watch.fault ->> 'code' = 'silent_places'
            then 'Part of the map has stopped reporting cases. Check who has stopped.'
        when watch.fault ->> 'code' = 'lost_cases'
            then 'Many of its cases have gone from the table. Restore them, or run `qstat schedule tick --accept-loss`.'
        when watch.fault is not null
            then 'Many of its rows lack a known place or date, or are faulty. They could be an outbreak: mend them.'
        when watch.state = 'not tested' then shown.verdict
    end as reason
from qstat_data.visible_watch as watch
left join qstat.run as shown on watch.of_run = shown.run_id;
comment on view qstat_data.watch_health is 'How each watch fared at the last tick, and what to do about it.';

create or replace view qstat.subgroup_health as
select
    own.schedule,
    own.study,
    own.subgroup,
    case when own.status = 'not tested' and whole.status = 'silent' then whole.status else own.status end as status,
    case when own.status = 'not tested' and whole.status = 'silent' then whole.reason else own.reason end as reason,
    own.of_run as last_run_id,
    own.is_rising
from qstat_data.watch_health as own
inner join qstat_data.watch_health as whole on own.schedule_id = whole.schedule_id and whole.subgroup = ''
where own.subgroup <> '';
comment on view qstat.subgroup_health is
'Each subgroup of a schedule with --by: ok, too few cases, waiting, not tested, incomplete, silent or failing. '
'It `is_rising` if its newest days have twice their usual cases over the whole map.';

create or replace view qstat.schedule_health as
with fact as (
    select
        schedule.name as schedule,
        schedule.study,
        schedule.ticked_at as last_tick,
        schedule.succeeded_at as last_success,
        schedule.next_at,
        newest.run_id,
        coalesce(newest.error, 'It was cancelled.') as error,
        coalesce(
            newest.status in ('failed', 'cancelled')
            and newest.submitted_at > coalesce(schedule.succeeded_at, '-infinity'),
            false
        ) as failing,
        coalesce(troubled.statuses, '{}') as troubles,
        troubled.reasons,
        troubled.failed_run_id,
        untested.verdict as untested,
        least(schedule.next_at, schedule.due_at) < now() - interval '15 minutes' as overdue,
        exists(
            select 1 from qstat_queue.procrastinate_workers as worker
            where worker.last_heartbeat > now() - interval '1 minute'
        ) as has_worker,
        (
            select count(*) from qstat_data.notice
            where
                notice.schedule_id = schedule.schedule_id and (
                    notice.failures > 0 or notice.unclaimed and notice.kind = 'new'
                )
                -- An alert counts until someone has seen it, and other news that may have arrived for a week.
                and not exists (
                    select 1 from qstat_data.acknowledgement as seen
                    where seen.alert_id = notice.alert_id and seen.at > notice.at and seen.account is not null
                )
                and (notice.kind = 'new' or notice.unanswered = '{}' or notice.at > now() - interval '7 days')
        ) as undelivered,
        (
            select count(*) from qstat_data.set_aside as faulty
            where faulty.schedule_id = schedule.schedule_id
        ) as faults_set_aside
    from qstat_data.visible_schedule as schedule
    cross join
        lateral (
            select
                array_agg(own.status) as statuses,
                min(own.of_run) filter (where own.status = 'failing') as failed_run_id,
                array_agg(
                    concat_ws(': ', nullif(own.subgroup, ''), own.reason)
                    order by own.status <> 'failing', own.status = 'not tested', own.subgroup
                ) as reasons
            from qstat_data.watch_health as own
            where own.schedule_id = schedule.schedule_id and own.reason is not null
        ) as troubled
    left join qstat.run as newest
        on newest.run_id = (
            select max(run.run_id) from qstat_data.run
            where
                run.schedule_id = schedule.schedule_id and run.status <> 'queued'
                and (run.status <> 'running' or run.run_id in (
                    select shown.run_id from qstat.run as shown
                    where shown.status = 'failed'
                ))
        )
    left join qstat_data.untested_run as untested
        on untested.run_id = (
            select max(run.run_id) from qstat_data.run
            where run.schedule_id = schedule.schedule_id and run.status = 'done'
        )
)

select
    schedule,
    study,
    case
        when failing or 'failing' = any(troubles) then 'failing'
        when overdue then 'overdue'
        when 'silent' = any(troubles) then 'silent'
        when 'incomplete' = any(troubles) then 'incomplete'
        when untested is not null or 'not tested' = any(troubles) then 'not tested'
        when undelivered > 0 then 'undelivered'
        when not has_worker then 'no worker'
        else 'ok'
    end as status,
    last_tick,
    last_success,
    next_at,
    overdue,
    failing or 'failing' = any(troubles) as failing,
    has_worker,
    undelivered,
    faults_set_aside,
    case when failing then run_id else failed_run_id end as failed_run_id,
    case when failing then error when 'failing' = any(troubles) then reasons[1] end as last_error,
    'silent' = any(troubles) as silent,
    untested is not null or 'not tested' = any(troubles) as not_tested,
    case
        when failing then error
        when overdue then 'Its tick is late. Start a worker, or check your own cron.'
        when cardinality(reasons) > 1 then reasons[1] || ' See qstat.subgroup_health for the other subgroups.'
        when reasons is not null then reasons[1]
        when untested is not null then untested
        when undelivered > 0
            then 'A notice is unsent. Read the worker''s log and check its --notify, or acknowledge the alert.'
    end as reason
from fact;
comment on view qstat.schedule_health is
'A schedule is overdue if a tick is 15 minutes late, and failing if its last tick failed or was held. It is silent '
'if cases have stopped coming in, and not_tested if its last run could not have found anything. `undelivered` counts '
'the notices that a receiver has yet to take, or for which the workers have no receiver, until they are acknowledged. '
'With --by, the trouble of any subgroup is the schedule''s.';
