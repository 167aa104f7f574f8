-- Alerts as an investigator sees them: their history, their state, their notes and their cases.

create or replace view qstat.alert as
select
    alert.alert_id,
    alert.of_run as run_id,
    schedule.name as schedule,
    schedule.study,
    alert.status,
    alert.finding,
    alert.cluster_no,
    alert.p_value,
    schedule.interval_days / (alert.p_value * alert.tests + 1e-100) as recurrence_days,
    alert.raised_at,
    alert.look = coalesce(watch.look, schedule.looks) as is_latest,
    shown.verdict,
    shown.serious_cautions,
    alert.cases,
    alert.growth,
    nullif(alert.subgroup, '') as subgroup,
    alert.expected
from qstat_data.alert
inner join qstat_data.visible_schedule as schedule on alert.schedule_id = schedule.schedule_id
left join qstat_data.watch on alert.schedule_id = watch.schedule_id and alert.subgroup = watch.subgroup
left join qstat.run as shown on alert.of_run = shown.run_id;
comment on view qstat.alert is
'Each scheduled run''s findings as new, continuing or ended, also after the run is pruned. By chance alone, a finding '
'so strong would turn up at most about once in recurrence_days. `growth` is in cases, since it was last seen.';

create or replace view qstat.alert_note as
select
    noted.alert_id,
    schedule.name as schedule,
    noted.at,
    noted.account,
    noted.state,
    case when qstat_data.sees_people() then noted.note end as note
from qstat_data.acknowledgement as noted
inner join qstat_data.visible_schedule as schedule on noted.schedule_id = schedule.schedule_id;
comment on view qstat.alert_note is
'Every note on an alert and every change of its state, with who and when. Readers do not see the text. '
'The state `raised again` is set by a tick, and has no account.';

create or replace view qstat.alert_state as
with life as (
    select
        alert.alert_id,
        alert.schedule_id,
        min(alert.raised_at) as raised_at,
        max(alert.look) as last_look,
        max(alert.look) filter (where alert.status <> 'ended') as last_sighting,
        -- The last run that saw it and has not been pruned.
        max(run.run_id) filter (where alert.status <> 'ended') as kept_run
    from qstat_data.alert
    left join qstat_data.run on alert.of_run = run.run_id
    group by alert.alert_id, alert.schedule_id
),

noted as (
    select
        noted.alert_id,
        max(noted.at) as at,
        (array_agg(noted.account order by noted.at desc))[1] as account,
        (array_agg(noted.note order by noted.at desc))[1] as note,
        (array_remove(array_agg(noted.state order by noted.at desc), null))[1] as state
    from qstat_data.acknowledgement as noted
    group by noted.alert_id
)

select
    seen.alert_id,
    schedule.name as schedule,
    schedule.study,
    own.status,
    seen.finding,
    life.raised_at,
    seen.raised_at as last_seen_at,
    seen.of_run as run_id,
    seen.cluster_no,
    seen.p_value,
    seen.cases,
    seen.growth,
    case when noted.account is not null then noted.at end as acknowledged_at,
    noted.account as acknowledged_by,
    case when qstat_data.sees_people() then noted.note end as note,
    nullif(seen.subgroup, '') as subgroup,
    case when qstat_data.sees_people() then qstat_data.place_in_words(kept.of_run, kept.cluster_no) end as place,
    (
        select found.period from qstat.finding as found
        where found.run_id = kept.of_run and found.cluster_no = kept.cluster_no and found.kind = 'cluster'
    ) as period,
    seen.expected,
    schedule.interval_days / (seen.p_value * seen.tests + 1e-100) as recurrence_days,
    own.state,
    own.state in ('unread', 'raised again', 'investigating') or own.status <> 'ended' and own.state <> 'dismissed'
        as is_open,
    coalesce((
        select shown.serious_cautions from qstat.run as shown
        where shown.run_id = kept.of_run
    ), '{}') as serious_cautions
from life
inner join qstat_data.visible_schedule as schedule on life.schedule_id = schedule.schedule_id
inner join qstat_data.alert as seen
    on life.schedule_id = seen.schedule_id and life.alert_id = seen.alert_id and life.last_sighting = seen.look
left join qstat_data.alert as kept on life.alert_id = kept.alert_id and life.kept_run = kept.of_run
left join noted on life.alert_id = noted.alert_id
cross join
    lateral (  -- noqa: ST05
        select
            case when life.last_look > life.last_sighting then 'ended' else seen.status end as status,
            case
                when noted.at is null then 'unread'
                when noted.state = 'raised again' and noted.account is not null then 'acknowledged'
                else coalesce(noted.state, 'acknowledged')
            end as state
    ) as own;
comment on view qstat.alert_state is
'One row for each alert, as the run that last saw it found it. Its `status` is what the data say, and its `state` '
'what people have said: unread, acknowledged, investigating, confirmed, dismissed or raised again. Readers get no '
'`place`.';

create or replace function qstat_data.present_cases(this_run int) returns text[]
language sql stable as $$
    select array(
        select case_id from qstat_data.listed_cases(latest.revision_id, levels, '(,)', null)
        where case_id is not null
    )
    from qstat_data.visible_run as run join qstat_data.latest using (study_id)
    join qstat_data.visible_case_choice using (run_id)
    where run_id = this_run and latest.revision_id <> run.revision_id
$$;
comment on function qstat_data.present_cases is
'The IDs of the cases that a count scan would pick from its study today. Null if the study has not changed.';

create or replace view qstat.alert_case as
select
    state.run_id,
    state.alert_id,
    state.cluster_no,
    own.case_id,
    own.date,
    own.cases,
    own.area_id,
    own.area_name,
    own.report_date,
    own.details,
    listed.joined_at,
    listed.joined_at = state.last_seen_at or listed.joined_at > (
        select coalesce(max(noted.at), 'infinity') from qstat_data.acknowledgement as noted
        where noted.alert_id = state.alert_id and noted.account is not null
    ) as is_new,
    coalesce(own.date >= upper(state.period) and run.parameters -> 'prospective' = 'true', false) as is_later,
    coalesce(own.case_id <> all(present.ids), false) as is_withdrawn,
    own.geom
from qstat.alert_state as state
inner join qstat_data.run on state.run_id = run.run_id
cross join lateral qstat_data.present_cases(state.run_id) as present (ids)
cross join lateral qstat_data.line_list(state.run_id, state.cluster_no, true) as own
left join qstat_data.alert_case as listed on state.alert_id = listed.alert_id and own.case_id = listed.case_id;
comment on view qstat.alert_case is
'The line list of each alert, as its last look saw it. A case `is_new` if it joined at that look, or after the last '
'note. It `is_later` if its day is after the period that was scanned, and `is_withdrawn` if it has since left the '
'table or the disease.';

create or replace function qstat.set_alert_state(alert_id int, state text, note text default null) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    plan qstat_data.schedule;
begin
    select * into plan from qstat_data.schedule
    where name in (select schedule from qstat.alert where alert.alert_id = set_alert_state.alert_id);
    if not found then
        raise exception 'There is no alert %', alert_id using hint = '`qstat alert list --all` shows them.';
    elsif state not in ('investigating', 'confirmed', 'dismissed') then
        raise exception 'There is no state %', quote_literal(left(state, 60))
        using hint = 'Use investigating, confirmed or dismissed.';
    elsif length(note) > 10000 then
        raise exception 'The note is longer than 10,000 characters' using hint = 'Shorten it.';
    end if;
    insert into qstat_data.acknowledgement (alert_id, at, schedule_id, account, note, state)
    values (alert_id, clock_timestamp(), plan.schedule_id, qstat_data.caller(), note, state);
    perform qstat_data.note(coalesce(state, 'acknowledged'), plan.study_id, detail => 'alert ' || alert_id);
end $$;
comment on function qstat.set_alert_state is 'Marks an alert as investigating, confirmed or dismissed, with a note.';

create or replace function qstat.ack_alert(alert_id int, note text default null) returns void
language sql security definer set search_path = pg_catalog, pg_temp as $$
    select qstat.set_alert_state(alert_id, null, note)
$$;
comment on function qstat.ack_alert is
'Records that you have seen to an alert, and leaves its state as it is. Readers do not see the note.';
