"""Standardised ratios and screens on a state's tracts: `python -m benchmarks.rates [SECTION]...`"""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import qstat_db
from benchmarks.harness import main, repeated, seconds_of, table, timed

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


def null_screens(folder: Path, screens: int = 200) -> None:
    """Whole runs in the database, on 60 tracts over two years."""
    database = qstat_db.connect()
    fired = {"sir": 0, "count-scan": 0}
    unadjusted = dict(fired)
    options = {"sir": {"area": [f"T{n}" for n in range(6)]}, "count-scan": {"spatial": True}}
    for seed in range(screens):
        database.sql(_TABLES.format(seed=seed / screens, tracts=60, years=2, band=30, tries=400, rate=0.5))
        database.attach("s", cases="tumour", population="tract_population", locations="tract", group="icd10")
        with ThreadPoolExecutor(2) as pool:
            runs = [
                pool.submit(database.run, name, "s", by="icd10,sex", seed=seed, jobs=1, **own)
                for name, own in options.items()
            ]
        for run in (own.result() for own in runs):
            fired[run.analysis] += run.outcome == "found"
            unadjusted[run.analysis] += min(row["p_value"] or 1 for row in run.rows("screen")) <= 0.05
        database.delete("s")
    rows = [[f"`{name}`", 100 * fired[name] / screens, 100 * unadjusted[name] / screens] for name in fired]
    table([f"% of {screens} screens of 40 subgroups", "the parent fires", "some child fires"], rows)


if __name__ == "__main__":
    main({section.__name__: section for section in (speed, null_screens)})
