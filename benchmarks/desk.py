"""A health department's desk: `python -m benchmarks.desk [SECTION]...`"""

from concurrent.futures import ProcessPoolExecutor
from datetime import date, timedelta
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import qstat_db
from benchmarks.harness import main, seconds_of, table, timed

TODAY = date.today()
NIGHTLY = {"cron": "0 2 * * *", "prospective": True, "recurrence": "1y", "seed": 1}

_TABLES = """
create table {0}_place as select n as id, 'Ward ' || n as name,
    st_segmentize(st_expand(st_point(5e5 + n % {1} * 1e3, 62e5 + n / {1} * 1e3, 25832), 500), 100) as geom
from generate_series(0, {2} - 1) as n;
create table {0} (case_id serial, disease text, district int, onset date, report_date date, household int, patient text)
"""
_ROWS = """
insert into {} (disease, district, onset, report_date, household, patient)
select disease, place, %s::date - ago, %s::date - ago + delay, household, md5(random()::text)
from unnest(%s::text[], %s::int[], %s::int[], %s::int[], %s::int[]) as own (disease, place, ago, delay, household)
"""


def with_households_and_delays(rng: np.random.Generator, cases: pd.DataFrame) -> pd.DataFrame:
    """One case in twenty brings 1 to 3 housemates within two days. Half are reported within 2 days, and 95% in 7."""
    cases = cases.assign(household=np.arange(len(cases)))
    housemates = cases.iloc[
        np.repeat(np.arange(len(cases)), (rng.random(len(cases)) < 0.05) * rng.integers(1, 4, len(cases)))
    ]
    every = pd.concat([cases, housemates.assign(ago=housemates["ago"] - rng.integers(3, size=len(housemates)))])
    every["delay"] = rng.negative_binomial(2, 0.44, len(every))
    return every[every["ago"] > every["delay"]]


def store(name: str, cases: pd.DataFrame, side: int, places: int) -> None:
    database = qstat_db.connect()
    database.sql(_TABLES.format(name, side, places))
    columns = (cases[column].tolist() for column in ("disease", "place", "ago", "delay", "household"))
    database.sql(_ROWS.format(name), [TODAY, TODAY, *columns])


def _city(days: int, diseases: int) -> None:
    """Each disease has 2,500 cases a year among 2,000 places of unequal size, and an outbreak in its last week."""
    rng = np.random.default_rng(days)
    total = round(diseases * 2280 * days / 365)
    size = rng.gamma(2, size=2000)
    usual = {"disease": rng.integers(diseases, size=total), "place": rng.choice(2000, total, p=size / size.sum())}
    planted = {"disease": np.repeat(np.arange(diseases), 14), "place": np.repeat(rng.integers(2000, size=diseases), 14)}
    cases = pd.concat(
        [
            pd.DataFrame(usual | {"ago": rng.integers(1, days + 1, total)}),
            pd.DataFrame(planted | {"ago": rng.integers(4, 11, 14 * diseases)}),
        ]
    )
    store(
        "city",
        with_households_and_delays(rng, cases.assign(disease=cases["disease"].map("disease {}".format))),
        50,
        2000,
    )
    database = qstat_db.connect()
    database.attach("city", cases="city", locations="city_place", group=["disease", "household"], line_list="patient")
    windows = {"last": "1y", "to": "today-3d", "max_duration": "30d", "max_radius": 3000}
    database.schedule_add("count-scan", "city", name="city", by="disease", **NIGHTLY, **windows)


def tick(folder: Path) -> None:
    """A first tick compiles the kernels. The timed one reads a table that has changed, and follows 40 alerts."""
    _city(365, 40)
    database = qstat_db.connect()
    database.schedule_tick("city")
    database.sql("delete from city where case_id % 1000 = 0")
    done = timed("schedule", "tick", "city", codes=(0, 3))
    page = folder / "dashboard.html"
    seconds = seconds_of(lambda: database.dashboard(output=page))
    cases = database.studies()[0]["cases"]
    row = [f"{cases:,}", done.seconds, done.memory, len(database.alert_list()), seconds, page.stat().st_size / 1e6]
    table(["cases", "tick, seconds", "MB", "open alerts", "dashboard, seconds", "dashboard, MB"], [row])


def replay(folder: Path) -> None:
    """Two years of 40 diseases, so that each night has a whole year behind it."""
    _city(733, 40)
    one = ("schedule", "replay", "city", "--where", "disease=disease 7", "--from")
    timed(*one, TODAY)
    done = timed(*one, TODAY - timedelta(364))
    table(
        ["nights", "seconds", "MB", "alerts"],
        [[done.output["nights"], done.seconds, done.memory, len(done.output["alerts"])]],
    )


_STARTS = np.arange(355, 25, -40)  # days ago
_SCHEDULES = {
    "households named, `--to today-3d`": {"to": "today-3d"},
    "households unknown, `--to today-3d`": {"to": "today-3d", "household": "none"},
}


def _year(options: dict[str, str], job: tuple[int, bool]) -> tuple[int, int, list[tuple[int, int] | None]]:
    """The false alerts, those without a serious caution, and each outbreak's days and cases until its alert."""
    year, has_outbreaks = job
    rng = np.random.default_rng([year, has_outbreaks])
    total = rng.poisson(5 * 460)
    cases = [pd.DataFrame({"place": rng.integers(100, size=total), "ago": rng.integers(1, 461, total)})]
    starts = _STARTS if has_outbreaks else _STARTS[:0]
    sites = rng.uniform(1, 9, (len(starts), 2))
    for start, site in zip(starts, sites, strict=True):
        homes = rng.normal(site, 0.3, (rng.poisson(14), 2)).clip(0, 9.99).astype(int)
        cases.append(pd.DataFrame({"place": homes @ [1, 10], "ago": start - rng.integers(14, size=len(homes))}))
    name = f"year_{year}_{int(has_outbreaks)}_{list(_SCHEDULES.values()).index(options)}"
    store(name, with_households_and_delays(rng, pd.concat(cases).assign(disease="fever")), 10, 100)
    database = qstat_db.connect()
    database.attach(name, cases=name, locations=f"{name}_place", group="household")
    windows = {"last": "90d", "max_duration": "14d", "max_radius": 2500, "jobs": 1}
    database.schedule_add("count-scan", name, name=name, **NIGHTLY, **windows, **options)
    found: list[tuple[int, int] | None] = [None] * len(starts)
    false = []
    for alert in database.schedule_replay(name, from_=TODAY - timedelta(364)).alerts:
        centre = int(alert["place"].split()[1].rstrip(","))  # the ward with the largest excess
        days = starts - (TODAY - alert["night"]).days
        is_near = np.hypot(*(sites - [centre % 10 + 0.5, centre // 10 + 0.5]).T) <= 2.5
        hit = np.flatnonzero(is_near & (days > 0) & (days < 40))
        false += [] if len(hit) else [alert]
        for n in hit:
            found[n] = found[n] or (days[n], alert["cases"])
    return len(false), sum(not alert["serious_cautions"] for alert in false), found


def years(folder: Path) -> None:
    """100 districts with 5 cases a day in all. An outbreak adds one a day for 14 days, in about one district."""
    qstat_db.connect().sql("alter system set fsync = off")
    qstat_db.connect().sql("select pg_reload_conf()")

    def rows():
        for name, options in _SCHEDULES.items():
            played = list(pool.map(partial(_year, options), [*((n, False) for n in range(4)), (0, True), (1, True)]))
            planted = [one for *_, found in played[4:] for one in found]
            days, cases = np.median([one for one in planted if one], axis=0)
            by_year = (", ".join(str(year[column]) for year in played[:4]) for column in (0, 1))
            yield name, *by_year, f"{sum(map(bool, planted))} of {len(planted)}", f"{days:g}", f"{cases:g}"

    header = [
        "schedule",
        "false alerts in each year",
        "without a serious caution",
        "outbreaks found",
        "median days",
        "median cases",
    ]
    with ProcessPoolExecutor() as pool:
        table(header, rows())


if __name__ == "__main__":
    main({section.__name__: section for section in (tick, replay, years)})
