-- Events: each case's home on the day of diagnosis.

create or replace view qstat.event as
select
    qstat_data.fid(subject.revision_id, subject.subject_no) as fid,
    latest.study,
    latest.revision,
    subject.subject_id,
    subject.diagnosis_date as date,
    residence.geom
from qstat_data.latest
inner join qstat_data.subject on latest.revision_id = subject.revision_id
left join qstat_data.residence
    on
        subject.revision_id = residence.revision_id
        and subject.subject_no = residence.subject_no
        and subject.diagnosis_date <@ residence.period
where subject.is_case;
comment on view qstat.event is 'Where each case lived on the day of diagnosis; geom is null if they had no address.';

create or replace function qstat_data.close_pairs(
    revision int, axis text, cases_only boolean, period daterange, reach float8, most int
)
returns table (one int, other int, distance float8)
language plpgsql set search_path from current set enable_seqscan = off set jit = off as $$
declare
    on_sphere boolean := (select geographic from qstat_data.visible_revision where revision_id = close_pairs.revision);
begin
    -- The index holds the two axes along which the points spread most. Dropping the third brings no
    -- two points further apart, so a box around each point finds all that are within reach.
    create temporary table spot on commit drop as
    with placed as (
        select owner_no, x, y, z
        from qstat_data.stays(revision, axis, cases_only, period),
            qstat_data.position(st_x(geom), st_y(geom), on_sphere)
        where not is_focus
    )
    select
        placed.*,
        case when sz <= least(sx, sy) then point(x, y) when sx <= sy then point(y, z) else point(x, z) end as seen
    from placed, (select var_pop(x), var_pop(y), var_pop(z) from placed) as spread (sx, sy, sz);
    create index on pg_temp.spot using gist (seen) with (fillfactor = 30);
    return query
    select here.owner_no, there.owner_no, apart
    from pg_temp.spot as here,
    lateral (
        select spot.owner_no, qstat_data.squared(x - here.x, y - here.y, z - here.z) as square from pg_temp.spot
        where seen <@ box(here.seen - point(reach, reach), here.seen + point(reach, reach)) and owner_no > here.owner_no
        offset 0
    ) as there,
    lateral (select qstat_data.distance(square, on_sphere) as apart) as measured
    where apart <= reach
    limit most;
end $$;
comment on function qstat_data.close_pairs is 'The pairs of people within reach of each other, up to `most` of them.';

create or replace function qstat_data.dated_cases(of_revision int, choice jsonb)
returns table (first_day int, end_day int, reported_day int, cases float8, x float8, y float8, z float8)
language sql stable set search_path from current as $$
    select first_day, end_day, coalesce(reported_day, 0), cases, x, y, z
    from qstat_data.visible_revision, qstat_data.listed_cases(of_revision, choice, '(,)', null),
        qstat_data.position(st_x(geom), st_y(geom), geographic)
    where revision_id = of_revision and first_day is not null
        and (area_no is null or description ->> 'axis' = 'calendar')
$$;
comment on function qstat_data.dated_cases is 'The chosen cases of any kind of study that have dates, by place.';
