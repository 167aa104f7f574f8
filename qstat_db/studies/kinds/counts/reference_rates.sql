-- Rates from outside the study: checking and storing. A run matches them to its strata.

create or replace function qstat_data.stage_rates() returns void
language plpgsql as $$
begin
    create temporary table staged_rates (
        line bigint, id text, rate text, cases text, population text, date text, covariates jsonb,
            per float8 default 1e5,
        week_of_year text, month_of_year text, quarter_of_year text, day_of_month text
    ) on commit drop;
end $$;
comment on function qstat_data.stage_rates is 'Makes the staging table of outside rates.';

create or replace function qstat_data.check_rates() returns void
language plpgsql as $$
declare
    dated boolean := exists (select from pg_temp.staged_rates where date is not null);
    counted boolean := not exists (select from pg_temp.staged_rates where rate is not null);
begin
    create temporary table typed_rate on commit drop as
    select line, staged as given, coalesce(covariates, '{}') as levels, people, ill,
        qstat_data.day_no(lower(span)) as first_day, qstat_data.day_no(upper(span)) as end_day,
        case when counted then ill / greatest(people, 1e-9) else qstat_data.as_number(rate) / per end as rate
    from pg_temp.staged_rates as staged, qstat_data.as_period(date) as span,
        qstat_data.as_number(population) as people, qstat_data.as_number(cases) as ill;

    insert into pg_temp.problem
    select 'rates', line, null, field, value, fault
    from pg_temp.typed_rate, lateral (values
        ('rate', (given).rate, not counted, rate between 0 and 1e3,
            'a rate, 0 or more (where cells are suppressed, take a table with wider bands or more years)'),
        ('cases', case when counted then (given).cases end, counted, ill between 0 and 1e9, 'a number, 0 or more'),
        ('population', (given).population, counted,
            people between 0 and 1e12 and (people > 0 or ill = 0 or not counted),
            'a number of person-years, above 0'),
        ('date', (given).date, dated, first_day is not null, 'a year or a range of years, like the others')
    ) as checked (field, value, needed, valid, wanted),
        qstat_data.fault(value, needed, valid, wanted) as fault
    where fault is not null
    union all
    select 'rates', line, null, 'rate', (given).rate,
        'is the second for its stratum and period|Keep one row, or keep the column that tells them apart.'
    from (
        select line, given, row_number() over (partition by levels, (given).date order by line) as nth
        from pg_temp.typed_rate
    ) as numbered
    where nth > 1;
end $$;
comment on function qstat_data.check_rates is
'Types and checks the staged rates, which become rates for a person-year.';
