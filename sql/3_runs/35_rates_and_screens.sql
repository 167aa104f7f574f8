-- Results that several analyses of counts share.

create or replace view qstat.area_rate as
select
    qstat_data.fid(result.run_id, result.area_no) as fid,
    result.run_id,
    area.area_id,
    result.observed,
    result.expected,
    result.ratio,
    result.ratio_low,
    result.ratio_high,
    coalesce(area.shape, area.centre) as geom,
    area.name,
    result.population,
    result.smoothed,
    result.smoothed_low,
    result.smoothed_high,
    result.chance_raised,
    result.p_value,
    result.p_adjusted
from qstat_data.area_rate as result
inner join qstat_data.visible_run as run on result.run_id = run.run_id
inner join qstat_data.area on run.revision_id = area.revision_id and result.area_no = area.area_no;
comment on view qstat.area_rate is
'Each area''s standardised ratio over the whole period, with its exact 95% interval, and `smoothed` by empirical '
'Bayes. '
'`population` is its mean number of people, or its cases and controls together. Only `sir` without a place tests each.';

create or replace view qstat.screen as
select
    run_id,
    subgroup,
    child_run_id,
    cases,
    p_value,
    p_adjusted,
    rank,
    outcome,
    place,
    observed,
    expected,
    ratio
from qstat_data.screen
where run_id in (select run.run_id from qstat_data.visible_run as run);
comment on view qstat.screen is
'The subgroups of a run with --by. `cases` are of the whole study, and `observed` of the strongest place. `p_value` is '
'that of the child''s verdict, and so 1 for a lowered ratio. `p_adjusted` and `outcome` allow for the other subgroups.';

create or replace function qstat_data.begin_child(parent int, of_subgroup text, given jsonb) returns int
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    child int;
begin
    insert into qstat_data.run (
        study_id, revision_id, analysis, status, parameters, seed, version, started_at, submitted_by, submitted_at,
        parent_run_id, subgroup
    )
    select study_id, revision_id, analysis, 'running', given, seed, version, now(), submitted_by, submitted_at,
        run_id, of_subgroup
    from qstat_data.run
    where run_id = parent and status = 'running' and parent_run_id is null and (
        qstat_data.is_admin(qstat_data.caller())
        or submitted_by = session_user and not detached and run_id in (select run_id from qstat_data.visible_run)
    )
    returning run_id into child;
    return child;
end $$;
comment on function qstat_data.begin_child is 'Records the run of one subgroup. Null unless the parent is running.';
