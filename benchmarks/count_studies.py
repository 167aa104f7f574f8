"""Invented tables of counts, with and without flaws, and the count scan's verdict on them without the database."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from types import SimpleNamespace
from typing import Any

import numpy as np

from qstat_db.analyses.base.job import Context
from qstat_db.analyses.count_scan.job import job_for
from qstat_db.analyses.count_scan.parameters import CountScanParameters
from qstat_db.days import day_number
from qstat_db.messages.cautions import Caution
from qstat_db.runtime.progress import silent
from qstat_db.statistics.counts import Cases
from qstat_db.studies.counts.table import Counts

AREAS = 100
YEARS = 10
DAYS = 84
NIGHTLY = {"prospective": True, "max_duration": "14d", "max_radius": 10_000}
_NEW_YEARS = np.array([day_number(date(2011 + n, 1, 1)) for n in range(YEARS + 1)])
_A_MONDAY = day_number(date(2024, 1, 1))


@dataclass(frozen=True)
class Outcome:
    clusters: list[dict[str, Any]]
    cautions: list[Caution]

    @property
    def fired(self) -> bool:
        return bool(self.clusters) and self.clusters[0]["p_adjusted"] <= 0.05

    @property
    def is_cautioned(self) -> bool:
        return any(caution.weight == "serious" for caution in self.cautions)


def context(seed: int = 1) -> Context:
    nothing: Any = None
    return Context(nothing, nothing, SimpleNamespace(geographic=False), seed, 1, silent)


def scanned(counts: Counts, seed: int = 1, **options: Any) -> Outcome:
    """By the product's own job."""
    within = context(seed)
    job = job_for(within, CountScanParameters.parse(options), counts)
    rows = list(job.finish(job.tally(within, range(job.blocks))))
    members = [set(row["place_no"].tolist()) for table, row in rows if table == "cluster_member"]
    clusters = [dict(row) for table, row in rows if table == "cluster"]
    return Outcome([row | {"members": own} for row, own in zip(clusters, members, strict=True)], within.cautions)


@dataclass(frozen=True)
class Map:
    """100 areas in a square of 50 km."""

    rng: np.random.Generator
    position: np.ndarray
    size: np.ndarray

    @classmethod
    def of(cls, seed: int) -> "Map":
        rng = np.random.default_rng(seed)
        size = rng.uniform(0.3, 1.7, AREAS)
        return cls(rng, np.column_stack([rng.uniform(0, 50_000, (AREAS, 2)), np.zeros(AREAS)]), size / size.mean())

    def district(self, areas: int) -> np.ndarray:
        """A column that is 1 for a random area and its nearest neighbours."""
        apart = np.linalg.norm(self.position - self.position[self.rng.integers(AREAS)], axis=1)
        return (apart <= np.sort(apart)[areas - 1])[:, None].astype(float)

    def yearly(self, risk: Any = 1, *, planted: bool, census: int | None = None) -> Counts:
        """15,000 cases in ten years. The cluster is five areas with 1.45 times the risk for the last three."""
        expected = np.outer(15 * self.size, np.ones(YEARS))
        cluster = 1 + 0.45 * planted * self.district(5) * (np.arange(YEARS) >= YEARS - 3)
        cases = Cases.of_table(self.rng.poisson(expected * risk * cluster))
        censuses = None if census is None else (int(_NEW_YEARS[census]) + 181,) * 2
        return Counts(self.position, _NEW_YEARS, "calendar", cases, 365.25, expected, censuses=censuses)

    def spatial(self, risk: Any = 1, *, planted: bool) -> Counts:
        """3,000 cases. The cluster is five areas with 1.5 times the risk."""
        expected = 30 * self.size[:, None]
        cases = Cases.of_table(self.rng.poisson(expected * risk * (1 + 0.5 * planted * self.district(5))))
        return Counts(self.position, _NEW_YEARS[[0, -1]], "calendar", cases, 3652, expected)

    def daily(self, risk: Any = 1, *, planted: bool) -> Counts:
        """50 cases a day for twelve weeks. The outbreak is four areas with three times the risk for the last week."""
        outbreak = 1 + 2 * planted * self.district(4) * (np.arange(DAYS) >= DAYS - 7)
        cases = Cases.of_table(self.rng.poisson(np.outer(0.5 * self.size, np.ones(DAYS)) * risk * outbreak))
        return Counts(self.position, _A_MONDAY + np.arange(DAYS + 1), "calendar", cases, 1)

    def varying(self, deviation: float) -> np.ndarray:
        return np.exp(self.rng.normal(0, deviation, (AREAS, 1)))

    def with_laboratory(self, *, planted: bool, added: float = 1) -> Counts:
        """A second one reports from ten areas, for the last two weeks only."""
        old = self.daily(planted=planted)
        new = self.daily(added * self.district(10) * (np.arange(DAYS) >= DAYS - 14), planted=False).cases
        cases = Cases(*(np.append(own, vars(new)[name]) for name, own in vars(old.cases).items()))
        return replace(old, cases=cases, unadjusted={"lab": np.repeat([0, 1], [len(old.cases.place), len(new.place)])})

    def with_housemates(self, *, planted: bool, named: bool) -> Counts:
        """One report in twenty brings one to four housemates on the same day."""
        counts = self.daily(planted=planted)
        report = np.repeat(np.arange(len(counts.cases.count)), counts.cases.count)
        sizes = 1 + (self.rng.random(len(report)) < 0.05) * self.rng.integers(1, 5, len(report))
        household = np.repeat(np.arange(len(report)), sizes)
        rows = report[household]
        cases = Cases(counts.cases.place[rows], counts.cases.step[rows], 0 * rows, np.ones(len(rows), np.int64))
        return replace(counts, cases=cases, household=household if named else None)


def _weekends(own: Map) -> np.ndarray:
    """One district's clinic stays open at weekends, when the others get a third of their cases."""
    return np.where(np.arange(DAYS) % 7 < 5, 1, 1 / 3 + 2 / 3 * own.district(10))


def _remedy(options: dict[str, Any], change: Callable[[Counts], Counts] = lambda counts: counts) -> Any:
    return options, change


_YEAR = np.arange(YEARS)
_SEASON = 1 + 0.1 * np.sin(2 * _YEAR)
_STEP = _remedy({"trend": "step"})
_VARY = _remedy({"overdispersion": True})
# By name: how to make the study, the options of its scan, and the remedy's options and change of strata.
STUDIES: dict[str, tuple[Callable[[Map, bool], Counts], dict[str, Any], Any]] = {
    "clean, yearly": (lambda own, p: own.yearly(planted=p), {}, None),
    "clean, yearly, one census in the middle": (lambda own, p: own.yearly(planted=p, census=4), {}, None),
    "clean, yearly, one census at the start": (lambda own, p: own.yearly(planted=p, census=0), {}, None),
    "clean, spatial": (lambda own, p: own.spatial(planted=p), {"spatial": True}, None),
    "clean, nightly": (lambda own, p: own.daily(planted=p), NIGHTLY, None),
    "rates rise 0.5% a year": (lambda own, p: own.yearly(1.005**_YEAR, planted=p), {}, _STEP),
    "rates rise 1% a year": (lambda own, p: own.yearly(1.01**_YEAR, planted=p), {}, _STEP),
    "rates rise 2% a year": (lambda own, p: own.yearly(1.02**_YEAR, planted=p), {}, _STEP),
    "rates swing by 10%": (lambda own, p: own.yearly(_SEASON, planted=p), {}, _STEP),
    "areas' risks vary, SD 0.1": (lambda own, p: own.spatial(own.varying(0.1), planted=p), {"spatial": True}, _VARY),
    "areas' risks vary, SD 0.2": (lambda own, p: own.spatial(own.varying(0.2), planted=p), {"spatial": True}, _VARY),
    "rates rise 2%, and risks vary, SD 0.1": (
        lambda own, p: own.yearly(1.02**_YEAR * own.varying(0.1), planted=p),
        {},
        _remedy({"trend": "step", "overdispersion": True}),
    ),
    "a suburb grows 5% a year, one census": (
        lambda own, p: own.yearly(1.05 ** ((_YEAR - 4) * own.district(10)), planted=p, census=4),
        {},
        None,
    ),
    "one clinic opens at weekends": (
        lambda own, p: own.daily(_weekends(own), planted=p),
        NIGHTLY,
        _remedy({"weekday": True}, Counts.also_by_weekday),
    ),
    "a laboratory comes online": (
        lambda own, p: own.with_laboratory(planted=p),
        NIGHTLY,
        _remedy({}, lambda counts: counts.also_by(["lab"])),
    ),
    "housemates, with their column": (
        lambda own, p: own.with_housemates(planted=p, named=True),
        NIGHTLY,
        None,
    ),
    "housemates, without it": (lambda own, p: own.with_housemates(planted=p, named=False), NIGHTLY, None),
}


def outcomes(
    name: str, seeds: range, *, planted: bool, remedied: bool = False, permutations: int = 199
) -> list[Outcome]:
    make, options, remedy = STUDIES[name]
    more, change = remedy if remedied else _remedy({})
    return [
        scanned(change(make(Map.of(seed), planted)), seed, permutations=permutations, **options | more)
        for seed in seeds
    ]
