-- Searching again only where a change can reach.
--
-- A set may have a base: an earlier set of the same study. An address keeps the base's spells unless it has changed
-- itself, or someone came or went within the reach that it had then. The base is first brought to the new period:
-- it is cut to that, and whoever was there on its last day stays until the new end.

create or replace function qstat_data.search_ends(own qstat_data.neighbour_set) returns int
language sql stable as $$
    select case when own.axis = 'calendar' then coalesce(qstat_data.day_no(upper(own.period)), own.horizon,
        qstat_data.day_no(closes)) end
    from qstat_data.visible_revision where revision_id = own.revision_id
$$;
comment on function qstat_data.search_ends is 'The day on which a set''s open addresses end. Null off the calendar.';

create or replace function qstat_data.moved_end(end_day int, old_end int, new_end int) returns int
language sql immutable parallel safe
return case when end_day = old_end then new_end else least(end_day, new_end) end;
comment on function qstat_data.moved_end is 'Where one of the base''s stays or spells ends in the new period.';

create or replace function qstat_data.compare_stays(wanted qstat_data.neighbour_set) returns void
language plpgsql set search_path from current set enable_nestloop = off set enable_mergejoin = off as $$
declare
    base qstat_data.neighbour_set;
    on_sphere boolean := (select geographic from qstat_data.visible_revision where revision_id = wanted.revision_id);
    opens int := case when wanted.axis = 'calendar' then qstat_data.day_no(lower(wanted.period)) end;
    new_end int := qstat_data.search_ends(wanted);
    old_end int;
    steps float8 := wanted.steps;
begin
    select * into strict base from qstat_data.visible_neighbour_set where set_id = wanted.base_id;
    old_end := qstat_data.search_ends(base);
    create temporary table renumbered as
    select old.subject_no as old_no, new.subject_no as new_no
    from qstat_data.visible_subject as old join qstat_data.visible_subject as new using (subject_id)
    where old.revision_id = base.revision_id and new.revision_id = wanted.revision_id
        and old.person_id is not distinct from new.person_id;
    analyze pg_temp.renumbered;
    create temporary table shift as
    select opens, old_end, new_end, exists (select from pg_temp.renumbered where old_no <> new_no) as renumbers, array(
        select coalesce(new_no, -1) from generate_series(0, (select max(old_no) from pg_temp.renumbered)) as old_no
        left join pg_temp.renumbered using (old_no) order by old_no
    ) as numbers;

    create temporary table paired as
    select chunk, owner_no, place_no, old_owner, old_place, is_cut, x, y, z, first_day,
        new.end_day, old.end_day as old_end_day
    from (select * from pg_temp.stay where not is_focus) as new
    full join (
        select new_no as owner_no, owner_no as old_owner, place_no as old_place, x, y, z, moved.end_day,
            case when moved.first_day < moved.end_day then moved.first_day end as first_day,
            (moved.first_day, moved.end_day) <> (stay.first_day, stay.end_day) as is_cut
        from qstat_data.searched_stays(base) as stay left join pg_temp.renumbered on old_no = owner_no,
            qstat_data.position(qstat_data.in_steps(st_x(geom), steps), qstat_data.in_steps(st_y(geom), steps),
                on_sphere),
            lateral (select greatest(first_day, opens), qstat_data.moved_end(end_day, old_end, new_end))
                as moved (first_day, end_day)
        where not is_focus
    ) as old using (owner_no, first_day, x, y, z);
    create index on pg_temp.paired (chunk);

    create temporary table change as
    select x, y, z, pg_temp.seen(x, y, z) as seen, case when end_day is null then old_owner end as leaver,
        case when end_day + old_end_day is null then first_day else least(end_day, old_end_day) end as first_day,
        greatest(end_day, old_end_day) as end_day
    from pg_temp.paired where end_day is distinct from old_end_day and first_day is not null
    union all
    -- A point that becomes a crowd, or ceases to be one, has another order at all times.
    select x, y, z, pg_temp.seen(x, y, z), null, 0, qstat_data.end_of_time()
    from pg_temp.paired
    where wanted.ties = 'ring' and (x, y, z) in (select x, y, z from pg_temp.paired where place_no + old_place is null)
    group by x, y, z having (count(place_no) > wanted.k + 1) <> (count(old_place) > wanted.k + 1);
    create index on pg_temp.change using gist (seen);
    if (select count(*) from pg_temp.change) > (select count(*) / 10 + 100 from pg_temp.stay) then
        truncate pg_temp.paired;  -- nearly all would be searched anyway
    end if;
end $$;
comment on function qstat_data.compare_stays is
'Fills the temporary tables `paired`, of the stays before and after, and `change`, of where and when they differ.';

create or replace function qstat_data.has_spell(spells bigint[], subject int, first_day int, end_day int, old_end int)
returns boolean
language sql immutable parallel safe cost 1000
return exists (
    select 1 from unnest(spells) as own (spell)
    where
        qstat_data.spell_first(own.spell) < end_day and coalesce(qstat_data.spell_subject(own.spell) = subject, true)
        and (qstat_data.spell_end(own.spell) > first_day or qstat_data.spell_end(own.spell) = old_end)
);
comment on function qstat_data.has_spell is
'Whether this subject, or if that is null anyone, is a neighbour on one of these days. A spell that ends with the '
'base''s period goes on.';

create or replace function qstat_data.keep_spells(wanted qstat_data.neighbour_set, part int) returns int[]
language plpgsql
set search_path from current set enable_seqscan = off set enable_bitmapscan = off set enable_nestloop = off
set enable_mergejoin = off set jit = off as $$
#variable_conflict use_variable
declare
    opens int;
    old_end int;
    new_end int;
    renumbers boolean;
    numbers int[];
    owners int[];
    places int[];
begin
    select own.opens, own.old_end, own.new_end, own.renumbers, own.numbers || '{}'::int[]
    into opens, old_end, new_end, renumbers, numbers from pg_temp.shift as own;
    if not exists (select from pg_temp.paired where chunk >= 0) then
        return null;
    end if;
    owners := array(select distinct old_owner from pg_temp.paired where chunk = part and old_owner is not null);
    with old as materialized (
        select place_no as old_place, spells, reach from qstat_data.visible_spell_pack
        where set_id = wanted.base_id and not is_focus and owner_no = any(owners)
    ),
    pack as materialized (
        select owner_no, place_no, is_cut, spells, reach, case
            when reach is null or paired.end_day <> old_end_day then true
            else exists (
                select from pg_temp.change
                where seen <@ box(circle(  -- the square within this circle holds all of the reach
                    pg_temp.seen(paired.x, paired.y, paired.z), 1.4143 * least(sqrt(reach) + 1e-5, 1e17)
                ))
                    and change.first_day < paired.end_day and change.end_day > paired.first_day
                    and qstat_data.squared(change.x - paired.x, change.y - paired.y, change.z - paired.z) <= reach
                    and (
                        reach = 'infinity'
                        or qstat_data.has_spell(spells, leaver, change.first_day, change.end_day, old_end)
                    )
            )
        end as is_reached
        from pg_temp.paired left join old using (old_place) where chunk = part
    ),
    reached as materialized (select distinct place_no from pack where is_reached),
    kept as (
        insert into qstat_data.spell_pack (set_id, is_focus, owner_no, place_no, reach, spells)
        select wanted.set_id, false, owner_no, place_no, reach,
            case when not (renumbers or is_cut) then spells else array(
                select qstat_data.spell(numbers[qstat_data.spell_subject(spell) + 1], first_day, end_day)
                from (
                    select spell, greatest(qstat_data.spell_first(spell), opens) as first_day,
                        qstat_data.moved_end(qstat_data.spell_end(spell), old_end, new_end) as end_day
                    from (select unnest(spells)) as old (spell)
                ) as moved
                where first_day < end_day
            ) end
        from pack where place_no not in (select place_no from reached)
    )
    select array(table reached) into places;
    return places;
end $$;
comment on function qstat_data.keep_spells is
'Copies the base''s spells for those of a chunk''s addresses that no change can reach. Returns the others, or null '
'if all are to be searched.';
