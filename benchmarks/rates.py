"""Standardised ratios and screens on a state's tracts: `python -m benchmarks.rates [SECTION]...`"""

from pathlib import Path

import numpy as np

import qstat_db
from benchmarks.count_studies import Map, scanned
from benchmarks.harness import main, repeated, seconds_of, table, timed
from qstat_db.analyses.sir.statistics.ratios import two_sided_p
from qstat_db.statistics.corrections import adjust

_SITES = np.geomspace(300, 60_000, 40)  # the cases of each in the whole study

# Tracts of about 4,000 people in 36 strata over 20 years, and 20 sites whose rates rise with age.
_TABLES = """
select setseed({seed});
drop table if exists tract, tract_population, tumour;
create table tract as
select 'T' || n as tract_id, st_expand(st_point(5e5 + n % 55 * 2000 + random() * 900, 6.2e6 + n / 55 * 2000, 25832),
    500)
    as geom
from generate_series(0, {tracts} - 1) as n;
create table tract_population as
select tract_id, year, sex, age_group, 80 + (hashtext(tract_id || age_group) & 63) as population
from tract, generate_series(2021 - {years}, 2020) as year, unnest('{{F,M}}'::text[]) as sex,
    generate_series(0, 85, {band}) as age_group;
create table tumour as
select tract_id, make_date(year, 1, 1) + (random() * 364)::int as diagnosis_date, sex, age_group + 2 as age,
    'C' || 15 + floor(20 * random() ^ 2) as icd10
from tract_population, generate_series(1, {tries})
where random() < population * ((age_group + 2) / 70.0) ^ 4 * {rate} / {tries};
analyze
"""
_SOURCES = ("--cases", "tumour", "--population", "tract_population", "--locations", "tract", "--group", "icd10")
_TOWN = ("--area", ",".join(f"T{n}" for n in range(10)))
_QUERY = """
with rate as (
    select year, sex, age_group, cases::float8 / people as rate
    from (select year, sex, age_group, sum(population) as people from tract_population group by 1, 2, 3) as lived
    join (
        select date_part('year', diagnosis_date) as year, sex, age / 5 * 5 as age_group, count(*) as cases
        from tumour where icd10 = 'C20' group by 1, 2, 3
    ) as ill using (year, sex, age_group)
)
select sum(population * rate) from tract_population join rate using (year, sex, age_group) where tract_id ~ '^T[0-9]$'
"""


def speed(folder: Path) -> None:
    """The baseline is one cancer's expected count in plain SQL. The study is timed as attached, and as loaded."""
    database = qstat_db.connect()
    database.sql(_TABLES.format(seed=0.1, tracts=3000, years=20, band=5, tries=6, rate=0.011))
    cases = database.sql("select count(*) from tumour")[0]["count"]
    baseline = seconds_of(lambda: database.sql(_QUERY))
    one_ratio = ("run", "sir", "s", *_TOWN, "--where", "icd10=C20")
    timings = {"`attach`": timed("attach", "s", *_SOURCES)}
    timings["one ratio, attached and unchanged"] = repeated(*one_ratio)
    database.sql("update qstat_data.study set attachment = null")  # which makes it as if it were loaded
    timings["one ratio"] = repeated(*one_ratio)
    timings["40 ratios, `--by icd10,sex`"] = repeated("run", "sir", "s", *_TOWN, "--by", "icd10,sex")
    timed("run", "count-scan", "s", "--spatial", "--max-radius", 1, "--where", "icd10=C20")  # which compiles
    timings["40 spatial scans, up to 50%"] = timed("run", "count-scan", "s", "--spatial", "--by", "icd10,sex")
    rows = [[name, own.seconds, own.seconds / baseline, own.memory] for name, own in timings.items()]
    table([f"{cases:,} tumours", "seconds", "times one query", "MB"], rows)


def _ratios_p(seed: int) -> np.ndarray:
    """A town with 1% of the people, against the whole study. Only a raised ratio can make a verdict."""
    rng = np.random.default_rng(seed)
    observed = rng.poisson(0.01 * _SITES)
    expected = 0.01 * (observed + rng.poisson(0.99 * _SITES))
    return np.where(observed > expected, two_sided_p(observed, expected), 1)


def _scans_p(seed: int) -> np.ndarray:
    """With 799 replicates, the fewest that a screen of 40 allows."""
    places = Map.of(seed)
    scans = (
        scanned(places.spatial(cases / 3000, planted=False), 40 * seed + n, permutations=799, spatial=True)
        for n, cases in enumerate(_SITES / 10)
    )
    return np.array([scan.clusters[0]["p_adjusted"] if scan.clusters else 1 for scan in scans])


def null_screens(folder: Path) -> None:
    """The children's tests and the parent's correction, without the database."""
    rows = []
    for name, children_p, screens in (("`sir`", _ratios_p, 10_000), ("`count-scan --spatial`", _scans_p, 200)):
        p = [children_p(seed) for seed in range(screens)]
        fired = [(adjust(own, "holm").min() <= 0.05, own.min() <= 0.05) for own in p]
        rows.append([name, f"{screens:,}", *(100 * np.mean(fired, axis=0)).tolist()])
    table(["40 null sites", "screens", "% in which the parent fires", "% in which some child fires"], rows)


if __name__ == "__main__":
    main({section.__name__: section for section in (speed, null_screens)})
