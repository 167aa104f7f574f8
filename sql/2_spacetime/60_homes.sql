-- The homes of each study's latest revision, on a spatial index.
--
-- A view that hides rows must be a security barrier, and no spatial condition gets through one to an index. So the
-- homes of open studies, which every analyst may see, lie in a table of their own that needs no barrier.

create or replace function qstat_data.index_homes(id int) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp
set enable_nestloop = off as $$  -- the planner takes a revision that it has not analysed yet to be tiny
declare
    own qstat_data.study;
    latest qstat_data.revision;
begin
    -- The lock keeps a study from turning private while its homes are written to the open table.
    select * into own from qstat_data.study where study_id = id for no key update;
    select * into latest from qstat_data.revision where study_id = id order by revision desc limit 1;
    delete from qstat_data.open_home as home where home.study = own.name;
    delete from qstat_data.private_home as home where home.study = own.name;
    execute format(
        'insert into qstat_data.%I '
        'select revision_id, $2, place_no, subject_no, period, is_case, $3, subject_id, geom '
        'from qstat_data.residence join qstat_data.subject using (revision_id, subject_no) where revision_id = $1',
        case when own.private then 'private_home' else 'open_home' end
    ) using latest.revision_id, latest.revision, own.name;
end $$;
comment on function qstat_data.index_homes is 'Copies the latest homes to the table that suits the study.';

create or replace function qstat_data.end_revision(study text) returns void
language sql security definer set search_path = pg_catalog, pg_temp as $$
    update qstat_data.study
    set steps_per_unit = qstat_data.steps_per_unit(qstat_data.latest_revision(end_revision.study))
    where study_id = qstat_data.own_study(end_revision.study);
    select qstat_data.index_homes(qstat_data.own_study(end_revision.study));
    select qstat_data.classify_places(qstat_data.latest_revision(end_revision.study));
$$;
comment on function qstat_data.end_revision is 'To be called once the rows of a new revision are in.';

create or replace function qstat_data.move_homes() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    perform qstat_data.index_homes(new.study_id);
    return null;
end $$;
comment on function qstat_data.move_homes is 'When a study turns private, or open.';

create or replace trigger move_homes after update of private on qstat_data.study
for each row when (old.private <> new.private) execute function qstat_data.move_homes();

create or replace view qstat_data.granted_home as
select home.*  -- noqa: AM04
from qstat_data.private_home as home
where home.revision_id in (select revision.revision_id from qstat_data.visible_revision as revision);
comment on view qstat_data.granted_home is 'The homes of the private studies that the caller may see.';

create or replace view qstat.residence as
select
    qstat_data.fid(home.revision_id, home.place_no) as fid,
    home.study,
    home.revision,
    home.subject_id,
    home.is_case,
    home.period,
    home.geom
from (  -- noqa: ST05
    select * from qstat_data.open_home  -- noqa: AM04
    union all
    select * from qstat_data.granted_home  -- noqa: AM04
) as home;
comment on view qstat.residence is
'Where each subject lived and when. A current address has no upper bound. `geom && box` uses an index in open studies.';

-- These three are parsed now and not when they are called, since their caller trusts no schema but pg_catalog.
create or replace function qstat_data.first_reach(centre geometry, geographic boolean) returns float8
language sql immutable parallel safe
return case when geographic then 100 else 1e-4 * (abs(st_x(centre)) + abs(st_y(centre)) + 1) end;
comment on function qstat_data.first_reach is 'A short distance, whatever the unit.';

-- noqa: disable=all
create or replace function qstat_data.box_around(centre geometry, reach float8, geographic boolean) returns geometry
language sql immutable parallel safe
return (
    select
        case
            when not geographic then st_expand(centre, reach)
            when abs(st_y(centre)) + widened.up >= 89 or abs(st_x(centre)) + widened.across >= 180
                then st_expand(centre, 360, widened.up)
            else st_expand(centre, widened.across, widened.up)
        end
    from (
        select
            arc.up,
            arc.up / cosd(least(abs(st_y(centre)) + arc.up, 89)) as across
        from degrees(reach / qstat_data.earth_radius()) as arc (up)
    ) as widened
);
comment on function qstat_data.box_around is 'A box that holds all within reach, also near a pole or the date line.';

create or replace function qstat_data.homes_around(here geometry, reach float8, geographic boolean, steps float8)
returns table (
    revision_id int, subject_no int, subject_id text, is_case boolean, period daterange, geom geometry, square float8
)
language sql stable
begin atomic
    select
        revision_id, subject_no, subject_id, is_case, period, geom,
        qstat_data.squared(theirs.x - ours.x, theirs.y - ours.y, theirs.z - ours.z)
    from (select * from qstat_data.open_home union all select * from qstat_data.private_home) as home,
        qstat_data.position(
            qstat_data.in_steps(st_x(here), steps), qstat_data.in_steps(st_y(here), steps), geographic
        ) as ours,
        qstat_data.position(
            qstat_data.in_steps(st_x(geom), steps), qstat_data.in_steps(st_y(geom), steps), geographic
        ) as theirs
    where geom && qstat_data.box_around(here, reach, geographic);
end;
-- noqa: enable=all
comment on function qstat_data.homes_around is 'The homes of all studies in a box, with their squared distances.';

create or replace function qstat.neighbours(study text, subject_id text, on_date date, k int default 15)
returns table (rank int, neighbour_id text, is_case boolean, distance float8, geom geometry)
language plpgsql stable security definer set search_path = pg_catalog, pg_temp set jit = off as $$
declare
    latest qstat_data.revision;
    here qstat_data.residence;
    steps float8;
    me int;
    myself int[];
    reach float8;
begin
    select * into latest from qstat_data.revision where revision_id = qstat_data.latest_revision(study);
    select steps_per_unit into steps from qstat_data.study where study_id = latest.study_id;
    select subject_no into me from qstat_data.subject
    where revision_id = latest.revision_id and subject.subject_id = neighbours.subject_id;
    if me is null then
        raise exception 'Study % has no subject %', quote_literal(study), quote_literal(subject_id);
    end if;
    myself := me || array(
        select other.subject_no from qstat_data.subject as own join qstat_data.subject as other using (revision_id,
            person_no)
        where revision_id = latest.revision_id and own.subject_no = me
    );
    select * into here from qstat_data.residence
    where revision_id = latest.revision_id and subject_no = me and period @> on_date;
    reach := qstat_data.first_reach(here.geom, latest.geographic);
    while here.place_no is not null loop
        return query
        with home as (
            select *, count(*) over (partition by around.geom) > k + 1 as is_crowded
            from qstat_data.homes_around(here.geom, reach, latest.geographic, steps) as around
            where revision_id + 0 = latest.revision_id  -- the + 0 leaves the planner only the spatial index
        ),
        near as materialized (
            select home.*, qstat_data.distance(square, latest.geographic) / coalesce(steps, 1) as apart
            from home where period @> on_date and subject_no <> all(myself)
        )
        select (row_number() over (order by square, is_crowded and subject_no < me, subject_no))::int,
            near.subject_id, near.is_case, apart, near.geom
        from near
        where reach > 1e10 or (select count(*) from near where apart < reach) >= k
        order by 1
        limit k;
        exit when found or reach > 1e10;
        reach := 4 * reach;
    end loop;
end $$;
comment on function qstat.neighbours is
'Who a subject''s k nearest neighbours were on a date, nearest first, with ties broken as in every analysis.';
