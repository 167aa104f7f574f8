-- A cluster's cases: through time, and one by one.

create or replace view qstat.cluster_curve as
select
    curve.run_id,
    curve.cluster_no,
    qstat_data.dates(coalesce(cluster.axis, run.axis), curve.first_day, curve.end_day) as period,
    qstat_data.days(coalesce(cluster.axis, run.axis), curve.first_day, curve.end_day) as days,
    cluster.first_day <= curve.first_day and curve.first_day < cluster.end_day as during,
    curve.observed,
    curve.expected,
    curve.observed_outside,
    curve.expected_outside
from qstat_data.cluster_curve as curve
inner join qstat_data.visible_run as run on curve.run_id = run.run_id
inner join qstat_data.cluster on curve.run_id = cluster.run_id and curve.cluster_no = cluster.cluster_no;
comment on view qstat.cluster_curve is
'The epidemic curve of each significant cluster of a count scan: observed and expected cases in every step of the '
'period, at the cluster''s places and outside them. `during` marks the cluster''s own steps.';

create or replace function qstat_data.cases_during(this_run int, this_cluster int, with_later boolean default false)
returns table (
    case_id text, area_no int, first_day int, cases float8, reported_day int, details jsonb, geom geometry,
    is_inside boolean
)
language sql stable set search_path from current as $$
    with member as materialized (
        select place_no, geom from qstat_data.member_place where (run_id, cluster_no) = (this_run, this_cluster)
    )
    -- A housemate whom the scan did not count is a case too, so a home stands for all who live on its point.
    select case_id, area_no, own.first_day, cases, reported_day, details, own.geom,
        coalesce(area_no in (select place_no from member), false)
        or area_no is null and (st_x(own.geom), st_y(own.geom)) in (select st_x(geom), st_y(geom) from member)
        or area_no is null and own.first_day >= upper(lasting) and coalesce(st_covers(cluster.geom, own.geom), false)
    from qstat_data.visible_run as run
    join qstat.cluster using (run_id)
    join qstat_data.visible_case_choice using (run_id),
        coalesce(days, int4range(qstat_data.day_no(lower(period)), qstat_data.day_no(upper(period)))) as lasting,
        qstat_data.listed_cases(
            revision_id, levels,
            case when with_later and parameters -> 'prospective' = 'true' then int4range(lower(lasting), null) else lasting end,
            qstat_data.day_no((parameters ->> 'reported_before')::date)
        ) as own
    where (run_id, cluster_no) = (this_run, this_cluster)
$$;
comment on function qstat_data.cases_during is
'The cases that a count scan looked at while one of its clusters lasted, inside it and elsewhere. '
'`with_later` adds those of the days after a prospective scan''s period, which were left out as incomplete.';

create or replace function qstat_data.line_list(this_run int, this_cluster int, with_later boolean default false)
returns table (
    case_id text, date date, cases int, area_id text, area_name text, report_date date, details jsonb, geom geometry
)
language plpgsql stable set search_path from current set enable_nestloop = off as $$
#variable_conflict use_column
declare
    revision int := (select revision_id from qstat_data.visible_run where run_id = this_run);
begin
    if this_run in (select run_id from qstat_data.visible_case_choice where run_id = this_run) then
        return query
        select case_id, case when has_dates then date '1800-01-01' + first_day end, cases::int, area_id, name,
            date '1800-01-01' + reported_day, details, geom
        from qstat_data.cases_during(this_run, this_cluster, with_later)
        left join (select * from qstat_data.visible_area where revision_id = revision) as area using (area_no),
            (select period is not null from qstat.cluster where (run_id, cluster_no) = (this_run, this_cluster))
                as own (has_dates)
        where is_inside;
    else
        return query
        select distinct on (subject_no)
            subject_id, diagnosis_date, 1, null::text, null::text, null::date, covariates, geom
        from qstat_data.visible_subject join qstat_data.visible_residence using (revision_id, subject_no)
        where revision_id = revision and is_case and place_no in (
            select place_no from qstat_data.visible_cluster_member where (run_id, cluster_no) = (this_run, this_cluster)
        )
        order by subject_no, lower(period) desc;
    end if;
end $$;
comment on function qstat_data.line_list is 'The cases of one cluster.';

create or replace view qstat.cluster_case as
select
    cluster.run_id,
    cluster.cluster_no,
    own.case_id,
    own.date,
    own.cases,
    own.area_id,
    own.area_name,
    own.report_date,
    own.details,
    own.geom
from qstat.cluster
cross join lateral qstat_data.line_list(cluster.run_id, cluster.cluster_no) as own
where cluster.significant or cluster.p_adjusted is null;
comment on view qstat.cluster_case is
'The line list of each significant cluster and each candidate. `details` has the strata, the groups and the columns of '
'--line-list. `geom` is a home, or the centre of an area. Without case IDs, a row may stand for several `cases`.';
