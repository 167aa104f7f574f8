-- Cases by location, one by one. `case_count` has their sums, and `case_record` their rows if more of them is kept.

create or replace function qstat_data.cases_of_counts(
    of_revision int, choice jsonb, days int4range, reported_before int
)
returns table (
    case_id text, area_no int, first_day int, end_day int, cases float8, reported_day int, details jsonb, geom geometry
)
language sql stable set enable_nestloop = off as $$
    with chosen as materialized (
        -- A household is a stratum too, so there may be as many as cases. One column is quick to try first.
        select stratum_no, levels
        from qstat_data.visible_stratum, (select min(key) from jsonb_object_keys(choice) as key) as first (key)
        where revision_id = of_revision and case
            when key is null then true
            when choice -> key ? coalesce(levels ->> key, '') then qstat_data.is_chosen(levels, choice)
        end
    ),
    study as materialized (
        select description ? 'line_list' as has_records from qstat_data.visible_revision where revision_id = of_revision
    ),
    own as (
        select case_id, area_no, stratum_no, first_day, end_day, cases, reported_day, details
        from qstat_data.visible_case_record where revision_id = of_revision and (table study)
        union all
        select null, area_no, stratum_no, first_day, end_day, cases, null, null
        from qstat_data.visible_case_count where revision_id = of_revision and not (table study)
    )
    select case_id, area_no, first_day, end_day, cases::float8, reported_day, levels || coalesce(details, '{}'), centre
    from own join chosen using (stratum_no)
    join (select * from qstat_data.visible_area where revision_id = of_revision) as area using (area_no)
    where coalesce(first_day <@ days, true) and coalesce(reported_day < reported_before, true)
$$;
comment on function qstat_data.cases_of_counts is 'Each case, or each count of cases, at the centre of its location.';

create or replace function qstat_data.cases_or_locations_named(of_revision int, ids text[])
returns table (id text, subject_no int, area_no int, is_district boolean)
language sql stable set enable_nestloop = off as $$
    with record as materialized (
        select case_id, subject_no, area_no from qstat_data.visible_case_record where revision_id = of_revision
    ),
    their_home as (
        select area_no from record join qstat_data.judge_places(of_revision) using (area_no)
        join qstat_data.visible_revision as own on own.revision_id = of_revision
        where may_be_home and places = 'homes' group by area_no having bool_and(coalesce(case_id = any(ids), false))
    )
    select * from qstat_data.locations_named(of_revision, ids)
    union all
    select case_id, subject_no, their_home.area_no, false
    from record left join their_home using (area_no) where case_id = any(ids)
$$;
comment on function qstat_data.cases_or_locations_named is
'The cases and the locations that have these IDs. Where locations are homes, one that has no other case goes too.';

create or replace function qstat_data.erase_from_counts() returns trigger
language plpgsql as $$
begin
    if current_setting('qstat.erasing', true) = 'on' then
        update qstat_data.case_count as counted set cases = counted.cases - erased.cases
        from (
            select revision_id, area_no, stratum_no, first_day, end_day, sum(cases) as cases from gone
            group by 1, 2, 3, 4, 5
        ) as erased
        where (counted.revision_id, counted.area_no, counted.stratum_no)
            = (erased.revision_id, erased.area_no, erased.stratum_no)
            and (counted.first_day, counted.end_day) is not distinct from (erased.first_day, erased.end_day);
        delete from qstat_data.case_count where cases = 0 and revision_id in (select revision_id from gone);
    end if;
    return null;
end $$;
comment on function qstat_data.erase_from_counts is 'A case whose record is erased is no longer counted.';

create or replace trigger erase_from_counts after delete on qstat_data.case_record referencing old table as gone
execute function qstat_data.erase_from_counts();
