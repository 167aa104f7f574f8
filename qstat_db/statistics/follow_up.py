"""Follow-up of a whole population: ages, time at risk, and its split by place, age and year.

Days are day numbers, and every period is half-open. People are numbered from 0.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from qstat_db.days import END_OF_TIME, by_day
from qstat_db.limits import FIRST_DATE
from qstat_db.statistics.kernel import Flags, Floats, Ints, kernel
from qstat_db.statistics.spells import unbroken

_LEAP_DAY = 59  # the days of a year before 29 February

# Years count from that of day 0, as days do.
NEW_YEAR = (np.arange("1800", "2700", dtype="datetime64[Y]") - np.datetime64(FIRST_DATE)).astype(np.int32)
YEAR_OF = np.repeat(np.arange(len(NEW_YEAR) - 1, dtype=np.int32), np.diff(NEW_YEAR))
_IS_COMMON = np.diff(NEW_YEAR) == 365


@dataclass(frozen=True)
class Spans:
    """Periods of people, sorted by person and then by time. One person's do not overlap."""

    person: Ints
    first: Ints
    end: Ints

    def take(self, rows: Flags | Ints) -> Self:
        return type(self)(*(column[rows] for column in vars(self).values()))

    def within(self, first: Ints | int, end: Ints | int) -> "Spans":
        """The parts between two days. Each bound is one day for all, or an array with one for each person."""
        low, high = (bound if isinstance(bound, int) else bound[self.person] for bound in (first, end))
        cut = Spans(self.person, np.maximum(self.first, low), np.minimum(self.end, high))
        return cut.take(cut.first < cut.end)

    def joined(self) -> "Spans":
        """With a person's periods that follow without a gap made one."""
        return Spans(*unbroken(self.person, self.first, self.end))

    def row_on(self, person: Ints, day: Ints) -> Ints:
        """The row that holds each of these people on their day, or -1."""
        if not len(self.person):
            return np.full(len(person), -1)
        starts = by_day(self.person.astype(np.int64), self.first)
        row = np.searchsorted(starts, by_day(person.astype(np.int64), np.maximum(day, 0)), "right") - 1
        return np.where((row >= 0) & (day >= 0) & (self.person[row] == person) & (day < self.end[row]), row, -1)

    def starts(self, people: int) -> Ints:
        """The rows of person n are those from `starts[n]` until `starts[n + 1]`."""
        return np.append(0, np.bincount(self.person, minlength=people).cumsum())

    @property
    def days(self) -> int:
        return int((self.end - self.first).sum(dtype=np.int64))


def _day_in_leap_year(birth: Ints) -> Ints:
    day: Ints = birth - NEW_YEAR[YEAR_OF[birth]]
    day += _IS_COMMON[YEAR_OF[birth]] & (day >= _LEAP_DAY)
    return day


def birthday(birth: Ints, age: Ints | int) -> Ints:
    """The day on which people reach an age. Those born on 29 February do so on 1 March of a common year."""
    year = YEAR_OF[birth] + age
    day = _day_in_leap_year(birth)
    days: Ints = NEW_YEAR[year] + day - (_IS_COMMON[year] & (day > _LEAP_DAY))
    return days


def age_on(birth: Ints, day: Ints) -> Ints:
    """Completed years."""
    years = YEAR_OF[day] - YEAR_OF[birth]
    age: Ints = years - (day < birthday(birth, years))
    return age


def at_ages(spans: Spans, birth: Ints, ages: list[tuple[int, int]]) -> Spans:
    """The parts of the spans in which people are of these ages. Each pair is an age, and the one to stop at."""
    parts = [spans.within(birthday(birth, low), birthday(birth, end)) for low, end in ages]
    whole = Spans(*(np.concatenate(columns) for columns in zip(*(vars(part).values() for part in parts), strict=True)))
    return whole.take(np.lexsort((whole.first, whole.person)))


def overlapping(spans: Spans) -> Flags:
    """Which rows start before an earlier row of the same person has ended."""
    person = spans.person.astype(np.int64)
    furthest = np.maximum.accumulate(by_day(person, spans.end))
    return np.append(False, by_day(person, spans.first)[1:] < furthest[:-1])[: len(person)]


@kernel
def untangled(starts: Ints, first: Ints, end: Ints, x: Floats, y: Floats) -> tuple[Ints, Ints, Ints]:
    """Overlapping addresses as pieces that do not overlap: each piece's row, first day and end.

    The later start wins, then the earlier end, then an address with coordinates, then the lesser x and y.
    An address that is interrupted resumes afterwards. `starts` is as `Spans.starts` gives it.
    """
    rows, firsts, ends = np.empty((3, 2 * len(first)), np.int32)
    size = 0
    for person in range(len(starts) - 1):
        day = 0
        while day < END_OF_TIME:
            best = -1
            best_rank = (0, 0, 0.0, 0.0)
            until = END_OF_TIME
            for row in range(starts[person], starts[person + 1]):
                if first[row] > day:
                    until = first[row]
                    break
                is_placed = not np.isnan(x[row])
                rank = (-int(first[row]), int(end[row]), x[row] if is_placed else np.inf, y[row] if is_placed else 0.0)
                if end[row] > day and (best < 0 or rank < best_rank):
                    best, best_rank = row, rank
            if best >= 0:
                until = min(until, end[best])
                rows[size], firsts[size], ends[size] = best, day, until
                size += 1
            day = until
    return rows[:size], firsts[:size], ends[:size]


@dataclass(frozen=True)
class LexisTable:
    """Person-days by area, calendar year and stratum. A stratum is `group * bands + band of age`.

    The years begin with `first_year`, as `YEAR_OF` counts them. The bands have `width` years, and the last is open.
    """

    days: Ints
    first_year: int
    width: int
    bands: int

    def stratum(self, group: Ints, birth: Ints, day: Ints) -> Ints:
        numbers: Ints = group * self.bands + np.minimum(age_on(birth, day) // self.width, self.bands - 1)
        return numbers

    def add(self, at_risk: Spans, homes: Spans, area: Ints, lag: int, birth: Ints, group: Ints) -> int:
        """Split the time at risk exactly, at moves, birthdays and new years (Lexis expansion; Breslow and Day 1987).

        A day counts at the person's home of `lag` days before. `area` is that of each home, or -1 if it lies in none.
        Returns the days whose home lay in no area. Days without a home are not counted at all.
        """
        where = (homes.starts(len(birth)), homes.first + lag, homes.end + lag, area)
        who = (YEAR_OF[birth], _day_in_leap_year(birth), group)
        when = (at_risk.person, at_risk.first, at_risk.end)
        return _split(self.days, (self.first_year, self.width, self.bands), when, where, who, (YEAR_OF, NEW_YEAR))


@kernel
def _split(
    table: Ints,
    shape: tuple[int, int, int],
    at_risk: tuple[Ints, Ints, Ints],
    homes: tuple[Ints, Ints, Ints, Ints],
    people: tuple[Ints, Ints, Ints],
    calendar: tuple[Ints, Ints],
) -> int:
    first_year, width, bands = shape
    starts, moves_in, moves_out, area = homes
    birth_year, birth_day, group = people
    year_of, new_year = calendar
    outside = 0
    for person, first, end in zip(*at_risk):  # noqa: B905
        for home in range(starts[person], starts[person + 1]):
            day = max(first, moves_in[home])
            stop = min(end, moves_out[home])
            if area[home] < 0:
                outside += max(stop - day, 0)
                continue
            while day < stop:
                year = year_of[day]
                is_common = new_year[year + 1] - new_year[year] == 365
                turns = new_year[year] + birth_day[person] - (is_common and birth_day[person] > _LEAP_DAY)
                age = year - birth_year[person] - (day < turns)
                until = min(stop, turns if day < turns else new_year[year + 1])
                table[area[home], year - first_year, group[person] * bands + min(age // width, bands - 1)] += (
                    until - day
                )
                day = until
    return outside
