"""Years of nightly ticks on a growing table, with and without outbreaks: `python -m benchmarks.nights [SECTION]...`"""

from abc import ABC, abstractmethod
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from datetime import date, timedelta
from functools import partial
from pathlib import Path

import numpy as np

import qstat_db
from benchmarks.harness import main, table

START, NIGHTS, YEARS = date(2020, 1, 1), 365, 4


@dataclass
class Registry(ABC):
    """Its name is that of its schema, its study and its schedule."""

    name: str
    rng: np.random.Generator
    db = property(lambda _: qstat_db.connect())

    @abstractmethod
    def begin(self) -> None: ...

    @abstractmethod
    def add(self, day: date, points: np.ndarray) -> None: ...

    def usual(self, days: int = 1) -> np.ndarray:
        return self.rng.random((self.rng.poisson(self.rate * days), 2))

    def schedule(self, analysis: str, **options: object) -> None:
        common = {"name": self.name, "cron": "0 2 * * *", "recurrence": "1y", "keep": 3, "seed": 1, "jobs": 1}
        self.db.schedule_add(analysis, self.name, **common, **options)


class Districts(Registry):
    """100 districts with 5 cases a day in all. An outbreak adds one a day for 14 days, in about one district."""

    rate, outbreak_rate, outbreak_days, spread, spacing = 5, 1, 14, 0.03, 40

    def begin(self) -> None:
        self.db.sql(
            f"create schema {self.name}; create table {self.name}.report (district int, onset date); "
            f"create table {self.name}.district as "
            "select n as id, n % 10 / 10.0 + 0.05 as x, n / 10 / 10.0 + 0.05 as y from generate_series(0, 99) as n"
        )
        for earlier in range(1, 91):
            self.add(START - timedelta(earlier), self.usual())
        self.db.attach(self.name, cases=f"{self.name}.report", locations=f"{self.name}.district")
        self.schedule("count-scan", prospective=True, last="90d", max_duration="14d", max_radius=0.25)

    def add(self, day: date, points: np.ndarray) -> None:
        districts = (points.clip(0, 0.999) * 10).astype(int) @ [1, 10]
        self.db.sql(f"insert into {self.name}.report select unnest(%s::int[]), %s", [districts.tolist(), day])


class People(Registry):
    """1,000 controls and 36 cases a year. An outbreak adds one every 5 days for 60 days, among about 5 controls."""

    rate, outbreak_rate, outbreak_days, spread, spacing = 0.1, 0.2, 60, 0.02, 85

    def begin(self) -> None:
        self.db.sql(
            f"create schema {self.name}; create table {self.name}.person (id serial, is_case bool, diagnosed date, "
            "period daterange default '[2010-01-01,)', x float8, y float8)"
        )
        self.add(None, self.rng.random((1000, 2)))
        for earlier in range(0, 730, 10):
            self.add(START - timedelta(earlier + 1), self.usual(10))
        self.db.attach(self.name, subjects=f"{self.name}.person", residences=f"{self.name}.person")
        self.schedule("scan", diagnosed_within="1y", last="1d", max_share=0.03)

    def add(self, day: date | None, points: np.ndarray) -> None:
        self.db.sql(
            f"insert into {self.name}.person (is_case, diagnosed, x, y) "
            "select %s, %s, * from unnest(%s::float8[], %s::float8[])",
            [day is not None, day, *points.T.tolist()],
        )


def replay(kind: type[Registry], year: int, *, outbreaks: bool) -> tuple[int, int, list[tuple[int, int] | None]]:
    """The false alerts, the nights with any alert, and each outbreak's days and cases until its first new alert."""
    rng = np.random.default_rng([year, outbreaks])
    registry = kind(f"{kind.__name__.lower()}_{year}_{int(outbreaks)}", rng)
    registry.begin()
    starts = range(10, NIGHTS - kind.outbreak_days, kind.spacing) if outbreaks else ()
    sites, cases, found = {s: rng.uniform(0.1, 0.9, 2) for s in starts}, dict.fromkeys(starts, 0), dict.fromkeys(starts)
    false = alerted = 0
    for night in range(NIGHTS):
        day = START + timedelta(night)
        registry.add(day, registry.usual())
        for start in (start for start in starts if 0 <= night - start < kind.outbreak_days):
            more = rng.poisson(kind.outbreak_rate)
            registry.add(day, rng.normal(sites[start], kind.spread, (more, 2)))
            cases[start] += more
        tick = registry.db.schedule_tick(registry.name, today=day + timedelta(1))
        alerted += any(alert["status"] != "ended" for alert in tick.alerts)
        for alert in (alert for alert in tick.alerts if alert["status"] == "new"):
            query = "select centre_x, centre_y, radius from cluster where run_id = %s and cluster_no = %s"
            *centre, radius = registry.db.sql(query, [tick.run_id, alert["cluster_no"]])[0].values()
            near = [s for s in starts if s <= night and np.linalg.norm(sites[s] - centre) <= radius + 3 * kind.spread]
            false += not near
            for start in (start for start in near if night - start < kind.spacing):
                found[start] = found[start] or (night - start + 1, cases[start])
    return false, alerted, list(found.values())


def section(kind: type[Registry], folder: Path) -> None:
    qstat_db.connect().sql("alter system set fsync = off")
    qstat_db.connect().sql("select pg_reload_conf()")
    with ProcessPoolExecutor() as pool:
        quiet = list(pool.map(partial(replay, kind, outbreaks=False), range(YEARS)))
        planted = [one for *_, found in pool.map(partial(replay, kind, outbreaks=True), range(2)) for one in found]
    days, cases = np.median([one for one in planted if one], axis=0)
    header = ["false alerts in each year", "nights under one", "outbreaks found", "median days", "median cases"]
    by_year = (", ".join(str(year[column]) for year in quiet) for column in (0, 1))
    table(header, [[*by_year, f"{sum(map(bool, planted))} of {len(planted)}", f"{days:g}", f"{cases:g}"]])


if __name__ == "__main__":
    main({"count-scan": partial(section, Districts), "scan": partial(section, People)})
