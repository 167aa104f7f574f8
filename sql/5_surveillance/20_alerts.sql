-- What each run of a schedule found, compared with those before. A run that is done is one `look`.
-- A schedule has a `watch` on all its cases, whose subgroup is '', and with --by one on each subgroup.

create or replace function qstat_data.looks_remembered() returns int
language sql immutable parallel safe
return 14;
comment on function qstat_data.looks_remembered is 'An alert that returns within so many looks keeps its ID.';

create or replace function qstat_data.share_inside(this_run int, this_cluster int, other_run int, other_cluster int)
returns table (of_places float8, of_cases float8)
language sql stable set search_path from current as $$
    with theirs as materialized (
        select * from qstat_data.member_place where (run_id, cluster_no) = (other_run, other_cluster)
    )
    select
        avg(case
            when is_case is null then member_id in (select member_id from theirs)
            else (  -- the study's SRID may have changed in between
                select st_covers(other.geom, qstat_data.moved(member_place.geom, null, st_srid(other.geom)))
                from qstat_data.cluster as other where (other.run_id, other.cluster_no) = (other_run, other_cluster)
            )
        end::int),
        avg((member_id in (select member_id from theirs))::int) filter (where is_case)
    from qstat_data.member_place where (run_id, cluster_no) = (this_run, this_cluster)
$$;
comment on function qstat_data.share_inside is
'The share of a cluster''s areas or homes that lie in another, and of its cases that are the other''s too.';

create or replace function qstat_data.same_cluster(this_run int, this_cluster int, other_run int, other_cluster int)
returns boolean
language sql stable as $$
    select greatest(ours.of_places, theirs.of_places) >= 0.5 and (
        coalesce(one.first_day <= other.end_day and other.first_day <= one.end_day, true)
        or least(ours.of_cases, theirs.of_cases) >= 0.5
    )
    from qstat_data.cluster as one, qstat_data.cluster as other,
        qstat_data.share_inside(this_run, this_cluster, other_run, other_cluster) as ours,
            qstat_data.share_inside(other_run, other_cluster, this_run, this_cluster) as theirs
    where (one.run_id, one.cluster_no, other.run_id, other.cluster_no) = (this_run, this_cluster, other_run,
        other_cluster)
$$;
comment on function qstat_data.same_cluster is
'Half of one lies in the other, and they touch in time or are mostly the same cases.';

create or replace view qstat_data.remembered_alert as
select seen.*  -- noqa: AM04
from qstat_data.alert as seen
inner join qstat_data.schedule on seen.schedule_id = schedule.schedule_id
cross join
    lateral (  -- noqa: ST05
        select
            count(*) as looks,
            count(*) filter (where later.status <> 'ended') as sightings
        from qstat_data.alert as later
        where later.schedule_id = seen.schedule_id and later.alert_id = seen.alert_id and later.look > seen.look
    ) as since
where
    qstat_data.is_admin(current_user) and seen.status <> 'ended' and since.sightings = 0
    and (since.looks = 0 or seen.look >= schedule.looks - qstat_data.looks_remembered());
comment on view qstat_data.remembered_alert is 'Each alert that is recent or has not ended, as it was last seen.';

create or replace function qstat_data.has_outgrown_dismissal(now qstat_data.alert) returns boolean
language sql stable as $$
    select coalesce(bool_or(case
        when now.cases + now.expected + before.cases + before.expected is null then now.p_value <= before.p_value / 10
        else abs(now.cases - now.expected) >= greatest(
            1.5 * abs(before.cases - before.expected), abs(before.cases - before.expected) + 3
        )
    end), false)
    from (
        select at, state from qstat_data.acknowledgement
        where (schedule_id, alert_id) = (now.schedule_id, now.alert_id) and state is not null order by at desc limit 1
    ) as noted,
    lateral (
        select * from qstat_data.alert
        where (schedule_id, alert_id) = (now.schedule_id, now.alert_id) and status <> 'ended' and raised_at <= at
        order by look desc limit 1
    ) as before
    where state = 'dismissed'
$$;
comment on function qstat_data.has_outgrown_dismissal is
'Whether a dismissed alert''s excess has since grown by half, and by 3 cases; or without counts, its p fallen tenfold.';

create or replace function qstat_data.raise_alerts(
    plan qstat_data.schedule, of_subgroup text, this_run int, tests int, moment timestamptz
) returns void
language plpgsql as $$
declare
    present record;
    past qstat_data.alert;
    now qstat_data.alert;
begin
    for present in
        select concat_ws(' ', kind, name) as finding, cluster_no, p_value, cases, expected from qstat_data.finding
        where run_id = this_run and decides and p_value <= plan.threshold / raise_alerts.tests
        order by p_value, finding_no
    loop
        -- The strongest finding takes the ID, and an alert goes on in one finding at most.
        select * into past from qstat_data.remembered_alert
        where (schedule_id, subgroup, finding) = (plan.schedule_id, of_subgroup, present.finding) and look < plan.looks
            and (cluster_no is null or qstat_data.same_cluster(this_run, present.cluster_no, of_run, cluster_no))
        order by look desc, alert_id limit 1;
        insert into qstat_data.alert (
            of_run, alert_id, status, finding, cluster_no, p_value, schedule_id, raised_at, look, cases, growth,
            subgroup, expected, tests
        )
        values (
            this_run,
            case  -- a replay uses up no ID of a live alert
                when past.alert_id is not null then past.alert_id
                when plan.replayed_by is null then nextval('qstat_data.alert_id')
                else (select coalesce(min(alert_id), 0) - 1 from qstat_data.alert where schedule_id = plan.schedule_id)
            end,
            case when past.alert_id is null then 'new' else 'continuing' end, present.finding, present.cluster_no,
            present.p_value, plan.schedule_id, moment, plan.looks, present.cases, present.cases - past.cases,
            of_subgroup, present.expected, raise_alerts.tests
        )
        returning * into now;
        if qstat_data.has_outgrown_dismissal(now) then
            update qstat_data.alert set status = 'new' where (of_run, alert_id) = (this_run, now.alert_id);
            insert into qstat_data.acknowledgement (alert_id, at, schedule_id, state, note)
            values (now.alert_id, clock_timestamp(), plan.schedule_id, 'raised again',
                'It has grown markedly since it was dismissed.');
        end if;
        if now.cluster_no is not null and plan.replayed_by is null then
            insert into qstat_data.alert_case (schedule_id, alert_id, case_id, joined_at)
            select plan.schedule_id, now.alert_id, case_id, moment
            from qstat_data.line_list(this_run, now.cluster_no, true) where case_id is not null
            on conflict do nothing;
        end if;
    end loop;
    insert into qstat_data.alert (of_run, alert_id, status, finding, schedule_id, raised_at, look, subgroup)
    select this_run, alert_id, 'ended', min(finding), plan.schedule_id, moment, plan.looks, of_subgroup
    from qstat_data.alert where (schedule_id, subgroup) = (plan.schedule_id, of_subgroup)
    group by alert_id having max(look) < plan.looks and max(look) = max(look) filter (where status <> 'ended');

    perform qstat_data.announce('new', plan.study_id, plan.schedule_id, this_run, alert_id, of_subgroup)
    from qstat_data.alert where of_run = this_run and status = 'new';
end $$;
comment on function qstat_data.raise_alerts is
'Compares the run of one watch with its recent ones, and announces news. So many `tests` share the threshold.';

create or replace function qstat_data.watched_runs(this_run int)
returns table (subgroup text, run_id int, state text, is_rising boolean)
language sql stable as $$
    select watch.subgroup, own.run_id, case
        when own.status <> 'done' then 'failed'
        when own.outcome <> 'not_tested' then 'tested'
        when watch.subgroup = '' then case
            when own.run_id in (select run_id from qstat_data.untested_run) then 'not tested' else 'too few cases'
        end
        when codes && '{no_cases, too_few_cases, small_subgroup}' and not exists (
            select from qstat_data.watch as faulty
            where faulty.schedule_id = watch.schedule_id and faulty.subgroup in ('', watch.subgroup)
                and faulty.fault is not null
        ) then 'too few cases'
        else 'not tested'
    end, 'overall_rise' = any(codes) or watch.is_rising and own.outcome is not distinct from 'found'
    from qstat_data.run as whole
    join qstat_data.watch using (schedule_id)
    left join qstat_data.screen on (screen.run_id, screen.subgroup) = (this_run, watch.subgroup)
    join qstat_data.run as own on own.run_id = case when watch.subgroup = '' then this_run else child_run_id end,
        lateral (select array(select code from qstat_data.caution where run_id = own.run_id)) as told (codes)
    where whole.run_id = this_run
$$;
comment on function qstat_data.watched_runs is
'How each watch fared in a scheduled run. Too few cases are no fault in a subgroup whose feed has none.';

create or replace function qstat_data.end_look(run qstat_data.run) returns void
language plpgsql as $$
declare
    plan qstat_data.schedule;
    is_split boolean := coalesce(run.parameters -> 'by' <> '[]', false);
    part record;
begin
    update qstat_data.schedule
    set succeeded_at = clock_timestamp(),
        looks = looks + (is_split or run.run_id not in (select run_id from qstat_data.untested_run))::int
    where schedule_id = run.schedule_id returning * into plan;
    for part in
        select now.*, watch.state as last_state, watch.is_rising as was_rising,
            now.subgroup <> '' or not is_split as has_alerts,
            bool_or(watch.fault is not null and now.subgroup = '') over () or watch.fault is not null as has_fault,
            count(*) filter (where now.state = 'tested' and now.subgroup <> '') over () as tests
        from qstat_data.watched_runs(run.run_id) as now join qstat_data.watch using (subgroup)
        where schedule_id = plan.schedule_id order by subgroup
    loop
        -- A run that tested nothing is no look, and so ends no alert.
        update qstat_data.watch
        set of_run = part.run_id, state = part.state, is_rising = part.is_rising,
            look = case when part.state in ('tested', 'too few cases') then plan.looks else look end
        where (schedule_id, subgroup) = (plan.schedule_id, part.subgroup);
        if part.has_alerts and part.state in ('tested', 'too few cases') then
            perform qstat_data.raise_alerts(
                plan, part.subgroup, part.run_id,
                case when plan.recurrence_for = 'all' then greatest(part.tests, 1)::int else 1 end, run.finished_at
            );
        end if;
        -- Only the first of several such runs is news, and a fault of the feed has been announced already.
        perform qstat_data.announce(news, plan.study_id, plan.schedule_id, part.run_id, null, part.subgroup)
        from lateral (
            select case
                when part.is_rising and not part.was_rising then 'rise'
                when part.state = 'failed' and part.last_state is distinct from 'failed' then 'failed'
                when part.state = 'not tested' and part.last_state is distinct from 'not tested' and not part.has_fault
                    then 'not_tested'
            end
        ) as own (news)
        where news is not null;
    end loop;
    -- A subgroup that has left the table takes its alerts along.
    perform qstat_data.raise_alerts(plan, subgroup, run.run_id, null, run.finished_at)
    from (
        select subgroup from qstat_data.remembered_alert where schedule_id = plan.schedule_id
        except
        select subgroup from qstat_data.watch where schedule_id = plan.schedule_id
    ) as gone;
end $$;
comment on function qstat_data.end_look is 'Records how each watch fared in a scheduled run, and raises its alerts.';

create or replace function qstat_data.announce(
    news text, of_study int, of_schedule int, run int default null, alert int default null, of_subgroup text default ''
) returns void
language plpgsql as $$
begin
    if exists (select from qstat_data.schedule where schedule_id = of_schedule and replayed_by is not null) then
        return;
    end if;
    perform pg_notify((select channel from qstat_data.study where study_id = of_study), (
        jsonb_build_object(
            'status', news, 'run_id', run,
            'schedule', (select name from qstat_data.schedule where schedule_id = of_schedule)
        ) || jsonb_strip_nulls(jsonb_build_object('alert_id', alert))
    )::text);
    insert into qstat_data.notice (schedule_id, of_run, alert_id, kind, subgroup)
    select of_schedule, run, alert, news, of_subgroup where of_schedule is not null;
end $$;
comment on function qstat_data.announce is
'Tells listeners of a `new` alert, a run that `failed` or was `not_tested`, a feed that is `silent` or `incomplete`, '
'or a `rise` over the whole map. It leaves a notice for `worker --notify`.';
