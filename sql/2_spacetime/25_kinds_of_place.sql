-- Whether a study's places are districts or may be people's homes. That follows from the data alone.

create or replace function qstat_data.measure_places(of_revision int)
returns table (area_no int, is_district boolean, may_be_home boolean)
language sql stable set search_path from current as $$
    with study as materialized (
        select geographic, coalesce(metres_per_unit, qstat_data.metres_in(srid)) as metres
        from qstat_data.visible_revision where revision_id = of_revision
    ),
    size as (
        select area_no, max(people) as people, sum(expected) as expected, sum(cases) as cases
        from qstat_data.place_counts(of_revision) group by area_no
    )
    select area_no, is_district, not is_district and coalesce(people < 20, cases < 5, true)
    from study, qstat_data.visible_area left join size using (area_no),
    lateral (
        select st_area(shape) * case when geographic then 111195 ^ 2 * cosd(st_y(centre)) else metres ^ 2 end
    ) as measured (square_metres),
    lateral (
        select case
            when people > 0 then people >= 100
            when shape is not null then coalesce(square_metres >= 10000, true)
            else coalesce(expected >= 5, false)
        end
    ) as judged (is_district)
    where revision_id = of_revision
$$;
comment on function qstat_data.measure_places is
'A district has 100 people. Without a population, it is a polygon of a hectare or a point with 5 expected cases. '
'Any other place may be a home, unless it has 20 people or, without a population, 5 cases.';

create or replace function qstat_data.judge_places(of_revision int)
returns table (area_no int, is_district boolean, may_be_home boolean)
language sql stable as $$
    select area_no, is_district, may_be_home from qstat_data.visible_place_class where revision_id = of_revision
$$;
comment on function qstat_data.judge_places is 'What `measure_places` said when the revision was stored.';

create or replace function qstat_data.classify_places(of_revision int) returns void
language plpgsql as $$
declare
    was_erasing text := coalesce(current_setting('qstat.erasing', true), 'off');
begin
    perform set_config('qstat.erasing', 'on', true);  -- which lets a revision be updated
    delete from qstat_data.place_class where revision_id = of_revision;
    insert into qstat_data.place_class (revision_id, area_no, is_district, may_be_home)
    select of_revision, * from qstat_data.measure_places(of_revision);
    update qstat_data.revision set places = (
        select case
            when avg(is_district::int) > 0.5 then 'districts'
            when avg(may_be_home::int) < 0.5 then 'sites'
            else 'homes'
        end
        from qstat_data.judge_places(of_revision)
    )
    where revision_id = of_revision;
    perform set_config('qstat.erasing', was_erasing, true);
end $$;
comment on function qstat_data.classify_places is
'Records what most places are. Only `districts` are mapped in public, and of `homes` readers get no day.';

create or replace function qstat_data.locations_named(of_revision int, ids text[])
returns table (id text, subject_no int, area_no int, is_district boolean)
language sql stable as $$
    select area_id, null::int, area_no, not exists (
        select from qstat_data.judge_places(of_revision) as judged, qstat_data.visible_revision as own
        where judged.area_no = area.area_no and own.revision_id = of_revision
            and (may_be_home or places = 'homes' and not judged.is_district)
    )
    from qstat_data.visible_area as area where revision_id = of_revision and area_id = any(ids)
        and not (select description ? 'tabulation' from qstat_data.visible_revision where revision_id = of_revision)
$$;
comment on function qstat_data.locations_named is
'The locations that have these IDs. A location stands for a person, unless it is too large to be a home or is '
'one by which a register was counted.';

create or replace function qstat_data.places_described_again(of_revision int) returns jsonb
language sql stable as $$
    select jsonb_strip_nulls(jsonb_build_object(
        'areas', (select count(*) from qstat_data.area where revision_id = of_revision),
        'cases', coalesce(sum(cases), 0)::bigint, 'expected', sum(expected),
        'first_day', min(first_day), 'end_day', max(end_day), 'periods', greatest(count(distinct first_day), 1)
    ))
    from qstat_data.place_counts(of_revision)
$$;
comment on function qstat_data.places_described_again is 'The sizes and the outer dates of the rows that are left.';
