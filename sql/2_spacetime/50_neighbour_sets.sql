-- Stored sets of neighbours: whose they are, and when one can be used again.

create or replace function qstat_data.builder(revision int) returns text
language sql stable as $$
    select case when may_change then '' else qstat_data.caller() end
    from qstat_data.visible_revision join qstat_data.visible_study using (study_id) where revision_id = builder.revision
$$;
comment on function qstat_data.builder is
'Under which name the caller stores neighbours. The owner''s and the administrators'' go under none and serve all; '
'anyone else''s serve that account alone, which so cannot steer another''s results.';

create or replace trigger delete_parts after delete on qstat_data.neighbour_set
for each row execute function qstat_data.delete_parts('set_id');

create or replace function qstat_data.stays_digest(own qstat_data.neighbour_set) returns text
language plpgsql stable set search_path from current set enable_mergejoin = off as $$
begin
    return concat_ws(' ', own.horizon, (
        -- A record's hash is a sum over its columns, so it is hashed again.
        select sum(hashint8extended(
            hash_record_extended(row(is_focus, owner_no, place_no, first_day, end_day, st_x(geom), st_y(geom)), 0), 0
        ))
        from qstat_data.searched_stays(own)
    ), (
        select sum(qstat_data.fingerprint(subject_no || ' ' || person_no)) from qstat_data.visible_subject
        where revision_id = own.revision_id
    ));
end $$;
comment on function qstat_data.stays_digest is 'Equal for two sets that would get the same spells.';

create or replace function qstat_data.claim_neighbours(
    of_revision int, on_axis text, only_cases boolean, during daterange, is_cut boolean, nearest int, tie_rule text,
    out set_id int, out ready boolean
)
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
#variable_conflict use_column
declare
    me text := qstat_data.builder(of_revision);
    own qstat_data.revision;
    fresh qstat_data.neighbour_set;
    earlier qstat_data.neighbour_set;
begin
    update qstat_data.neighbour_set set used_at = now()
    where set_id = (
        select min(set_id) from qstat_data.visible_neighbour_set
        where (revision_id, axis, cases_only, period, until_diagnosis, k, ties)
            = (of_revision, on_axis, only_cases, during, is_cut, nearest, tie_rule)
            and ready and exact_ties and built_by in (me, '')
    )
    returning set_id, ready into set_id, ready;
    if found then
        return;
    end if;
    delete from qstat_data.neighbour_set  -- left by a killed run, or by a release with inexact ties
    where (revision_id, axis, cases_only, period, until_diagnosis, k, ties, built_by)
        = (of_revision, on_axis, only_cases, during, is_cut, nearest, tie_rule, me);
    select * into own from qstat_data.revision where revision_id = of_revision;
    insert into qstat_data.neighbour_set (
        revision_id, axis, cases_only, period, until_diagnosis, k, ties, built_by, has_reach, steps, horizon
    )
    select of_revision, on_axis, only_cases, during, is_cut, nearest, tie_rule, me, true, (
        select case
            when of_revision = qstat_data.latest_revision(name) and steps_per_unit is not null then steps_per_unit
            else qstat_data.steps_per_unit(of_revision)
        end
        from qstat_data.study where study_id = own.study_id
    ), (
        select qstat_data.day_no(max(greatest(lower(period) + 1, upper(period)))) + 1
        from (
            select period from qstat_data.residence where revision_id = of_revision
            union all
            select period from qstat_data.focus_site where revision_id = of_revision
        ) as place
        where on_axis = 'calendar' and upper_inf(during)
            having max(lower(period)) >= coalesce(lower(during), '-infinity')
    )
    returning * into fresh;
    select other.* into earlier
    from qstat_data.neighbour_set as other join qstat_data.revision using (revision_id)
    where (study_id, geographic, axis, cases_only, until_diagnosis, k, ties)
        = (own.study_id, own.geographic, on_axis, only_cases, is_cut, nearest, tie_rule)
        and steps is not distinct from fresh.steps and ready and has_reach and built_by in (me, '')
    order by period = during desc, lower(period) is not distinct from lower(during) desc, used_at desc
    limit 1 for key share of other;
    if earlier.period = during then
        fresh.digest := qstat_data.stays_digest(fresh);
        fresh.ready := fresh.digest = coalesce(earlier.digest, qstat_data.stays_digest(earlier));
    end if;
    if fresh.ready then
        insert into qstat_data.spell_pack (set_id, is_focus, owner_no, place_no, spells, reach)
        select fresh.set_id, is_focus, owner_no, place_no, spells, reach from qstat_data.spell_pack
        where set_id = earlier.set_id;
    end if;
    update qstat_data.neighbour_set set digest = fresh.digest, base_id = earlier.set_id, ready = fresh.ready
    where set_id = fresh.set_id
    returning set_id, ready into set_id, ready;
end $$;
comment on function qstat_data.claim_neighbours is
'A set that is ready, perhaps copied from a revision with the same places and times. Or else an empty one to fill, '
'whose base is the study''s most recent set of its like.';

create or replace view qstat_data.writable_neighbour_set as
select
    set_id,
    ready
from qstat_data.neighbour_set
where not ready and built_by = qstat_data.builder(revision_id);
comment on view qstat_data.writable_neighbour_set is 'The sets that the caller is building.';

create or replace view qstat.neighbour_spell as
select
    study.name as study,
    revision.revision,
    neighbour_set.k,
    neighbour_set.axis as time_axis,
    neighbour_set.cases_only,
    neighbour_set.period as within,
    subject.subject_id,
    neighbour.subject_id as neighbour_id,
    qstat_data.dates(neighbour_set.axis, spell.first_day, spell.end_day) as period,
    qstat_data.days(neighbour_set.axis, spell.first_day, spell.end_day) as days,
    neighbour_set.ties,
    neighbour_set.until_diagnosis
from qstat_data.visible_study as study
inner join qstat_data.revision on study.study_id = revision.study_id
inner join qstat_data.neighbour_set on revision.revision_id = neighbour_set.revision_id
inner join qstat_data.spell_pack as pack on neighbour_set.set_id = pack.set_id
inner join qstat_data.subject on revision.revision_id = subject.revision_id and pack.owner_no = subject.subject_no
cross join
    lateral (
        select
            qstat_data.spell_subject(packed.spell) as subject_no,
            qstat_data.spell_first(packed.spell) as first_day,
            coalesce(
                nullif(qstat_data.spell_end(packed.spell), neighbour_set.horizon), qstat_data.day_no(revision.closes)
            ) as end_day
        from unnest(pack.spells) as packed (spell)
    ) as spell
cross join
    lateral (
        select other.subject_id from qstat_data.subject as other
        where other.revision_id = revision.revision_id and other.subject_no = spell.subject_no
        order by other.subject_no
        limit 1  -- so that each is looked up by its key
    ) as neighbour
where
    not pack.is_focus and neighbour_set.ready and spell.first_day < spell.end_day and not exists (
        select 1 from qstat_data.neighbour_set as twin
        where
            twin.ready
            and (twin.until_diagnosis, twin.ties = 'id', twin.built_by)
            < (neighbour_set.until_diagnosis, neighbour_set.ties = 'id', neighbour_set.built_by)
            and twin.revision_id = neighbour_set.revision_id and twin.axis = neighbour_set.axis
            and twin.cases_only = neighbour_set.cases_only and twin.period = neighbour_set.period
            and twin.k = neighbour_set.k
    );
comment on view qstat.neighbour_spell is
'The neighbours that runs have stored. One pair''s time together may come as several abutting spells. '
'Of sets that differ only in `ties` or `until_diagnosis`, it shows the one nearest to the defaults.';
