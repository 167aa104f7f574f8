-- Staged histories and events: giving the text its types and listing every fault. storing.sql stores the rest.

create or replace function qstat_data.stage_histories() returns void
language plpgsql as $$
begin
    create temporary table staged_subjects (
        line bigint, id text collate "C", is_case text, diagnosis_date text, birth_date text, latency text,
        exposure_duration text, weight text, matched_set text, covariates jsonb, same_person text collate "C"
    ) on commit drop;
    create temporary table staged_residences (
        line bigint, id text collate "C", start_date text, end_date text, x text, y text, emission text, geom text
    ) on commit drop;
    create temporary table staged_foci (like pg_temp.staged_residences) on commit drop;
    create temporary table staged_events (
        line bigint, id text collate "C", date text, x text, y text, geom text, is_case text default '1',
        covariates jsonb
    ) on commit drop;
end $$;
comment on function qstat_data.stage_histories is 'Makes the staging tables of histories and of events.';

create or replace function qstat_data.type_dates(options jsonb) returns void
language plpgsql as $$
begin
    create temporary table typed_date on commit drop as
    select
        text,
        case options ->> 'partial_dates'
            when 'middle' then lower(span) + (upper(span) - lower(span)) / 2 else lower(span)
        end as day,
        lower(span) as first_day,
        upper(span) as day_after,
        upper_inf(span) as is_open,
        upper(span) - lower(span) > 1 as is_partial
    from (
        select distinct text from (
            select start_date from pg_temp.staged_residences
            union all select end_date from pg_temp.staged_residences
            union all select unnest(array[start_date, end_date]) from pg_temp.staged_foci
            union all select unnest(array[diagnosis_date, birth_date]) from pg_temp.staged_subjects
        ) as every (text)
        where text is not null
    ) as spelled,
        qstat_data.as_span(text) as span;
    analyze pg_temp.typed_date;
end $$;
comment on function qstat_data.type_dates is 'Reads each distinct date once.';

create or replace function qstat_data.type_subjects(source text, needed text[]) returns void
language plpgsql as $$
declare
    a_date constant text := 'a date from 1800 to 2199, such as 1985-06-30';
    some_days constant text := 'a whole number of days from 0 to 73050';
begin
    create temporary table typed_subject on commit drop as
    select
        line, id, staged as given,
        qstat_data.as_flag(is_case) as is_case,
        diagnosis.day as diagnosis_date,
        birth.day as birth_date,
        qstat_data.as_number(latency) as latency,
        qstat_data.as_number(exposure_duration) as exposure_duration,
        qstat_data.as_number(weight) as weight,
        diagnosis.is_partial or birth.is_partial as is_partial
    from pg_temp.staged_subjects as staged
    left join pg_temp.typed_date as diagnosis on diagnosis.text = diagnosis_date
    left join pg_temp.typed_date as birth on birth.text = birth_date;
    analyze pg_temp.typed_subject (id);

    insert into pg_temp.problem
    select source, line, id, field, value, fault
    from pg_temp.typed_subject,
    lateral (values
        ('id', id, length(id) <= 200, 'an ID of at most 200 characters'),
        ('is_case', (given).is_case, is_case is not null, '1 or 0, yes or no, case or control'),
        ('diagnosis_date', (given).diagnosis_date, diagnosis_date is not null, a_date),
        ('birth_date', (given).birth_date, birth_date is not null, a_date),
        ('latency', (given).latency, latency between 0 and 73050 and latency = round(latency), some_days),
        (
            'exposure_duration', (given).exposure_duration,
            exposure_duration between 0 and 73050 and exposure_duration = round(exposure_duration), some_days
        ),
        ('weight', (given).weight, weight between 0 and 1, 'a probability from 0 to 1')
    ) as checked (field, value, valid, wanted),
        qstat_data.fault(value, field = any(needed || '{id,is_case}'), valid, wanted) as fault
    where valid is not true and fault is not null
    union all
    select source, line, id, 'birth_date', (given).birth_date, 'is after the diagnosis|Correct either date.'
    from pg_temp.typed_subject
    where birth_date > diagnosis_date and not is_partial
    union all
    select source, line, id, 'id', id,
        'is listed twice|Keep one row for each person. If they are in several matched sets, name the sets'' column '
        'with --column matched_set=NAME.'
    from (select line, id, row_number() over (partition by id order by line) as nth from pg_temp.typed_subject) as ids
    where nth > 1 and id is not null
    union all
    select source, null, null, 'is_case', null, 'marks nobody as a case|Mark cases with 1 and controls with 0.'
    from pg_temp.typed_subject having not bool_or(is_case);

    insert into pg_temp.repair
    select 'partial', source, count(*) from pg_temp.typed_subject where is_partial;
end $$;
comment on function qstat_data.type_subjects is 'Types and checks the subjects. `needed` fields may not be empty.';

create or replace function qstat_data.type_places(options jsonb, geographic boolean) returns void
language plpgsql as $$
declare
    a_date constant text := 'a date from 1800 to 2199, such as 1985-06-30';
    x_limit float8 := case when geographic then 180 else 1e9 end;
    y_limit float8 := case when geographic then 90 else 1e9 end;
    an_x text := case when geographic then 'a longitude from -180 to 180' else 'a number from -1e9 to 1e9' end;
    a_y text := case when geographic then 'a latitude from -90 to 90' else an_x end;
    inclusive boolean := options -> 'inclusive_end';
    keep_unplaced boolean := options ->> 'missing_places' <> 'drop';
begin
    create temporary table typed_place on commit drop as
    select
        source, line, id, start_date, end_date, x as x_text, y as y_text, emission as emission_text,
        qstat_data.day_no(starts.day) as first_day,
        case
            when source = 'events' then qstat_data.day_no(starts.day) + 1
            when end_date is null or ends.is_open then qstat_data.end_of_time()
            else qstat_data.day_no(case when inclusive then ends.day_after else ends.day end)
        end as end_day,
        qstat_data.as_number(x) as x,
        qstat_data.as_number(y) as y,
        qstat_data.as_number(emission) as emission,
        source <> 'events' and (starts.is_partial or ends.is_partial) as is_partial
    from (
        select 'residences' as source, * from pg_temp.staged_residences
        union all select 'foci', * from pg_temp.staged_foci
        union all select 'events', line, id, date, null, x, y, null, null from pg_temp.staged_events
    ) as staged
    left join pg_temp.typed_date as starts on starts.text = start_date
    left join pg_temp.typed_date as ends on ends.text = end_date;
    analyze pg_temp.typed_place (source, id);

    insert into pg_temp.problem
    select source, line, id, field, value, fault
    from (
        select * from pg_temp.typed_place
        where (
            length(id) <= 200 and first_day < end_day and abs(x) <= x_limit and abs(y) <= y_limit
            and emission_text is null
        ) is not true
    ) as suspect,
    lateral (values
        ('id', id, qstat_data.fault(id, true, length(id) <= 200, 'an ID of at most 200 characters')),
        ('start_date', start_date, qstat_data.fault(start_date, true, first_day is not null, a_date)),
        ('end_date', end_date, case
            when end_day < first_day then 'is before the start, ' || start_date || '|Correct or swap the dates.'
            when end_day = first_day then
                'equals the start, so the period has no days|Correct it, or pass --inclusive-end if ends count.'
            else qstat_data.fault(end_date, false, end_day is not null, a_date)
        end),
        ('x', x_text, qstat_data.fault(x_text, false, abs(x) <= x_limit, an_x)),
        ('y', y_text, qstat_data.fault(y_text, false, abs(y) <= y_limit, a_y)),
        (case when x_text is null then 'x' else 'y' end, null, case
            when keep_unplaced and (x_text is null or y_text is null)
                then 'is empty|Geocode the address, or leave such rows out with --missing-places drop.'
        end),
        ('emission', emission_text, qstat_data.fault(emission_text, false, emission >= 0, 'a number, 0 or more'))
    ) as checked (field, value, fault)
    where fault is not null and not (source = 'events' and field in ('id', 'start_date'));

    insert into pg_temp.repair
    select 'partial', source, count(*) from pg_temp.typed_place where is_partial group by source;
end $$;
comment on function qstat_data.type_places is 'Types and checks residences, focus sites and events.';

create or replace function qstat_data.end_at_next_start(endless text) returns void
language plpgsql as $$
begin
    update pg_temp.typed_place as place set end_day = next_day
    from (
        select line, min(first_day) over (
            partition by id order by first_day range between 1 following and unbounded following
        ) as next_day
        from pg_temp.typed_place where source = endless and first_day is not null
    ) as moves
    where source = endless and moves.line = place.line and next_day is not null;
end $$;
comment on function qstat_data.end_at_next_start is 'For a source that has only the dates of moving in.';

create or replace function qstat_data.start_at_last_end() returns void
language plpgsql as $$
begin
    with joined as (
        update pg_temp.typed_place as place set first_day = earlier.end_day
        from pg_temp.typed_date as starts, pg_temp.typed_place as earlier
        where starts.text = place.start_date and (earlier.source, earlier.id) = (place.source, place.id)
            and earlier.end_day >= qstat_data.day_no(starts.first_day) and earlier.end_day < place.first_day
            and not exists (
                select from pg_temp.typed_place
                where (source, id) = (place.source, place.id) and end_day > earlier.end_day
                    and first_day < place.first_day
            )
        returning place.source
    )
    insert into pg_temp.repair select 'joined', source, count(*) from joined group by source;
end $$;
comment on function qstat_data.start_at_last_end is
'An address that starts in the month or year in which the last one ends starts then, not in its middle.';

create or replace function qstat_data.match_ids() returns void
language plpgsql as $$
begin
    insert into pg_temp.problem
    select source, line, id, 'id', id, 'is not among the subjects|Add the person, or remove their addresses.'
    from pg_temp.typed_place as place
    where source = 'residences' and id is not null
        and not exists (select from pg_temp.typed_subject where id = place.id)
    union all
    select 'subjects', line, id, 'id', id, 'has no address|Add one to the histories, or remove the person.'
    from pg_temp.typed_subject as subject
    where id is not null and not exists (select from pg_temp.typed_place where id = subject.id and source <> 'foci');
end $$;
comment on function qstat_data.match_ids is 'Checks that subjects and residences name the same people.';

create or replace function qstat_data.drop_unplaced() returns void
language plpgsql as $$
begin
    -- Welch's test of the share of each person's addresses that have no place, between cases and controls.
    with side as (
        select is_case, avg(lost) as mean, var_pop(lost) / count(*) as variance
        from (
            select id, avg((x is null or y is null)::int) as lost from pg_temp.typed_place
            where source = 'residences' and exists (select from pg_temp.typed_place where x is null or y is null)
            group by id
        ) as own
        join pg_temp.typed_subject using (id) group by is_case
    )
    insert into pg_temp.implausible (kind, source, detail)
    select 'uneven_geocoding', 'residences', case when cases.mean > controls.mean then 'Cases' else 'Controls' end
    from side as cases, side as controls
    where cases.is_case and not controls.is_case
        and abs(cases.mean - controls.mean) > 2.8 * sqrt(cases.variance + controls.variance);

    with dropped as (delete from pg_temp.typed_place where x is null or y is null returning source)
    insert into pg_temp.repair select 'unplaced', source, count(*) from dropped group by source;

    with dropped as (
        delete from pg_temp.typed_subject as subject
        where not exists (select from pg_temp.typed_place where id = subject.id and source <> 'foci')
        returning is_case
    )
    insert into pg_temp.repair
    select case when is_case then 'cases_lost' else 'controls_lost' end, null, count(*) from dropped group by 1;
end $$;
comment on function qstat_data.drop_unplaced is 'Leaves out addresses without a place, and whoever then has none.';

create or replace function qstat_data.settle_overlaps(mend boolean) returns void
language plpgsql as $$
begin
    -- A period overlaps if it starts before the furthest end so far. That end is packed above its row's number, so
    -- that one max() also says which row it was.
    create temporary table overlap on commit drop as
    select source, line, id, start_date, furthest & 4294967295 as other_line
    from (
        select source, line, id, start_date, first_day, max(end_day::bigint << 32 | line) over (
            partition by id, source order by first_day, line rows between unbounded preceding and 1 preceding
        ) as furthest
        from pg_temp.typed_place
        where first_day < end_day and id is not null and source <> 'events'
    ) as ordered
    where first_day < furthest >> 32;

    if not mend then
        insert into pg_temp.problem
        select source, line, id, 'start_date', start_date,
            'falls within another period of the same ID{, in row ' || other_line || '}'
            '|Correct the dates, or let the later address win with --overlaps trim.'
        from pg_temp.overlap;
        return;
    end if;

    -- The later start wins, then the earlier end. An address that is interrupted resumes afterwards.
    with old as (
        delete from pg_temp.typed_place
        where (source, id) in (select source, id from pg_temp.overlap) and first_day < end_day
        returning *, int4multirange(int4range(first_day, end_day)) as days
    ),
    trimmed as (
        select *, days - coalesce(range_agg(days) over (
            partition by source, id order by first_day desc, end_day, x, y, emission
            rows between unbounded preceding and 1 preceding
        ), '{}') as kept
        from old
    ),
    counted as (
        insert into pg_temp.repair
        select case when isempty(kept) then 'covered' else 'trimmed' end, source, count(*)
        from trimmed where kept <> days group by 1, 2
    )
    insert into pg_temp.typed_place (source, line, id, first_day, end_day, x, y, emission)
    select source, line, id, lower(piece), upper(piece), x, y, emission from trimmed, unnest(kept) as piece;
end $$;
comment on function qstat_data.settle_overlaps is 'Reports periods of one ID that overlap, or trims them.';

create or replace function qstat_data.check_histories(
    options jsonb, geographic boolean, needed text[], whole boolean
) returns void
language plpgsql as $$
declare
    events boolean := exists (select from pg_temp.staged_events);
begin
    -- An event is a case with a history of one day.
    insert into pg_temp.staged_subjects (line, id, is_case, diagnosis_date, covariates)
    select line, id, is_case, date, covariates from pg_temp.staged_events;
    perform qstat_data.type_dates(options);
    if events then
        perform qstat_data.type_subjects('events', '{diagnosis_date}');
        update pg_temp.problem set field = 'date' where field = 'diagnosis_date';
    else
        perform qstat_data.type_subjects('subjects', needed);
    end if;
    perform qstat_data.type_places(options, geographic);
    perform qstat_data.end_at_next_start(source) from jsonb_array_elements_text(options -> 'endless') as source;
    if options ->> 'partial_dates' = 'middle' then
        perform qstat_data.start_at_last_end();
    end if;
    if whole then
        perform qstat_data.match_ids();
    end if;
    if options ->> 'overlaps' = 'trim' then  -- first, since a move to an unknown place also ends the last address
        perform qstat_data.settle_overlaps(true);
    end if;
    if options ->> 'missing_places' = 'drop' then
        perform qstat_data.drop_unplaced();
        if whole and not exists (select from pg_temp.problem) and not exists (
            select from pg_temp.typed_subject where is_case
        ) then
            insert into pg_temp.problem (source, fault)
            select case when events then 'events' else 'residences' end, 'no case has a place|Geocode their addresses.';
        end if;
    end if;
    if options ->> 'overlaps' <> 'trim' then
        perform qstat_data.settle_overlaps(false);
    end if;
end $$;
comment on function qstat_data.check_histories is
'Runs every check on staged histories or events. Unless `whole`, a source was unreadable and IDs are not matched.';

create or replace function qstat_data.merge_people(of_addresses text[]) returns text[]
language plpgsql as $$
declare
    varying text[] := array(
        select distinct key from pg_temp.staged_subjects, jsonb_each_text(covariates)
        where key <> all(of_addresses) group by id, key having count(distinct value) > 1
    );
begin
    -- Rows that disagree stay apart, for the checks to report. What stands in just one of them counts for all.
    with given as (
        delete from pg_temp.staged_subjects where id in (
            select id from pg_temp.staged_subjects group by id having greatest(
                count(distinct is_case), count(distinct diagnosis_date), count(distinct birth_date),
                count(distinct latency), count(distinct exposure_duration), count(distinct weight),
                count(distinct matched_set), count(distinct same_person)
            ) <= 1
        )
        returning *
    ),
    kept as (
        select id, jsonb_object_agg(key, value order by value nulls first) as covariates
        from given, jsonb_each_text(covariates - of_addresses - varying) group by id
    ),
    person as (
        select min(line), id, min(is_case), min(diagnosis_date), min(birth_date), min(latency),
            min(exposure_duration), min(weight), min(matched_set)
        from given group by id
    )
    insert into pg_temp.staged_subjects
    select person.*, kept.covariates, same.who
    from person left join kept using (id)
    left join (select id, min(same_person) as who from given group by id) as same using (id);
    return varying;
end $$;
comment on function qstat_data.merge_people is
'One row for each person, from a table with one for each address. Returns the columns that vary within a person.';

create or replace function qstat_data.future_dates_of_histories(today date) returns void
language plpgsql as $$
declare
    limit_day int := qstat_data.day_no(today) + 1;
    fault constant text := qstat_data.in_the_future();
begin
    insert into pg_temp.problem
    select source, line, id, case when source = 'events' then 'date' else 'start_date' end, start_date, fault
    from pg_temp.typed_place where first_day > limit_day
    union all
    -- A move may be planned.
    select source, line, id, 'end_date', end_date, fault from pg_temp.typed_place
    where source <> 'events' and end_day > limit_day + 366 and end_day < qstat_data.end_of_time()
    union all
    select 'subjects', line, id, 'diagnosis_date', (given).diagnosis_date, fault from pg_temp.typed_subject
    where not exists (select from pg_temp.staged_events) and qstat_data.day_no(diagnosis_date) > limit_day
    union all
    select 'subjects', line, id, 'birth_date', (given).birth_date, fault from pg_temp.typed_subject
    where qstat_data.day_no(birth_date) > limit_day;
end $$;
comment on function qstat_data.future_dates_of_histories is 'Lists the checked rows that are dated after tomorrow.';
