-- Files and attached tables both arrive as text in temporary tables, which only the caller sees.

create or replace function qstat_data.open_stage() returns void
language plpgsql as $$
begin
    create temporary table problem (
        source text, line bigint, id text, field text, given text, fault text
    ) on commit drop;
    create temporary table repair (kind text, source text, rows bigint) on commit drop;
    create temporary table implausible (
        kind text, source text, line bigint, id text, field text, detail text
    ) on commit drop;
end $$;
comment on function qstat_data.open_stage is 'Makes the tables in which any kind lists faults, repairs and oddities.';

create or replace function qstat_data.stage_records() returns void
language plpgsql as $$
begin
    create temporary table staged_record (
        line bigint, case_id text, reported_day int, details jsonb, digest text
    ) on commit drop;
    create temporary table recorded (case_id text, report_date text, line_list text[]) on commit drop;
end $$;
comment on function qstat_data.stage_records is
'Makes the tables of what line lists keep: by row of the cases, and the headings from which that came.';

create or replace function qstat_data.describe_records() returns jsonb
language plpgsql as $$
begin
    return coalesce((select to_jsonb(own) from pg_temp.recorded as own), '{}');
end $$;
comment on function qstat_data.describe_records is 'The headings of the case ID, the report date and the line list.';

create or replace function qstat_data.in_the_future() returns text
language sql immutable parallel safe
return 'lies in the future|Correct the year.';
comment on function qstat_data.in_the_future is
'A fault at a tick. One mistyped year would stretch a study by decades.';

create or replace function qstat_data.unknown_in(source text, field text, fault text) returns text
language sql immutable parallel safe
return case
    when field = 'location' and fault ~ '^(is not among the locations|is empty)' then 'place'
    when source = 'events' and field in ('x', 'y') and fault like 'is empty%' then 'place'
    when fault like 'has cases of a stratum%' then 'stratum'
    when source in ('cases', 'events') and field like '%date' and fault like 'is empty%' then 'date'
end;
comment on function qstat_data.unknown_in is 'What a faulty row leaves unknown, if --unknown drop would leave it out.';

create or replace function qstat_data.shared_remedy(source text, field text, given text, fault text) returns text
language sql immutable parallel safe
return case
    when qstat_data.unknown_in(source, field, fault) is not null
        then split_part(fault, '|', -1) || ' Or leave such rows out with --unknown drop' || case
            when qstat_data.unknown_in(source, field, fault) = 'place' then ' or --missing-places drop.' else '.'
        end
    when
        field in ('cases', 'observed')
        and given ~* '^([<*~]|[^ -~] *[0-9]|suppr|censor|\(?[xcs]\)?$|\.\.|[0-9]+ *(-|to) *[0-9]+$)'
        then
            'Suppressed counts cannot be scanned: any guess would move cases, and small counts are where the '
            || 'guess matters most. Ask for the true counts, or for larger places or periods.'
    when field like '%date' and given ~ '^-?[0-9]{1,4}$' and fault like 'is not a%'
        then 'If these are numbers of days, say which date is day 0 with --day-zero.'
end;
comment on function qstat_data.shared_remedy is 'For a fault that many rows tend to share, and that is told only once.';
