-- Erasing a person's dates from the results of others. A slice begins on someone's move, and a cluster on an onset.

create or replace function qstat_data.personal_days(run qstat_data.run, people int[], homes int[]) returns int[]
language sql stable as $$
    with design as (
        select
            exists (
                select from qstat_data.finding where run_id = run.run_id and kind = 'population' and detail = 'events'
            ) as of_events,
            run.parameters -> 'exposure' = 'true' as has_traces,
            array[run.parameters ->> 'from', run.parameters ->> 'to',
                case when run.axis <> 'calendar' then closes::text end
            ]::date[] as bounds
        from qstat_data.revision where revision_id = run.revision_id
    ),
    dated (is_theirs, day) as (
        select subject_no = any(people), qstat_data.axis_day(run.axis, day, birth_date, diagnosis_date)
        from design, qstat_data.subject join qstat_data.residence using (revision_id, subject_no), unnest(
            bounds || case
                when of_events then array[diagnosis_date]
                else array[lower(period), upper(period)]
            end
        ) as day
        where revision_id = run.revision_id
        union all
        select subject_no = any(people), unnest(array[first_day, end_day])
        from design, qstat_data.traces(
            run.revision_id, run.axis,
            case when has_traces then (run.parameters ->> 'latency')::int end,
            case when has_traces then (run.parameters ->> 'exposure_duration')::int end
        )
        where has_traces
        union all
        select false, qstat_data.day_no(unnest(array[lower(period), upper(period)]))
        from qstat_data.focus_site where revision_id = run.revision_id and run.axis = 'calendar'
        union all
        select area_no = any(homes), first_day from qstat_data.place_counts(run.revision_id)
    ),
    own as (select day from dated where day is not null group by day having bool_and(is_theirs))
    -- An onset is also told by a period that ends on the day after it.
    select array(
        select day from own
        union
        select day + 1 from own, design
        where of_events or not exists (select from qstat_data.subject where revision_id = run.revision_id)
    )
$$;
comment on function qstat_data.personal_days is 'The days on a run''s axis that come from these people and no others.';

create or replace function qstat_data.year_around(axis text, day int) returns int4range
language sql immutable parallel safe
return case axis
    when 'calendar'
        then int4range(
            qstat_data.day_no(date_trunc('year', (date '1800-01-01' + day)::timestamp)::date),
            qstat_data.day_no((date_trunc('year', (date '1800-01-01' + day)::timestamp) + interval '1 year')::date)
        )
    when 'period' then int4range(day, day + 1)
    else int4range(ceil(floor(day / 365.25) * 365.25)::int, ceil((floor(day / 365.25) + 1) * 365.25)::int)
end;
comment on function qstat_data.year_around is 'The whole year, of the calendar or of age, that holds a day.';

create or replace function qstat_data.erase_days_of_clusters(of_run int, days int[], people int[]) returns void
language sql as $$
    update qstat_data.cluster
    set first_day = lower(qstat_data.year_around(coalesce(cluster.axis, own.axis), first_day)),
        end_day = upper(qstat_data.year_around(coalesce(cluster.axis, own.axis), end_day - 1))
    from qstat_data.run as own
    where own.run_id = of_run and cluster.run_id = of_run and array[first_day, end_day] && days;
    update qstat_data.cluster set likely_first_day = null, likely_end_day = null
    where run_id = of_run and array[likely_first_day, likely_end_day] && days;
    update qstat_data.cluster set peak_day = null where run_id = of_run and array[peak_day, peak_day + 1] && days;
$$;
comment on function qstat_data.erase_days_of_clusters is 'A cluster stays, with its period widened to whole years.';

create or replace function qstat_data.erase_days_of_findings(of_run int, days int[], people int[]) returns void
language plpgsql as $$
declare
    run_axis text := (select axis from qstat_data.run where run_id = of_run);
    told date;
begin
    for told in
        select date '1800-01-01' + unnest(array[first_day, end_day - 1]) from qstat_data.finding
        where run_id = of_run and array[first_day, end_day] && days and coalesce(axis, run_axis) = 'calendar'
    loop
        update qstat_data.run
        set summary = array(
                select regexp_replace(
                    replace(unnest(summary), to_char(told, 'YYYY-MM-DD'), to_char(told, 'YYYY')),
                    '\mon (\d{4})(?!-)', 'in \1', 'g'
                )
            ),
            reader_summary = array(
                select replace(unnest(reader_summary), to_char(told, 'YYYY-MM-DD'), to_char(told, 'YYYY'))
            )
        where run_id = of_run;
    end loop;
    update qstat_data.finding
    set first_day = lower(qstat_data.year_around(coalesce(axis, run_axis), first_day)),
        end_day = upper(qstat_data.year_around(coalesce(axis, run_axis), end_day - 1))
    where run_id = of_run and array[first_day, end_day] && days;
end $$;
comment on function qstat_data.erase_days_of_findings is 'The same for findings, and for the summary that tells them.';

create or replace function qstat_data.erase_days(run qstat_data.run, people int[], homes int[]) returns void
language plpgsql as $$
declare
    days int[] := qstat_data.personal_days(run, people, homes);
    part record;
begin
    for part in
        select relation, eraser, string_agg(quote_ident(name), ', ') as dates from qstat_data.field
        where holds = 'result' and kind = 'date' group by relation, eraser
    loop
        if part.eraser is not null then
            execute format('select %s($1, $2, $3)', part.eraser::regproc) using run.run_id, days, people;
        else
            execute format('delete from %s where run_id = $1 and array[%s] && $2', part.relation::regclass, part.dates)
            using run.run_id, days;
        end if;
    end loop;
end $$;
comment on function qstat_data.erase_days is 'Takes these people''s own days out of every result table that has dates.';
