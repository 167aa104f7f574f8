-- Distance. Points on the sphere become points in space, where the straight line between two of them
-- orders neighbours as the great circle does, at the poles and across the date line too.

create or replace function qstat_data.earth_radius() returns float8
language sql immutable parallel safe
return 6371008.7714;
comment on function qstat_data.earth_radius is 'The mean radius of WGS 84 in metres, as PostGIS has it.';

create or replace function qstat_data.position(east float8, north float8, geographic boolean)
returns table (x float8, y float8, z float8)
language sql immutable parallel safe as $$
    select
        case when geographic then qstat_data.earth_radius() * cosd(north) * cosd(east) else east end,
        case when geographic then qstat_data.earth_radius() * cosd(north) * sind(east) else north end,
        case when geographic then qstat_data.earth_radius() * sind(north) else 0 end
$$;
comment on function qstat_data.position is 'Cartesian coordinates. A planar point has z = 0.';

create or replace function qstat_data.squared(dx float8, dy float8, dz float8) returns float8
language sql immutable parallel safe
return dx * dx + dy * dy + dz * dz;
comment on function qstat_data.squared is 'A squared length: without the root, ties on a grid stay exact.';

create or replace function qstat_data.distance(squared float8, geographic boolean) returns float8
language sql immutable parallel safe
return case
    when geographic
        then 2 * qstat_data.earth_radius() * asin(least(sqrt(squared) / 2 / qstat_data.earth_radius(), 1))
    else sqrt(squared)
end;
comment on function qstat_data.distance is 'The distance over the ground for a squared straight line.';

create or replace function qstat_data.metres_in(srid int) returns float8
language sql stable set search_path from current as $$
    select case
        when proj4text like '%+proj=longlat%' or srtext like 'GEOG%' or proj4text ~ '\+units=m\M' then 1
        when proj4text ~ '\+units=km\M' then 1000
        when proj4text ~ '\+units=ft\M' then 0.3048
        when proj4text ~ '\+units=us-ft\M' then 1200 / 3937.0
        else substring(proj4text from '\+to_meter=([0-9.]+)')::float8
    end
    from spatial_ref_sys where spatial_ref_sys.srid = metres_in.srid
$$;
comment on function qstat_data.metres_in is 'The unit in which distances come out under an SRID, if it is known.';

create or replace function qstat_data.circle(centre geometry, radius float8, geographic boolean)
returns geometry
language sql immutable parallel safe set search_path from current as $$
    select st_setsrid(st_makepolygon(st_makeline(
        case
            when geographic then st_point(
                east + atan2d(sind(bearing) * sin(arc) * cosd(north), cos(arc) - sind(north) * sine),
                asind(greatest(least(sine, 1), -1))
            )
            else st_point(east + reach * sind(bearing), north + reach * cosd(bearing))
        end
        order by step
    )), st_srid(centre))
    from generate_series(0, 72) as step,
    lateral (select st_x(centre) as east, st_y(centre) as north, -5 * (step % 72) as bearing) as ray,
    lateral (select greatest(radius * 1.002, 1e-9 * (abs(east) + abs(north)), 1e-3) as reach) as outer_edge,
    lateral (select reach / qstat_data.earth_radius() as arc) as angle,
    lateral (select sind(north) * cos(arc) + cosd(north) * sin(arc) * cosd(bearing) as sine) as latitude
$$;
comment on function qstat_data.circle is
'A polygon just wide enough to hold the circle. Across the date line it runs past 180 degrees, in one piece.';

create or replace function qstat_data.ring(centre geometry, radius float8, geographic boolean) returns geometry
language sql immutable parallel safe set search_path from current
return qstat_data.circle(centre, radius / 1.002, geographic);
comment on function qstat_data.ring is 'The same, with its corners on the circle itself.';

create or replace function qstat_data.cut_at_date_line(shape geometry) returns geometry
language sql immutable parallel safe set search_path from current
return case
    when st_xmax(shape) > 180 then st_unaryunion(st_wrapx(shape, 180, -360))
    when st_xmin(shape) < -180 then st_unaryunion(st_wrapx(shape, -180, 360))
    else shape
end;
comment on function qstat_data.cut_at_date_line is 'An outline in degrees that stays within 180 of 0, as GeoJSON asks.';

-- noqa: disable=all
create or replace function qstat_data.steps_per_unit(revision int) returns float8
language sql stable parallel safe
begin atomic
    with coordinate (value) as materialized (
        select unnest(array[st_x(geom), st_y(geom)])
        from (
            select geom from qstat_data.visible_residence where revision_id = steps_per_unit.revision
            union all
            select geom from qstat_data.visible_focus_site where revision_id = steps_per_unit.revision
        ) as place
    )
    select steps
    from qstat_data.visible_revision, unnest('{1, 10, 100, 1e3, 1e4, 1e5, 1e6}'::float8[]) as steps
    where revision_id = steps_per_unit.revision and not geographic and not exists (
        select from coordinate where abs(value * steps - round(value * steps)) > 1e-14 * abs(value * steps)
    )
    limit 1;
end;
-- noqa: enable=all
comment on function qstat_data.steps_per_unit is
'The least power of ten that makes a planar revision''s coordinates whole, or null. Whole numbers square exactly, so '
'distances that are equal on paper then tie, in metres as in decimal kilometres.';

create or replace function qstat_data.in_steps(coordinate float8, steps float8) returns float8
language sql immutable parallel safe
return coalesce(round(coordinate * steps), coordinate);
comment on function qstat_data.in_steps is 'A coordinate as a whole number of steps, if there are any.';
