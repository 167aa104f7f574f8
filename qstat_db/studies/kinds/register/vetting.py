"""From a register's rows as they were read to a population: every row is checked, and joined to its person."""

from dataclasses import dataclass, field
from datetime import date

import numpy as np

from qstat_db.days import END_OF_TIME, by_day, day_number
from qstat_db.files.columns.levels import folded
from qstat_db.messages.cautions import Caution, CautionType
from qstat_db.statistics.follow_up import birthday, overlapping, untangled
from qstat_db.statistics.kernel import Flags, Ints
from qstat_db.studies.cautions import repaired
from qstat_db.studies.kinds.histories.checks import ENDS_AT_NEXT_START
from qstat_db.studies.kinds.register.faults import Faults
from qstat_db.studies.kinds.register.odd_places import look_over_places
from qstat_db.studies.kinds.register.population import Addresses, Diagnoses, People, Population
from qstat_db.studies.kinds.register.reading import EMPTY, NO_KEY, UNREADABLE, Rows
from qstat_db.studies.options import AttachOptions

_ROWS = "{source:text An input}: {rows:count row}"
UNPLACED = CautionType(
    "unplaced_addresses",
    "note",
    f"{_ROWS} without coordinates. People are at risk while they live there, but that time counts at no place.",
)
NO_DAYS = CautionType(
    "addresses_without_days",
    "note",
    f"{_ROWS} left out, since they end as they begin, or lie outside the person's life.",
)
NEVER_RESIDENT = CautionType(
    "never_resident", "note", "{people:count person} of the register never had an address, and so are never at risk."
)
NOBODY_LEAVES = CautionType(
    "nobody_leaves",
    "serious",
    "Hardly anyone in the register dies, so the dead would count as at risk. Give the people a death_date, naming "
    "yours "
    "with --column death_date=NAME, or end their last addresses at death.",
)
NO_SEX = CautionType(
    "no_sex",
    "note",
    "The register's people have no column of sex, so it is neither matched on nor allowed for. If they have one, name "
    "it with --column sex=NAME.",
)

_A_DATE = "is not a date from 1800 to 2199, such as 1985-06-30"
_ENOUGH_TO_LEAVE = 20_000 * 365  # person-days, in which any real population has deaths
_OLD = 75
_LEAST_DEATH_RATE = 0.015  # a year, at those ages; no country has under 0.04

Test = tuple[Flags, str, str, str]


@dataclass
class Vetting:
    """`metres` are those of one unit of the coordinates, if that is known."""

    faults: Faults
    options: AttachOptions
    geographic: bool
    metres: float | None
    barred: list[int]  # the keys of people who have been erased
    cautions: list[Caution] = field(default_factory=list)
    tomorrow: int = field(default_factory=lambda: day_number(date.today()) + 1)

    def people(self, rows: Rows) -> tuple[People, Ints, Ints]:
        """The sound people, their days of emigration, and the keys of those who were left out."""
        order = np.argsort(rows.key)
        is_twin = np.zeros(len(order), np.bool_)
        repeats = np.flatnonzero(np.diff(rows.key[order]) == 0)
        is_twin[order[repeats]] = is_twin[order[repeats + 1]] = True
        birth = rows.day("birth_date")
        ends = {name: rows.day(name) for name in ("death_date", "emigration_date", "exit_date")}
        tests = [
            (rows.key == NO_KEY, "id", "is empty", "Give each person an ID."),
            (is_twin, "id", "is listed twice", "Keep one row for each person."),
            *self._of_a_past_date(rows, "birth_date"),
            *((rows.day(name) == UNREADABLE, name, _A_DATE, "Correct it.") for name in ("entry_date", *ends)),
            *(
                ((day >= 0) & (day < birth), name, "is before the birth", "Correct either.")
                for name, day in ends.items()
            ),
        ]
        is_kept = self.faults.first_of(rows, tests) & ~np.isin(rows.key, self.barred)
        kept = order[is_kept[order]]
        death, emigration, leaves = (
            np.where(day < 0, END_OF_TIME, day)[kept].astype(np.int32) for day in ends.values()
        )
        entry = rows.day("entry_date")[kept]
        entry = np.where(entry == END_OF_TIME, birth[kept], np.maximum(entry, birth[kept]))
        columns = {name: own.take(kept) for name, own in rows.columns.items()}
        self.cautions += [NO_SEX()] * ("sex" not in rows.source.columns)
        if sex := columns.get("sex"):
            columns["sex"] = sex.renamed(name and folded(name, "sex") for name in sex.names)
        people = People(rows.key[kept], birth[kept], entry, np.minimum(death, leaves), columns)
        return people, emigration, np.append(rows.key[~is_kept], np.array(self.barred, np.int64))

    def diagnoses(self, rows: Rows, people: People, gone: Ints) -> Diagnoses:
        person, tests = _owners(rows, people, gone)
        day = rows.day("diagnosis_date")
        tests += self._of_a_past_date(rows, "diagnosis_date")
        is_unborn = (person >= 0) & (day < people.birth[person])
        tests.append((is_unborn, "diagnosis_date", "is before the person's birth", "Correct either date."))
        kept = np.flatnonzero(self.faults.first_of(rows, tests) & (person >= 0))
        order = np.lexsort((*(own.code[kept] for own in rows.columns.values()), day[kept], person[kept]))
        return Diagnoses(person, day, rows.columns).take(kept[order])

    def addresses(self, rows: Rows, people: People, emigration: Ints, gone: Ints) -> Addresses:
        """It empties `rows` as it goes, since these are the arrays that fill the memory."""
        label = rows.source.label
        person, tests = _owners(rows, people, gone)
        first, end = rows.day("start_date"), rows.day("end_date")
        end[end == EMPTY] = END_OF_TIME
        self.cautions += look_over_places(self.faults.connection, rows, self.geographic, self.metres)
        tests += [
            (first == EMPTY, "start_date", "is empty", "Give the day of moving in."),
            ((first == UNREADABLE) | (first == END_OF_TIME), "start_date", _A_DATE, "Correct it."),
            (first > self.tomorrow + 366, "start_date", "lies in the future", "Correct the year."),
            (end == UNREADABLE, "end_date", _A_DATE, "Correct it."),
            (end < first, "end_date", "is before the start", "Correct or swap the dates."),
        ]
        for axis, most, name in (("x", 180, "a longitude"), ("y", 90, "a latitude")):
            wanted = f"is not {name} within {most} of 0" if self.geographic else "is not a coordinate of one point"
            tests.append(
                (np.abs(rows.coordinates[axis]) > (most if self.geographic else 1e9), axis, wanted, "Correct it.")
            )
        is_sound = self.faults.first_of(rows, tests) & (person >= 0)
        del tests
        kept = np.flatnonzero(is_sound).astype(np.int32)
        kept = kept[np.argsort(by_day(person[kept].astype(np.int64), first[kept]))]
        homes = Addresses(person[kept], first[kept], end[kept], *(rows.coordinates.pop(axis)[kept] for axis in "xy"))
        del person, first, end
        rows.days.clear()
        homes.x[np.isnan(homes.y)] = homes.y[np.isnan(homes.x)] = np.nan
        if "end_date" not in rows.source.headings:
            self.cautions.append(ENDS_AT_NEXT_START(source=label))
            _end_at_next_start(homes)
        _cut_to_lives(homes, people, emigration)
        has_days = homes.first < homes.end
        if not has_days.all():
            self.cautions.append(NO_DAYS(source=label, rows=(~has_days).sum()))
            homes, kept = homes.take(has_days), kept[has_days]
        homes = self._without_overlaps(homes, rows, kept, len(people))
        if unplaced := (~homes.is_placed).sum():
            self.cautions.append(UNPLACED(source=label, rows=unplaced))
        return homes

    def look_over(self, population: Population) -> None:
        homes = population.addresses
        people = len(population.people)
        lasts = np.diff(homes.person, append=people) > 0
        if homeless := people - lasts.sum():
            self.cautions.append(NEVER_RESIDENT(people=homeless))
        until = int(population.diagnoses.day.max())
        resident = population.resident()
        old = resident.within(birthday(population.people.birth, _OLD), until)
        is_last = np.diff(old.person, append=people) > 0
        deaths = (old.end[is_last] < until).sum()
        is_endless = (homes.end[lasts] == END_OF_TIME).all() and resident.within(0, until).days > _ENOUGH_TO_LEAVE
        if is_endless or old.days * _LEAST_DEATH_RATE > 365 * (deaths + 10):
            self.cautions.append(NOBODY_LEAVES())

    def _without_overlaps(self, homes: Addresses, rows: Rows, row_of: Ints, people: int) -> Addresses:
        overlaps = overlapping(homes)
        if not overlaps.any():
            return homes
        if self.options.overlaps == "trim" or self.options.unknown == "drop":
            self.cautions.append(repaired("trimmed", rows.source.label, overlaps.sum()))
        else:
            remedy = "Correct the dates, or let the later address win with --overlaps trim."
            self.faults.add(rows, row_of[overlaps], "start_date", "falls within another period of the same ID", remedy)
        row, first, end = untangled(homes.starts(people), homes.first, homes.end, homes.x, homes.y)
        return Addresses(homes.person[row], first, end, homes.x[row], homes.y[row])

    def _of_a_past_date(self, rows: Rows, name: str) -> list[Test]:
        day = rows.day(name)
        return [
            (day == EMPTY, name, "is empty", "Give the date."),
            ((day == UNREADABLE) | (day == END_OF_TIME), name, _A_DATE, "Correct it."),
            (day > self.tomorrow, name, "lies in the future", "Correct the year."),
        ]


def _owners(rows: Rows, people: People, gone: Ints) -> tuple[Ints, list[Test]]:
    """Each row's person, or -1. The rows of someone who was left out go with them, and are no further fault."""
    person = np.searchsorted(people.key, rows.key).clip(max=len(people) - 1).astype(np.int32)
    is_stranger = people.key[person] != rows.key
    person[is_stranger] = -1
    is_stranger[is_stranger] = ~np.isin(rows.key[is_stranger], gone)
    return person, [
        (rows.key == NO_KEY, "id", "is empty", "Give the person's ID."),
        (is_stranger, "id", "is not among the people", "Add the person, or spell the IDs alike in both."),
    ]


def _end_at_next_start(homes: Addresses) -> None:
    starts = by_day(homes.person.astype(np.int64), homes.first)
    following = np.searchsorted(starts, starts, "right").clip(max=len(starts) - 1)
    has_next = (homes.person[following] == homes.person) & (homes.first[following] > homes.first)
    homes.end[has_next] = homes.first[following[has_next]]


def _cut_to_lives(homes: Addresses, people: People, emigration: Ints) -> None:
    """Emigration ends the address in which it falls. A later address means that the person came back."""
    left = emigration[homes.person]
    np.minimum(homes.end, left, out=homes.end, where=homes.first < left)
    np.minimum(homes.end, people.exit[homes.person], out=homes.end)
    np.maximum(homes.first, people.birth[homes.person], out=homes.first)
