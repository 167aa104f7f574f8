-- Changing a study, which only its owner or an administrator may do, and the audit trail.

create or replace function qstat_data.note(action text, of_study int, of_run int default null, detail text default null)
returns void
language sql as $$
    insert into qstat_data.audit (login, account, action, study, detail, of_study, of_run)
    values (session_user, qstat_data.caller(), note.action,
        (select name from qstat_data.study where study_id = note.of_study), note.detail, note.of_study, note.of_run)
$$;
comment on function qstat_data.note is 'Adds to the audit trail. Only definer functions and administrators can.';

create or replace view qstat.audit as
select
    audit.audit_id,
    audit.at,
    audit.login,
    audit.account,
    audit.action,
    audit.study,
    audit.of_run as run_id,
    audit.detail
from qstat_data.audit
where
    qstat_data.is_admin(qstat_data.caller())
    or qstat_data.acts_as(audit.account) and audit.at >= qstat_data.known_since(audit.account)
    or audit.of_study in (select visible.study_id from qstat_data.visible_study as visible);
comment on view qstat.audit is
'Who loaded, attached, ran, exported, reported, granted, erased, pruned or deleted what and when. It names no subject.';

create or replace view qstat.audit_entry as
select
    null::text as action,
    null::int as run_id,
    null::text as detail
where false;
comment on view qstat.audit_entry is 'Insert here to record in `audit` that you exported or reported a run.';

create or replace function qstat_data.note_use() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    study int := (select study_id from qstat_data.visible_run where run_id = new.run_id);
begin
    if study is null or new.action is null or new.action not in ('exported', 'reported') then
        raise exception 'An entry must say exported or reported, of a run in qstat.run';
    end if;
    perform qstat_data.note(new.action, study, new.run_id, left(new.detail, 500));
    return new;
end $$;
comment on function qstat_data.note_use is 'Readers and analysts add these entries, in their own name alone.';

create or replace trigger note_use instead of insert on qstat.audit_entry
for each row execute function qstat_data.note_use();

create or replace function qstat_data.note_change() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    if tg_table_name = 'run' then
        perform qstat_data.note('ran', new.study_id, new.run_id, new.analysis) where not exists (
            select from qstat_data.schedule where replayed_by is not null and schedule_id in (
                new.schedule_id, (select schedule_id from qstat_data.run where run_id = new.parent_run_id)
            )
        );
    elsif coalesce(new.replayed_by, old.replayed_by) is not null then
        return null;
    elsif tg_op = 'INSERT' then
        perform qstat_data.note('scheduled', new.study_id, detail => new.name);
    elsif exists (select from qstat_data.study where study_id = old.study_id) then
        perform qstat_data.note('unscheduled', old.study_id, detail => old.name);
    end if;
    return null;
end $$;
comment on function qstat_data.note_change is 'Records runs and schedules, by whatever way they are made.';

create or replace trigger note_change after insert on qstat_data.run
for each row when (new.schedule_id is null or new.status <> 'running') execute function qstat_data.note_change();

-- A tick that finds the data unchanged leaves no run, so a tick is noted once it has gone further, or has failed.
create or replace trigger note_tick after update on qstat_data.run
for each row when (
    old.schedule_id is not null and old.revision_id is null and old.status = 'running'
    and (new.revision_id is not null or new.status <> 'running')
) execute function qstat_data.note_change();
create or replace trigger note_change after insert or delete on qstat_data.schedule
for each row execute function qstat_data.note_change();

create or replace function qstat_data.own_study(study text) returns int
language plpgsql stable as $$
declare
    seen record;
begin
    select * into seen from qstat_data.visible_study where name = study;
    if not found then
        raise exception 'There is no study named %', quote_literal(study) using hint = 'qstat.study lists them.';
    elsif not seen.may_change then
        raise exception 'Study % belongs to %', quote_literal(study), coalesce(seen.owner, 'the administrators')
        using hint = 'Only its owner or an administrator may change it. Ask them, or use another name.';
    end if;
    return seen.study_id;
end $$;
comment on function qstat_data.own_study is 'The ID of a study that the caller may change, or an error.';

create or replace function qstat_data.secret_channel() returns text
language sql volatile
return 'qstat_' || replace(gen_random_uuid()::text, '-', '');
comment on function qstat_data.secret_channel is 'Any account can LISTEN, so a private study''s channel is a secret.';

create or replace function qstat_data.claim_study(study text, attachment jsonb, simulated boolean, hide boolean)
returns int
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    me text := qstat_data.caller();
    attacher text := case when attachment is not null then me end;
    id int := (select study_id from qstat_data.study where name = claim_study.study);
begin
    perform qstat_data.follow_roles(array[me]);
    if id is null then
        insert into qstat_data.study (name, owner) values (claim_study.study, me) returning study_id into id;
    elsif id not in (select study_id from qstat_data.visible_study) then
        raise exception 'The name % belongs to a private study', quote_literal(study) using hint = 'Use another.';
    end if;
    -- A study from before owners were recorded goes to whoever loads it next, unless it is scheduled.
    update qstat_data.study set owner = me
    where study_id = id and owner is null and id not in (select study_id from qstat_data.schedule);
    perform qstat_data.own_study(study);
    -- An unchanged study is not written to, so that a load cannot collide with its runs.
    update qstat_data.study as stored
    set attachment = claim_study.attachment, attached_by = attacher, simulated = claim_study.simulated
    where study_id = id and (stored.attachment, attached_by, stored.simulated) is distinct
    from (claim_study.attachment, attacher, claim_study.simulated);
    update qstat_data.study set private = true, channel = qstat_data.secret_channel()
    where study_id = id and hide and not private;
    perform qstat_data.note(
        case when attacher is null then 'loaded' else 'attached' end, id, detail => attachment ->> 'relations'
    );
    return id;
end $$;
comment on function qstat_data.claim_study is 'Makes a study or takes one''s own, to load or attach it.';

create or replace function qstat_data.fix_columns(study text, columns jsonb) returns void
language sql security definer set search_path = pg_catalog, pg_temp as $$
    update qstat_data.study
    set attachment = jsonb_build_object('columns', fix_columns.columns, 'time_zone',
        current_setting('timezone')) || attachment
    where study_id = qstat_data.own_study(fix_columns.study)
$$;
comment on function qstat_data.fix_columns is
'For a study that was attached before its columns and time zone were recorded. What was recorded stays.';

create or replace function qstat_data.check_mark(of_study int, fingerprint text) returns text
language sql stable as $$
    select encode(sha256(convert_to(concat(fingerprint, revision.digest, installation.digest), 'UTF8')), 'hex')
    from qstat_data.revision, qstat_data.installation where study_id = of_study order by revision.revision desc limit 1
$$;
comment on function qstat_data.check_mark is
'Ties the state of attached tables to the latest revision and this release.';

create or replace function qstat_data.note_check(study text, fingerprint text, tick_day date) returns void
language sql security definer set search_path = pg_catalog, pg_temp as $$
    update qstat_data.study set check_mark = qstat_data.check_mark(study_id, fingerprint), checked_for = tick_day
    where study_id = qstat_data.own_study(note_check.study)
$$;
comment on function qstat_data.note_check is
'Records that tables in this state gave the latest revision, without a fault.';

create or replace function qstat_data.was_checked(study text, fingerprint text, tick_day date) returns boolean
language sql security definer set search_path = pg_catalog, pg_temp as $$
    select check_mark = qstat_data.check_mark(study_id, fingerprint) and (tick_day is null or checked_for <= tick_day)
    from qstat_data.study where study_id = qstat_data.own_study(was_checked.study)
$$;
comment on function qstat_data.was_checked is 'Whether `note_check` has recorded this very state.';

create or replace function qstat_data.begin_revision(study text, facts jsonb) returns int
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    id int := qstat_data.own_study(study);
    begun qstat_data.revision;
begin
    insert into qstat_data.revision (
        study_id, revision, kind, digest, srid, geographic, closes, description, warnings, cautions,
        columns, metres_per_unit
    )
    select
        id, (select coalesce(max(revision), 0) + 1 from qstat_data.revision where study_id = id),
        kind, digest, srid, geographic, (description ->> 'closes')::date, description, warnings, cautions,
        columns, metres_per_unit
    from jsonb_populate_record(null::qstat_data.revision, facts)
    returning * into begun;
    perform qstat_data.note('revised', id, detail => 'revision ' || begun.revision);
    return begun.revision_id;
end $$;
comment on function qstat_data.begin_revision is 'A new revision, whose rows the same transaction then inserts.';

create or replace function qstat_data.delete_study(study text) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    id int := qstat_data.own_study(study);
begin
    if not qstat_data.is_admin(qstat_data.caller()) and id in (select study_id from qstat_data.schedule) then
        raise exception 'Study % has a schedule, which belongs to the administrators', quote_literal(study)
        using hint = 'Ask one to remove it, or to delete the study.';
    end if;
    perform qstat_data.note('deleted', id);
    delete from qstat_data.study where study_id = id;
end $$;
comment on function qstat_data.delete_study is 'Deletes a study with all that belongs to it.';

create or replace function qstat.grant_study(study text, role text, owner boolean default false) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    id int := qstat_data.own_study(study);
begin
    perform qstat_data.follow_roles(array(select rolname::text from pg_roles where rolname = role));
    if role = 'public' and owner is not true then
        update qstat_data.study set private = false, channel = default where study_id = id;
    elsif not exists (select from pg_roles where rolname = role) then
        raise exception 'There is no role %', quote_nullable(role) using hint = 'pg_roles lists them.';
    elsif owner then
        update qstat_data.study set owner = role where study_id = id;
        update qstat_data.study set channel = qstat_data.secret_channel() where study_id = id and private;
    else
        update qstat_data.study set grantees = array_remove(grantees, role) || role where study_id = id;
    end if;
    perform qstat_data.note(case when owner then 'handed over' else 'granted' end, id, detail => role);
end $$;
comment on function qstat.grant_study is
'Lets a role see a private study, or with `owner` hands the study over. The role `public` opens it to all.';

create or replace function qstat.revoke_study(study text, role text) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    id int := qstat_data.own_study(study);
begin
    perform qstat_data.follow_roles();
    update qstat_data.study
    set private = true, grantees = array_remove(grantees, role), channel = qstat_data.secret_channel()
    where study_id = id and (role = 'public' or (private and role = any(grantees)));
    if not found then
        raise exception 'Study % is open, or was not granted to %', quote_literal(study), quote_nullable(role)
        using hint = 'qstat.study lists the grants. Revoking the role public makes a study private.';
    end if;
    perform qstat_data.note('revoked', id, detail => role);
end $$;
comment on function qstat.revoke_study is 'Takes back a grant. The role `public` makes the study private.';
