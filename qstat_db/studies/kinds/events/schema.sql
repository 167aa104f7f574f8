-- Events are staged and stored as histories. They also remember which of their columns are strata.

create or replace function qstat_data.stage_events() returns void
language plpgsql as $$
begin
    perform qstat_data.stage_histories();
    perform qstat_data.stage_records();
    create temporary table stratified_by (strata text[], groups text[]) on commit drop;
end $$;
comment on function qstat_data.stage_events is 'Makes the staging tables of events.';

create or replace function qstat_data.events_digest() returns text
language plpgsql as $$
begin
    return concat(
        qstat_data.histories_digest(),
        (select strata::text from pg_temp.stratified_by where strata <> '{}'),
        (
            select sum(qstat_data.fingerprint(row(id, reported_day, details)::text collate "C"))
            from pg_temp.staged_record join pg_temp.typed_subject using (line)
        )
    );
end $$;
comment on function qstat_data.events_digest is
'Changes when the checked events do, their strata or what their line lists keep.';

create or replace function qstat_data.describe_events() returns jsonb
language plpgsql as $$
begin
    return qstat_data.describe_histories() || qstat_data.describe_records()
        || (select to_jsonb(own) from pg_temp.stratified_by as own);
end $$;
comment on function qstat_data.describe_events is 'What `qstat check` says of the checked events.';

create or replace function qstat_data.store_events(revision int, srid int) returns void
language plpgsql as $$
begin
    perform qstat_data.store_histories(revision, srid);
    insert into qstat_data.case_record (subject_no, reported_day, details)
    select owner_no, reported_day, details
    from pg_temp.staged_record join pg_temp.typed_subject using (line) join pg_temp.owner using (id);
end $$;
comment on function qstat_data.store_events is 'Stores them as histories, with what their line lists keep.';
