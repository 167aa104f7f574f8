-- Runs.

create or replace view qstat.run as
select
    run.run_id,
    study.name as study,
    revision.revision,
    run.analysis,
    case
        when life.abandoned then 'failed'
        when
            run.status = 'running' and run.detached and not exists (
                select 1 from qstat_queue.procrastinate_workers as worker
                where worker.last_heartbeat > now() - interval '1 minute'
            )
            then 'queued'
        else run.status
    end as status,
    run.parameters,
    run.seed,
    run.version,
    run.submitted_by,
    run.submitted_at,
    run.started_at,
    run.finished_at,
    run.stage,
    run.progress,
    run.seconds,
    run.summary,
    run.warnings,
    case
        when life.abandoned then 'The process was killed or lost its connection. Run the analysis again.'
        when run.error is null or has_schema_privilege('qstat_data', 'usage') then run.error
        else 'The reason may name people. Ask an analyst.'
    end as error
from qstat_data.run
inner join qstat_data.study on run.study_id = study.study_id
left join qstat_data.revision on run.revision_id = revision.revision_id
cross join
    lateral (  -- noqa: ST05
        -- A killed process cannot record its own end, but it does lose its lock (Lock.RUN in locks.py).
        select
            run.status = 'running' and not run.detached and run.run_id::oid not in (
                select held.objid
                from pg_catalog.pg_locks as held
                inner join pg_catalog.pg_database as db on held.database = db.oid
                where
                    held.locktype = 'advisory' and held.classid = 1903391745 and held.objsubid = 2
                    and db.datname = current_database()
            ) as abandoned
    ) as life;
comment on view qstat.run is 'Every run: what was asked, how far it has come, and what it found in words.';

create or replace trigger delete_parts after delete on qstat_data.run
for each row execute function qstat_data.delete_parts('run_id');

create or replace view qstat.model_term as
select
    run_id,
    term_no,
    term,
    estimate,
    standard_error,
    p_value
from qstat_data.model_term;
comment on view qstat.model_term is 'The regression behind a run''s null hypothesis, one row for each term.';

create or replace function qstat_data.update_statistics(tables text[]) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp set default_statistics_target = 10 as $$
declare
    target record;
begin
    for target in
        select attrelid::regclass as name, string_agg(quote_ident(attname), ', ') as keys
        from pg_attribute join pg_class on oid = attrelid
        where relnamespace = 'qstat_data'::regnamespace and relkind = 'r' and relname = any(tables)
            and attname ~ '^(k|is_case|(run|revision|set)_id|(subject|place|owner|area)_no)$'
            and pg_relation_size(attrelid) > 0
        group by attrelid
    loop
        execute format('analyze (skip_locked) %s (%s)', target.name, target.keys);
    end loop;
end $$;
comment on function qstat_data.update_statistics is
'Tells the planner of new rows at once. Until autovacuum did, a query of a new run could take minutes.';
