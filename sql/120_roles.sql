-- Who may do what. Roles belong to the whole server; where they are missing, the owner alone has access.
--
-- qstat_reader   summaries: no person's ID, no address, no cluster outline
-- qstat_analyst  loads, attaches and runs; sees people and places
-- qstat_admin    owns everything: upgrades, schedules, workers, pruning and deleting

create or replace function qstat_data.note_attacher() returns trigger
language plpgsql as $$
begin
    new.attached_by := case when new.attachment is not null then current_user end;
    return new;
end $$;
comment on function qstat_data.note_attacher is
'Records who attached a study, so that a worker with wider rights reads only what they may.';

create or replace trigger note_attacher before insert or update of attachment on qstat_data.study
for each row execute function qstat_data.note_attacher();

do $$
declare
    role text;
    object record;
    summaries constant text[] := '{
        installation, parameter, study, run, schedule, alert, power, q_global, q_slice, q_set, q_focus,
        vesta_global, vesta_focus, interaction_test, model_fit, cluster_summary
    }';
    not_for_analysts constant text[] := '{alembic_version, installation, parameter, schedule, alert, run_part}';
begin
    revoke execute on all functions in schema qstat from public;
    revoke execute on function
        qstat_data.update_statistics, qstat_data.delete_parts, qstat_data.run_ended from public;

    foreach role in array '{qstat_reader, qstat_analyst, qstat_admin}'::text[] loop
        begin
            if to_regrole(role) is null then
                execute format('create role %I nologin', role);
                execute format('grant %I to current_user', role);
            end if;
        exception
            when insufficient_privilege then return;  -- `qstat db upgrade` says what to run
            when duplicate_object or unique_violation then null;  -- another database was upgraded just now
        end;
    end loop;

    grant usage on schema qstat to qstat_reader, qstat_analyst;
    grant usage on schema qstat_data to qstat_analyst;
    grant select on all tables in schema qstat, qstat_data to qstat_analyst;
    grant execute on all functions in schema qstat to qstat_analyst;
    grant execute on function qstat_data.update_statistics to qstat_analyst;
    for object in
        select oid::regclass as name, relname, relnamespace = 'qstat'::regnamespace as is_public from pg_class
        where (relnamespace, relkind) in (('qstat'::regnamespace, 'v'), ('qstat_data'::regnamespace, 'r'))
    loop
        if object.is_public and object.relname = any(summaries) then
            execute format('grant select on %s to qstat_reader', object.name);
        elsif not object.is_public and object.relname <> all(not_for_analysts) then
            execute format('grant insert on %s to qstat_analyst', object.name);
        end if;
    end loop;
    grant update on qstat_data.run, qstat_data.neighbour_set to qstat_analyst;
    grant update (attachment, simulated) on qstat_data.study to qstat_analyst;
    grant update (geom, radius, centre_x, centre_y) on qstat_data.cluster to qstat_analyst;
    grant delete on qstat_data.neighbour_set to qstat_analyst;

    grant all on schema qstat, qstat_data, qstat_queue to qstat_admin;
    grant all on all tables in schema qstat, qstat_data, qstat_queue to qstat_admin;
    grant all on all sequences in schema qstat_data, qstat_queue to qstat_admin;
    grant all on all functions in schema qstat, qstat_data, qstat_queue to qstat_admin;

    -- An analyst writes to their own runs only, and cannot pass one off as a schedule's.
    alter table qstat_data.run enable row level security;
    drop policy if exists everyone_reads on qstat_data.run;
    drop policy if exists own_runs on qstat_data.run;
    drop policy if exists all_runs on qstat_data.run;
    create policy everyone_reads on qstat_data.run for select using (true);
    create policy own_runs on qstat_data.run using (submitted_by = session_user and schedule_id is null);
    create policy all_runs on qstat_data.run to qstat_admin using (true);

    -- Then any administrator can upgrade, and definer functions do not run as a superuser.
    if pg_has_role('qstat_admin', 'usage') and has_database_privilege(current_database(), 'create') then
        for object in
            select kind, name from (
                select 'schema', nspname::text, oid, nspowner from pg_namespace
                union all
                select 'table', oid::regclass::text, relnamespace, relowner from pg_class
                where relkind in ('r', 'v') or relname = 'alert_id'
                union all
                select 'function', oid::regprocedure::text, pronamespace, proowner from pg_proc
                union all
                select 'type', oid::regtype::text, typnamespace, typowner from pg_type
                where typtype = 'e' or typrelid in (select oid from pg_class where relkind = 'c')
            ) as owned (kind, name, schema, owner)
            where schema::regnamespace::text in ('qstat', 'qstat_data', 'qstat_queue')
                and owner <> to_regrole('qstat_admin')
        loop
            execute format('alter %s %s owner to qstat_admin', object.kind, object.name);
        end loop;
    end if;
end $$;
