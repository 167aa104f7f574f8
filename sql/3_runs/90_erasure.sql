-- Erasing people from a study.

create or replace function qstat_data.rows_of_people(of_revision int, runs int[])
returns table (relation regclass, name text, kind text, key text, keys int[])
language sql stable as $$
    select
        numbered.relation::regclass, numbered.name, numbered.kind, whole.name,
        case whole.name when 'run_id' then runs else array[of_revision] end
    from qstat_data.field as numbered join qstat_data.field as whole using (relation)
    where numbered.kind in ('subject', 'home') and numbered.type is not null and whole.name in ('revision_id', 'run_id')
$$;
comment on function qstat_data.rows_of_people is
'Every declared column that numbers a person or a home, and how to pick the rows of this revision and its runs.';

create or replace function qstat_data.close_up_areas(of_revision int, runs int[], gone int[]) returns void
language plpgsql as $$
declare
    part record;
begin
    for part in
        select * from qstat_data.rows_of_people(of_revision, runs) where kind = 'home'
        union all
        select 'qstat_data.cluster'::regclass, 'centre_no', 'home', 'run_id', runs
    loop
        -- By way of negative numbers, so that no two rows ever have the same.
        execute format(
            'update %1$s set %2$I = (select count(*) from unnest($2) as erased where erased < %2$I) - %2$I - 1 '
            'where %3$I = any($1) and %2$I > any($2)',
            part.relation, part.name, part.key
        ) using part.keys, gone;
        execute format('update %1$s set %2$I = -1 - %2$I where %3$I = any($1) and %2$I < 0', part.relation, part.name,
            part.key)
        using part.keys;
    end loop;
end $$;
comment on function qstat_data.close_up_areas is 'Analyses take the numbers of areas to have no gaps.';

create or replace function qstat_data.erase_from_revision(of_revision int, ids text[]) returns int
language plpgsql as $$
declare
    people int[];
    areas int[];
    homes int[];
    runs int[] := array(select run_id from qstat_data.run where revision_id = of_revision);
    part record;
    facts jsonb;
begin
    select array_remove(array_agg(subject_no), null), array_remove(array_agg(area_no), null) into people, areas
    from qstat_data.people_named(of_revision, ids) where not is_district;
    if people is null then
        return 0;
    end if;
    homes := areas || array(
        select place_no from qstat_data.residence where revision_id = of_revision and subject_no = any(people)
    );
    perform qstat_data.erase_days(run, people, homes) from qstat_data.run where run_id = any(runs) and status = 'done';

    -- An outline is centred on a home: the one that it names, or else any member's. One of areas shows every member.
    update qstat_data.cluster set centre_no = null, centre_x = null, centre_y = null, radius = null, geom = null
    where run_id = any(runs) and (
        centre_no = any(homes) or (centre_no is null or areas <> '{}') and (run_id, cluster_no) in (
            select run_id, cluster_no from qstat_data.cluster_member where run_id = any(runs) and place_no = any(homes)
        )
    );
    for part in select * from qstat_data.rows_of_people(of_revision, runs) loop
        execute format('delete from %s where %I = any($1) and %I = any($2)', part.relation, part.key, part.name)
        using part.keys, case when part.kind = 'subject' then people else homes end;
    end loop;
    delete from qstat_data.neighbour_set where revision_id = of_revision;
    if areas <> '{}' then
        perform qstat_data.close_up_areas(of_revision, runs, areas);
    end if;

    -- The digest was of the old rows: no data will match it again.
    execute format('select %s($1)', (qstat_data.kind_of(of_revision)).described_again::regproc)
    into facts using of_revision;
    update qstat_data.revision as stored
    set digest = uuid_send(gen_random_uuid()), description = description || facts,
        closes = coalesce((facts ->> 'closes')::date, closes)
    where revision_id = of_revision;
    return cardinality(people) + cardinality(areas);
end $$;
comment on function qstat_data.erase_from_revision is
'Deletes these people''s rows from every table that is declared to have any, and returns how many people it found.';

create or replace function qstat_data.without_id(of_analysis text, given jsonb, id text) returns jsonb
language sql stable as $$
    select coalesce(jsonb_object_agg(key, case
        when spec.for_readers then value
        when jsonb_typeof(value) = 'array' then value - id
        when value #>> '{}' = id then 'null'
        else value
    end), '{}')
    from jsonb_each(given) left join qstat_data.parameter as spec on (analysis, name) = (of_analysis, key)
$$;
comment on function qstat_data.without_id is 'Parameters without an ID, such as one that --centres named.';

create or replace function qstat_data.erase_mentions(study int, id text) returns void
language plpgsql as $$
declare
    revisions int[] := array(select revision_id from qstat_data.revision where study_id = study);
    stand_in text := 'erased ' || left(gen_random_uuid()::text, 8);
    -- How a caution points to a row of a table: in a sentence, and within JSON.
    cited text := 'ID ''' || id || '''';
    in_json text := left(right(to_jsonb(cited)::text, -1), -1);
    -- A caution may quote their faulty value too, as in "2062-03-04 in ID '17'".
    with_value constant text := '([^ (",]+ in )?an erased person';
    -- A long ID is theirs however it is written. A short one may be part of any word.
    in_notes text := format(
        case when length(id) < 6 then '(?<!\w)%s(?!\w)' else '(?i)(?<!\d)%s(?!\d)' end,
        regexp_replace(id, '(\W)', '\\\1', 'g')
    );
    nobody constant text := 'an erased person';
    part record;
begin
    update qstat_data.revision
    set cautions = regexp_replace(replace(cautions::text, in_json, nobody), with_value, nobody, 'g')::jsonb,
        warnings = array(select regexp_replace(replace(unnest(warnings), cited, nobody), with_value, nobody, 'g'))
    where study_id = study and strpos(cautions::text, in_json) > 0;
    with cleared as (
        update qstat_data.caution
        set message = regexp_replace(replace(message, cited, nobody), with_value, nobody, 'g'),
            fields = regexp_replace(replace(fields::text, in_json, nobody), with_value, nobody, 'g')::jsonb
        where run_id in (select run_id from qstat_data.run where study_id = study) and strpos(message, cited) > 0
        returning run_id
    )
    update qstat_data.run
    set warnings = array(select regexp_replace(replace(unnest(warnings), cited, nobody), with_value, nobody, 'g'))
    where run_id in (select run_id from cleared);
    -- A matched set or a family is often named for one of its members.
    update qstat_data.subject
    set matched_set = stand_in,
        subject_id = case when subject_id = person_id || '/' || id then person_id || '/' || stand_in else subject_id end
    where revision_id = any(revisions) and matched_set = id;
    update qstat_data.run set error = 'The reason named a person who has been erased.'
    where study_id = study and strpos(error, case when length(id) < 6 then '''' || id || '''' else id end) > 0;
    delete from qstat_data.set_aside as faulty using qstat_data.schedule
    where schedule.schedule_id = faulty.schedule_id and study_id = study and faulty.id = erase_mentions.id;
    delete from qstat_data.alert_case as listed using qstat_data.schedule
    where schedule.schedule_id = listed.schedule_id and study_id = study and case_id = erase_mentions.id;
    update qstat_data.acknowledgement as noted
    set note = regexp_replace(note, in_notes, stand_in, 'g')
    from qstat_data.schedule where schedule.schedule_id = noted.schedule_id and study_id = study;
    if id not in (select area_id from qstat_data.area
        where revision_id = any(revisions)) then  -- so it is no district's
        update qstat_data.run set parameters = qstat_data.without_id(analysis, parameters, id)
        where study_id = study and parameters <> qstat_data.without_id(analysis, parameters, id);
        update qstat_data.schedule set parameters = qstat_data.without_id(analysis, parameters, id)
        where study_id = study and parameters <> qstat_data.without_id(analysis, parameters, id);
    end if;
    if qstat_data.as_number(id) is not null and length(id) < 9 then
        return;  -- among the covariates, a short number is more likely an age or an income
    end if;
    for part in select * from qstat_data.field where holds = 'revision' and kind = 'covariates' loop
        execute format(
            'update %1$s set %2$I = ('
            '    select jsonb_object_agg(key, case when value = $2 then $3 else value end) from jsonb_each_text(%2$I)'
            ') where revision_id = any($1) and $2 in (select value from jsonb_each_text(%2$I))',
            part.relation::regclass, part.name
        ) using revisions, id, stand_in;
    end loop;
    update qstat_data.model_term set term = replace(term, '[' || id || ']', '[' || stand_in || ']')
    where run_id in (select run_id from qstat_data.run where study_id = study);
    update qstat_data.run
    set summary = array(select replace(unnest(summary), '[' || id || ']', '[' || stand_in || ']'))
    where study_id = study and strpos(array_to_string(summary, ' '), '[' || id || ']') > 0;
end $$;
comment on function qstat_data.erase_mentions is 'Replaces an ID where others'' rows and runs'' messages hold it.';

create or replace function qstat_data.erase_quoted_dates(revisions int[]) returns void
language plpgsql as $$
declare
    quoted constant text := '[0-9][^ (",]* in (row [0-9]+)';
begin
    update qstat_data.revision
    set cautions = regexp_replace(cautions::text, quoted, '\1', 'g')::jsonb,
        warnings = array(select regexp_replace(unnest(warnings), quoted, '\1', 'g'))
    where revision_id = any(revisions) and array_to_string(warnings, ' ') ~ quoted;
    update qstat_data.caution
    set message = regexp_replace(message, quoted, '\1', 'g'),
        fields = regexp_replace(fields::text, quoted, '\1', 'g')::jsonb
    where run_id in (select run_id from qstat_data.run where revision_id = any(revisions)) and message ~ quoted;
    update qstat_data.run set warnings = array(select regexp_replace(unnest(warnings), quoted, '\1', 'g'))
    where revision_id = any(revisions) and array_to_string(warnings, ' ') ~ quoted;
end $$;
comment on function qstat_data.erase_quoted_dates is
'A caution quotes a file''s odd dates by row. Whose row it was is no longer known, so all of those dates go.';

create or replace function qstat_data.forget(study text, ids text[], mark text, out revisions int, out runs int[])
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    id int := qstat_data.own_study(study);
    touched int[];
begin
    -- A person may be several subjects, and messages name those.
    ids := array(
        select unnest(ids)
        union
        select subject_id from qstat_data.subject join qstat_data.revision using (revision_id)
        where study_id = id and person_id = any(ids)
    );
    perform set_config('qstat.erasing', 'on', true);
    touched := array(
        select revision_id from qstat_data.revision
        where case when study_id = id then qstat_data.erase_from_revision(revision_id, ids) > 0 end
    );
    perform qstat_data.erase_mentions(id, person) from unnest(ids) as person;
    perform qstat_data.erase_quoted_dates(touched);
    perform set_config('qstat.erasing', 'off', true);
    update qstat_data.study set check_mark = null where study_id = id;
    revisions := cardinality(touched);
    runs := array(select run_id from qstat_data.run where revision_id = any(touched) and status = 'done' order by 1);

    insert into qstat_data.caution (run_id, caution_no, code, weight, message, reader_message, fields, reader_fields)
    select run_id, 0, 'erased', 'note', mark, mark, '{}', '{}' from unnest(runs) as run_id on conflict do nothing;
    update qstat_data.run
    set erased_at = now(), warnings = array_remove(warnings, mark) || mark,
        reader_warnings = array_remove(reader_warnings, mark) || mark
    where run_id = any(runs);
    -- Work on the queue would go on from what it had read.
    update qstat_data.run set status = 'failed', finished_at = now(),
        error = 'A person was erased from its data. Submit it again.'
    where revision_id = any(touched) and status = 'running';
    if revisions > 0 then
        perform qstat_data.note('erased', id, detail => 'from ' || revisions || ' of its revisions');
    end if;
end $$;
comment on function qstat_data.forget is 'Erases people from all of a study, and marks the runs that counted them.';
