-- Counts by area and period: checking and storing.

create or replace function qstat_data.stage_areas() returns void
language plpgsql as $$
begin
    create temporary table staged_areas (
        line bigint, id text collate "C", x text, y text, geom text, shape text, period text,
        observed text, expected text, population text, covariates jsonb,
        week_of_year text, month_of_year text, quarter_of_year text, day_of_month text
    ) on commit drop;
    perform qstat_data.stage_foci();
end $$;
comment on function qstat_data.stage_areas is 'Makes the staging tables of counts by area.';

create or replace function qstat_data.expect_by_population() returns void
language plpgsql as $$
begin
    with at_risk as (
        select staged.ctid as row_id, qstat_data.as_number(observed)::numeric as cases,
            qstat_data.as_number(population)::numeric * coalesce(upper(span) - lower(span), 1) as person_days
        from pg_temp.staged_areas as staged, qstat_data.as_period(period) as span
    ),
    rated as (select *, sum(cases) over () / nullif(sum(person_days) over (), 0) as rate from at_risk)
    update pg_temp.staged_areas as staged set expected = coalesce((person_days * rate)::float8::text, population)
    from rated where staged.ctid = row_id;
end $$;
comment on function qstat_data.expect_by_population is 'Gives staged areas the cases expected at one crude rate.';

create or replace function qstat_data.check_areas(geographic boolean) returns void
language plpgsql set search_path from current as $$
declare
    dated boolean := exists (select from pg_temp.staged_areas where period is not null);
    -- Periods are years, months or dates; or else they are numbered.
    numbered boolean := dated and not exists (select from pg_temp.staged_areas where period !~ '^[0-9]{1,3}$');
    x_limit float8 := case when geographic then 180 else 1e9 end;
    y_limit float8 := case when geographic then 90 else 1e9 end;
begin
    perform qstat_data.check_foci(geographic);
    create temporary table typed_area on commit drop as
    select
        line, id, staged as given, shape,
        case when numbered then 'period' when dated then 'calendar' end as axis,
        case when numbered then period::int when dated then qstat_data.day_no(lower(span)) else 0 end as first_day,
        case when numbered then period::int + 1 when dated then qstat_data.day_no(upper(span)) else 1 end as end_day,
        qstat_data.as_number(x) as x,
        qstat_data.as_number(y) as y,
        qstat_data.as_number(observed) as observed,
        qstat_data.as_number(expected) as expected,
        qstat_data.as_number(population) as population
    from pg_temp.staged_areas as staged, qstat_data.as_period(period) as span;

    insert into pg_temp.problem
    select 'areas', line, id, field, value, fault
    from pg_temp.typed_area,
    lateral (values
        ('id', id, true, length(id) <= 200, 'an ID of at most 200 characters'),
        ('x', (given).x, true, abs(x) <= x_limit, 'a coordinate within ' || x_limit || ' of 0'),
        ('y', (given).y, true, abs(y) <= y_limit, 'a coordinate within ' || y_limit || ' of 0'),
        (
            'observed', (given).observed, true,
            observed between 0 and 1e9 and observed = round(observed), 'a whole count'
        ),
        ('expected', (given).expected, true, expected between 0 and 1e9, 'a number, 0 or more'),
        ('population', (given).population, false, population between 0 and 1e11, 'a number, 0 or more'),
        ('period', (given).period, dated, first_day is not null, 'a year, a month or a date, like the others')
    ) as checked (field, value, needed, valid, wanted),
        qstat_data.fault(value, needed, valid, wanted) as fault
    where fault is not null
    union all
    select 'areas', line, id, 'expected', (given).expected, 'allows no cases, yet some were observed|Correct either.'
    from pg_temp.typed_area where expected = 0 and observed > 0
    union all
    select 'areas', line, id, 'id', id, case
        when repeats then 'is listed twice for one period|Keep one row for each area and period.'
        else 'has other coordinates in an earlier period|Give each area one place.'
    end
    from (
        select line, id, first_day < lag(end_day) over life as repeats,
            x <> first_value(x) over life or y <> first_value(y) over life as moves
        from pg_temp.typed_area window life as (partition by id order by first_day, line)
    ) as ordered
    where repeats or moves
    union all
    select 'areas', null, null, 'observed', null, 'holds no cases at all|Check the column.'
    from pg_temp.typed_area having bool_and(coalesce(observed, 1) = 0);
end $$;
comment on function qstat_data.check_areas is 'Types and checks staged area counts.';

create or replace function qstat_data.areas_digest() returns text
language plpgsql as $$
begin
    return (
        select sum(qstat_data.fingerprint(
            row(id, axis, first_day, end_day, x, y, shape, observed, expected, population, (given).covariates)::text
            collate "C"
        ))
        from pg_temp.typed_area
    ) || qstat_data.foci_digest();
end $$;
comment on function qstat_data.areas_digest is 'Changes when the checked counts do.';

create or replace function qstat_data.describe_areas() returns jsonb
language plpgsql as $$
begin
    return (
        select jsonb_build_object(
            'areas', count(distinct id),
            'foci', (select count(distinct id) from pg_temp.typed_focus),
            'periods', count(distinct first_day),
            'axis', min(axis),
            'first_day', min(first_day),
            'end_day', max(end_day),
            'cases', sum(observed)::bigint,
            'expected', sum(expected),
            'population', case when count(population) = count(*) then sum(population) / count(distinct first_day) end,
            'step', mode() within group (order by qstat_data.step_of(first_day, end_day) collate "C"),
            'like_degrees', bool_and(abs(x) <= 180 and abs(y) <= 90) and bool_or(x <> round(x) or y <> round(y)),
            'at_origin', count(*) filter (where x = 0 and y = 0)
        )
        from pg_temp.typed_area
    );
end $$;
comment on function qstat_data.describe_areas is 'What `qstat check` says of the checked counts.';

create or replace function qstat_data.store_areas(revision int, srid int) returns void
language plpgsql set search_path from current as $$
begin
    insert into qstat_data.area (area_no, area_id, name, centre, shape)
    select
        row_number() over (order by qstat_data.tie_break_key(id)) - 1, id,
        (
            select min(value) from jsonb_each_text((given).covariates)
            where key ~* '^((area|county|district|municipality|region)[ _]?)?name$'
        ),
        st_point(x, y, srid), st_setsrid(shape::geometry, srid)
    from (select distinct on (id) * from pg_temp.typed_area order by id, first_day) as first_rows;

    insert into qstat_data.area_count (area_no, first_day, end_day, label, observed, expected, population, covariates)
    select area_no, first_day, end_day, (given).period, observed, expected, population, (given).covariates
    from pg_temp.typed_area
    join (
        select area_no, area_id collate "C" as id from qstat_data.visible_area where revision_id = revision offset 0
    ) as numbered
        using (id);
    perform qstat_data.store_foci(srid);
end $$;
comment on function qstat_data.store_areas is 'Numbers areas by lot, and copies the checked rows.';


create or replace function qstat_data.future_dates_of_areas(today date) returns void
language plpgsql as $$
declare
    limit_day int := qstat_data.day_no(today) + 1;
    fault constant text := qstat_data.in_the_future();
begin
    insert into pg_temp.problem
    select 'areas', line, id, 'period', (given).period, fault from pg_temp.typed_area where first_day > limit_day;
end $$;
comment on function qstat_data.future_dates_of_areas is 'Lists the checked rows that are dated after tomorrow.';

create or replace function qstat_data.checked_values_of_areas() returns void
language plpgsql as $$
begin
    create temporary view checked_point as
    select 'areas' as source, line, id, x, y from pg_temp.typed_area
    union all
    select 'foci', line, id, x, y from pg_temp.typed_focus;
    create temporary view checked_date as
    select 'areas' as source, line, id, 'period' as field, (given).period as given, first_day as day
    from pg_temp.typed_area where axis = 'calendar';
end $$;
comment on function qstat_data.checked_values_of_areas is 'Shows the points and dates to the plausibility checks.';

create or replace function qstat_data.place_counts_of_areas(of_revision int)
returns table (area_no int, first_day int, end_day int, cases float8, expected float8, people float8)
language sql stable as $$
    select area_no, first_day, end_day, observed, expected, population
    from qstat_data.visible_area_count where revision_id = of_revision
$$;
comment on function qstat_data.place_counts_of_areas is 'Each area and period.';

create or replace function qstat_data.cases_of_areas(of_revision int, choice jsonb, days int4range, reported_before int)
returns table (
    case_id text, area_no int, first_day int, end_day int, cases float8, reported_day int, details jsonb, geom geometry
)
language sql stable set enable_nestloop = off as $$
    select null::text, area_no, first_day, end_day, observed::float8, null::int, null::jsonb, centre
    from qstat_data.visible_area_count join qstat_data.visible_area using (revision_id, area_no)
    where revision_id = of_revision and observed > 0 and first_day <@ days
$$;
comment on function qstat_data.cases_of_areas is 'Each area and period that has a case.';
