-- Events are staged and stored as histories. They also remember which of their columns are strata.

create or replace function qstat_data.stage_events() returns void
language plpgsql as $$
begin
    perform qstat_data.stage_histories();
    create temporary table stratified_by (strata text[], groups text[]) on commit drop;
end $$;
comment on function qstat_data.stage_events is 'Makes the staging tables of events.';

create or replace function qstat_data.events_digest() returns text
language plpgsql as $$
begin
    return concat(qstat_data.histories_digest(), (select strata::text from pg_temp.stratified_by where strata <> '{}'));
end $$;
comment on function qstat_data.events_digest is 'Changes when the checked events do, or their strata.';

create or replace function qstat_data.describe_events() returns jsonb
language plpgsql as $$
begin
    return qstat_data.describe_histories() || (select to_jsonb(own) from pg_temp.stratified_by as own);
end $$;
comment on function qstat_data.describe_events is 'What `qstat check` says of the checked events.';
