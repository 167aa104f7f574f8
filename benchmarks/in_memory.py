"""A simulated study as the analyses' inputs, without the database, so that thousands can be tried.

The product's own jobs run on these. tests/analyses/test_flaws.py holds their results equal to real runs'.
"""

import hashlib
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from qstat_db.analyses.base.job import Context
from qstat_db.analyses.inputs.histories import Histories, Located, located
from qstat_db.analyses.interaction.statistics.events import Events
from qstat_db.analyses.proximity.job import nearness
from qstat_db.analyses.proximity.parameters import ProximityParameters
from qstat_db.analyses.proximity.statistics.rings import Nearness
from qstat_db.database.neighbours import Scope
from qstat_db.limits import FIRST_DATE
from qstat_db.runtime.progress import silent
from qstat_db.statistics.flaws import same
from qstat_db.statistics.kernel import kernel
from qstat_db.statistics.spells import Periods, Slices, Spells
from qstat_db.studies.kinds.histories.summary import HistoriesSummary
from qstat_db.studies.revisions import Revision
from qstat_db.studies.subjects import Subjects

_FIELDS = ("id", "is_case", "diagnosis_date", "birth_date", "latency", "exposure_duration", "weight", "matched_set")


def _days(dates: np.ndarray) -> np.ndarray:
    return (dates - np.datetime64(FIRST_DATE)).astype(np.int32)


def _by_lot(ids: np.ndarray, salt: str = "") -> np.ndarray:
    return np.array(sorted(range(len(ids)), key=lambda n: hashlib.sha256(f"{salt}{ids[n]}".encode()).digest()))


@dataclass(frozen=True)
class Details(Subjects):
    columns: dict[str, np.ndarray]

    def values(self, column: str, remedy: str) -> list[Any]:
        return self.columns[column].tolist()

    def has(self, column: str) -> bool:
        return column in self.columns

    def persons(self) -> np.ndarray:
        return self.numbers

    def covariate_names(self) -> list[str]:
        return [name for name in self.columns if name not in _FIELDS]

    def covariate(self, name: str, *, may_lack: bool = False) -> list[str | None]:
        return [str(value) or None for value in self.columns[name]]


@dataclass(frozen=True)
class InMemory(Histories):
    subjects: Details
    known: dict[int, tuple[Spells, Spells]] = field(default_factory=dict)

    @classmethod
    def of(cls, files: dict[str, Any], *, cases_only: bool = False) -> "InMemory":
        details = files["details"]
        order = _by_lot(details["id"])
        order = order[details["is_case"][order] == 1] if cases_only else order
        columns = {name: values[order] for name, values in details.items()}
        subjects = Details(None, 0, np.arange(len(order)), columns["is_case"] == 1, columns)
        foci = files["focus"]["id"][_by_lot(files["focus"]["id"])]
        description = dict.fromkeys((own.name for own in fields(HistoriesSummary)), 0) | {"foci": len(foci)}
        revision = Revision("simulated", 1, "histories", 0, False, description, [], 0, 0)
        context = Context(None, None, revision, 0, 1, silent)
        return cls(context, Scope(0), subjects, _stays(files["histories"], columns["id"]), _stays(files["focus"], foci))

    def afresh(self, seed: int) -> "InMemory":
        return replace(self, context=replace(self.context, seed=seed, cautions=[]))

    def spells(self, k: int, *, by_site: bool = False) -> tuple[Spells, Spells]:
        if k not in self.known:
            self.known[k] = _spells(self.homes, self.homes, k), _spells(self.sites, self.homes, k)
        return self.known[k]

    def spell_reader(self, k: int, *, by_site: bool = False) -> Any:
        of_people, of_foci = self.spells(k)
        owner = of_people.owner
        return lambda own: of_foci if own is None else of_people.select((own.start <= owner) & (owner < own.stop))

    def traces(self, parameters: Any) -> Periods | None:
        if not parameters.exposure:
            return None
        onset = self._diagnosed - self.subjects.columns["latency"].astype(np.int32)
        duration = self.subjects.columns["exposure_duration"].astype(np.int32)
        return Periods(onset - duration, onset)

    def slices(self, parameters: Any) -> Slices:
        periods = filter(None, (self.homes, self.sites, self.traces(parameters)))
        days = np.unique(np.concatenate([bound for own in periods for bound in (own.first, own.end)]))
        present = (self.homes.first <= days[:-1, None]) & (days[:-1, None] < self.homes.end)
        counts = (present.sum(axis=1), present[:, self.subjects.is_case[self.homes.owner]].sum(axis=1))
        return Slices(*(column[counts[0] > 0].astype(np.int32) for column in (days[:-1], days[1:], *counts)))

    def begun_after_diagnosis(self) -> np.ndarray:
        homes = self.homes
        if not self.subjects.has("diagnosis_date"):
            return np.zeros(len(homes.owner), np.bool_)
        return self.subjects.is_case[homes.owner] & (homes.first > self._diagnosed[homes.owner])

    def again(self, context: Context, *, until_diagnosis: bool) -> "InMemory":
        if not until_diagnosis:
            return replace(self, context=context)
        homes = self.homes
        end = np.minimum(homes.end, self._diagnosed[homes.owner] + 1)
        columns = (homes.owner, homes.stored, homes.first, end, *homes.position.T)
        return replace(self, context=context, homes=located(*(own[homes.first < end] for own in columns)), known={})

    def emissions(self) -> np.ndarray:
        return np.ones(len(self.sites.owner))

    def close_pairs(self, reach: float, most: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        i, j = np.triu_indices(len(self.homes.owner), 1)
        apart = np.linalg.norm(self.homes.position[i] - self.homes.position[j], axis=1)
        return i[apart <= reach].astype(np.int32), j[apart <= reach].astype(np.int32), apart[apart <= reach]

    def events(self) -> tuple[Events, "InMemory"]:
        """Of a study of cases."""
        homes, day = self.homes, self._diagnosed[self.homes.owner]
        at = np.flatnonzero((homes.first <= day) & (day < homes.end))
        lot = np.argsort(_by_lot(self.subjects.columns["id"], "time "))[homes.owner[at]] + 1
        number, zero = np.arange(len(at), dtype=np.int32), np.zeros(len(at), np.int32)
        on_the_day = located(number, number, zero, zero + 1, *homes.position[at].T)
        return Events(homes.position[at], day[at], lot.astype(np.int32)), replace(self, homes=on_the_day, known={})

    def nearness(self, parameters: ProximityParameters) -> Nearness:
        homes, sites = self.homes.while_active(self.traces(parameters)), self.sites
        near = Nearness(*(np.full((len(sites.owner), len(self.subjects)), start) for start in (np.inf, 0.0, 0.0)))
        for focus, first, end, point in zip(sites.owner, sites.first, sites.end, sites.position, strict=True):
            days = np.maximum(np.minimum(homes.end, end) - np.maximum(homes.first, first), 0)
            apart = np.linalg.norm(homes.position - point, axis=1)
            np.minimum.at(near.distance[focus], homes.owner[days > 0], apart[days > 0])
            np.add.at(near.years[focus], homes.owner, days * (apart <= max(parameters.within)))
            np.add.at(near.dose[focus], homes.owner, days / np.maximum(apart, min(parameters.within) / 10))
        return Nearness(near.distance, near.years / 365.25, near.dose / 365.25)

    @cached_property
    def _diagnosed(self) -> np.ndarray:
        return _days(self.subjects.columns["diagnosis_date"])


nearness.register(InMemory, InMemory.nearness)


def _stays(table: dict[str, np.ndarray], ids: np.ndarray) -> Located:
    number = {name: n for n, name in enumerate(ids.tolist())}
    owner = np.array([number.get(name, -1) for name in table["id"].tolist()], np.int32)
    columns = (_days(table["start_date"]), _days(table["end_date"]), table["x"], table["y"], 0 * table["x"])
    kept = owner >= 0
    return located(owner[kept], np.arange(kept.sum(), dtype=np.int32), *(column[kept] for column in columns))


def _spells(owners: Located, homes: Located, k: int) -> Spells:
    days = np.unique(np.concatenate([homes.first, homes.end, owners.first, owners.end]))
    ours, theirs = (np.searchsorted(days, np.column_stack([stays.first, stays.end])) for stays in (owners, homes))
    me = owners.owner if owners is homes else np.full_like(owners.owner, -1)
    in_steps = (np.round(100 * stays.position) for stays in (owners, homes))
    point = same(*homes.position.T)
    is_crowded = np.bincount(point)[point] > k + 1
    stay, neighbour, first, end = _nearest(ours, theirs, *in_steps, me, homes.owner, is_crowded, k).T
    return Spells(days[first], days[end], owners.owner[stay], owners.place[stay], homes.owner[neighbour])


@kernel
def _nearest(ours, theirs, here, there, me, owner, is_crowded, k):
    """Each stay takes the others nearest first, for the days on which it still has fewer than k."""
    found = [(0, 0, 0, 0) for _ in range(0)]
    for stay in range(len(ours)):
        opens, closes = ours[stay]
        others = np.flatnonzero((theirs[:, 0] < closes) & (opens < theirs[:, 1]) & (owner != me[stay]))
        others = others[np.argsort(1 * (is_crowded[others] & (owner[others] < me[stay])), kind="mergesort")]
        squares = (there[others, 0] - here[stay, 0]) ** 2 + (there[others, 1] - here[stay, 1]) ** 2
        wanting, places_left = np.full(closes - opens + 1, k), k * (closes - opens)
        for other in others[np.argsort(squares, kind="mergesort")]:
            since, last = -1, min(theirs[other, 1], closes)
            for day in range(max(theirs[other, 0], opens), last + 1):
                if day < last and wanting[day - opens]:
                    wanting[day - opens], places_left = wanting[day - opens] - 1, places_left - 1
                    since = day if since < 0 else since
                elif since >= 0:
                    found.append((stay, other, since, day))
                    since = -1
            if not places_left:
                break
    spells = np.empty((len(found), 4), np.int64)
    for n, spell in enumerate(found):
        spells[n] = spell
    return spells
