-- Results of `run proximity`, and what it reads.

create or replace function qstat_data.nearness(
    of_revision int, during daterange, with_traces boolean, one_latency int, one_duration int, reach float8,
    least_distance float8, until_diagnosis boolean
)
returns table (focus_no int, subject_no int, distance float8, years float8, dose float8)
language sql stable set search_path from current as $$
    with study as materialized (select geographic from qstat_data.visible_revision where revision_id = of_revision),
    stay as materialized (
        select is_focus, owner_no, place_no, first_day, end_day, x, y, z
        from study, qstat_data.stays(of_revision, 'calendar', false, during, until_diagnosis),
            qstat_data.position(st_x(geom), st_y(geom), geographic)
    ),
    trace as materialized (select * from qstat_data.traces(of_revision, 'calendar', one_latency, one_duration)
        where with_traces),
    home as materialized (
        select owner_no, x, y, z,
            greatest(stay.first_day, trace.first_day) as first_day, least(stay.end_day, trace.end_day) as end_day
        from stay left join trace on trace.subject_no = owner_no
        where not is_focus
    ),
    site as materialized (
        select stay.*, coalesce(emission, 1) as emission
        from stay join qstat_data.visible_focus_site using (place_no)
        where is_focus and revision_id = of_revision
    )
    select
        site.owner_no, home.owner_no, min(apart), coalesce(sum(days) filter (where apart <= reach), 0) / 365.25::float8,
        sum(emission * days / greatest(apart, least_distance)) / 365.25
    from study, site, home,
    lateral (select least(home.end_day, site.end_day) - greatest(home.first_day, site.first_day) as days) as together,
    lateral (
        select qstat_data.distance(qstat_data.squared(home.x - site.x, home.y - site.y, home.z - site.z), geographic)
    ) as measured (apart)
    where days > 0
    group by 1, 2
$$;
comment on function qstat_data.nearness is
'For each focus and person, while it stood and they counted: the least distance, the years within `reach`, and the '
'sum of emission x years / distance. Distances below `least_distance` count as that, so that no dose is infinite.';

create or replace view qstat.proximity as
select
    result.run_id,
    focus.focus_id,
    result.measure,
    result.ring_no,
    result.above,
    result.within,
    result.cases,
    result.controls,
    result.odds_ratio,
    result.odds_ratio_low,
    result.odds_ratio_high,
    result.p_value,
    result.trend,
    result.trend_low,
    result.trend_high,
    result.trend_p_value,
    result.trend_p_adjusted
from qstat_data.proximity as result
inner join qstat_data.visible_run as run on result.run_id = run.run_id
inner join qstat_data.focus on run.revision_id = focus.revision_id and result.focus_no = focus.focus_no;
comment on view qstat.proximity is
'Odds ratios against ring 0, by `distance`, `years` within the outermost ring, and thirds of the `dose`. A ring runs '
'from just `above` one value to `within` another. `trend` is the odds ratio for each ring further in.';

create or replace view qstat.proximity_excess as
select
    result.run_id,
    focus.focus_id,
    result.within,
    result.cases,
    result.controls,
    result.excess_years,
    result.statistic,
    result.odds_ratio,
    result.odds_ratio_low,
    result.odds_ratio_high,
    result.p_value,
    result.p_adjusted
from qstat_data.proximity_excess as result
inner join qstat_data.visible_run as run on result.run_id = run.run_id
inner join qstat_data.focus on run.revision_id = focus.revision_id and result.focus_no = focus.focus_no;
comment on view qstat.proximity_excess is
'The test that decides. `excess_years` are the years that cases lived `within` a distance, beyond those of others who '
'were recorded on the same days. `odds_ratio` is of living there on any one day. The counts are of those who ever did.';

create or replace view qstat.proximity_ring as
select
    qstat_data.fid(
        result.run_id, site.place_no * (jsonb_array_length(run.parameters -> 'within') + 1) + result.ring_no
    ) as fid,
    result.run_id,
    focus.focus_id,
    site.period,
    result.above,
    result.within,
    result.cases,
    result.controls,
    result.odds_ratio,
    result.odds_ratio_low,
    result.odds_ratio_high,
    excess.odds_ratio as odds_ratio_within,
    coalesce(excess.p_adjusted, result.trend_p_adjusted) as p_adjusted_within,
    coalesce(coalesce(excess.p_adjusted, result.trend_p_adjusted) <= (run.parameters ->> 'alpha')::float8, false)
        as significant_within,
    coalesce(
        st_difference(
            qstat_data.ring(site.geom, result.within, revision.geographic),
            case when result.above is not null then qstat_data.ring(site.geom, result.above, revision.geographic) end
        ),
        qstat_data.ring(site.geom, result.within, revision.geographic)
    ) as geom
from qstat_data.proximity as result
inner join qstat_data.visible_run as run on result.run_id = run.run_id
inner join qstat_data.revision on run.revision_id = revision.revision_id
inner join qstat_data.focus on run.revision_id = focus.revision_id and result.focus_no = focus.focus_no
inner join qstat_data.focus_site as site on run.revision_id = site.revision_id and result.focus_no = site.focus_no
left join qstat_data.proximity_excess as excess
    on result.run_id = excess.run_id and result.focus_no = excess.focus_no and result.within = excess.within
where result.measure = 'distance' and result.within is not null;
comment on view qstat.proximity_ring is
'Each ring by distance as a polygon, around each site of its focus. A focus with several sites has the same figures at '
'each. The odds ratio is of the ring alone, and the test is of everything `within` its outer edge.';
