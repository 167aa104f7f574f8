"""Years of nightly scans of people, with and without outbreaks: `python -m benchmarks.nights`

There are 1,000 controls and 36 cases a year. An outbreak adds one every 5 days for 60 days, among about 5 controls.
"""

from concurrent.futures import ProcessPoolExecutor
from datetime import date, timedelta
from functools import partial
from pathlib import Path

import numpy as np

import qstat_db
from benchmarks.harness import main, table

START, NIGHTS, YEARS = date(2020, 1, 1), 365, 4
RATE, OUTBREAK_RATE = 0.1, 0.2  # cases a day
OUTBREAK_DAYS, SPACING, SPREAD = 60, 85, 0.02


def add(name: str, day: date | None, points: np.ndarray) -> None:
    """Cases of that day, or controls."""
    qstat_db.connect().sql(
        f"insert into {name} (is_case, diagnosed, x, y) select %s, %s, * from unnest(%s::float8[], %s::float8[])",
        [day is not None, day, *points.T.tolist()],
    )


def usual(rng: np.random.Generator, days: int = 1) -> np.ndarray:
    return rng.random((rng.poisson(RATE * days), 2))


def begin(name: str, rng: np.random.Generator) -> None:
    """A table, a study and a schedule of this name."""
    database = qstat_db.connect()
    database.sql(
        f"create table {name} (id serial, is_case bool, diagnosed date, period daterange default '[2010-01-01,)', "
        "x float8, y float8)"
    )
    add(name, None, rng.random((1000, 2)))
    for earlier in range(0, 730, 10):
        add(name, START - timedelta(earlier + 1), usual(rng, 10))
    database.attach(name, subjects=name, residences=name)
    common = {"name": name, "cron": "0 2 * * *", "recurrence": "1y", "keep": 3, "seed": 1, "jobs": 1}
    database.schedule_add("scan", name, **common, diagnosed_within="1y", last="1d", max_share=0.03)


def replay(year: int, *, outbreaks: bool) -> tuple[int, list[tuple[int, int] | None]]:
    """The false alerts, and each outbreak's days and cases until its first new alert."""
    rng = np.random.default_rng([year, outbreaks])
    name = f"people_{year}_{int(outbreaks)}"
    database = qstat_db.connect()
    begin(name, rng)
    starts = range(10, NIGHTS - OUTBREAK_DAYS, SPACING) if outbreaks else ()
    sites, cases, found = {s: rng.uniform(0.1, 0.9, 2) for s in starts}, dict.fromkeys(starts, 0), dict.fromkeys(starts)
    false = 0
    for night in range(NIGHTS):
        day = START + timedelta(night)
        add(name, day, usual(rng))
        for start in (start for start in starts if 0 <= night - start < OUTBREAK_DAYS):
            more = rng.poisson(OUTBREAK_RATE)
            add(name, day, rng.normal(sites[start], SPREAD, (more, 2)))
            cases[start] += more
        tick = database.schedule_tick(name, today=day + timedelta(1))
        for alert in (alert for alert in tick.alerts if alert["status"] == "new"):
            query = "select centre_x, centre_y, radius from cluster where run_id = %s and cluster_no = %s"
            *centre, radius = database.sql(query, [tick.run_id, alert["cluster_no"]])[0].values()
            near = [s for s in starts if s <= night and np.linalg.norm(sites[s] - centre) <= radius + 3 * SPREAD]
            false += not near
            for start in (start for start in near if night - start < SPACING):
                found[start] = found[start] or (night - start + 1, cases[start])
    return false, list(found.values())


def scan(folder: Path) -> None:
    qstat_db.connect().sql("alter system set fsync = off")
    qstat_db.connect().sql("select pg_reload_conf()")
    with ProcessPoolExecutor() as pool:
        quiet = [str(false) for false, _ in pool.map(partial(replay, outbreaks=False), range(YEARS))]
        planted = [one for _, found in pool.map(partial(replay, outbreaks=True), range(2)) for one in found]
    days, cases = np.median([one for one in planted if one], axis=0)
    header = ["false alerts in each year", "outbreaks found", "median days", "median cases"]
    table(header, [[", ".join(quiet), f"{sum(map(bool, planted))} of {len(planted)}", f"{days:g}", f"{cases:g}"]])


if __name__ == "__main__":
    main({"scan": scan})
