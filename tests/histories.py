"""Small studies written by hand or drawn at random, and the plain twins that state the definitions."""

import csv
import hashlib
import math
import tempfile
import time
from collections import Counter
from dataclasses import dataclass, field
from datetime import date, timedelta
from itertools import pairwise
from pathlib import Path

from hypothesis import strategies as st

DAY_ZERO = date(2000, 1, 1)


def on(day):
    return DAY_ZERO + timedelta(day)


def lot(person):
    return hashlib.sha256(person.encode()).digest()


def days_of(row):
    """The day numbers that a result row covers, on whichever axis."""
    if row["period"] is None:
        return range(row["days"].lower, row["days"].upper)
    return range((row["period"].lower - DAY_ZERO).days, (row["period"].upper - DAY_ZERO).days)


def write_csv(path, rows):
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)
    return path


def read_csv(path):
    with path.open(newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def wait_for(condition, seconds=90, pause=0.05):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(pause)
    return found


@dataclass
class Study:
    """`people` maps an ID to its details; `homes` and `sites` are (ID, first day, end day, x, y)."""

    people: dict
    homes: list
    sites: list = field(default_factory=list)
    srid: int | None = None

    @property
    def cases(self):
        return {person for person, details in self.people.items() if details["is_case"]}

    def write(self, folder):
        columns = list(next(iter(self.people.values())))
        details = [
            [
                person,
                *(on(known[c]) if c.endswith("_date") and known[c] is not None else known[c] for c in columns),
            ]
            for person, known in self.people.items()
        ]
        files = {"details": write_csv(folder / "details.csv", [["id", *columns], *details])}
        for name, places in (("histories", self.homes), ("focus", self.sites)):
            rows = [[owner, on(first), on(end), x, y] for owner, first, end, x, y in places]
            if rows:
                files[name] = write_csv(folder / f"{name}.csv", [["id", "start_date", "end_date", "x", "y"], *rows])
        return files

    def load(self, db, name, **options):
        with tempfile.TemporaryDirectory() as folder:
            return db.load(name, **self.write(Path(folder)), srid=self.srid, **options)

    def distance(self, one, other):
        if not self.srid:
            return math.sqrt((one[0] - other[0]) ** 2 + (one[1] - other[1]) ** 2)
        (lon1, lat1), (lon2, lat2) = (map(math.radians, point) for point in (one, other))
        haversine = (
            math.sin((lat2 - lat1) / 2) ** 2 + math.cos(lat1) * math.cos(lat2) * math.sin((lon2 - lon1) / 2) ** 2
        )
        return 2 * 6371008.7714 * math.asin(math.sqrt(min(haversine, 1)))

    def nearest(self, point, present, k, me=None, crowds=None):
        """On a point that more than k + 1 of the addresses share, those who come before me in the lottery come last."""
        crowds = self.crowds(k) if crowds is None else crowds

        def rank(other):
            comes_round = me is not None and tuple(present[other]) in crowds and lot(other) < lot(me)
            return self.distance(point, present[other]), comes_round, lot(other)

        return sorted((person for person in present if person != me), key=rank)[:k]

    def crowds(self, k, among=None, axis="calendar"):
        stays = [home for home in self.homes if among is None or home[0] in among]
        if axis == "before-diagnosis":
            stays = [home for home in stays if home[1] <= self.people[home[0]]["diagnosis_date"]]
        return {point for point, size in Counter(tuple(home[3:]) for home in stays).items() if size > k + 1}

    def axis_day(self, person, day, axis):
        if axis == "age":
            return day - self.people[person]["birth_date"]
        return self.people[person]["diagnosis_date"] - day if axis == "before-diagnosis" else day

    def residents(self, axis="calendar", among=None):
        """For each day on the axis, where everyone present is."""
        days = {}
        for person, first, end, *point in self.homes:
            for day in range(first, end):
                moment = self.axis_day(person, day, axis)
                if (axis == "calendar" or moment >= 0) and (among is None or person in among):
                    days.setdefault(moment, {})[person] = tuple(point)
        return days

    def trace(self, person, axis="calendar"):
        details = self.people[person]
        onset = details["diagnosis_date"] - details["latency"]
        return {self.axis_day(person, day, axis) for day in range(onset - details["exposure_duration"], onset)}

    def counting_neighbours(self, k, exposure=False, axis="calendar"):
        """For people and for foci: {(owner, day): the neighbours who count if they are cases}."""
        traces = {person: self.trace(person, axis) for person in self.people} if exposure else {}
        people, foci = {}, {}
        crowds = self.crowds(k, axis=axis)
        for day, present in self.residents(axis).items():
            active = {person for person in present if not exposure or day in traces[person]}
            for person, point in present.items():
                people[person, day] = (
                    active & set(self.nearest(point, present, k, person, crowds)) if person in active else set()
                )
            for focus, first, end, *point in self.sites:
                if first <= day < end and axis == "calendar":
                    foci[focus, day] = active & set(self.nearest(point, present, k, None, crowds))
        return people, foci


def q_by_definition(people, foci, cases):
    """Q_it and Q_fit for every owner and day."""
    local = {(i, day): len(near & cases) for (i, day), near in people.items() if i in cases}
    return local, {key: len(near & cases) for key, near in foci.items()}


def totals(local, by):
    sums = {}
    for key, value in local.items():
        sums[key[by]] = sums.get(key[by], 0) + value
    return sums


def still(points, cases, **columns):
    """People who stay at one point for ten days. `columns` are lists of further details."""
    people = {
        f"p{n}": {"is_case": int(n in cases), **{name: values[n] for name, values in columns.items()}}
        for n in range(len(points))
    }
    return Study(people, [(f"p{n}", 0, 10, *point) for n, point in enumerate(points)])


_SPHERE = {
    "arctic": ((-180, 180), (88, 90)),
    "date line": ((179, 181), (-1, 1)),
    "globe": ((-180, 180), (-90, 90)),
}


@st.composite
def studies(draw, most_people=40):
    """Gaps, late entry, same-day moves, shared points and thin slices; on a grid or on the sphere."""
    rng = draw(st.randoms(use_true_random=True))
    region = draw(st.sampled_from(["grid", "grid", *_SPHERE]))
    size, days, spots = (
        draw(st.integers(2, most_people)),
        draw(st.sampled_from([6, 25])),
        draw(st.sampled_from([2, 12, 200])),
    )
    if region == "grid":
        points = [(rng.randrange(7), rng.randrange(7)) for _ in range(spots)]
    else:
        east, north = _SPHERE[region]
        points = [((rng.uniform(*east) + 180) % 360 - 180, rng.uniform(*north)) for _ in range(spots)]

    def history(owner):
        cuts = sorted(rng.sample(range(days + 1), rng.randint(2, 6)))
        stays = [(owner, first, end, *rng.choice(points)) for first, end in pairwise(cuts)]
        return [stay for n, stay in enumerate(stays) if n == 0 or rng.random() < 0.8]

    people = {
        f"p{n}": {
            "is_case": int(n == 0 or (n > 1 and rng.random() < 0.5)),
            "diagnosis_date": days if n < 2 else rng.randint(days // 2, days + 3),
            "birth_date": -rng.randint(0, 5),
            "latency": 0 if n < 2 else rng.randint(0, 4),
            "exposure_duration": days if n < 2 else rng.randint(0, days),
        }
        for n in range(size)
    }
    homes = [stay for person in people for stay in history(person)]
    sites = [stay for n in range(rng.randrange(3)) for stay in history(f"f{n}")]
    return Study(people, homes, sites, None if region == "grid" else 4326)


def all_results(run):
    return {
        view: sorted(str({k: v for k, v in row.items() if k not in ("run_id", "fid")}) for row in run.rows(view))
        for view in run.views
    }
