-- The homes of studies that an earlier release stored. This needs the grants, and so comes last.

select qstat_data.end_revision(latest.study) from qstat_data.latest
where
    latest.kind in ('histories', 'events') and not exists (
        select 1 from qstat_data.open_home
        where open_home.revision_id = latest.revision_id
        union all
        select 1 from qstat_data.private_home
        where private_home.revision_id = latest.revision_id
    );
