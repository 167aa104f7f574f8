-- How shared SQL reaches the rows of any kind of study. The table `kind` names each kind's own functions.

create or replace function qstat_data.kind_of(of_revision int) returns qstat_data.kind
language sql stable as $$
    select own.* from qstat_data.kind as own join qstat_data.visible_revision on kind = own.name
    where revision_id = of_revision
$$;
comment on function qstat_data.kind_of is 'The declaration of a revision''s kind.';

create or replace function qstat_data.place_counts(of_revision int)
returns table (area_no int, first_day int, end_day int, cases float8, expected float8, people float8)
language plpgsql stable as $$
declare
    own regproc := (qstat_data.kind_of(of_revision)).place_counts;
begin
    if own is not null then
        return query execute format('select * from %s($1)', own) using of_revision;
    end if;
end $$;
comment on function qstat_data.place_counts is
'Cases, expected cases and people by area and period. A row may have only some. People are not to be added up.';

create or replace function qstat_data.people_named(of_revision int, ids text[])
returns table (id text, subject_no int, area_no int, is_district boolean)
language plpgsql stable as $$
declare
    own regproc := (qstat_data.kind_of(of_revision)).people_named;
begin
    if own is not null then
        return query execute format('select * from %s($1, $2)', own) using of_revision, ids;
    end if;
end $$;
comment on function qstat_data.people_named is 'The subjects and locations that have these IDs.';

create or replace function qstat_data.is_chosen(levels jsonb, choice jsonb) returns boolean
language sql immutable parallel safe
return not exists (
    select 1 from jsonb_each(choice)
    where not value ? coalesce(levels ->> key, '')
);
comment on function qstat_data.is_chosen is
'Whether a case''s levels are among those that a run picked. `choice` has a list of levels for each column.';

create or replace function qstat_data.listed_cases(of_revision int, choice jsonb, days int4range, reported_before int)
returns table (
    case_id text, area_no int, first_day int, end_day int, cases float8, reported_day int, details jsonb, geom geometry
)
language plpgsql stable as $$
declare
    own regproc := (qstat_data.kind_of(of_revision)).listed_cases;
begin
    if own is not null then
        return query execute format('select * from %s($1, $2, $3, $4)', own)
        using of_revision, choice, days, coalesce(reported_before, qstat_data.end_of_time());
    end if;
end $$;
comment on function qstat_data.listed_cases is
'The chosen cases that are dated within `days`, and were reported before the given day, if any. '
'Where a study keeps only counts, a row has no case_id and may hold several cases.';
