-- What the map of `qstat report` draws.

create or replace function qstat_data.mapped_stays(
    of_revision int, on_axis text, only_cases boolean, during daterange, until_diagnosis boolean, marked text[],
    most_people int, most_addresses int
)
returns table (role int, owner_no int, first_day int, end_day int, x float8, y float8, sampled boolean)
language sql stable set search_path from current as $$
    with stay as materialized (select * from qstat_data.stays(of_revision, on_axis, only_cases, during,
        until_diagnosis)),
    -- Subject numbers are drawn by lot, so the first of them are a fair sample.
    person as (
        select owner_no, count(*) over by_lot <= most_people and sum(count(*)) over by_lot <= most_addresses as is_drawn
        from stay where not is_focus
        group by owner_no
        window by_lot as (order by owner_no)
    )
    select
        case when is_focus then 3 when subject_id in (select unnest(marked)) then 2 else is_case::int end,
        owner_no, first_day + day_zero, end_day + day_zero, st_x(geom), st_y(geom),
        exists (select from person where not is_drawn)
    from stay
    left join qstat_data.visible_subject on revision_id = of_revision and subject_no = owner_no,
    -- On the axis "event", each case's days count from the diagnosis.
    coalesce(case when on_axis = 'event' then qstat_data.day_no(diagnosis_date) end, 0) as day_zero
    where is_focus or owner_no in (select owner_no from person where is_drawn)
    order by st_x(geom), st_y(geom), first_day
$$;
comment on function qstat_data.mapped_stays is
'The stays that a run saw, or a sample of its people. Role 0 is a control, 1 a case, 2 a marked case, 3 a focus.';
