-- Submitting and cancelling runs in SQL. The queue is Procrastinate's, in schema qstat_queue.

create or replace view qstat.parameter as
select
    analysis,
    name,
    kind,
    many,
    required,
    minimum,
    maximum,
    choices,
    default_value,
    help
from qstat_data.parameter;
comment on view qstat.parameter is 'What each analysis can be told. `many` takes a JSON array.';

create or replace function qstat_data.defer(task text, arguments jsonb, priority int default 0) returns void
language plpgsql set search_path = pg_catalog, qstat_queue, pg_temp as $$
begin
    perform procrastinate_defer_jobs_v1(
        array[row('qstat', task, priority, null, null, arguments, null)::procrastinate_job_to_defer_v1]
    );
end $$;
comment on function qstat_data.defer is 'Queues a task of qstat_db/surveillance/worker.py, as the transaction commits.';

create or replace function qstat_data.value_fault(spec qstat_data.parameter, value jsonb) returns text
language plpgsql stable as $$
declare
    text text := btrim(value #>> '{}');
begin
    if spec.kind = 'file' then
        return null;
    elsif jsonb_typeof(value) in ('array', 'object', 'null') then
        return 'must be a single value';
    elsif spec.many and spec.kind <> 'name' and text like '%,%' then
        return (select min(qstat_data.value_fault(spec, to_jsonb(part))) from string_to_table(text, ',') as part);
    end if;
    return case
        when spec.kind = 'flag' and jsonb_typeof(value) <> 'boolean' then 'must be true or false'
        when spec.kind = 'choice' and lower(text) <> all(spec.choices)
            then 'must be one of ' || array_to_string(spec.choices, ', ')
        when spec.kind = 'integer' and text !~ '^[-+]?[0-9]{1,30}(\.0*)?$' then 'must be a whole number'
        when spec.kind = 'number' and qstat_data.as_number(text) is null then 'must be a number'
        when spec.name = 'to' and text ~* '^today( *- *[0-9.]+ *[dwmy]?)?$' then null
        when spec.kind = 'date' and (lower(qstat_data.as_span(text)) is null or text ~ '[0-9]{4}.*(00|99)$')
            then 'must be a date such as 1985-06-30 or 1985'
        when spec.kind = 'duration' and text !~* '^[0-9.]+ *[dwmy]?(:[0-9.]+ *[dwmy]?:[0-9.]+ *[dwmy]?)?$'
            then 'must be a duration such as 180d, 6m or 5y'
        when spec.kind in ('integer', 'number') then case
            when text::numeric < spec.minimum then 'must be at least ' || spec.minimum
            when text::numeric > spec.maximum then 'must be at most ' || spec.maximum
        end
    end;
end $$;
comment on function qstat_data.value_fault is
'What is wrong with one value of a parameter. Workers check again, and also how parameters fit together.';

create or replace function qstat.submit(analysis text, study text, parameters jsonb default '{}') returns int
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
#variable_conflict use_variable
declare
    latest qstat_data.revision;
    kinds text[] := (select study_kinds from qstat_data.parameter as spec where spec.analysis = analysis limit 1);
    fault text;
    run int;
begin
    if kinds is null then
        raise exception 'There is no analysis %', quote_nullable(analysis) using hint = 'qstat.parameter lists them.';
    end if;
    select * into latest from qstat_data.revision where revision_id = qstat_data.latest_revision(study);
    if latest.kind <> all(kinds) then
        raise exception 'Study % holds %, and % needs %', quote_literal(study), latest.kind, analysis, kinds[1];
    elsif jsonb_typeof(parameters) <> 'object' then
        raise exception 'The parameters must be a JSON object, such as {"k": [10], "seed": 5}';
    end if;
    parameters := (
        select coalesce(jsonb_object_agg(rtrim(replace(key, '-', '_'), '_'), value), '{}')
        from jsonb_each(parameters) where value not in ('null', '[]')
    );
    select min(format('%s %s', name, reason)) into fault
    from (select * from qstat_data.parameter as known where known.analysis = analysis) as spec
    full join jsonb_each(parameters) as given (name, value) using (name),
    lateral (
        select case
            when spec.kind is null then 'is not a parameter of ' || analysis
            when value is null then case when spec.required then 'is needed' end
            else (
                select min(qstat_data.value_fault(known, item) || ', not ' || left(item::text, 60))
                from qstat_data.parameter as known, jsonb_array_elements(
                    case when spec.many and jsonb_typeof(value) = 'array' then value else jsonb_build_array(value) end
                ) as item
                where known.analysis = analysis and known.name = spec.name
            )
        end
    ) as checked (reason)
    where reason is not null;
    if fault is not null then
        raise exception '%', fault using hint = 'qstat.parameter lists what each analysis takes.';
    end if;
    parameters := jsonb_build_object('seed', floor(random() * 2147483648)) || parameters;
    insert into qstat_data.run (study_id, analysis, status, parameters, seed, detached, may_refresh)
    select latest.study_id, analysis, 'queued', parameters, (parameters ->> 'seed')::numeric, true, own.may_change
    from qstat_data.visible_study as own where own.study_id = latest.study_id
    returning run_id into run;
    perform qstat_data.defer('start', jsonb_build_object('run_id', run));
    return run;
end $$;
comment on function qstat.submit is 'Queues an analysis for `qstat worker`, and returns its run_id.';

create or replace function qstat.cancel(run_id int) returns boolean
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    owner text := (select submitted_by from qstat_data.visible_run as run where run.run_id = cancel.run_id);
begin
    if owner is null then
        raise exception 'There is no run %', run_id using hint = 'qstat.run lists them.';
    elsif qstat_data.role_of(owner) is distinct from to_regrole(quote_ident(session_user))::oid
        and not qstat_data.is_admin(qstat_data.caller())
    then
        raise exception 'Run % belongs to %', run_id, owner using hint = 'Ask them or an administrator to cancel it.';
    end if;
    update qstat_data.run set status = 'cancelled', finished_at = now()
    where run.run_id = cancel.run_id and status in ('queued', 'running');
    return found;
end $$;
comment on function qstat.cancel is 'Stops a queued or running run. False if it had ended already.';

create or replace function qstat_data.run_ended() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    delete from qstat_data.run_part where run_id = new.run_id;
    if new.status = 'done' and new.schedule_id is not null then
        perform qstat_data.end_look(new);
    elsif new.status = 'failed' and (new.detached or new.schedule_id is not null) then
        perform qstat_data.announce('failed', new.study_id, new.schedule_id, new.run_id);
    end if;
    return null;
end $$;
comment on function qstat_data.run_ended is 'Clears up after a run, and tells listeners of alerts and failures.';

create or replace trigger run_ended after update of status on qstat_data.run
for each row when (old.status in ('queued', 'running') and new.status in ('done', 'failed', 'cancelled'))
execute function qstat_data.run_ended();
