-- Spells, and the sweep through time that makes them from a list of stays.
--
-- A spell is one neighbour over one run of days, packed into one number: subject_no, first_day, end_day.
-- subject_no is the rank of a hash of the ID, so sorting packed spells breaks ties without knowing who
-- is a case.

create or replace function qstat_data.spell(subject_no int, first_day int, end_day int) returns bigint
language sql immutable parallel safe
return (((subject_no::bigint << qstat_data.day_bits()) | first_day) << qstat_data.day_bits()) | end_day;
comment on function qstat_data.spell is 'Packs a spell.';

create or replace function qstat_data.spell_subject(spell bigint) returns int
language sql immutable parallel safe
return spell >> (2 * qstat_data.day_bits());
comment on function qstat_data.spell_subject is 'The neighbour of a packed spell.';

create or replace function qstat_data.spell_first(spell bigint) returns int
language sql immutable parallel safe
return (spell >> qstat_data.day_bits()) & qstat_data.end_of_time();
comment on function qstat_data.spell_first is 'The first day of a packed spell.';

create or replace function qstat_data.spell_end(spell bigint) returns int
language sql immutable parallel safe
return spell & qstat_data.end_of_time();
comment on function qstat_data.spell_end is 'The day after the last of a packed spell.';

create or replace function qstat_data.spell_from(spell bigint, day bigint) returns bigint
language sql immutable parallel safe
return (spell & ~(qstat_data.end_of_time()::bigint << qstat_data.day_bits())) | (day << qstat_data.day_bits());
comment on function qstat_data.spell_from is 'The same spell, begun on another day.';

create or replace function qstat_data.spell_until(spell bigint, day bigint) returns bigint
language sql immutable parallel safe
return (spell & ~qstat_data.end_of_time()::bigint) | day;
comment on function qstat_data.spell_until is 'The same spell, ended on another day.';

-- A move is an arrival or a departure, packed so that moves sort by day, with each day's arrivals first. Someone who
-- moves next door then leaves no gap. A stay is named by its rank: its place in a list that runs from near to far.

create or replace function qstat_data.rank_bits() returns int
language sql immutable parallel safe
return 24;
comment on function qstat_data.rank_bits is 'The bits of a packed rank: one more than the most residences need.';

create or replace function qstat_data.move(day int, departs boolean, rank int) returns bigint
language sql immutable parallel safe
return ((2 * day::bigint + departs::int) << qstat_data.rank_bits()) | rank;
comment on function qstat_data.move is 'Packs a move.';

create or replace function qstat_data.move_day(move bigint) returns int
language sql immutable parallel safe
return move >> (qstat_data.rank_bits() + 1);
comment on function qstat_data.move_day is 'The day of a packed move.';

create or replace function qstat_data.move_rank(move bigint) returns int
language sql immutable parallel safe
return move & ((1 << qstat_data.rank_bits()) - 1);
comment on function qstat_data.move_rank is 'The rank of the stay that a packed move begins or ends.';

create or replace function qstat_data.moves(stays bigint[], from_day int, to_day int)
returns table (moves bigint[])
language sql immutable parallel safe as $$
    select array(
        select qstat_data.move(qstat_data.spell_first(stays[rank]), false, rank)
        from (select generate_series(1, cardinality(stays)) as rank) as arrival
        where qstat_data.spell_first(stays[rank]) > from_day
        union all
        select qstat_data.move(qstat_data.spell_end(stays[rank]), true, rank)
        from (select generate_series(1, cardinality(stays)) as rank) as departure
        where qstat_data.spell_end(stays[rank]) < to_day
        order by 1
    )
$$;
comment on function qstat_data.moves is 'The arrivals and departures between two days, in order.';

-- `stays` are packed like spells, nearest first, and `home` says which of them are lived in on from_day. On any day
-- the neighbours are the first k that are at home, so it is enough to follow the rank of the kth. Each move shifts
-- that by one occupied home at most. When a stay becomes a neighbour, its first day is moved up to that day; when it
-- ceases to be one, it is written out as a spell.
create or replace function qstat_data.first_k(
    k int, from_day int, to_day int, stays bigint[], home boolean[], moves bigint[], complete boolean,
    out spells bigint[], out reached int, out furthest int
)
language plpgsql immutable parallel safe as $$
declare
    listed int := cardinality(stays);
    kth int;
    move bigint;
    mover int;
    today int;
begin
    spells := '{}';
    -- k phantoms beyond the list are always at home, so there is always a kth. If it is a phantom, the list ran short.
    home := home || array_fill(true, array[k]);
    kth := (array_positions(home, true))[k];
    furthest := kth;
    reached := case when kth > listed and not complete then from_day else to_day end;
    if reached = from_day then
        return;
    end if;

    foreach move in array moves loop
        mover := qstat_data.move_rank(move);
        home[mover] := not home[mover];
        continue when mover > kth;
        today := qstat_data.move_day(move);
        if home[mover] then  -- a neighbour arrives, and pushes the kth out
            if kth <= listed and qstat_data.spell_first(stays[kth]) < today then
                spells := array_append(spells, qstat_data.spell_until(stays[kth], today));
            end if;
            loop
                kth := kth - 1;
                exit when home[kth];
            end loop;
        else  -- a neighbour leaves, and the next at home steps in
            if qstat_data.spell_first(stays[mover]) < today then
                spells := array_append(spells, stays[mover]);
            end if;
            loop
                kth := kth + 1;
                exit when home[kth];
            end loop;
            if kth <= listed then
                stays[kth] := qstat_data.spell_from(stays[kth], today);
            elsif not complete then
                reached := today;
                exit;
            end if;
            furthest := greatest(furthest, kth);
        end if;
    end loop;

    -- Those who are neighbours still.
    foreach mover in array array_positions(home[:least(kth, listed)], true) loop
        if qstat_data.spell_first(stays[mover]) < reached then
            spells := array_append(spells, qstat_data.spell_until(stays[mover], reached));
        end if;
    end loop;
end $$;
comment on function qstat_data.first_k is
'Sweeps through time and keeps, on each day, the first k of the ranked stays that are at home. Unless the '
'list is complete, it stops on the first day with fewer than k; `reached` says how far it came. '
'`furthest` is the greatest rank that it needed, which lies beyond a complete list that ran short.';
