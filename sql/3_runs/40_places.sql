-- Where each cluster lies, as people would say it.

create or replace function qstat_data.apart(here geometry, there geometry, geographic boolean) returns float8
language sql immutable parallel safe
return case when geographic then st_distancesphere(here, there) else st_distance(here, there) end;
comment on function qstat_data.apart is 'The distance between two points: in their unit, or metres on the sphere.';

create or replace function qstat_data.in_degrees(point geometry) returns geometry
language plpgsql stable set search_path from current as $$
begin
    return case when st_srid(point) > 0 then st_transform(point, 4326) end;
exception when internal_error then  -- the point lies outside its projection, so the SRID is probably wrong
    return null;
end $$;
comment on function qstat_data.in_degrees is 'A point as longitude and latitude, if its SRID allows.';

create or replace view qstat_data.area_name as
select
    area.revision_id,
    area.area_no,
    coalesce(nullif(area.name, area.area_id) || ' (' || area.area_id || ')', (
        select min(covariate.value) || ' (' || area.area_id || ')'
        from qstat_data.area_count as counted, jsonb_each_text(counted.covariates) as covariate
        where
            counted.revision_id = area.revision_id and counted.area_no = area.area_no
            and covariate.key ~* '^((area|county|district|municipality|region)[ _]?)?name$'
    ), area.area_id) as area_name
from qstat_data.visible_area as area;
comment on view qstat_data.area_name is 'Each area''s ID, after its name if it was loaded with one.';

create or replace view qstat.cluster_place as
select
    cluster.run_id,
    cluster.cluster_no,
    cluster.centre_x,
    cluster.centre_y,
    st_x(degrees.point) as longitude,
    st_y(degrees.point) as latitude,
    cluster.radius,
    cluster.radius * unit.metres / 1000 as radius_km,
    cluster.peak_date,
    cluster.peak_day,
    nearest.focus_id as nearest_focus,
    nearest.distance as focus_distance,
    nearest.distance * unit.metres / 1000 as focus_km,
    nearest.was_there as focus_was_there,
    array(
        select named.area_name
        from qstat_data.cluster_member as member
        inner join qstat_data.area as own on run.revision_id = own.revision_id and member.place_no = own.area_no
        inner join qstat_data.area_name as named on own.revision_id = named.revision_id and own.area_no = named.area_no
        where member.run_id = cluster.run_id and member.cluster_no = cluster.cluster_no
        order by qstat_data.apart(centre.point, own.centre, revision.geographic), named.area_name  -- noqa: RF01
    ) as areas,
    cluster.significant
from qstat.cluster
inner join qstat_data.run on cluster.run_id = run.run_id
inner join qstat_data.revision on run.revision_id = revision.revision_id
cross join lateral coalesce(revision.metres_per_unit, qstat_data.metres_in(revision.srid)) as unit (metres)
cross join lateral st_point(cluster.centre_x, cluster.centre_y, revision.srid) as centre (point)
cross join lateral qstat_data.in_degrees(centre.point) as degrees (point)
left join
    lateral (  -- noqa: ST05
        select
            focus.focus_id,
            qstat_data.apart(centre.point, site.geom, revision.geographic) as distance,
            site.period && cluster.period as was_there
        from qstat_data.focus_site as site
        inner join qstat_data.focus on site.revision_id = focus.revision_id and site.focus_no = focus.focus_no
        where site.revision_id = run.revision_id and cluster.centre_x is not null
        order by distance asc, was_there desc, focus.focus_id asc
        limit 1
    ) as nearest
    on true;
comment on view qstat.cluster_place is
'Each cluster''s centre, radius and peak, the focus nearest its centre, and its areas from the centre outwards. '
'Kilometres are null where the unit is unknown. `focus_was_there` says whether it stood while the cluster lasted.';

create or replace function qstat_data.place_in_words(this_run int, this_cluster int) returns text
language plpgsql stable as $$
declare
    names text[] := array(
        select coalesce(name, member_id) from qstat_data.member_place
        where (run_id, cluster_no) = (this_run, this_cluster) and is_case is null
        order by abs(observed - expected) desc, name, member_id
    );
begin
    if cardinality(names) > 3 then
        return array_to_string(names[:2], ', ') || ' and ' || cardinality(names) - 2 || ' more';
    elsif cardinality(names) > 0 then
        return array_to_string(names, ', ');
    end if;
    return (
        select case
            when centre_x is not null then concat(
                case
                    when radius = 0 then 'one point at '
                    when radius_km < 1 then 'within ' || ceil(100 * radius_km) * 10 || ' m of '
                    when radius_km >= 1 then 'within ' || round(radius_km::numeric, 1) || ' km of '
                    else 'within ' || trim_scale(round(radius::numeric, 2)) || ' of '
                end,
                coalesce(
                    round(abs(latitude)::numeric, 3) || case when latitude < 0 then ' S, ' else ' N, ' end
                    || round(abs(longitude)::numeric, 3) || case when longitude < 0 then ' W' else ' E' end,
                    'x ' || trim_scale(round(centre_x::numeric, 2)) || ', y ' || trim_scale(round(centre_y::numeric, 2))
                )
            )
        end
        from qstat.cluster_place where (run_id, cluster_no) = (this_run, this_cluster)
    );
end $$;
comment on function qstat_data.place_in_words is 'A cluster''s areas by name, the largest excess first; or its circle.';
