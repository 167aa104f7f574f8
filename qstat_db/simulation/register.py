"""A synthetic population register with a cancer registry, and a source of risk in the middle of its largest town.

The rates are invented, and depend only on age and sex. Whoever has lived near the source while it worked has a raised
rate of bladder cancer from then on. Days count from the opening of the register.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from qstat_db.simulation.options import SimulationOptions

Array = NDArray[Any]

PLANTED_SITE = "C67"
SIDE = 100_000  # metres
YEAR = 365.25
# For men and for women: the rate per 100,000 at age 70. It grows with the fourth power of age, until 85.
_SITES = {
    "C18": (230, 190),
    "C34": (330, 270),
    "C50": (3, 420),
    "C61": (720, 0),
    "C64": (115, 50),
    PLANTED_SITE: (300, 120),
}
_TOWNS = 20
_OLDEST = 105
_UNGEOCODED = 0.01
_FATAL = 0.4
_NEVER = 1 << 20


@dataclass(frozen=True)
class _Table:
    def take(self, rows: Array) -> Self:
        return type(self)(*(column[rows] for column in vars(self).values()))


@dataclass(frozen=True)
class People(_Table):
    birth: Array
    is_male: Array
    entry: Array
    exit: Array
    emigrates: Array


@dataclass(frozen=True)
class Homes(_Table):
    person: Array
    first: Array
    end: Array
    point: Array


@dataclass(frozen=True)
class Tumours(_Table):
    person: Array
    day: Array
    site: Array


@dataclass(frozen=True)
class Register:
    """`exposed_from` is each person's first day near the source, or later than all days."""

    days: int
    people: People
    homes: Homes
    is_geocoded: Array
    tumours: Tumours
    source: Array
    works: tuple[int, int]
    exposed_from: Array


def make_register(rng: np.random.Generator, options: SimulationOptions) -> Register:
    days = round(options.years * YEAR)
    centres = rng.uniform(0.1, 0.9, (_TOWNS, 2)) * SIDE
    people = _people(rng, options.people, days)
    homes = _homes(rng, people, centres)
    works = days // 6, days // 2
    is_near = np.linalg.norm(homes.point - centres[0], axis=1) <= options.radius
    near = homes.take(is_near & (homes.first < works[1]) & (works[0] < homes.end))
    exposed_from = np.full(options.people, _NEVER)
    np.minimum.at(exposed_from, near.person, np.maximum(near.first, works[0]))
    tumours = _tumours(rng, people, exposed_from, options.relative_risk)
    fatal = tumours.take(rng.random(len(tumours.day)) < _FATAL)
    leaves = people.exit.copy()
    np.minimum.at(leaves, fatal.person, fatal.day + 1 + rng.exponential(1.5 * YEAR, len(fatal.day)).astype(int))
    people = replace(people, exit=leaves, emigrates=people.emigrates & (leaves == people.exit))
    homes = replace(homes, end=np.minimum(homes.end, leaves[homes.person])).take(homes.first < leaves[homes.person])
    tumours = tumours.take(tumours.day < leaves[tumours.person])
    is_geocoded = rng.random(len(homes.person)) >= _UNGEOCODED
    return Register(days, people, homes, is_geocoded, tumours, centres[0], works, exposed_from)


def _people(rng: np.random.Generator, count: int, days: int) -> People:
    """All who were there at some time, with the exits that they would have without cancer."""
    drawn = 4 * count + 100
    birth = rng.integers(-round(100 * YEAR), days, drawn)
    is_male = rng.random(drawn) < 0.51
    level = np.where(is_male, 4e-5, 2.4e-5)
    lifespan = np.minimum(np.log1p(rng.exponential(size=drawn) * 0.095 / level) / 0.095, _OLDEST)  # Gompertz
    death = birth + 1 + (lifespan * YEAR).astype(int)
    age_on_arrival = np.where(rng.random(drawn) < 0.08, rng.uniform(18, 45, drawn) * YEAR, 0).astype(int)
    entry = np.maximum(birth + age_on_arrival, 0)
    emigration = entry + 1 + rng.exponential(500 * YEAR, drawn).astype(int)
    leaves = np.minimum(death, emigration).clip(max=days)
    return People(birth, is_male, entry, leaves, emigration < death).take(np.flatnonzero(entry < leaves)[:count])


def _homes(rng: np.random.Generator, people: People, centres: Array) -> Homes:
    """Each round gives everyone who is still there a next address. Young adults move most."""
    share = 1 / np.arange(1, _TOWNS + 1)
    share /= share.sum()
    person = np.arange(len(people.birth))
    first = people.entry
    town = rng.choice(_TOWNS, len(person), p=share)
    rounds = []
    while len(person):
        age = (first - people.birth[person]) / YEAR
        mean_stay = np.select([age < 17, age < 30, age < 45], [10, 4, 14], 25) * YEAR
        end = np.minimum(first + 30 + rng.exponential(mean_stay).astype(int), people.exit[person])
        is_rural = rng.random(len(person)) < 1 / 7
        spread = (700 + 4000 * np.sqrt(share[town])) * np.where(is_rural, 4, 1)
        point = (centres[town] + rng.normal(size=(len(person), 2)) * spread[:, None]) % SIDE
        rounds.append((person, first, end, point.round()))
        goes_on = end < people.exit[person]
        person, first, town = person[goes_on], end[goes_on], town[goes_on]
        town = np.where(rng.random(len(person)) < 0.35, rng.choice(_TOWNS, len(person), p=share), town)
    homes = Homes(*map(np.concatenate, zip(*rounds, strict=True)))
    return homes.take(np.lexsort((homes.first, homes.person)))


def _tumours(rng: np.random.Generator, people: People, exposed_from: Array, relative_risk: float) -> Tumours:
    """Each site is a Poisson process. Candidates come at the highest rate, and are then thinned."""
    ages = np.arange(0, _OLDEST + 1, 0.25)
    hazard = np.append(0, np.cumsum((np.minimum(ages[1:] - 0.125, 85) / 70) ** 4 * 0.25))
    low, high = (np.interp((day - people.birth) / YEAR, ages, hazard) for day in (people.entry, people.exit))
    found = []
    for site, rates in _SITES.items():
        ratio = relative_risk if site == PLANTED_SITE else 1
        mean = (high - low) * np.where(people.is_male, *rates) / 1e5 * max(ratio, 1)
        person = np.repeat(np.arange(len(mean)), rng.poisson(mean))
        age = np.interp(rng.uniform(low[person], high[person]), hazard, ages)
        day = np.clip(people.birth[person] + (age * YEAR).astype(int), people.entry[person], people.exit[person] - 1)
        is_kept = rng.random(len(person)) * max(ratio, 1) < np.where(day >= exposed_from[person], ratio, 1)
        found.append((person[is_kept], day[is_kept], np.full(is_kept.sum(), site)))
    tumours = Tumours(*map(np.concatenate, zip(*found, strict=True)))
    return tumours.take(np.lexsort((tumours.day, tumours.person)))
