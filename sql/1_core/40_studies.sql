-- Studies and their data. Views without a revision in their name show each study's latest.

create or replace function qstat_data.fid(whole int, part int) returns bigint
language sql immutable parallel safe
return whole::bigint << 32 | part;
comment on function qstat_data.fid is 'The unique key that GIS programs ask of a row: its run or revision, and number.';

create or replace view qstat.installation as
select
    version,
    digest
from qstat_data.installation;
comment on view qstat.installation is 'The release of qstat-db that last upgraded this database.';

create or replace function qstat_data.refuse_change() returns trigger
language plpgsql as $$
begin
    if current_setting('qstat.erasing', true) is distinct from 'on' then
        raise exception 'A revision cannot be changed' using hint = 'Load or attach the study again.';
    end if;
    return null;
end $$;
comment on function qstat_data.refuse_change is 'Keeps revisions immutable, but for erasing a person.';

create or replace function qstat_data.refuse_overlaps() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    if (
        select bool_or(period && earlier) from (
            select period, lag(period) over (partition by revision_id, subject_no order by lower(period)) as earlier
            from qstat_data.residence where revision_id = any(array(select distinct revision_id from added))
        ) as ordered
    ) then
        raise exclusion_violation using message = 'The rows break the exclusion constraint of one place at a time';
    end if;
    return null;
end $$;
comment on function qstat_data.refuse_overlaps is 'An exclusion constraint for residences, at the cost of one sort.';

create or replace trigger one_place_at_a_time after insert on qstat_data.residence referencing new table as added
execute function qstat_data.refuse_overlaps();

create or replace function qstat_data.delete_parts() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    part regclass;
begin
    for part in
        select relation from qstat_data.field
        where name = tg_argv[0] and type is not null and relation <> 'qstat_data.' || tg_table_name
    loop
        execute format('delete from %s where %I = ($1).%2$I', part, tg_argv[0]) using old;
    end loop;
    return null;
end $$;
comment on function qstat_data.delete_parts is
'Cascades a delete to every table that has the given key. Foreign keys would slow the writing of large tables.';

create or replace trigger delete_parts after delete on qstat_data.revision
for each row execute function qstat_data.delete_parts('revision_id');

create or replace view qstat_data.latest as
select distinct on (study.name)
    study.name as study,
    revision.study_id,
    revision.revision_id,
    revision.revision,
    revision.kind,
    revision.digest,
    revision.srid,
    revision.description,
    revision.created_at
from qstat_data.visible_study as study
inner join qstat_data.revision on study.study_id = revision.study_id
order by study.name asc, revision.revision desc;
comment on view qstat_data.latest is 'The latest revision of each study that the caller may see.';

create or replace view qstat.study as
select
    latest.study,
    latest.revision,
    latest.kind,
    study.attachment is not null as attached,
    study.simulated,
    latest.srid,
    (latest.description ->> 'people')::int as people,
    (latest.description ->> 'cases')::int as cases,
    (latest.description ->> 'controls')::int as controls,
    (latest.description ->> 'residences')::int as residences,
    (latest.description ->> 'foci')::int as foci,
    (latest.description ->> 'areas')::int as areas,
    latest.created_at as revised_at,
    study.owner,
    study.private,
    study.grantees as granted_to,
    study.may_change,
    (
        select register.name from qstat_data.visible_study as register
        where to_jsonb(register.study_id) = study.attachment -> 'register'
    ) as made_from
from qstat_data.latest
inner join qstat_data.visible_study as study on latest.study_id = study.study_id;
comment on view qstat.study is 'One row for each study, with the size of its latest revision.';

create or replace view qstat.revision as
select
    study.name as study,
    revision.revision,
    revision.created_at,
    revision.description,
    revision.warnings
from qstat_data.visible_study as study
inner join qstat_data.revision on study.study_id = revision.study_id;
comment on view qstat.revision is 'Every stored state of each study, with what `qstat check` says of it.';

create or replace view qstat.subject as
select
    latest.study,
    latest.revision,
    subject.subject_id,
    subject.is_case,
    subject.diagnosis_date,
    subject.birth_date,
    subject.latency,
    subject.exposure_duration,
    subject.weight,
    subject.matched_set,
    subject.covariates,
    coalesce(subject.person_id, subject.subject_id) as person_id
from qstat_data.latest
inner join qstat_data.subject on latest.revision_id = subject.revision_id;
comment on view qstat.subject is
'Cases and controls. Latency and exposure_duration are in days. Subjects who are one person share a person_id.';

create or replace view qstat.focus as
select
    qstat_data.fid(site.revision_id, site.place_no) as fid,
    latest.study,
    latest.revision,
    focus.focus_id,
    site.period,
    site.emission,
    site.geom
from qstat_data.latest
inner join qstat_data.focus_site as site on latest.revision_id = site.revision_id
inner join qstat_data.focus on site.revision_id = focus.revision_id and site.focus_no = focus.focus_no;
comment on view qstat.focus is 'Where each suspected source stood and when.';

create or replace view qstat.area as
select
    qstat_data.fid(area.revision_id, area.area_no) as fid,
    latest.study,
    latest.revision,
    area.area_id,
    coalesce(area.shape, area.centre) as geom,
    area.name
from qstat_data.latest
inner join qstat_data.area on latest.revision_id = area.revision_id;
comment on view qstat.area is 'The areas of each study of counts.';
