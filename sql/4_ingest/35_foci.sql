-- Foci beside counts by place. Those of histories are checked with the addresses.

create or replace function qstat_data.stage_foci() returns void
language plpgsql as $$
begin
    create temporary table staged_foci (
        line bigint, id text collate "C", start_date text, end_date text, x text, y text, emission text, geom text
    ) on commit drop;
end $$;
comment on function qstat_data.stage_foci is 'Makes the staging table of foci.';

create or replace function qstat_data.check_foci(geographic boolean) returns void
language plpgsql as $$
declare
    x_limit float8 := case when geographic then 180 else 1e9 end;
    y_limit float8 := case when geographic then 90 else 1e9 end;
    a_date constant text := 'a date from 1800 to 2199, such as 1985-06-30';
begin
    create temporary table typed_focus on commit drop as
    select line, id, staged as given, qstat_data.as_number(x) as x, qstat_data.as_number(y) as y,
        lower(qstat_data.as_span(start_date)) as opens, qstat_data.as_span(end_date) as closing,
        qstat_data.as_number(emission) as emission
    from pg_temp.staged_foci as staged;

    insert into pg_temp.problem
    select 'foci', line, id, field, value, fault
    from pg_temp.typed_focus, lateral (values
        ('id', id, true, length(id) <= 200, 'an ID of at most 200 characters'),
        ('x', (given).x, true, abs(x) <= x_limit, 'a coordinate within ' || x_limit || ' of 0'),
        ('y', (given).y, true, abs(y) <= y_limit, 'a coordinate within ' || y_limit || ' of 0'),
        ('start_date', (given).start_date, false, opens is not null, a_date),
        ('end_date', (given).end_date, false,
            upper_inf(closing) or lower(closing) >= coalesce(opens, lower(closing)), a_date || ', after the start'),
        ('emission', (given).emission, false, emission between 0 and 1e30, 'a number, 0 or more')
    ) as checked (field, value, needed, valid, wanted),
        qstat_data.fault(value, needed, valid, wanted) as fault
    where fault is not null;
end $$;
comment on function qstat_data.check_foci is 'Types and checks the staged foci. Their dates may be missing.';

create or replace function qstat_data.foci_digest() returns text
language plpgsql as $$
begin
    return (
        select coalesce(' ' || sum(qstat_data.fingerprint(row(id, x, y, opens, closing, emission)::text collate "C")),
            '')
        from pg_temp.typed_focus
    );
end $$;
comment on function qstat_data.foci_digest is 'Changes when the checked foci do. It is empty if there are none.';

create or replace function qstat_data.store_foci(srid int) returns void
language plpgsql set search_path from current as $$
begin
    insert into qstat_data.focus (focus_no, focus_id)
    select row_number() over (order by id) - 1, id from pg_temp.typed_focus group by id;

    insert into qstat_data.focus_site (place_no, focus_no, period, geom, emission)
    select row_number() over (order by id, opens, x, y) - 1, dense_rank() over (order by id) - 1,
        daterange(coalesce(opens, '1800-01-01'), case when not upper_inf(closing) then
            greatest(lower(closing), coalesce(opens, '1800-01-01') + 1)
        end),
        st_point(x, y, srid), emission
    from pg_temp.typed_focus;
end $$;
comment on function qstat_data.store_foci is 'Copies the checked foci to the revision in hand.';
