-- Controls by location, and the links of a network: checking, storing and measuring.

create or replace function qstat_data.stage_controls_and_links() returns void
language plpgsql as $$
begin
    create temporary table staged_controls (
        line bigint, location text collate "C", controls text default '1', date text,
        week_of_year text, month_of_year text, quarter_of_year text, day_of_month text
    ) on commit drop;
    create temporary table staged_network (
        line bigint, location text collate "C", neighbour text collate "C", length text
    ) on commit drop;
end $$;
comment on function qstat_data.stage_controls_and_links is 'Makes the staging tables of controls and of a network.';

create or replace function qstat_data.scale_links(factor float8) returns void
language plpgsql as $$
begin
    update pg_temp.staged_network set length = qstat_data.as_number(length) * factor
    where qstat_data.as_number(length) between 0 and 1e12;
end $$;
comment on function qstat_data.scale_links is 'Changes the unit of the staged lengths.';

create or replace function qstat_data.check_controls_and_links(whole boolean) returns void
language plpgsql as $$
declare
    dated boolean := exists (select from pg_temp.staged_controls where date is not null);
    cases_are_dated boolean := exists (select from pg_temp.staged_cases where date is not null);
begin
    create temporary table typed_control on commit drop as
    with spelled as materialized (
        select date, qstat_data.as_period(date) as span from pg_temp.staged_controls group by date
    )
    select line, location, staged as given, span is not null as has_date, qstat_data.as_number(controls) as controls,
        case when cases_are_dated then qstat_data.day_no(lower(span)) end as first_day,
        case when cases_are_dated then qstat_data.day_no(upper(span)) end as end_day
    from pg_temp.staged_controls as staged left join spelled using (date);

    insert into pg_temp.problem
    select source, line, id, field, value, fault
    from (
        select 'controls', line, location, checked.* from pg_temp.typed_control, lateral (values
            ('location', location, true, true, 'a location'),
            ('controls', (given).controls, true, controls between 0 and 1e8 and controls = round(controls),
                'a whole count'),
            ('date', (given).date, dated, has_date, 'a year, a month or a date from 1800 to 2199, like the others')
        ) as checked
        union all
        select 'network', line, location, checked.* from pg_temp.staged_network, lateral (values
            ('location', location, true, true, 'a location'),
            ('neighbour', neighbour, length is not null, true, 'a location'),
            ('length', length, false, qstat_data.as_number(length) between 0 and 1e15, 'a number, 0 or more')
        ) as checked
    ) as checked (source, line, id, field, value, needed, valid, wanted),
        qstat_data.fault(value, needed, valid, wanted) as fault
    where fault is not null
    union all
    select 'controls', null, null, 'controls', null, 'must add up to between 1 and 900,000,000|Check the column.'
    from pg_temp.typed_control having sum(coalesce(controls, 1)) not between 1 and 9e8
    union all
    select source, line, location, field, location, 'is not among the locations|Add it there, or correct it.'
    from (
        select 'controls', line, 'location', location from pg_temp.typed_control
        union all
        select 'network', line, 'location', location from pg_temp.staged_network
        union all
        select 'network', line, 'neighbour', neighbour from pg_temp.staged_network
    ) as used (source, line, field, location)
    where whole and location is not null and not exists (select from pg_temp.typed_location where id = location);
end $$;
comment on function qstat_data.check_controls_and_links is 'Types the staged controls, and checks them and the links.';

create or replace function qstat_data.describe_controls_and_links() returns jsonb
language plpgsql as $$
begin
    return (
        select jsonb_build_object(
            'controls', coalesce(sum(controls), 0)::bigint, 'controls_are_dated', count(first_day) > 0,
            'links', (select count(neighbour) from pg_temp.staged_network),
            'unlinked', (
                select count(*) from (
                    select id from pg_temp.typed_location
                    except
                    select unnest(array[location, neighbour]) from pg_temp.staged_network where location <> neighbour
                ) as alone
            )
        )
        from pg_temp.typed_control
    );
end $$;
comment on function qstat_data.describe_controls_and_links is 'What `qstat check` says of them.';

create or replace function qstat_data.store_controls_and_links() returns void
language plpgsql as $$
begin
    insert into qstat_data.control_count (area_no, first_day, end_day, controls)
    select area_no, first_day, end_day, sum(controls)
    from pg_temp.typed_control join pg_temp.numbered using (location)
    group by 1, 2, 3 having sum(controls) > 0;

    insert into qstat_data.link (area_no, neighbour_no, length)
    select one.area_no, other.area_no, qstat_data.as_number(length)
    from pg_temp.staged_network
    join pg_temp.numbered as one using (location) join pg_temp.numbered as other on other.location = neighbour;
end $$;
comment on function qstat_data.store_controls_and_links is 'Copies the checked controls, added up, and the links.';

create or replace function qstat_data.link_lengths(of_revision int, on_sphere boolean)
returns table (area_no int, neighbour_no int, length float8)
language sql stable set search_path from current set enable_nestloop = off as $$
    with placed as materialized (
        select area_no, x, y, z
        from qstat_data.visible_area, qstat_data.position(st_x(centre), st_y(centre), on_sphere)
        where revision_id = of_revision
    )
    select least(one.area_no, other.area_no), greatest(one.area_no, other.area_no), min(coalesce(
        length, qstat_data.distance(qstat_data.squared(one.x - other.x, one.y - other.y, one.z - other.z), on_sphere)
    ))
    from qstat_data.visible_link
    join placed as one using (area_no) join placed as other on other.area_no = neighbour_no
    where revision_id = of_revision group by 1, 2
$$;
comment on function qstat_data.link_lengths is 'Each pair''s shortest link. One without a length is a straight line.';
