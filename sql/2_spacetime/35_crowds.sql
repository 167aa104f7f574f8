-- Many people on one point, such as the centre of a postcode.
--
-- They stand in a ring, in the order of their numbers, and each takes those who follow. So everyone is a neighbour
-- equally often. The spatial index holds one marker for the whole crowd, which keeps the search from being quadratic.

create or replace function qstat_data.first_marker() returns int
language sql immutable parallel safe
return 1 << 22;
comment on function qstat_data.first_marker is 'Above every subject''s number. Crowds are numbered from here.';

create or replace function qstat_data.with_crowds(
    me int, my_person int, from_day int, to_day int, size int,
    inout stays bigint[], inout squares float8[], inout complete boolean, out home boolean[]
)
language plpgsql stable as $$
declare
    found_stays bigint[] := '{}';
    found_squares float8[] := '{}';
    more bigint[];
    beyond float8 := 'infinity';
begin
    for nth in 1..cardinality(stays) loop
        continue when qstat_data.spell_subject(stays[nth]) < qstat_data.first_marker();
        if cardinality(found_stays) >= size and squares[nth] > found_squares[cardinality(found_squares)] then
            beyond := squares[nth];
            exit;
        end if;
        more := array(
            select qstat_data.spell(subject_no, greatest(first_day, from_day), least(end_day, to_day))
            from (
                (
                    select * from pg_temp.crowd_member
                    where crowd_no = qstat_data.spell_subject(stays[nth]) and subject_no > me
                        and first_day < to_day and end_day > from_day and person_no <> my_person
                    order by subject_no, first_day limit size
                )
                union all
                (
                    select * from pg_temp.crowd_member
                    where crowd_no = qstat_data.spell_subject(stays[nth]) and subject_no < me
                        and first_day < to_day and end_day > from_day and person_no <> my_person
                    order by subject_no, first_day limit size
                )
            ) as around
            limit size
        );
        found_stays := found_stays || more;
        found_squares := found_squares || array_fill(squares[nth], array[cardinality(more)]);
    end loop;

    -- Each crowd gave its first `size`, so the first `size` of all are right.
    select coalesce(array_agg(stay), '{}'), array_agg(square), coalesce(array_agg(is_home), '{}')
    into stays, squares, home
    from (
        select stay, square, qstat_data.spell_first(stay) = from_day as is_home
        from (
            select *, false from unnest(stays, squares) as alone (stay, square)
            where qstat_data.spell_subject(stay) < qstat_data.first_marker() and square < beyond
            union all
            select *, qstat_data.spell_subject(stay) < me from unnest(found_stays, found_squares) as member (stay,
                square)
        ) as every (stay, square, comes_round)
        order by square, comes_round, stay limit size
    ) as ranked;
    complete := complete and cardinality(stays) < size;
end $$;
comment on function qstat_data.with_crowds is
'Ranked stays, with the members of each crowd in place of its marker: at most `size`, and none out of its turn.';
