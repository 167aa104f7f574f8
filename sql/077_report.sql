-- What the map of `qstat report` draws.

create or replace function qstat_data.mapped_stays(run int, most_people int, most_addresses int)
returns table (role int, owner_no int, first_day int, end_day int, x float8, y float8, sampled boolean)
language sql stable set search_path from current as $$
    with asked as (select * from qstat_data.run where run_id = $1),
    stay as materialized (
        select stay.*
        from asked, qstat_data.stays(
            revision_id,
            case when analysis = 'interaction' then 'event' else axis end,
            analysis in ('interaction', 'vesta'),
            daterange((parameters ->> 'from')::date, (parameters ->> 'to')::date)
        ) as stay
    ),
    marked as (
        select subject_no from (
            select run_id, subject_no, p_adjusted from qstat_data.q_subject
            union all
            select run_id, subject_no, p_adjusted from qstat_data.vesta_subject
        ) as tested join asked using (run_id)
        where p_adjusted <= (parameters ->> 'alpha')::float8
    ),
    -- Subject numbers are drawn by lot, so the first of them are a fair sample.
    person as (
        select owner_no, count(*) over by_lot <= $2 and sum(count(*)) over by_lot <= $3 as is_drawn
        from stay where not is_focus
        group by owner_no
        window by_lot as (order by owner_no)
    )
    select
        case when is_focus then 3 when owner_no in (select subject_no from marked) then 2 else is_case::int end,
        owner_no, first_day + day_zero, end_day + day_zero, st_x(geom), st_y(geom),
        exists (select from person where not is_drawn)
    from asked
    cross join stay
    left join qstat_data.subject on subject.revision_id = asked.revision_id and subject_no = owner_no,
    -- On the axis "event", each case's days count from the diagnosis.
    coalesce(case when analysis = 'interaction' then qstat_data.day_no(diagnosis_date) end, 0) as day_zero
    where is_focus or owner_no in (select owner_no from person where is_drawn)
    order by st_x(geom), st_y(geom), first_day
$$;
comment on function qstat_data.mapped_stays is
'The stays that a run saw, or a sample of its people. Role 0 is a control, 1 a case, 2 a significant case, 3 a focus.';
