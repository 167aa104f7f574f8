-- Standing analyses.

create or replace view qstat.schedule as
select
    schedule.name as schedule,
    schedule.study,
    schedule.analysis,
    qstat_data.shown_parameters(schedule.analysis, schedule.parameters) as parameters,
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
    schedule.channel,
    schedule.keep,
    schedule.set_aside,
    schedule.max_loss,
    schedule.recurrence_for
from qstat_data.visible_schedule as schedule;
comment on view qstat.schedule is
'Standing analyses. A finding is an alert if its p-value is at most the threshold. With --by, that holds for `each` '
'subgroup; or if `recurrence_for` is `all`, the subgroups that are tested share the threshold equally.';

create or replace view qstat_data.visible_watch as
select
    schedule.name as schedule,
    schedule.study,
    watch.*  -- noqa: AM04
from qstat_data.watch
inner join qstat_data.visible_schedule as schedule on watch.schedule_id = schedule.schedule_id;
comment on view qstat_data.visible_watch is 'The watches of the schedules that the caller may see.';

create or replace view qstat_data.untested_run as
select
    run.run_id,
    run.schedule_id,
    run.verdict
from qstat_data.run
inner join qstat_data.schedule on run.schedule_id = schedule.schedule_id
inner join qstat_data.watch on schedule.schedule_id = watch.schedule_id and watch.subgroup = ''
where
    run.outcome = 'not_tested' and run.run_id in (select visible.run_id from qstat_data.visible_run as visible)
    and (
        watch.feed is distinct from 'live'
        or not coalesce(schedule.parameters ->> 'to' like 'today%', schedule.parameters ->> 'last' is not null)
        or not exists (
            select 1 from qstat_data.caution
            where caution.run_id = run.run_id and caution.code in ('no_cases', 'too_few_cases', 'no_subgroup_tested')
        )
    );
comment on view qstat_data.untested_run is
'Scheduled runs that tested nothing. It is no fault if a live feed has few cases in a period that moves with the date.';
