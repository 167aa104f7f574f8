-- From checked histories to a revision, and what is left of one when people have been erased.

create or replace function qstat_data.histories_digest() returns text
language plpgsql as $$
begin
    return (
        select sum(qstat_data.fingerprint(content collate "C"))
        from (
            select row(
                id, is_case, diagnosis_date, birth_date, latency, exposure_duration, weight,
                (given).matched_set, (given).covariates
            )::text || coalesce((given).same_person, '')
            from pg_temp.typed_subject
            union all
            select row(source, id, first_day, end_day, x, y, emission)::text from pg_temp.typed_place
        ) as rows (content)
    );
end $$;
comment on function qstat_data.histories_digest is 'Changes when the checked histories do.';

create or replace function qstat_data.describe_histories() returns jsonb
language plpgsql as $$
declare
    -- Open addresses close after the last day that the data mention, so that no result depends on today.
    closes int := greatest(
        (select max(greatest(first_day + 1, nullif(end_day, qstat_data.end_of_time()))) from pg_temp.typed_place),
        (select qstat_data.day_no(max(diagnosis_date)) + 1 from pg_temp.typed_subject)
    );
begin
    return (
        with stay as not materialized (
            select id, first_day, least(end_day, closes) as end_day, x, y, is_partial,
                end_day = qstat_data.end_of_time() as is_open
            from pg_temp.typed_place where source <> 'foci'
        ),
        twice as materialized (select id, (given).same_person from pg_temp.typed_subject
        where (given).same_person > ''),
        -- Nobody shares a point with themselves.
        beside as (
            select x, y, first_day, max(end_day) as end_day, count(*) as stays
            from stay left join twice using (id)
            where x in (select x from stay group by x having count(*) > 1)
            group by x, y, first_day, coalesce(same_person, id)
        ),
        sharing as (
            select stays, end_day > lead(first_day) over point
                or first_day < max(end_day) over (point rows between unbounded preceding and 1 preceding) as shared
            from beside
            window point as (partition by x, y order by first_day)
        ),
        life as (
            select
                id, min(first_day) as first_day, max(end_day) as end_day, sum(end_day - first_day) as days,
                count(*) as residences, count(*) filter (where moved) as moves,
                count(*) filter (where gap > 0) as gaps,
                count(*) filter (where gap = 1 or is_partial and gap in (28, 29, 30, 31, 365, 366)) as hairlines,
                count(*) filter (where is_open) as open_ended
            from (
                select
                    id, first_day, end_day, is_open,
                    first_day - lag(end_day) over moves as gap, lag(is_partial) over moves as is_partial,
                    x <> lag(x) over moves or y <> lag(y) over moves as moved
                from stay window moves as (partition by id order by first_day)
            ) as steps
            group by id
        ),
        person as materialized (select life.*, is_case from life join pg_temp.typed_subject using (id))
        select jsonb_build_object(
            'people', count(*),
            'repeats', (select count(*) - count(distinct same_person) from twice),
            'cases', count(*) filter (where is_case),
            'controls', count(*) filter (where not is_case),
            'residences', sum(residences),
            'foci', (select count(distinct id) from pg_temp.typed_place where source = 'foci'),
            'first_date', date '1800-01-01' + min(first_day),
            'end_date', date '1800-01-01' + max(end_day),
            'closes', date '1800-01-01' + closes,
            'person_years', round(sum(days) / 365.25, 1),
            'moves', sum(moves),
            'gaps', sum(gaps),
            'hairline_gaps', sum(hairlines),
            'gap_years', round(sum(end_day - first_day - days) / 365.25, 1),
            'open_ended', sum(open_ended),
            'coverage', (
                select jsonb_object_agg(side, summary) from (
                    select case when is_case then 'cases' else 'controls' end, jsonb_build_object(
                        'days', array[avg(days), var_pop(days)]::float8[],
                        'first_day', array[avg(first_day), var_pop(first_day)]::float8[],
                        'end_day', array[avg(end_day), var_pop(end_day)]::float8[]
                    )
                    from person group by is_case
                ) as sides (side, summary)
            )
        ) || (
            select jsonb_build_object(
                'like_degrees', bool_and(abs(x) <= 180 and abs(y) <= 90) and bool_or(x <> round(x) or y <> round(y)),
                'at_origin', count(*) filter (where x = 0 and y = 0),
                'shared_share', round((select coalesce(sum(stays), 0) from sharing where shared) / count(*)::numeric, 4)
            )
            from stay
        )
        from person
    );
end $$;
comment on function qstat_data.describe_histories is 'What `qstat check` says of the checked histories.';

create or replace function qstat_data.store_histories(revision int, srid int) returns void
language plpgsql set search_path from current as $$
begin
    create temporary table owner on commit drop as
    select is_focus, id, row_number() over (partition by is_focus order by qstat_data.tie_break_key(id))::int - 1
        as owner_no
    from (
        select false, id from pg_temp.typed_subject
        union all
        select distinct true, id from pg_temp.typed_place where source = 'foci'
    ) as ids (is_focus, id);
    analyze pg_temp.owner;

    insert into qstat_data.subject (
        subject_no, subject_id, is_case, diagnosis_date, birth_date, latency, exposure_duration, weight,
        matched_set, covariates, person_id, person_no
    )
    select
        owner_no, id, is_case, diagnosis_date, birth_date, latency, exposure_duration, weight,
        (given).matched_set, (given).covariates, (given).same_person,
        -- Where several subjects are one person, the first of their numbers.
        case when (given).same_person is not null and count(*) over same > 1 then min(owner_no) over same end
    from pg_temp.typed_subject join pg_temp.owner using (id)
    where not is_focus
    window same as (partition by (given).same_person)
    order by owner_no;

    insert into qstat_data.focus (focus_no, focus_id) select owner_no, id from pg_temp.owner where is_focus;

    insert into qstat_data.focus_site (place_no, focus_no, period, geom, emission)
    select
        row_number() over (order by id, first_day) - 1, owner_no,
        qstat_data.dates('calendar', first_day, nullif(end_day, qstat_data.end_of_time())), st_point(x, y, srid),
            emission
    from pg_temp.typed_place join pg_temp.owner using (id)
    where source = 'foci' and is_focus;

    insert into qstat_data.residence (place_no, subject_no, period, geom)
    select
        row_number() over (order by id, first_day) - 1, owner_no,
        qstat_data.dates('calendar', first_day, nullif(end_day, qstat_data.end_of_time())), st_point(x, y, srid)
    from pg_temp.typed_place join pg_temp.owner using (id)
    where source <> 'foci' and not is_focus;
end $$;
comment on function qstat_data.store_histories is
'Numbers subjects by lot, and copies the checked rows to the new revision.';

create or replace function qstat_data.histories_described_again(of_revision int) returns jsonb
language sql stable as $$
    with person as (
        select count(*) as people, count(*) filter (where is_case) as cases, max(diagnosis_date) + 1 as diagnosed,
            count(person_id) - count(distinct person_id) as repeats
        from qstat_data.subject where revision_id = of_revision
    ),
    home as (
        select count(*) as residences, min(lower(period)) as first_date, bool_or(upper_inf(period)) as is_open,
            max(greatest(lower(period) + 1, upper(period))) as end_date
        from qstat_data.residence where revision_id = of_revision
    ),
    site as (
        select max(greatest(lower(period) + 1, upper(period))) as end_date
        from qstat_data.focus_site where revision_id = of_revision
    )
    select jsonb_strip_nulls(jsonb_build_object(
        'people', people, 'cases', cases, 'controls', people - cases, 'residences', residences,
        'repeats', repeats,
        'first_date', first_date, 'closes', closing, 'end_date', case when is_open then closing else home.end_date end
    ))
    from person, home, site, greatest(home.end_date, site.end_date, diagnosed) as closing
$$;
comment on function qstat_data.histories_described_again is 'The sizes and the outer dates of the rows that are left.';
