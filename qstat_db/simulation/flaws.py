"""The ordinary flaws of a registry's records, added to a tidy study. None of them is a cluster of disease."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qstat_db.simulation.population import START, Population


@dataclass
class Records:
    """`details` has a column for each fact, with dates as days from the start of the study."""

    rng: np.random.Generator
    homes: Population
    details: dict[str, NDArray[Any]]
    blank: dict[str, NDArray[np.bool_]] = field(default_factory=dict)

    @property
    def is_case(self) -> NDArray[np.bool_]:
        return self.details["is_case"].astype(np.bool_)

    @property
    def people(self) -> int:
        return len(self.is_case)

    def days(self, low: float, high: float) -> NDArray[np.int64]:
        """A day for each person, between these shares of the study."""
        return (self.rng.uniform(low, high, self.people) * self.homes.days).astype(np.int64)

    def some(self, share: float | NDArray[np.float64]) -> NDArray[np.bool_]:
        return self.rng.random(self.people) < share

    def cut(self, who: NDArray[np.bool_], since: Any = 0, until: Any = 10**6) -> None:
        """Keep only this part of these people's records; whoever would have none left keeps all."""
        homes = self.homes
        person = self.homes.person
        first = np.maximum(homes.first, np.where(who, since, 0)[person])
        end = np.minimum(homes.end, np.where(who, until, 10**6)[person])
        spared = (np.bincount(person, first < end) == 0)[person]
        first = np.where(spared, homes.first, first)
        end = np.where(spared, homes.end, end)
        self.homes = replace(homes, first=first, end=end).select(np.flatnonzero(first < end))

    def move(self, who: NDArray[np.bool_], day: NDArray[np.int64]) -> NDArray[np.int64]:
        """Split these people's stays on a day. Returns the rows that begin on it."""
        homes = self.homes
        splits = who[homes.person] & (homes.first < day[homes.person]) & (day[homes.person] < homes.end)
        rows = np.repeat(np.arange(len(splits)), 1 + splits)
        self.homes = homes.select(rows)
        later = np.flatnonzero(np.diff(rows, prepend=-1) == 0)
        self.homes.first[later] = self.homes.end[later - 1] = day[self.homes.person[later]]
        return later

    def copy_homes(self, source: NDArray[np.int64]) -> None:
        """Everyone gets the addresses of their `source`."""
        starts = np.append(self.homes.first_homes, len(self.homes.person))
        rows = np.concatenate([np.arange(starts[person], starts[person + 1]) for person in source])
        self.homes = replace(self.homes.select(rows), person=np.repeat(np.arange(len(source)), np.diff(starts)[source]))

    def to_town_centres(self, rows: NDArray[np.bool_]) -> None:
        self.homes.point[rows] = self.homes.centres[self.homes.town[rows]].round(2)


def _cases_move_more(records: Records) -> None:
    for _ in range(5):
        rows = records.move(records.is_case, records.days(0, 1))
        records.homes.rehouse(records.rng, rows)


def _households(records: Records) -> None:
    """Of one to four, who move together. A member has the head's status, outright, with a chance of 0.4."""
    household = np.repeat(np.arange(records.people), records.rng.integers(1, 5, records.people))[: records.people]
    head = np.searchsorted(household, household)
    records.copy_homes(head)
    for shared in ("smoker", "weight"):
        records.details[shared] = records.details[shared][head]
    own = records.some(records.details["weight"])
    records.details["is_case"] = np.where(records.some(0.4), own[head], own).astype(int)
    records.details["household"] = household


def _growing_suburb(records: Records) -> None:
    """Half of the people move to one new suburb, most of them late in the years of the diagnoses."""
    who = records.some(0.5)
    day = (0.6 + 0.28 * np.sqrt(records.rng.random(records.people))) * records.homes.days
    records.move(who, day.astype(np.int64))
    homes = records.homes
    there = who[homes.person] & (homes.first >= day.astype(np.int64)[homes.person])
    homes.point[there] = records.rng.normal(homes.centres[0] + 30_000, 800, (there.sum(), 2)).round(2)


def _duplicates(records: Records) -> None:
    """One case in a hundred is registered twice, in the place of another."""
    cases = np.flatnonzero(records.is_case)
    source = np.arange(records.people)
    twins = max(len(cases) // 100, 1)
    source[cases[:twins]] = cases[-twins:]
    records.copy_homes(source)
    records.details |= {name: column[source] for name, column in records.details.items() if name != "id"}


def _frequency_matched(records: Records) -> None:
    """Cases and controls are equally many in each of five bands of birth year, which go with the town."""
    homes = records.homes.first_homes
    band = np.where(records.some(0.6), records.homes.town[homes] % 5, records.rng.integers(5, size=records.people))
    order = np.lexsort((-records.rng.random(records.people) - records.details["is_case"], band))
    place_in_band = np.argsort(order) - np.searchsorted(band[order], band)
    records.details["is_case"] = (place_in_band < np.bincount(band)[band] // 2).astype(int)
    records.details["birth_date"] = -(band * 6 * 365 + records.rng.integers(1, 6 * 365, records.people))
    records.details["matched_set"] = band


def _controls_dated_at_end(records: Records) -> None:
    records.details["diagnosis_date"][~records.is_case] = records.homes.days


def _missing_covariates(records: Records) -> None:
    records.blank["smoker"] = records.some(np.where(records.is_case, 0.1, 0.3))


def _controls_elsewhere(records: Records) -> None:
    """The largest town gives few controls. No test can tell that from a cluster."""
    townsfolk = records.homes.town[records.homes.first_homes] == 0
    records.details["is_case"][townsfolk & records.some(0.7)] = 1


def _worse_geocoding(records: Records, rows: NDArray[np.bool_]) -> None:
    records.to_town_centres(rows & (records.rng.random(len(rows)) < 0.4))


def _cases_move_to_hospital(records: Records) -> None:
    """One case in five, soon after their diagnosis."""
    who = records.is_case & records.some(0.2)
    day = records.details["diagnosis_date"] + records.rng.integers(30, 365, records.people)
    records.move(who, day)
    homes = records.homes
    there = who[homes.person] & (homes.first >= day[homes.person])
    homes.point[there] = records.rng.normal(homes.centres[0], 500, (records.people, 2)).round(2)[homes.person[there]]


def _fallback_point(records: Records) -> None:
    """Half of all addresses are on their town's centre. One case in twelve has every address on one further point."""
    homes = records.homes
    records.to_town_centres(records.rng.random(len(homes.person)) < 0.5)
    homes.point[records.some(np.where(records.is_case, 0.08, 0.005))[homes.person]] = homes.centres[0].round() + 700


def _year_only_district(records: Records) -> None:
    """Whoever lived in the largest town when they were diagnosed is dated 1 January."""
    homes = records.homes
    day = records.details["diagnosis_date"]
    who = homes.person[(homes.town == 0) & (homes.first <= day[homes.person]) & (day[homes.person] < homes.end)]
    dates = START + day[who]
    day[who] -= (dates - dates.astype("datetime64[Y]")).astype(np.int64)


def _code_999(records: Records) -> None:
    """Smokers have about 30 pack-years. For one person in fifty the column has 999, which means unknown."""
    smoked = (records.details["smoker"] == "yes") * records.rng.integers(20, 41, records.people)
    records.details["pack_years"] = np.where(records.some(0.02), 999, smoked)


FLAWS: dict[str, Callable[[Records], None]] = {
    "households": _households,
    "frequency-matched": _frequency_matched,
    "controls-elsewhere": _controls_elsewhere,
    "cases-move-more": _cases_move_more,
    "growing-suburb": _growing_suburb,
    "duplicates": _duplicates,
    "late-entry": lambda records: records.cut(records.some(0.5), since=records.days(0, 0.5)),
    "emigration": lambda records: records.cut(records.some(0.4), until=records.days(0.3, 1)),
    "controls-start-later": lambda records: records.cut(~records.is_case, since=records.days(0, 0.28)),
    "controls-end-early": lambda r: r.cut(~r.is_case, until=r.details["diagnosis_date"] + 1),
    "cases-end-at-diagnosis": lambda r: r.cut(r.is_case, until=r.details["diagnosis_date"] + 1),
    "controls-dated-at-end": _controls_dated_at_end,
    "controls-geocoded-worse": lambda records: _worse_geocoding(records, ~records.is_case[records.homes.person]),
    "early-years-geocoded-worse": lambda r: _worse_geocoding(r, r.homes.first < r.homes.days // 3),
    "missing-covariates": _missing_covariates,
    "cases-move-to-hospital": _cases_move_to_hospital,
    "postcode-centres": lambda records: records.to_town_centres(np.ones(len(records.homes.person), np.bool_)),
    "fallback-point": _fallback_point,
    "year-only-district": _year_only_district,
    "code-999": _code_999,
}
