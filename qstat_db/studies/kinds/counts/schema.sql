-- Cases and populations by location: checking and storing. A stratum is one combination of the covariates.

create or replace function qstat_data.stage_counts() returns void
language plpgsql as $$
begin
    create temporary table staged_cases (
        line bigint, location text collate "C", cases text default '1', date text, covariates jsonb,
        is_case text default '1', week_of_year text, month_of_year text, quarter_of_year text, day_of_month text
    ) on commit drop;
    create temporary table staged_population (
        line bigint, location text collate "C", date text, population text, covariates jsonb,
        week_of_year text, month_of_year text, quarter_of_year text, day_of_month text
    ) on commit drop;
    create temporary table staged_locations (
        line bigint, id text collate "C", x text, y text, geom text, shape text, name text
    ) on commit drop;
    -- For each distinct value of `covariates`, its stratum; and `kept`, which has a case's groups too.
    create temporary table stratum_of (
        source text, given_no int generated always as identity, covariates jsonb, stratum jsonb, kept jsonb
    ) on commit drop;
    create temporary table stratified_by (strata text[], groups text[]) on commit drop;
    perform qstat_data.stage_controls_and_links();
    perform qstat_data.stage_rates();
    perform qstat_data.stage_records();
    perform qstat_data.stage_foci();
end $$;
comment on function qstat_data.stage_counts is 'Makes the staging tables of cases, population and locations.';

create or replace function qstat_data.stratum(covariates jsonb, strata text[]) returns jsonb
language sql immutable parallel safe
return (
    select coalesce(jsonb_object_agg(lower(key), value), '{}') from jsonb_each(covariates)
    where lower(key) = any(strata)
);
comment on function qstat_data.stratum is 'Just these of the covariates, whose names are in lower case.';

create or replace function qstat_data.census_day(given text, year_of_cases int) returns int
language sql immutable as $$
    select qstat_data.day_no(case
        when upper(span) - lower(span) in (365, 366) then (lower(span) + interval '6 months')::date
        when upper(span) - lower(span) between 28 and 31 then lower(span) + 14
        else lower(span) + (upper(span) - lower(span)) / 2
    end)
    from qstat_data.as_period(case
        when given ~ '^[0-9]{1,2}$' then (given::int + 100 * round((year_of_cases - given::int) / 100.0))::text
        else given
    end) as span
$$;
comment on function qstat_data.census_day is
'The middle of a census''s period. A year of two digits is the one nearest to the cases.';

create or replace function qstat_data.type_counts(geographic boolean) returns void
language plpgsql set search_path from current as $$
declare
    dated boolean := exists (select from pg_temp.staged_cases where date is not null);
    censuses boolean := exists (select from pg_temp.staged_population where date is not null);
    a_date constant text := 'a year, a month or a date from 1800 to 2199, like the others';
    x_limit float8 := case when geographic then 180 else 1e9 end;
    y_limit float8 := case when geographic then 90 else 1e9 end;
    year_of_cases int;
begin
    create temporary table typed_location on commit drop as
    select line, id, name, staged as given, shape, qstat_data.as_number(x) as x, qstat_data.as_number(y) as y
    from pg_temp.staged_locations as staged;

    create temporary table typed_case on commit drop as
    with spelled as materialized (
        select date, qstat_data.as_period(date) as span from pg_temp.staged_cases group by date
    )
    select line, location, staged as given, stratum, kept,
        qstat_data.day_no(lower(span)) as first_day, qstat_data.day_no(upper(span)) as end_day,
        qstat_data.as_number(cases) as cases
    from pg_temp.staged_cases as staged left join spelled using (date)
    left join pg_temp.stratum_of as own on source = 'cases' and own.covariates = coalesce(staged.covariates, '{}');

    -- A population may have millions of rows, so these are narrow: a stratum is a number, and only faults keep text.
    year_of_cases := (select 1800 + avg(first_day) / 365.25 from pg_temp.typed_case);
    create temporary table typed_census on commit drop as
    with spelled as materialized (
        select date, qstat_data.census_day(date, year_of_cases) as day from pg_temp.staged_population group by date
    )
    select line, location, given_no, day, people as population,
        case when day is null then date end as given_date,
        case when people is null or people not between 0 and 1e11 then population end as given_population
    from (select *, qstat_data.as_number(population) as people from pg_temp.staged_population offset 0) as staged
    left join spelled using (date)
    left join pg_temp.stratum_of as own on source = 'population' and own.covariates = coalesce(staged.covariates, '{}');
    analyze pg_temp.typed_location (id), pg_temp.typed_case (location), pg_temp.typed_census (location, day, given_no);

    insert into pg_temp.problem
    select source, line, id, field, value, fault
    from (
        select 'locations', line, id, checked.* from pg_temp.typed_location, lateral (values
            ('id', id, true, length(id) <= 200, 'an ID of at most 200 characters'),
            ('x', (given).x, true, abs(x) <= x_limit, 'a coordinate within ' || x_limit || ' of 0'),
            ('y', (given).y, true, abs(y) <= y_limit, 'a coordinate within ' || y_limit || ' of 0')
        ) as checked
        union all
        select 'cases', line, location, checked.* from pg_temp.typed_case, lateral (values
            ('location', location, true, true, 'a location'),
            ('cases', (given).cases, true, cases between 0 and 1e8 and cases = round(cases), 'a whole count'),
            ('is_case', (given).is_case, true, qstat_data.as_flag((given).is_case), '1 or 0, case or control'),
            ('date', (given).date, dated, first_day is not null, a_date)
        ) as checked
        union all
        select 'population', line, location, checked.* from pg_temp.typed_census, lateral (values
            ('location', location, true, true, 'a location'),
            ('population', coalesce(given_population, population::text), true, population between 0 and 1e11,
                'a number, 0 or more'),
            ('date', coalesce(given_date, day::text), censuses, day is not null, a_date)
        ) as checked
        where location is null or population is null or given_population is not null
            or (day is null and censuses)
    ) as checked (source, line, id, field, value, needed, valid, wanted),
        qstat_data.fault(value, needed, valid, wanted) as fault
    where fault is not null;
end $$;
comment on function qstat_data.type_counts is 'Types staged locations, cases and populations, and checks each row.';

create or replace function qstat_data.check_counts(geographic boolean, whole boolean) returns void
language plpgsql as $$
begin
    perform qstat_data.type_counts(geographic);
    perform qstat_data.check_controls_and_links(whole);
    perform qstat_data.check_rates();
    perform qstat_data.check_foci(geographic);
    insert into pg_temp.problem
    select 'locations', line, id, 'id', id, 'is listed twice, in different places|Keep one row for each location.'
    from (select line, id, row_number() over (partition by id order by line) as nth from pg_temp.typed_location) as ids
    where nth > 1 and id is not null
    union all
    select 'population', line, location, 'location', location,
        'is listed twice for one date and stratum|Keep one row, or keep the column that tells them apart.'
    from (
        select line, location, row_number() over (partition by location, day, given_no order by line) as nth
        from pg_temp.typed_census where given_date is null and (
            -- Sorting numbers is far quicker, and nearly always shows that no row repeats.
            select count(*) > count(distinct hashtextextended(location, coalesce(day, 0)::bigint << 32 | given_no))
            from pg_temp.typed_census
        )
    ) as numbered
    where nth > 1 and location is not null
    union all
    select 'cases', null, null, 'cases', null, 'holds no cases at all|Check the column.'
    from pg_temp.typed_case having bool_and(coalesce(cases, 1) = 0);
    if not whole then
        return;
    end if;
    insert into pg_temp.problem
    -- These are small enough to be hashed. The census itself would be read again for each case.
    with peopled_place as materialized (
        select location from pg_temp.typed_census where population is distinct from 0 group by 1
    ),
    peopled_stratum as materialized (
        select given_no from pg_temp.typed_census where population is distinct from 0 group by 1
    )
    select source, line, location, 'location', location, 'is not among the locations|Add it there, or correct it.'
    from (
        select 'cases', line, location from pg_temp.typed_case
        union all
        select 'population', line, location from pg_temp.typed_census
    ) as used (source, line, location)
    where location is not null and not exists (select from pg_temp.typed_location where id = location)
    union all
    select 'cases', line, location, 'location', location, case
        when not in_place then 'has cases but no population|Add its population, or correct either.'
        else 'has cases of a stratum that nobody in the population is in: ' || translate(stratum::text, '{}|', '')
            || '|Spell the covariates alike in both.'
    end
    from pg_temp.typed_case,
    lateral (
        select
            location in (select location from peopled_place) as in_place,
            stratum in (select stratum from pg_temp.stratum_of join peopled_stratum using (given_no)) as in_stratum
    ) as peopled
    where cases > 0 and not (in_place and in_stratum) and exists (select from pg_temp.typed_census)
        and location in (select id from pg_temp.typed_location);
end $$;
comment on function qstat_data.check_counts is 'Runs every check. Unless `whole`, a source was unreadable.';

create or replace function qstat_data.counts_digest() returns text
language plpgsql as $$
begin
    return (
        with stratum as materialized (select given_no, stratum::text from pg_temp.stratum_of),
        rows (content) as (
            select row('location', id, x, y, shape)::text || coalesce(name, '') from pg_temp.typed_location
            union all
            select row('cases', location, first_day, end_day, kept, sum(cases))::text from pg_temp.typed_case
            group by location, first_day, end_day, kept having sum(cases) > 0
            union all
            select row('record', case_id, location, first_day, kept, cases, reported_day, details)::text
            from pg_temp.typed_case join pg_temp.staged_record using (line) where cases > 0
            union all
            -- Rows of no cases matter only where they lengthen the period.
            select row('period', min(first_day), max(end_day))::text from pg_temp.typed_case
            having min(first_day) < min(first_day) filter (where cases > 0)
                or max(end_day) > max(end_day) filter (where cases > 0)
            union all
            select row('controls', location, first_day, end_day, sum(controls))::text from pg_temp.typed_control
            group by location, first_day, end_day having sum(controls) > 0
            union all
            select row('link', location, neighbour, qstat_data.as_number(length))::text from pg_temp.staged_network
            union all
            select row('rate', levels, first_day, end_day, rate, people)::text from pg_temp.typed_rate
            union all
            select row('groups', groups)::text from pg_temp.stratified_by where groups <> '{}'
            union all
            select row('census', location, day, stratum, population)::text
            from pg_temp.typed_census join stratum using (given_no)
        )
        -- This is the sum of their fingerprints, with one multiplication in place of millions.
        select sum(hashtextextended(content, 0)) * 1e20 + sum(hashtextextended(content, 1))
        from (select content collate "C" from rows offset 0) as spelled
    ) || qstat_data.foci_digest();
end $$;
comment on function qstat_data.counts_digest is 'Changes when the checked counts do.';

create or replace function qstat_data.places_with_holes() returns bigint
language plpgsql as $$
begin
    return (
        with same as materialized (
            select given_no, stratum, dense_rank() over (order by stratum) as stratum_no from pg_temp.stratum_of
        ),
        counted as materialized (
            select location, stratum_no, count(*) filter (where people > 0) as censuses, max(people) as people
            from (
                select location, stratum_no, sum(population) as people
                from pg_temp.typed_census join same using (given_no) group by location, stratum_no, day
            ) as cells
            group by 1, 2
        ),
        place as materialized (select location, max(censuses) as censuses from counted group by 1),
        ill as (
            select location, stratum_no, sum(cases) as cases
            from pg_temp.typed_case join (select distinct stratum, stratum_no from same) as numbered using (stratum)
            group by 1, 2
        )
        select count(distinct location) from (
            select location from counted join place using (location)
            where counted.censuses < place.censuses and people >= 100
            union all
            select location from ill join place using (location) left join counted using (location, stratum_no)
            where coalesce(people, 0) = 0 group by 1 having sum(cases) >= 5
        ) as holed
    );
end $$;
comment on function qstat_data.places_with_holes is
'The places where a stratum of 100 people is missing from a census, or 5 cases are of strata with nobody there.';

create or replace function qstat_data.describe_counts() returns jsonb
language plpgsql as $$
begin
    return (
        select jsonb_build_object(
            'areas', count(*),
            'rates', (select count(*) from pg_temp.typed_rate),
            'foci', (select count(distinct id) from pg_temp.typed_focus),
            'polygons', bool_and(shape is not null),
            'like_degrees', bool_and(abs(x) <= 180 and abs(y) <= 90) and bool_or(x <> round(x) or y <> round(y)),
            'at_origin', count(*) filter (where x = 0 and y = 0)
        )
        from pg_temp.typed_location
    ) || (
        select jsonb_build_object(
            'cases', sum(cases)::bigint,
            'axis', case when count(first_day) > 0 then 'calendar' end,
            'first_day', min(first_day),
            'end_day', max(end_day),
            'periods', greatest(count(distinct first_day), 1),
            'step', mode() within group (order by qstat_data.step_of(first_day, end_day) collate "C")
        )
        from (
            select first_day, end_day, cases from pg_temp.typed_case
            union all
            select first_day, end_day, 0 from pg_temp.typed_control where first_day is not null
        ) as dated
    ) || qstat_data.describe_controls_and_links() || qstat_data.describe_records() || (
        select jsonb_build_object('strata', strata, 'groups', groups) from pg_temp.stratified_by
    ) || (
        with counted as materialized (
            select location as id, day, sum(population) as people from pg_temp.typed_census group by location, day
        )
        select jsonb_build_object(
            'censuses', count(distinct coalesce(day, 0)), 'first_census', min(day), 'last_census', max(day),
            'places_with_holes', qstat_data.places_with_holes(),
            'smallest_population', (
                select min(coalesce(people, 0)) from pg_temp.typed_location left join counted using (id)
            ),
            'population', (select round(sum(mean)) from (select avg(people) as mean from counted group by id) as own)
        )
        from counted
    );
end $$;
comment on function qstat_data.describe_counts is 'What `qstat check` says of the checked counts.';

create or replace function qstat_data.store_counts(revision int, srid int) returns void
language plpgsql set search_path from current as $$
begin
    create temporary table numbered on commit drop as
    select id as location, name, x, y, shape,
        row_number() over (order by qstat_data.tie_break_key(id))::int - 1 as area_no
    from pg_temp.typed_location;
    analyze pg_temp.numbered (location);

    insert into qstat_data.area (area_no, area_id, name, centre, shape)
    select area_no, location, name, st_point(x, y, srid), st_setsrid(shape::geometry, srid) from pg_temp.numbered;

    create temporary table stored_stratum on commit drop as
    select kept as levels, row_number() over (order by kept::text collate "C")::int - 1 as stratum_no
    from (
        select kept from pg_temp.typed_case where cases > 0
        union
        select stratum from pg_temp.stratum_of where source = 'population'
    ) as used;
    analyze pg_temp.stored_stratum;
    insert into qstat_data.stratum (stratum_no, levels) select stratum_no, levels from pg_temp.stored_stratum;

    insert into qstat_data.case_count (area_no, first_day, end_day, stratum_no, cases)
    select area_no, first_day, end_day, stratum_no, sum(cases)
    from pg_temp.typed_case join pg_temp.numbered using (location) join pg_temp.stored_stratum on levels = kept
    group by 1, 2, 3, 4 having sum(cases) > 0;

    insert into qstat_data.case_record (
        subject_no, area_no, stratum_no, first_day, end_day, cases, reported_day, case_id, details
    )
    select row_number() over (), area_no, stratum_no, first_day, end_day, cases, reported_day, case_id, details
    from pg_temp.typed_case join pg_temp.staged_record using (line) join pg_temp.numbered using (location)
    join pg_temp.stored_stratum on levels = kept
    where cases > 0;

    insert into qstat_data.population (area_no, day, people, strata, heads)
    with same as materialized (
        select given_no, stratum_no from pg_temp.stratum_of join pg_temp.stored_stratum on levels = stratum
    )
    select area_no, day, sum(population), array_agg(stratum_no), array_agg(population)
    from (
        select area_no, day, stratum_no, population
        from pg_temp.typed_census join pg_temp.numbered using (location) join same using (given_no)
        order by 1, 2, 3, 4  -- so that sums are the same to the last digit, in any order of the rows
    ) as ordered
    group by 1, 2;

    insert into qstat_data.reference_rate (levels, first_day, end_day, rate, people)
    select levels, first_day, end_day, rate, people from pg_temp.typed_rate;
    perform qstat_data.store_controls_and_links();
    perform qstat_data.store_foci(srid);
end $$;
comment on function qstat_data.store_counts is 'Numbers locations by lot, and copies the checked rows, added up.';

create or replace function qstat_data.erase_strata() returns trigger
language plpgsql as $$
begin
    if current_setting('qstat.erasing', true) = 'on' then
        delete from qstat_data.stratum where (revision_id, stratum_no) in (
            select revision_id, stratum_no from qstat_data.stratum where revision_id in (select revision_id from gone)
            except
            select revision_id, stratum_no from qstat_data.case_count
            where revision_id in (select revision_id from gone)
            except
            select revision_id, unnest(strata) from qstat_data.population
            where revision_id in (select revision_id from gone)
        );
    end if;
    return null;
end $$;
comment on function qstat_data.erase_strata is 'A stratum that only an erased person was in could describe them.';

create or replace trigger erase_strata after delete on qstat_data.case_count referencing old table as gone
execute function qstat_data.erase_strata();
create or replace trigger erase_strata after delete on qstat_data.population referencing old table as gone
execute function qstat_data.erase_strata();

create or replace function qstat_data.future_dates_of_counts(today date) returns void
language plpgsql as $$
declare
    limit_day int := qstat_data.day_no(today) + 1;
    fault constant text := qstat_data.in_the_future();
begin
    insert into pg_temp.problem
    select 'cases', line, location, 'date', (given).date, fault from pg_temp.typed_case where first_day > limit_day;
end $$;
comment on function qstat_data.future_dates_of_counts is 'Lists the checked rows that are dated after tomorrow.';

create or replace function qstat_data.checked_values_of_counts() returns void
language plpgsql as $$
begin
    create temporary view checked_point as
    select 'locations' as source, line, id, x, y from pg_temp.typed_location
    union all
    select 'foci', line, id, x, y from pg_temp.typed_focus;
    create temporary view checked_date as
    select 'cases' as source, line, location as id, 'date' as field, (given).date as given, first_day as day
    from pg_temp.typed_case;
end $$;
comment on function qstat_data.checked_values_of_counts is 'Shows the points and dates to the plausibility checks.';

create or replace function qstat_data.place_counts_of_counts(of_revision int)
returns table (area_no int, first_day int, end_day int, cases float8, expected float8, people float8)
-- The planner knows nothing yet of a revision that is being stored, and would check the caller's rights for each row.
language sql stable set enable_nestloop = off as $$
    select area_no, first_day, end_day, cases, null::float8, null::float8
    from qstat_data.visible_case_count where revision_id = of_revision
    union all
    select area_no, first_day, end_day, 0, null, null
    from qstat_data.visible_control_count where revision_id = of_revision and first_day is not null
    union all
    select area_no, null, null, null, null, people from qstat_data.visible_population where revision_id = of_revision
$$;
comment on function qstat_data.place_counts_of_counts is
'The cases, the dates of any controls, and each location''s censuses.';
