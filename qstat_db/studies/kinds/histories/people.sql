-- One person may be several subjects, as a control in two matched sets and later a case.

create or replace function qstat_data.part_subjects(by_person boolean) returns void
language plpgsql as $$
begin
    -- An ID that comes once in each of several sets is a person's. Each of those rows becomes a subject.
    with parted as (
        update pg_temp.staged_subjects set same_person = coalesce(same_person, id), id = id || '/' || matched_set
        where id in (
            select id from pg_temp.staged_subjects group by id
            having count(*) > 1 and count(distinct matched_set) = count(*)
                and count(*) filter (where qstat_data.as_flag(is_case)) < 2
        )
        returning id, left(id, -length(matched_set) - 1) as given
    ),
    own as (delete from pg_temp.staged_residences where not by_person and id in (select given from parted) returning *)
    insert into pg_temp.staged_residences (line, id, start_date, end_date, x, y)
    select line, parted.id, start_date, end_date, x, y from own join parted on given = own.id;

    -- Addresses may also be listed once for each person, beside subjects that have IDs of their own.
    if by_person or (
        select bool_and(id in (select same_person from pg_temp.staged_subjects))
            and not bool_and(id in (select id from pg_temp.staged_subjects))
        from pg_temp.staged_residences where exists (select from pg_temp.staged_subjects where same_person is not null)
    ) then
        with own as (
            delete from pg_temp.staged_residences where id in (select same_person from pg_temp.staged_subjects)
            returning *
        )
        insert into pg_temp.staged_residences (line, id, start_date, end_date, x, y)
        select own.line, subject.id, start_date, end_date, x, y
        from own join pg_temp.staged_subjects as subject on same_person = own.id;
    end if;
end $$;
comment on function qstat_data.part_subjects is
'Gives each subject an ID and addresses of their own. With `by_person`, the addresses name people and not subjects.';

create or replace function qstat_data.subjects_named(of_revision int, ids text[])
returns table (id text, subject_no int, area_no int, is_district boolean)
language sql stable as $$
    with subject as materialized (
        select subject_no, subject_id, coalesce(person_id, subject_id) as person, is_case, matched_set
        from qstat_data.visible_subject where revision_id = of_revision
    ),
    named as materialized (
        select distinct unnest(array[subject_id, person]) as id, person from subject
        where subject_id = any(ids) or person = any(ids)
    ),
    own as materialized (select id, subject.* from named join subject using (person) where id = any(ids))
    select id, subject_no, null::int, false from own
    union
    -- A drawn control has the case's day of diagnosis, and shares what they were matched on.
    select own.id, subject.subject_no, null, false
    from own join subject using (matched_set), qstat_data.visible_revision
    where own.is_case and revision_id = of_revision and description ? 'sampling'
$$;
comment on function qstat_data.subjects_named is
'Every subject of the people who have these IDs. In a register''s sample, a case''s controls go with the case.';

create or replace function qstat_data.cases_of_histories(
    of_revision int, choice jsonb, days int4range, reported_before int
)
returns table (
    case_id text, area_no int, first_day int, end_day int, cases float8, reported_day int, details jsonb, geom geometry
)
language sql stable set enable_nestloop = off as $$
    with chosen as materialized (
        select subject_no, subject_id, diagnosis_date, covariates
        from qstat_data.visible_subject, (select min(key) from jsonb_object_keys(choice) as key) as first (key)
        where revision_id = of_revision and is_case and qstat_data.day_no(diagnosis_date) <@ days and case
            when key is null then true
            when choice -> key ? coalesce(covariates ->> key, '') then qstat_data.is_chosen(covariates, choice)
        end
    )
    select distinct on (subject_no)
        subject_id, null::int, qstat_data.day_no(diagnosis_date), qstat_data.day_no(diagnosis_date) + 1, 1::float8,
        reported_day, coalesce(covariates, '{}') || coalesce(details, '{}'), geom
    from chosen
    join (select * from qstat_data.visible_residence where revision_id = of_revision) as home using (subject_no)
    left join (select * from qstat_data.visible_case_record where revision_id = of_revision) as own using (subject_no)
    where lower(period) <= diagnosis_date and coalesce(reported_day < reported_before, true)
    order by subject_no, lower(period) desc
$$;
comment on function qstat_data.cases_of_histories is
'Each case, at the last address that began by the day of diagnosis.';
