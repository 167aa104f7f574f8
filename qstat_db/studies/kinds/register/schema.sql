-- A population register. Its rows are typed and checked as arrays, and only those of files are staged or stored.

create or replace function qstat_data.stage_register() returns void
language plpgsql as $$
begin
    create temporary table staged_people (
        line bigint, id text collate "C", birth_date text, entry_date text, death_date text, emigration_date text,
        exit_date text, sex text, covariates jsonb
    ) on commit drop;
    create temporary table staged_residences (
        line bigint, id text collate "C", start_date text, end_date text, x text, y text, geom text
    ) on commit drop;
    create temporary table staged_diagnoses (
        line bigint, id text collate "C", diagnosis_date text, covariates jsonb
    ) on commit drop;
    perform qstat_data.stage_foci();
end $$;
comment on function qstat_data.stage_register is 'Makes the staging tables of a register.';

create or replace function qstat_data.person_key(id text) returns bigint
language sql immutable parallel safe
return hashtextextended(id collate "C", 0);
comment on function qstat_data.person_key is
'The number that stands for an ID while a register is read. What a seed draws depends on it.';

create or replace function qstat_data.future_dates_of_register(today date) returns void
language plpgsql as $$
begin
    raise exception 'A register cannot be scheduled for %', today using hint = 'Schedule a study that is made of it.';
end $$;
comment on function qstat_data.future_dates_of_register is 'No analysis takes a register, and so no tick does.';

create or replace function qstat_data.checked_values_of_register() returns void
language plpgsql as $$
begin
    create temporary view checked_point as select 'foci' as source, line, id, x, y from pg_temp.typed_focus;
    create temporary view checked_date as
    select 'foci' as source, line, id, 'end_date' as field, (given).end_date as given, 0 as day
    from pg_temp.typed_focus where false;
end $$;
comment on function qstat_data.checked_values_of_register is
'The foci. The other rows have been looked over as arrays.';

create or replace function qstat_data.register_digest() returns text
language plpgsql as $$
begin
    return concat((
        select sum(qstat_data.fingerprint(content collate "C"))
        from (
            select (to_jsonb(own) - 'line')::text from pg_temp.staged_people as own
            union all
            select row(id, start_date, end_date, qstat_data.as_number(x), qstat_data.as_number(y))::text
            from pg_temp.staged_residences
            union all
            select row(id, diagnosis_date, covariates)::text from pg_temp.staged_diagnoses
        ) as rows (content)
    ), qstat_data.foci_digest());
end $$;
comment on function qstat_data.register_digest is 'Changes when the staged rows do.';

create or replace function qstat_data.describe_register() returns jsonb
language plpgsql as $$
begin
    return jsonb_build_object('foci', (select count(distinct id) from pg_temp.typed_focus));
end $$;
comment on function qstat_data.describe_register is 'The part of a register''s description that the arrays lack.';

create or replace function qstat_data.store_register(revision int, srid int) returns void
language plpgsql as $$
begin
    create temporary table numbered on commit drop as
    select id, row_number() over ()::int - 1 as subject_no
    from (
        select id from pg_temp.staged_people
        union select id from pg_temp.staged_residences
        union select id from pg_temp.staged_diagnoses
    ) as ids;
    analyze pg_temp.numbered;

    insert into qstat_data.register_people (
        subject_no, id, birth_date, entry_date, death_date, emigration_date, exit_date, sex, covariates
    )
    select subject_no, id, birth_date, entry_date, death_date, emigration_date, exit_date, sex, covariates
    from pg_temp.staged_people join pg_temp.numbered using (id);

    insert into qstat_data.register_residences (subject_no, id, start_date, end_date, x, y)
    select subject_no, id, start_date, end_date, qstat_data.as_coordinate(x), qstat_data.as_coordinate(y)
    from pg_temp.staged_residences join pg_temp.numbered using (id);

    insert into qstat_data.register_diagnoses (subject_no, id, diagnosis_date, covariates)
    select subject_no, id, diagnosis_date, covariates from pg_temp.staged_diagnoses join pg_temp.numbered using (id);
    perform qstat_data.store_foci(srid);
end $$;
comment on function qstat_data.store_register is 'Copies the rows of a register''s files to the new revision.';

create or replace function qstat_data.as_coordinate(text text) returns float8
language sql stable parallel safe
return case when text is not null then coalesce(qstat_data.as_number(text), 'infinity') end;
comment on function qstat_data.as_coordinate is 'Null if there is none, and infinite if it cannot be read.';

create or replace function qstat_data.residents_named(of_revision int, ids text[])
returns table (id text, subject_no int, area_no int, is_district boolean)
language sql stable as $$
    select id, subject_no, null::int, false
    from (
        select revision_id, id, subject_no from qstat_data.visible_register_people
        union all select revision_id, id, subject_no from qstat_data.visible_register_residences
        union all select revision_id, id, subject_no from qstat_data.visible_register_diagnoses
    ) as named
    where revision_id = of_revision and id = any(ids) group by id, subject_no
$$;
comment on function qstat_data.residents_named is 'The people of a loaded register who have these IDs.';

create or replace function qstat_data.register_described_again(of_revision int) returns jsonb
language sql stable as $$
    with home as (
        select count(*) as rows, min(lower(qstat_data.as_span(start_date))) as first,
            max(greatest(lower(qstat_data.as_span(start_date)) + 1, lower(qstat_data.as_span(end_date)))) as last
        from qstat_data.register_residences where revision_id = of_revision
    ),
    diagnosis as (
        select count(*) as rows, min(lower(span)) as first, max(lower(span)) as last
        from qstat_data.register_diagnoses, qstat_data.as_span(diagnosis_date) as span where revision_id = of_revision
    )
    select jsonb_strip_nulls(jsonb_build_object(
        'people', (select count(*) from qstat_data.register_people where revision_id = of_revision),
        'residences', home.rows, 'first_date', home.first, 'end_date', greatest(home.last, diagnosis.last + 1),
        'cases', diagnosis.rows, 'first_diagnosis', diagnosis.first, 'last_diagnosis', diagnosis.last
    ))
    from home, diagnosis
$$;
comment on function qstat_data.register_described_again is 'The sizes and the outer dates of the rows that are left.';

create or replace function qstat_data.follow_register() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    update qstat_data.study set private = true, channel = qstat_data.secret_channel()
    where attachment -> 'register' = to_jsonb(new.study_id) and not private;
    return null;
end $$;
comment on function qstat_data.follow_register is 'When a register turns private, so do the studies made of it.';

create or replace trigger follow_register after update of private on qstat_data.study
for each row when (new.private and not old.private) execute function qstat_data.follow_register();

create or replace function qstat_data.bar_people(study text, ids text[]) returns void
language sql security definer set search_path = pg_catalog, pg_temp as $$
    update qstat_data.study
    set barred = array(select unnest(barred) union select qstat_data.person_key(unnest(ids)) order by 1)
    where study_id = qstat_data.own_study(bar_people.study)
$$;
comment on function qstat_data.bar_people is
'Keeps erased people whom a register still holds from being drawn or counted again. Only a hash of each ID is kept.';
