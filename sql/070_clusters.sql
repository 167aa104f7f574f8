-- Clusters, from every analysis that finds them.

create or replace view qstat_data.member_place as
select
    member.run_id,
    member.cluster_no,
    member.place_no,
    subject.subject_id as member_id,
    subject.is_case,
    residence.geom
from qstat_data.cluster_member as member
inner join qstat_data.run on member.run_id = run.run_id
inner join qstat_data.residence on run.revision_id = residence.revision_id and member.place_no = residence.place_no
inner join qstat_data.subject
    on run.revision_id = subject.revision_id and residence.subject_no = subject.subject_no;
comment on view qstat_data.member_place is 'The homes that make up each cluster.';

create or replace function qstat_data.outline_clusters(run int) returns void
language sql set search_path from current as $$
    with member as materialized (
        select cluster_no, place_no, geom, geographic, x, y, z
        from qstat_data.member_place
        join qstat_data.run using (run_id)
        join qstat_data.revision using (revision_id),
            qstat_data.position(st_x(geom), st_y(geom), geographic)
        where run_id = $1
    ),
    circle as (
        -- Without a centre of its own, a cluster takes the member that gives the smallest circle.
        select distinct on (cluster_no) cluster_no, centre.geom, centre.geographic,
            qstat_data.distance(
                max(qstat_data.squared(member.x - centre.x, member.y - centre.y, member.z - centre.z)),
                centre.geographic
            ) as radius
        from qstat_data.cluster
        join member as centre using (cluster_no)
        join member using (cluster_no)
        where run_id = $1 and centre.place_no = coalesce(centre_no, centre.place_no)
        group by cluster_no, centre.place_no, centre.geom, centre.geographic
        order by cluster_no, 4, centre.place_no
    )
    update qstat_data.cluster
    set radius = circle.radius, geom = qstat_data.circle(circle.geom, circle.radius, circle.geographic)
    from circle
    where run_id = $1 and cluster.cluster_no = circle.cluster_no
$$;
comment on function qstat_data.outline_clusters is 'Draws a circle around the members of each cluster of a run.';

create or replace view qstat.cluster as
select
    cluster.run_id::bigint << 32 | cluster.cluster_no as fid,
    cluster.run_id,
    cluster.cluster_no,
    qstat_data.dates(run.axis, cluster.first_day, cluster.end_day) as period,
    qstat_data.days(run.axis, cluster.first_day, cluster.end_day) as days,
    cluster.geom,
    cluster.size,
    cluster.observed,
    cluster.expected,
    cluster.statistic,
    cluster.risk,
    cluster.p_value,
    cluster.p_adjusted,
    cluster.k,
    cluster.radius
from qstat_data.cluster
inner join qstat_data.run on cluster.run_id = run.run_id;
comment on view qstat.cluster is 'Where and when. Cluster 1 is the strongest.';

create or replace view qstat.cluster_member as
select distinct
    run_id,
    cluster_no,
    member_id,
    is_case
from qstat_data.member_place;
comment on view qstat.cluster_member is 'The people or areas in each cluster.';
