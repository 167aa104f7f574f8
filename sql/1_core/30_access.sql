-- Who may see which study. Analysts cannot read the tables, only the views `visible_...` of them. Those do
-- the work of row-level security, which would stop the registry's pg_dump.

create or replace function qstat_data.caller() returns name
language sql stable parallel safe
return coalesce(nullif(current_setting('role'), 'none')::name, session_user);
comment on function qstat_data.caller is 'The account that is asking, also inside a definer function.';

create or replace function qstat_data.is_admin(account name) returns boolean
language sql stable parallel safe
return has_table_privilege(account, 'qstat_data.study'::regclass, 'delete');
comment on function qstat_data.is_admin is 'True of qstat_admin and, where there are no roles, of the tables'' owner.';

create or replace function qstat_data.acts_as(role text) returns boolean
language sql stable parallel safe
return qstat_data.is_admin(qstat_data.caller())
or coalesce(pg_has_role(qstat_data.caller(), qstat_data.role_of(role), 'usage'), false);
comment on function qstat_data.acts_as is 'Whether the caller has this role''s rights, or is an administrator.';

create or replace function qstat_data.sees_study(account text, is_private boolean, allowed text[]) returns boolean
language sql stable parallel safe
return exists (
    select 1 from pg_catalog.pg_roles as asker
    where
        asker.rolname = account and (  -- noqa: RF03
            not is_private or qstat_data.is_admin(asker.rolname) or exists (  -- noqa: RF03
                select 1 from unnest(allowed) as granted (role)
                where pg_has_role(asker.oid, qstat_data.role_of(granted.role), 'usage')
            )
        )
);
comment on function qstat_data.sees_study is
'Whether an account other than the caller may see a study, given its owner and its grantees.';

create or replace function qstat_data.sees_people() returns boolean
language sql stable parallel safe
return has_schema_privilege(qstat_data.caller(), 'qstat_data', 'usage')
and current_setting('qstat.as_reader', true) is distinct from 'on';
comment on function qstat_data.sees_people is 'False for readers, and for an analyst who asks for what readers see.';

create or replace function qstat_data.shown_period(period daterange) returns daterange
language sql stable strict parallel safe
return case
    when qstat_data.sees_people() then period
    else daterange(
        date_trunc('year', lower(period)::timestamp)::date,
        (date_trunc('year', (upper(period) - 1)::timestamp) + interval '1 year')::date
    )
end;
comment on function qstat_data.shown_period is 'A period may begin on someone''s move, so readers get whole years.';

create or replace function qstat_data.shown_days(days int4range) returns int4range
language sql stable strict parallel safe
return case
    when qstat_data.sees_people() then days
    else int4range(
        ceil(floor(lower(days) / 365.25) * 365.25)::int, ceil((floor((upper(days) - 1) / 365.25) + 1) * 365.25)::int
    )
end;
comment on function qstat_data.shown_days is 'The same off the calendar: whole years of age, or before diagnosis.';

create or replace view qstat_data.visible_study as
select
    study.study_id,
    study.name,
    study.attachment,
    qstat_data.present_name(study.attached_by) as attached_by,
    study.simulated,
    qstat_data.present_name(study.owner) as owner,
    study.private,
    array(select qstat_data.present_name(granted.role) from unnest(study.grantees) as granted (role)) as grantees,
    study.channel,
    qstat_data.acts_as(study.owner) as may_change,
    study.barred
from qstat_data.study
where
    not study.private or qstat_data.acts_as(study.owner)
    or exists (
        select 1 from unnest(study.grantees) as granted (role)
        where qstat_data.acts_as(granted.role)
    );
comment on view qstat_data.visible_study is 'Open studies, and the private ones that the caller owns or was granted.';

do $$
declare
    part record;
begin
    for part in
        select * from (
            values
            (1, 'run', 'study_id', 'study'),
            (1, 'revision', 'study_id', 'study'),
            (2, 'case_choice', 'run_id', 'run'),
            (2, 'cluster_member', 'run_id', 'run'),
            (2, 'neighbour_set', 'revision_id', 'revision'),
            (3, 'spell_pack', 'set_id', 'neighbour_set')
            union
            select 2, split_part(relation, '.', 2), 'revision_id', 'revision'
            from qstat_data.field where holds = 'revision'
        ) as parts (depth, name, key, parent)
        order by depth
    loop
        execute format(
            'create or replace view qstat_data.visible_%1$s as select * from qstat_data.%1$s '
            'where %2$s in (select %2$s from qstat_data.visible_%3$s);'
            'comment on view qstat_data.visible_%1$s is ''The rows of the studies that the caller may see.''',
            part.name, part.key, part.parent
        );
    end loop;
end $$;

create or replace view qstat_data.visible_schedule as
select
    study.name as study,
    study.channel,
    schedule.*  -- noqa: AM04
from qstat_data.schedule
inner join qstat_data.visible_study as study on schedule.study_id = study.study_id
where schedule.replayed_by is null or schedule.replayed_by = pg_backend_pid();
comment on view qstat_data.visible_schedule is
'The schedules of the studies that the caller may see. A replay works on a copy, which only its own connection sees.';

create or replace view qstat.field as
select
    view.relname::text as view,
    attribute.attname::text as name,
    attribute.attnum::int as position,
    field.kind,
    bool_and(coalesce(field.holds = 'summary', false)) over (partition by view.relname::text) as for_readers
from pg_catalog.pg_class as view
inner join pg_catalog.pg_namespace as schema on view.relnamespace = schema.oid
inner join pg_catalog.pg_attribute as attribute on view.oid = attribute.attrelid
left join qstat_data.field on field.relation = 'qstat.' || view.relname and attribute.attname = field.name
where schema.nspname = 'qstat';
comment on view qstat.field is
'What each column of each view holds. Readers get a view only if all its columns are of kinds that they may see.';
