-- Who may do what. Roles belong to the whole server; where they are missing, the owner alone has access.
--
-- qstat_reader   summaries: no person's ID, no address, no cluster outline
-- qstat_analyst  loads, attaches and runs; sees people and places; changes its own studies
-- qstat_admin    owns everything: upgrades, schedules, workers and pruning

do $$
declare
    role text;
    object record;
    statement text;
begin
    revoke execute on all functions in schema qstat from public;
    for object in select oid::regprocedure as name from pg_proc
        where prosecdef and pronamespace = 'qstat_data'::regnamespace
            -- Whoever reads a view calls these, pg_read_all_data too. They change nothing.
            and proname not in ('shown_parameters', 'role_of', 'known_since', 'this_server')
    loop
        execute format('revoke execute on function %s from public', object.name);
    end loop;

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
    revoke all on all tables in schema qstat_data from qstat_analyst;
    grant select on all tables in schema qstat to qstat_analyst;
    grant select on qstat_data.field, qstat_data.kind to qstat_analyst;
    grant insert on qstat.audit_entry to qstat_reader, qstat_analyst;
    grant execute on all functions in schema qstat to qstat_analyst;
    grant execute on function
        qstat_data.update_statistics, qstat_data.claim_study, qstat_data.begin_revision, qstat_data.delete_study,
        qstat_data.claim_neighbours, qstat_data.forget, qstat_data.fix_columns, qstat_data.end_revision,
        qstat_data.mend_statistics, qstat_data.note_check, qstat_data.was_checked, qstat_data.begin_child,
        qstat_data.bar_people
    to qstat_analyst;
    for statement in
        select format('grant select on qstat.%I to qstat_reader', view) from qstat.field where for_readers
        union
        select format('grant select on %s to qstat_analyst', oid::regclass) from pg_class
        where relnamespace = 'qstat_data'::regnamespace and relkind = 'v'
        union
        select format('grant insert (%s) on %s to qstat_analyst', string_agg(quote_ident(name), ', '), relation)
        from qstat_data.field where holds in ('result', 'revision') and name <> 'revision_id'
        group by relation
    loop
        execute statement;
    end loop;
    -- The guards say which rows.
    grant select on sequence qstat_data.revision_revision_id_seq to qstat_analyst;
    grant insert on qstat_data.spell_pack to qstat_analyst;
    grant update (ready) on qstat_data.writable_neighbour_set to qstat_analyst;
    grant update (geom, radius, centre_x, centre_y) on qstat_data.writable_cluster to qstat_analyst;
    grant
        insert (study_id, analysis, status, parameters, seed, version, started_at),
        update (
            revision_id, status, stage, progress, finished_at, seconds, error,
            outcome, verdict, summary, warnings, reader_summary, reader_warnings
        )
    on qstat_data.visible_run to qstat_analyst;

    grant all on schema qstat, qstat_data, qstat_queue to qstat_admin;
    grant all on all tables in schema qstat, qstat_data, qstat_queue to qstat_admin;
    grant all on all sequences in schema qstat_data, qstat_queue to qstat_admin;
    grant all on all functions in schema qstat, qstat_data, qstat_queue to qstat_admin;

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
