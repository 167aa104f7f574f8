-- The search for the k nearest neighbours through time. It finds the nearest stays, and
-- sql/2_spacetime/30_spells.sql sweeps them.

create or replace function qstat_data.searched_stays(wanted qstat_data.neighbour_set)
returns table (is_focus boolean, owner_no int, place_no int, first_day int, end_day int, geom geometry)
language sql stable as $$
    select * from qstat_data.stays(
        wanted.revision_id, wanted.axis, wanted.cases_only,
        daterange(lower(wanted.period), coalesce(upper(wanted.period), date '1800-01-01' + wanted.horizon)),
        wanted.until_diagnosis
    )
$$;
comment on function qstat_data.searched_stays is
'Open addresses run to the horizon, just after the last move, so that no date of diagnosis has a say in the search.';

create or replace function qstat_data.index_stays(wanted qstat_data.neighbour_set, chunks int) returns void
language plpgsql set search_path from current set enable_mergejoin = off as $$
declare
    on_sphere boolean := (select geographic from qstat_data.visible_revision where revision_id = wanted.revision_id);
    steps float8 := wanted.steps;
    east float8 := 0;
    north float8 := 0;
    people int := (select max(subject_no) + 1 from qstat_data.visible_subject where revision_id = wanted.revision_id);
    most int;
begin
    -- Subjects who are one person are not each other's neighbours.
    create temporary table same_person as
    select subject_no, person_no from qstat_data.visible_subject
    where revision_id = wanted.revision_id and person_no is not null;
    analyze pg_temp.same_person;
    most := wanted.k + coalesce((select max(n) from (select count(*) from pg_temp.same_person group by person_no)
        as own (n)), 1);

    -- Geometry sorts along a Hilbert curve. With a base most spells are copied, which is quicker by owner.
    create temporary table stay as
    with placed as not materialized (
        select is_focus, owner_no, coalesce(person_no, owner_no) as person_no, place_no, first_day, end_day, x, y, z,
            geom
        from qstat_data.searched_stays(wanted) left join pg_temp.same_person on subject_no = owner_no,
            qstat_data.position(qstat_data.in_steps(st_x(geom), steps), qstat_data.in_steps(st_y(geom), steps),
                on_sphere)
    )
    select is_focus, owner_no, person_no, place_no, first_day, end_day, x, y, z,
        ntile(chunks) over (order by geom, is_focus, place_no) - 1 as chunk
    from placed where wanted.base_id is null
    union all
    select is_focus, owner_no, person_no, place_no, first_day, end_day, x, y, z,
        least(owner_no::bigint * chunks / people, chunks - 1)::int
    from placed where wanted.base_id is not null;
    create index on pg_temp.stay (chunk);

    -- The index is flat. On the sphere it holds the view from above the study's middle, in which no
    -- two points seem further apart than they are.
    if on_sphere then
        select atan2(avg(y), avg(x)), atan2(avg(z), sqrt(avg(x) ^ 2 + avg(y) ^ 2)) into east, north
        from pg_temp.stay;
    end if;
    execute format(
        'create function pg_temp.seen(x float8, y float8, z float8) returns point language sql immutable return %s',
        case when on_sphere then format(
            'point(%L::float8 * x + %L::float8 * y, %L::float8 * x + %L::float8 * y + %L::float8 * z)',
            -sin(east), cos(east), -sin(north) * cos(east), -sin(north) * sin(east), cos(north)
        ) else 'point(x, y)' end
    );

    create temporary table crowd as
    select x, y, z, qstat_data.first_marker() + row_number() over ()::int as crowd_no,
        min(first_day) as first_day, max(end_day) as end_day
    from pg_temp.stay where not is_focus group by x, y, z having count(*) > wanted.k + 1;
    analyze pg_temp.crowd;
    create temporary table crowd_member as
    select crowd_no, owner_no as subject_no, person_no, stay.first_day, stay.end_day
    from pg_temp.stay join pg_temp.crowd using (x, y, z) where not is_focus order by 1, 2, 4;
    create index on pg_temp.crowd_member (crowd_no, subject_no, first_day);

    create temporary table candidate as
    select owner_no as subject_no, person_no, first_day, end_day, x, y, z, pg_temp.seen(x, y, z) as seen
    from pg_temp.stay
    where not is_focus and not exists (select from pg_temp.crowd where (x, y, z) = (stay.x, stay.y, stay.z));
    if wanted.ties = 'ring' then
        insert into pg_temp.candidate
        select crowd_no, crowd_no, first_day, end_day, x, y, z, pg_temp.seen(x, y, z) from pg_temp.crowd;
    else
        -- Only a crowd's first k of each day, beside a person's own subjects, can then be anyone's neighbour.
        insert into pg_temp.candidate
        select
            qstat_data.spell_subject(spell), coalesce(person_no, qstat_data.spell_subject(spell)),
            qstat_data.spell_first(spell), qstat_data.spell_end(spell), x, y, z, pg_temp.seen(x, y, z)
        from pg_temp.crowd join (
            select crowd_no, array_agg(qstat_data.spell(subject_no, first_day, end_day) order by subject_no, first_day)
            from pg_temp.crowd_member group by crowd_no
        ) as crowded (crowd_no, stays) using (crowd_no),
            qstat_data.moves(stays, -1, qstat_data.end_of_time()),
            qstat_data.first_k(
                most, -1, qstat_data.end_of_time(), stays, array_fill(false, array[cardinality(stays)]), moves, true
            ) as kept,
            unnest(kept.spells) as spell
            left join pg_temp.same_person on subject_no = qstat_data.spell_subject(spell);
    end if;
    -- With the days as a second point, the index is built by sorting, and skips those who were not there then.
    create index on pg_temp.candidate using gist (seen, point(first_day, end_day));
end $$;
comment on function qstat_data.index_stays is
'Fills this connection''s temporary tables for store_spells. They vanish with it, however it ends.';

create or replace function qstat_data.search_chunk(wanted qstat_data.neighbour_set, part int, places int[])
returns void
language plpgsql
set search_path from current set enable_seqscan = off set enable_bitmapscan = off set jit = off as $$
declare
    typical_days float8 := (select avg(end_day - first_day) from pg_temp.stay where chunk = part);
begin
    -- Each leg takes a batch of the nearest stays, sized for the days left, and sweeps as far as they
    -- suffice. Most addresses need one leg.
    with recursive leg as (
        select is_focus, owner_no, person_no, place_no, x, y, z, first_day as from_day, end_day as to_day,
            1::float8 as slack, '{}'::bigint[] as spells, null::float8 as reach
        from pg_temp.stay
        where chunk = part and (places is null or is_focus or place_no in (select unnest(places)))
        union all
        select leg.is_focus, leg.owner_no, leg.person_no, leg.place_no, leg.x, leg.y, leg.z, sweep.reached, leg.to_day,
            leg.slack * case when sweep.reached = leg.from_day then 3 else 1.5 end, sweep.spells,
            case when sweep.reached > leg.from_day then coalesce(near.squares[sweep.furthest], 'infinity') end
        from leg,
        lateral (
            select least(slack * (wanted.k * 1.4 + 7) * (1 + (to_day - from_day) / (1.45 * typical_days)), 1e9)::int
        ) as batch (size),
        lateral (
            -- Stays as far as the batch's furthest may have equals or betters outside the batch.
            select stays[:n] as stays, squares[:n] as squares, home[:n] as home, fetched < batch.size as complete,
                coalesce(has_crowd, false) as has_crowd
            from (
                select
                    coalesce(array_agg(stay), '{}') as stays,
                    coalesce(array_agg(home), '{}') as home,
                    array_agg(square) as squares,
                    count(*)::int as fetched,
                    qstat_data.spell_subject(max(stay)) > qstat_data.first_marker() as has_crowd,
                    (max(apparent) * 0.999999 - 1e-7) * abs(max(apparent) * 0.999999 - 1e-7) as sure
                from (
                    select * from (
                        select
                            qstat_data.spell(subject_no, greatest(first_day, from_day), least(end_day, to_day)) as stay,
                            first_day <= from_day as home,
                            qstat_data.squared(other.x - leg.x, other.y - leg.y, other.z - leg.z) as square,
                            seen <-> pg_temp.seen(leg.x, leg.y, leg.z) as apparent
                        from pg_temp.candidate as other
                        where
                            point(first_day, end_day)
                            <@ box(point(0, from_day + 1), point(to_day - 1, qstat_data.end_of_time()))
                            and (leg.is_focus or other.person_no <> leg.person_no)
                        order by apparent
                        limit batch.size
                    ) as nearest
                    order by square, stay
                ) as ranked
            ) as gathered,
            lateral (select case when fetched < batch.size then fetched else width_bucket(sure, squares) end) as cut (n)
            offset 0
        ) as listed,
        lateral (
            select listed.stays, listed.squares, listed.complete, listed.home where not has_crowd
            union all
            select * from qstat_data.with_crowds(
                case when leg.is_focus then -1 else leg.owner_no end,
                case when leg.is_focus then -1 else leg.person_no end,
                from_day, to_day, batch.size, listed.stays, listed.squares, listed.complete
            )
            where has_crowd
        ) as near,
        qstat_data.moves(near.stays, from_day, to_day),
        qstat_data.first_k(wanted.k, from_day, to_day, near.stays, near.home, moves, near.complete) as sweep
        where from_day < to_day
    )
    insert into qstat_data.spell_pack (set_id, is_focus, owner_no, place_no, spells, reach)
    select wanted.set_id, is_focus, owner_no, place_no, spells, reach
    from leg where cardinality(spells) > 0 or reach = 'infinity';
end $$;
comment on function qstat_data.search_chunk is
'The search itself, on the tables of index_stays. It takes only the addresses `places`, unless that is null. '
'A pack''s `reach` is the squared distance of its furthest neighbour, or infinite if there were ever fewer than k.';

create or replace function qstat_data.store_spells(set_id int, chunk int, chunks int) returns void
language plpgsql as $$
declare
    wanted qstat_data.neighbour_set;
begin
    select * into strict wanted from qstat_data.visible_neighbour_set as known where known.set_id = store_spells.set_id;
    if to_regclass('pg_temp.candidate') is null then
        perform qstat_data.index_stays(wanted, chunks);
        perform qstat_data.compare_stays(wanted) where wanted.base_id is not null;
    end if;
    perform qstat_data.search_chunk(
        wanted, chunk, case when wanted.base_id is not null then qstat_data.keep_spells(wanted, chunk) end
    );
end $$;
comment on function qstat_data.store_spells is
'Finds and stores the spells of one chunk of nearby addresses. A connection serves one set only.';
