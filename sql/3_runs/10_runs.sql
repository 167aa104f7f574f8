-- Runs, with their findings and cautions.

create or replace view qstat_data.run_lock as
select
    held.objid::bigint as run_id,
    held.pid
from pg_catalog.pg_locks as held
inner join pg_catalog.pg_database as db on held.database = db.oid
where
    held.locktype = 'advisory' and held.classid = 1903391745 and held.objsubid = 2 and held.granted
    and db.datname = current_database();
comment on view qstat_data.run_lock is 'Which connection carries out which run (Lock.RUN in locks.py).';

create or replace view qstat_data.writable_run as
select run.run_id
from qstat_data.run
where
    qstat_data.is_admin(qstat_data.caller()) or (
        run.status = 'running' and run.submitted_by = session_user and not run.detached and run.run_id in (
            select held.run_id from qstat_data.run_lock as held
            where held.pid = pg_backend_pid()
        )
    );
comment on view qstat_data.writable_run is 'For an analyst, the run that this connection is carrying out.';

create or replace view qstat.finding as
select
    finding.run_id,
    finding.finding_no,
    finding.kind,
    finding.detail,
    finding.decides,
    finding.significant,
    finding.p_value,
    finding.p_single,
    finding.statistic,
    finding.observed,
    finding.expected,
    finding.effect,
    finding.effect_low,
    finding.effect_high,
    -- A finding with an axis of its own is of areas, whose periods are nobody's.
    coalesce(
        qstat_data.dates(finding.axis, finding.first_day, finding.end_day),
        qstat_data.shown_period(qstat_data.dates(coalesce(finding.axis, run.axis), finding.first_day, finding.end_day))
    ) as period,
    case
        when finding.axis is not null then qstat_data.days(finding.axis, finding.first_day, finding.end_day)
        when finding.first_day is not null
            then qstat_data.shown_days(qstat_data.days(run.axis, finding.first_day, finding.end_day))
    end as days,
    finding.cluster_no,
    finding.name,
    finding.k,
    finding.cases,
    finding.people,
    finding.pairs,
    finding.areas,
    finding.passed,
    finding.tests,
    finding.axis,
    finding.parts,
    finding.reference_parts
from qstat_data.finding
inner join qstat_data.visible_run as run on finding.run_id = run.run_id;
comment on view qstat.finding is
'What each run found. The p-value of the kind `verdict` is the smallest of those that `decides` marks, and its '
'`cases` are those that the test looked at. Only periods of districts have an `axis`; readers see others as years. '
'A finding''s cases are the sum of the findings of the kind `part` whose `k` is among its `parts`.';

create or replace view qstat.caution as
select
    caution.run_id,
    caution.caution_no,
    caution.code,
    caution.weight,
    case when qstat_data.sees_people() then caution.message else caution.reader_message end as message,
    case when qstat_data.sees_people() then caution.fields else caution.reader_fields end as fields
from qstat_data.caution
inner join qstat_data.visible_run as run on caution.run_id = run.run_id;
comment on view qstat.caution is 'Each run''s cautions: a `note`, or `serious` if it may account for the result.';

create or replace function qstat_data.shown_parameters(of_analysis text, given jsonb) returns jsonb
language sql stable parallel safe security definer set search_path = pg_catalog, pg_temp as $$
    select case when qstat_data.sees_people() then given else (
        select coalesce(jsonb_object_agg(key, case
            when spec.for_readers or value in ('null', '[]') then value
            when jsonb_typeof(value) = 'array' then '["(hidden)"]'
            else '"(hidden)"'
        end), '{}')
        from jsonb_each(given) left join qstat_data.parameter as spec on (analysis, name) = (of_analysis, key)
    ) end
$$;
comment on function qstat_data.shown_parameters is 'Readers see no free text that is not declared to hold no data.';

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
    qstat_data.shown_parameters(run.analysis, run.parameters) as parameters,
    run.seed,
    run.version,
    run.submitted_by,
    run.submitted_at,
    run.started_at,
    run.finished_at,
    run.stage,
    run.progress,
    run.seconds,
    case when qstat_data.sees_people() then run.summary else run.reader_summary end as summary,
    case when qstat_data.sees_people() then run.warnings else run.reader_warnings end as warnings,
    case
        when life.abandoned then 'The process was killed or lost its connection. Run the analysis again.'
        when run.error is null or qstat_data.sees_people() then run.error
        else 'The reason may name people. Ask an analyst.'
    end as error,
    run.verdict,
    array(
        select caution.message from qstat.caution
        where caution.run_id = run.run_id and caution.weight = 'serious'
        order by caution.caution_no
    ) as serious_cautions,
    run.erased_at,
    run.outcome,
    run.parent_run_id,
    run.subgroup
from qstat_data.run
inner join qstat_data.visible_study as study on run.study_id = study.study_id
left join qstat_data.revision on run.revision_id = revision.revision_id
cross join
    lateral (  -- noqa: ST05
        -- A killed process cannot record its own end, but it does lose its lock. A standby sees no locks.
        select
            run.status = 'running' and not run.detached and not pg_is_in_recovery()
            and run.run_id not in (select held.run_id from qstat_data.run_lock as held) as abandoned
    ) as life;
comment on view qstat.run is
'Every run: what was asked, how far it has come, and what it found in words. The `outcome` of a run that is done is '
'found, not_found or not_tested. With --by, each `subgroup` has a run of its own under a parent.';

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
from qstat_data.model_term
where run_id in (select run.run_id from qstat_data.visible_run as run);
comment on view qstat.model_term is 'The regression behind a run''s null hypothesis, one row for each term.';
