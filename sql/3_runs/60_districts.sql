-- The user's districts, set against a run's clusters.

create or replace function qstat_data.brought_near(
    shape geometry, theirs text, ours int, near geometry, out geom geometry, out is_whole boolean
)
language plpgsql stable set search_path from current as $$
declare
    code int := coalesce(substring(theirs from '^EPSG:([0-9]{1,6})$')::int, st_srid(shape));
    box geometry;
begin
    is_whole := true;
    if near is null or ours in (0, code) or (code = 0 and theirs is null) then
        geom := qstat_data.moved(shape, theirs, ours);
        return;
    end if;
    near := st_segmentize(near, st_perimeter(near) / 40);
    box := st_envelope(case when code > 0 then st_transform(near, code) else st_transform(near, theirs) end);
    box := st_setsrid(box, st_srid(shape));
    if shape && box then
        begin
            geom := qstat_data.moved(shape, theirs, ours);
        exception when internal_error then
            geom := qstat_data.moved(st_intersection(st_makevalid(shape), box), theirs, ours);
            is_whole := false;
        end;
    end if;
end $$;
comment on function qstat_data.brought_near is
'A shape in our SRID, or null if it misses the box `near`. What lies far off may have no place in a projection.';

create or replace function qstat_data.as_shape(given text) returns geometry
language sql immutable parallel safe set search_path from current as $$
    select st_force2d(case
        when given like '{%' then st_setsrid(st_geomfromgeojson(given), 0) else st_curvetoline(given::geometry)
    end)
$$;
comment on function qstat_data.as_shape is 'A flat shape without curves, from GeoJSON or any text that PostGIS reads.';

create or replace function qstat_data.each_turn(shape geometry, geographic boolean) returns setof geometry
language sql immutable parallel safe set search_path from current as $$
    select st_translate(shape, turn, 0) from unnest('{0, -360, 360}'::int[]) as turn where geographic or turn = 0
$$;
comment on function qstat_data.each_turn is 'A shape, and on the sphere its copies either side of the date line.';

create or replace function qstat_data.districts(
    run int, clusters int[], names text[], geometries text[], crs text, fewest_homes int
)
returns table (
    name text, shape bytea, touches_study boolean, may_be_public boolean, clusters int[], shares float8[]
)
language sql stable set search_path from current as $$
    with study as (
        select revision_id, srid, geographic, places
        from qstat_data.visible_run join qstat_data.visible_revision using (revision_id) where run_id = districts.run
    ),
    home as materialized (
        select subject_no as owner_no, geom, geom as shape
        from qstat_data.visible_residence where revision_id = (select revision_id from study)
        union all
        select area_no, centre, coalesce(shape, centre)
        from qstat_data.visible_area where revision_id = (select revision_id from study)
    ),
    extent as (
        select
            st_setsrid(box::geometry, srid) as box,
            greatest(st_xmax(box) - st_xmin(box), st_ymax(box) - st_ymin(box), 1e-3) as width
        from study, (select st_extent(shape) from home) as whole (box)
    ),
    -- No index reaches the homes through their view, so a district looks only into the cells of a grid that it meets.
    cell as materialized (
        select st_envelope(st_collect(geom)) as box, array_agg(owner_no) as owners, array_agg(geom) as points
        from home, extent
        where fewest_homes > 0
        group by floor(st_x(geom) / width * 60), floor(st_y(geom) / width * 60)
    ),
    district as materialized (
        select number, name, is_whole, st_makevalid(placed.geom) as geom
        from study, extent, unnest(names, geometries) with ordinality as given (name, text, number),
            qstat_data.brought_near(
                qstat_data.as_shape(text), crs, srid, case when not geographic then st_expand(box, width / 2) end
            ) as placed
        where st_dimension(placed.geom) > 0 and not st_isempty(placed.geom)
    ),
    outline as materialized (
        select cluster_no, st_makevalid(turned) as geom
        from study, qstat.cluster, qstat_data.each_turn(cluster.geom, geographic) as turned
        where run_id = districts.run and cluster_no = any(districts.clusters) and cluster.geom is not null
    ),
    -- Two maps of one border never agree, so less than a hundredth of the smaller shape is no overlap.
    overlap as (
        select
            number, array_agg(cluster_no) as clusters, array_agg(area / st_area(outline.geom)) as shares
        from district
        join outline on district.geom && outline.geom,
            st_area(st_intersection(district.geom, outline.geom)) as area
        where area > 0.01 * least(st_area(district.geom), st_area(outline.geom))
        group by number
    )
    select
        name,
        st_asbinary(geom),
        exists (
            select from extent, qstat_data.each_turn(geom, geographic) as turned
            where turned && st_expand(box, width / 25)
        ),
        fewest_homes > 0 and is_whole and st_dimension(geom) = 2 and (
            places = 'districts' or (
                select least(count(distinct owner_no), count(distinct st_asbinary(point))) >= fewest_homes
                from cell, unnest(owners, points) as inside (owner_no, point)
                where district.geom && cell.box and st_intersects(district.geom, point)
            )
        ),
        coalesce(overlap.clusters, '{}'),
        coalesce(overlap.shares, '{}')
    from study, district left join overlap using (number)
    order by number
$$;
comment on function qstat_data.districts is
'The given shapes in the run''s SRID, with the clusters that each overlaps. `may_be_public` asks for a whole polygon '
'with `fewest_homes` different homes of as many people in it.';
