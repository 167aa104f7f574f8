-- Results of `run sir`, beside each area's ratio.

create or replace view qstat.sir as
select
    result.run_id,
    result.region,
    case
        when revision.places = 'homes'
            then qstat_data.shown_period(qstat_data.dates(result.axis, result.first_day, result.end_day))
        else qstat_data.dates(result.axis, result.first_day, result.end_day)
    end as period,
    case when result.axis = 'period' then int4range(result.first_day, result.end_day) end as days,
    result.person_years,
    result.observed,
    result.expected,
    result.sir,
    result.sir_low,
    result.sir_high,
    result.p_value,
    result.p_adjusted,
    result.detectable_sir,
    result.rate,
    result.rate_low,
    result.rate_high,
    result.areas,
    result.above,
    result.within,
    result.region_no,
    result.row_no
from qstat_data.sir as result
inner join qstat_data.visible_run as run on result.run_id = run.run_id
inner join qstat_data.revision on run.revision_id = revision.revision_id;
comment on view qstat.sir is
'Standardised ratios by place and period, with exact 95% limits and two-sided p. `period` is null for the whole '
'period, '
'and `region` for the whole study. `rate` is per 100,000, under --standard. A ring is from `above` to `within`.';

create or replace view qstat.sir_area as
select
    qstat_data.fid(member.run_id, member.row_no) as fid,
    member.run_id,
    place.region,
    area.area_id,
    area.name,
    coalesce(area.shape, area.centre) as geom,
    member.region_no
from qstat_data.sir_area as member
inner join qstat_data.visible_run as run on member.run_id = run.run_id
inner join qstat_data.area on run.revision_id = area.revision_id and member.area_no = area.area_no
inner join qstat_data.sir as place
    on member.run_id = place.run_id and member.region_no = place.region_no and place.axis is null;
comment on view qstat.sir_area is 'The areas that were counted for each named place or ring.';
