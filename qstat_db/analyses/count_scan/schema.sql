-- Results of `run count-scan`, beside its clusters.

create or replace view qstat.area_rate as
select
    qstat_data.fid(result.run_id, result.area_no) as fid,
    result.run_id,
    area.area_id,
    result.observed,
    result.expected,
    result.ratio,
    result.ratio_low,
    result.ratio_high,
    coalesce(area.shape, area.centre) as geom,
    area.name,
    result.population
from qstat_data.area_rate as result
inner join qstat_data.visible_run as run on result.run_id = run.run_id
inner join qstat_data.area on run.revision_id = area.revision_id and result.area_no = area.area_no;
comment on view qstat.area_rate is
'Each area''s standardised ratio over the whole period of a Poisson or Bernoulli scan, with its exact 95% interval. '
'`population` is its mean number of people, or its cases and controls together.';
