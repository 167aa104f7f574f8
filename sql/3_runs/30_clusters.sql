-- Clusters, from every analysis that finds them.

create or replace view qstat_data.member_place as
select
    member.run_id,
    member.cluster_no,
    member.place_no,
    subject.subject_id as member_id,
    subject.is_case,
    residence.geom,
    null::geometry as shape,
    member.probability,
    null::text as name,
    member.observed,
    member.expected
from qstat_data.cluster_member as member
inner join qstat_data.visible_run as run on member.run_id = run.run_id
inner join qstat_data.residence on run.revision_id = residence.revision_id and member.place_no = residence.place_no
cross join
    lateral (
        select
            own.subject_id,
            own.is_case
        from qstat_data.subject as own
        where own.revision_id = residence.revision_id and own.subject_no = residence.subject_no
        order by own.subject_no
        limit 1  -- after a plain join the planner may expect one home, and read the whole run again for each
    ) as subject
union all
select
    member.run_id,
    member.cluster_no,
    member.place_no,
    area.area_id as member_id,
    null as is_case,
    area.centre as geom,
    area.shape,
    member.probability,
    area.name,
    member.observed,
    member.expected
from qstat_data.cluster_member as member
inner join qstat_data.visible_run as run on member.run_id = run.run_id
inner join qstat_data.area on run.revision_id = area.revision_id and member.place_no = area.area_no;
comment on view qstat_data.member_place is 'The homes or areas that make up each cluster.';

create or replace function qstat_data.clusters_of_homes(this_run int) returns setof int
language sql stable as $$
    with judged as materialized (
        select area_no, may_be_home or places = 'homes' as may_be_home
        from qstat_data.visible_run join qstat_data.visible_revision using (revision_id),
            qstat_data.judge_places(revision_id)
        where run_id = this_run
    )
    select cluster_no from qstat_data.member_place join judged on area_no = place_no
    where run_id = this_run group by cluster_no having avg(may_be_home::int) >= 0.5
$$;
comment on function qstat_data.clusters_of_homes is 'The clusters of locations of which at least half may be homes.';

create or replace view qstat_data.writable_cluster as
select cluster.*  -- noqa: AM04
from qstat_data.cluster
where cluster.run_id in (select run.run_id from qstat_data.writable_run as run);
comment on view qstat_data.writable_cluster is 'The clusters of the run in hand, which are still to be outlined.';

create or replace function qstat_data.outline_clusters(run int) returns void
language sql set search_path from current as $$
    with member as materialized (
        select cluster_no, place_no, geom, shape, geographic, x, y, z
        from qstat_data.member_place
        join qstat_data.visible_run using (run_id)
        join qstat_data.visible_revision using (revision_id),
            qstat_data.position(st_x(geom), st_y(geom), geographic)
        where run_id = outline_clusters.run
    ),
    centre as (
        -- Without a centre of its own, a cluster takes the member that gives the smallest circle.
        select distinct cluster_no, geographic,
            coalesce(centre_x, st_x(member.geom)) as east, coalesce(centre_y, st_y(member.geom)) as north
        from qstat_data.writable_cluster join member using (cluster_no)
        where run_id = outline_clusters.run and (centre_x is not null or place_no = coalesce(centre_no, place_no))
    ),
    circle as (
        select distinct on (cluster_no) cluster_no, centre.geographic, east, north, min(st_srid(geom)) as srid,
            qstat_data.distance(
                max(qstat_data.squared(member.x - here.x, member.y - here.y, member.z - here.z)), centre.geographic
            ) as radius
        from centre join member using (cluster_no), qstat_data.position(east, north, centre.geographic) as here
        group by cluster_no, centre.geographic, east, north
        order by cluster_no, radius, east, north
    )
    update qstat_data.writable_cluster as cluster
    set centre_x = east, centre_y = north, radius = circle.radius, geom = coalesce(
        (select st_union(st_makevalid(shape)) from member where cluster_no = cluster.cluster_no),
        qstat_data.circle(st_setsrid(st_point(east, north), srid), circle.radius, geographic)
    )
    from circle
    where run_id = outline_clusters.run and cluster.cluster_no = circle.cluster_no
$$;
comment on function qstat_data.outline_clusters is
'Outlines each cluster of a run: by its areas'' polygons if they have any, and otherwise by a circle.';

create or replace view qstat.cluster as
select
    qstat_data.fid(cluster.run_id, cluster.cluster_no) as fid,
    cluster.run_id,
    cluster.cluster_no,
    qstat_data.dates(coalesce(cluster.axis, run.axis), cluster.first_day, cluster.end_day) as period,
    qstat_data.days(coalesce(cluster.axis, run.axis), cluster.first_day, cluster.end_day) as days,
    cluster.geom,
    cluster.size,
    cluster.observed,
    cluster.expected,
    cluster.statistic,
    cluster.risk,
    cluster.p_value,
    cluster.p_adjusted,
    cluster.k,
    cluster.radius,
    cluster.centre_x,
    cluster.centre_y,
    case
        when coalesce(cluster.axis, run.axis) = 'calendar' then date '1800-01-01' + cluster.peak_day
    end as peak_date,
    qstat_data.dates(run.axis, cluster.likely_first_day, cluster.likely_end_day) as likely_period,
    cluster.odds_ratio,
    cluster.odds_ratio_low,
    cluster.odds_ratio_high,
    cluster.relative_risk,
    case when coalesce(cluster.axis, run.axis) <> 'calendar' then cluster.peak_day end as peak_day,
    case
        when cluster.likely_first_day is not null
            then qstat_data.days(run.axis, cluster.likely_first_day, cluster.likely_end_day)
    end as likely_days,
    cluster.span_days,
    cluster.gumbel_p_value,
    cluster.relative_risk_low,
    cluster.relative_risk_high,
    coalesce(cluster.p_adjusted <= (run.parameters ->> 'alpha')::float8, false) as significant,
    cluster.shrunk_odds_ratio,
    cluster.shrunk_odds_ratio_low,
    cluster.shrunk_odds_ratio_high
from qstat_data.cluster
inner join qstat_data.visible_run as run on cluster.run_id = run.run_id;
comment on view qstat.cluster is
'Where and when. Cluster 1 is the strongest. A scan''s counts hold in the `span_days` around `peak_date`, and its '
'`risk` is no relative risk: use `shrunk_odds_ratio`, which allows for the choice of window where '
'`odds_ratio` does not. An unbounded estimate is Infinity.';

create or replace view qstat.cluster_member as
select distinct
    member.run_id,
    member.cluster_no,
    member.member_id,
    member.is_case,
    member.probability,
    member.name,
    member.observed,
    member.expected,
    cluster.significant
from qstat_data.member_place as member
inner join qstat.cluster on member.run_id = cluster.run_id and member.cluster_no = cluster.cluster_no;
comment on view qstat.cluster_member is
'The people or areas in each cluster. Under --method average, `probability` is each one''s chance of belonging. '
'In a count scan, `observed` and `expected` are an area''s cases during the cluster.';

create or replace view qstat.cluster_summary as
select
    cluster.run_id,
    cluster.cluster_no,
    -- Periods of districts are nobody's dates.
    case
        when finding.axis is null then qstat_data.shown_period(cluster.period) else cluster.period
    end as period,
    case when stored.axis is null then qstat_data.shown_days(cluster.days) else cluster.days end as days,
    cluster.size,
    cluster.observed,
    cluster.expected,
    cluster.statistic,
    cluster.risk,
    cluster.p_value,
    cluster.p_adjusted,
    cluster.k,
    qstat_data.shown_period(cluster.likely_period) as likely_period,
    cluster.odds_ratio,
    cluster.odds_ratio_low,
    cluster.odds_ratio_high,
    cluster.relative_risk,
    qstat_data.shown_days(cluster.likely_days) as likely_days,
    cluster.gumbel_p_value,
    cluster.relative_risk_low,
    cluster.relative_risk_high,
    cluster.significant,
    cluster.shrunk_odds_ratio,
    cluster.shrunk_odds_ratio_low,
    cluster.shrunk_odds_ratio_high
from qstat.cluster
inner join qstat_data.cluster as stored on cluster.run_id = stored.run_id and cluster.cluster_no = stored.cluster_no
left join qstat_data.finding
    on cluster.run_id = finding.run_id and cluster.cluster_no = finding.cluster_no and finding.kind = 'cluster';
comment on view qstat.cluster_summary is
'Clusters without their places. Readers see the periods of clusters of people widened to whole years.';
