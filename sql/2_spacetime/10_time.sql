-- Residences, exposure traces and time slices on a time axis.

create or replace function qstat_data.stays(
    revision_id int, axis text, cases_only boolean, period daterange, until_diagnosis boolean default false
)
returns table (is_focus boolean, owner_no int, place_no int, first_day int, end_day int, geom geometry)
language sql stable parallel safe as $$
    select is_focus, owner_no, place_no, greatest(least(one, other), 0), greatest(one, other), geom
    from (
        select false, subject_no, place_no, residence.period, geom, birth_date, diagnosis_date,
            case when stays.until_diagnosis then coalesce(diagnosis_date, of_the_case) + 1 end
        from qstat_data.visible_residence as residence
        join qstat_data.visible_subject using (revision_id, subject_no)
        left join (
            select matched_set, min(diagnosis_date) as of_the_case from qstat_data.visible_subject
            where stays.until_diagnosis and revision_id = stays.revision_id and is_case group by matched_set
        ) as dated using (matched_set)
        where revision_id = stays.revision_id and (is_case or not stays.cases_only)
        union all
        select true, focus_no, place_no, focus_site.period, geom, null, null, null
        from qstat_data.visible_focus_site as focus_site
        where revision_id = stays.revision_id and stays.axis = 'calendar'
    ) as place (is_focus, owner_no, place_no, period, geom, birth_date, diagnosis_date, cut),
    lateral (
        select
            greatest(lower(place.period), lower(stays.period),
                case when stays.axis = 'event' then diagnosis_date end) as first_date,
            least(
                case when stays.axis = 'event' then diagnosis_date + 1 end,
                coalesce(
                    upper(place.period), upper(stays.period),
                    (select closes from qstat_data.visible_revision where revision_id = stays.revision_id)
                ),
                upper(stays.period), cut
            ) as end_date
        offset 0
    ) as clipped,
    lateral (
        select
            qstat_data.axis_day(stays.axis, first_date, birth_date, diagnosis_date) as one,
            qstat_data.axis_day(stays.axis, end_date, birth_date, diagnosis_date) as other
    ) as bounds
    where first_date < end_date and greatest(one, other) > 0
$$;
comment on function qstat_data.stays is
'Residences and focus sites within a calendar period, as day numbers on an axis. An open end closes with '
'the period, or else with the revision. Foci have neither age nor diagnosis, so they keep to the calendar. '
'The axis "event" is the day of diagnosis alone. `until_diagnosis` ends each history with its date of diagnosis, or '
'else with that of the case of its matched set.';

create or replace function qstat_data.earlier_cases(of_revision int, within_days int, before date) returns setof int
language sql stable parallel safe as $$
    select subject_no
    from qstat_data.visible_subject,
        coalesce(before, (select closes from qstat_data.visible_revision where revision_id = of_revision)) as closes
    where revision_id = of_revision and is_case and within_days is not null
        and not diagnosis_date <@ daterange(closes - within_days, closes)
$$;
comment on function qstat_data.earlier_cases is
'The cases who were not diagnosed in so many days before `before`, or before the data end; none if no days are given.';

create or replace function qstat_data.traces(revision_id int, axis text, latency int, exposure_duration int)
returns table (subject_no int, first_day int, end_day int)
language sql stable parallel safe as $$
    select subject_no, least(one, other), greatest(one, other)
    from qstat_data.visible_subject as subject,
    lateral (select diagnosis_date - coalesce(traces.latency, subject.latency) as onset) as disease,
    lateral (
        select
            qstat_data.axis_day(traces.axis, onset - coalesce(traces.exposure_duration, subject.exposure_duration),
                birth_date, diagnosis_date) as one,
            qstat_data.axis_day(traces.axis, onset, birth_date, diagnosis_date) as other
    ) as bounds
    where revision_id = traces.revision_id and one is not null
$$;
comment on function qstat_data.traces is
'[diagnosis - latency - exposure, diagnosis - latency) for each subject who has one. '
'A latency or duration given here replaces everyone''s own.';

create or replace function qstat_data.slices(
    of_revision int, on_axis text, during daterange, with_traces boolean, one_latency int, one_duration int,
    until_diagnosis boolean default false
)
returns table (first_day int, end_day int, people int, cases int)
language sql stable parallel safe as $$
    with stay as (
        select is_focus, owner_no, first_day, end_day, (not is_focus)::int as person, is_case
        from qstat_data.stays(of_revision, on_axis, false, during, until_diagnosis)
        left join qstat_data.visible_subject on revision_id = of_revision and subject_no = owner_no and not is_focus
    ),
    change (day, people, cases) as (
        select first_day, person, is_case::int from stay
        union all
        select end_day, -person, -is_case::int from stay
        union all
        select unnest(array[first_day, end_day]), 0, 0
        from qstat_data.traces(of_revision, on_axis, one_latency, one_duration)
        where with_traces and subject_no in (select owner_no from stay where not is_focus)
    )
    select * from (
        select
            day,
            lead(day) over by_day,
            (sum(sum(people)) over by_day)::int as people,
            (sum(sum(cases)) over by_day)::int
        from change
        group by day
        window by_day as (order by day)
    ) as slice
    where people > 0
$$;
comment on function qstat_data.slices is
'A slice starts wherever a residence, a focus site or, with exposure, a trace starts or ends. '
'Slices with nobody are dropped.';

create or replace view qstat.exposure_trace as
select
    latest.study,
    latest.revision,
    subject.subject_id,
    subject.is_case,
    qstat_data.dates('calendar', trace.first_day, trace.end_day) as period
from qstat_data.latest
cross join
    lateral (  -- noqa: ST05
        select own.* from qstat_data.traces(latest.revision_id, 'calendar', null, null) as own
        order by own.subject_no
        offset 0  -- so that one revision is read, and not all
    ) as trace
inner join qstat_data.subject
    on latest.revision_id = subject.revision_id and trace.subject_no = subject.subject_no;
comment on view qstat.exposure_trace is 'When each subject could have met the cause of the disease.';

create or replace function qstat_data.latest_revision(study text) returns int
language plpgsql stable parallel safe as $$
declare
    found_id int := (select revision_id from qstat_data.latest where latest.study = latest_revision.study);
begin
    if found_id is null then
        raise exception 'There is no study named %', quote_literal(study) using hint = 'qstat.study lists them.';
    end if;
    return found_id;
end $$;
comment on function qstat_data.latest_revision is 'The ID of a study''s latest revision, or an error.';

create or replace function qstat.time_slices(
    study text, exposure boolean default false, time_axis text default 'calendar'
)
returns table (period daterange, days int4range, people int, cases int)
language plpgsql stable parallel safe as $$
declare
    revision int := qstat_data.latest_revision(study);
begin
    if time_axis not in ('calendar', 'age', 'before-diagnosis') then
        raise exception 'time_axis must be calendar, age or before-diagnosis';
    end if;
    return query
    select
        qstat_data.dates(time_axis, first_day, end_day),
        qstat_data.days(time_axis, first_day, end_day),
        slice.people,
        slice.cases
    from qstat_data.slices(revision, time_axis, '(,)', exposure, null, null) as slice;
end $$;
comment on function qstat.time_slices is 'The slices of a study, with or without exposure, on any time axis.';

create or replace view qstat.time_slice as
select
    latest.study,
    latest.revision,
    slice.period,
    slice.people,
    slice.cases
from qstat_data.latest
cross join lateral qstat.time_slices(latest.study) as slice;
comment on view qstat.time_slice is 'The calendar periods in which nobody and no focus moves.';
