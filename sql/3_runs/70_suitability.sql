-- What `qstat check` needs to know of a study of people to suggest analyses.

create or replace function qstat_data.suitability(revision int)
returns table (
    matched boolean, weighted boolean, all_diagnosed boolean, covariates text[], reach float8, moved_later boolean
)
language sql stable set search_path from current as $$
    with subject as materialized (select * from qstat_data.visible_subject where revision_id = suitability.revision),
    covariate as (
        select key, count(*) as filled, count(distinct value) as levels,
            bool_and(value ~ '^-?[0-9]+(\.[0-9]+)?$') as is_number,
            count(distinct value) = count(distinct (value, is_case)) as tells_the_case,
            count(distinct matched_set) = count(distinct (matched_set, value)) as is_matched_on
        from subject, jsonb_each_text(subject.covariates)
        where value <> ''
        group by key
    ),
    -- Subject numbers are drawn by lot, so the first of them are a fair sample.
    nearest as (
        select min(qstat_data.apart(home.geom, site.geom, geographic)) as distance
        from qstat_data.visible_revision
        join qstat_data.visible_residence as home using (revision_id)
        join qstat_data.visible_focus_site as site using (revision_id)
        where revision_id = suitability.revision and home.subject_no < 500 and site.focus_no < 200
        group by home.subject_no
    )
    select
        bool_and(matched_set is not null),
        bool_and(weight is not null),
        bool_and(diagnosis_date is not null) filter (where is_case),
        array(
            select key from covariate
            where filled = (select count(*) from subject) and levels > 1 and not tells_the_case and not is_matched_on
                and (is_number or levels <= least(12, filled / 20))
                and key !~* '^household$|(^|[ _])(id|no|nr|number)$|,' and key = btrim(key)
            order by key limit 5
        ),
        (select percentile_cont(0.2) within group (order by distance) from nearest),
        -- Not `exists`: its plan counts on an early match, and takes quadratic time where there is none.
        (
            select coalesce(bool_or(lower(period) > own.diagnosis_date), false)
            from subject as own join qstat_data.visible_residence as home using (subject_no)
            where home.revision_id = suitability.revision and own.is_case
        )
    from subject
$$;
comment on function qstat_data.suitability is
'`covariates` are those that everyone has and that could enter a regression. A fifth lived within `reach` of a focus.';
