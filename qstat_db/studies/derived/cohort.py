"""The people, ages and diagnoses of a register that --where picks."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from qstat_db.errors import ParameterError, QstatError
from qstat_db.files.columns.levels import stratum_named
from qstat_db.limits import FIRST_DATE
from qstat_db.messages.prose import some
from qstat_db.statistics.follow_up import YEAR_OF, Spans, at_ages
from qstat_db.statistics.kernel import Flags, Ints
from qstat_db.studies.choice import chosen_levels
from qstat_db.studies.kinds.register.population import Diagnoses, People, Population
from qstat_db.studies.kinds.register.reading import Levels
from qstat_db.studies.kinds.register.sources import Source

AGE = "age"
BIRTH_YEAR = "birth_year"
_OLDEST = 400


@dataclass(frozen=True)
class Headings:
    """The further columns that a register offers. Age and the year of birth follow from the date of birth."""

    of_people: list[str]
    of_diagnoses: list[str]

    @classmethod
    def of(cls, tables: list[Source]) -> "Headings":
        people, _, diagnoses = tables
        return cls([BIRTH_YEAR, *(name for name in people.columns if name != BIRTH_YEAR)], list(diagnoses.columns))

    def person(self, names: Iterable[str], flag: str) -> list[str]:
        return list(dict.fromkeys(_named(name, self.of_people, flag, "people have") for name in names))

    def diagnosis(self, names: Iterable[str], flag: str) -> list[str]:
        return list(dict.fromkeys(_named(name, self.of_diagnoses, flag, "diagnoses have") for name in names))

    def where(self, entries: Iterable[str]) -> dict[str, list[str]]:
        """The entries by column. Of a name that both tables have, the person's counts."""
        found: dict[str, list[str]] = {}
        for entry in entries:
            name, equals, values = entry.partition("=")
            if not equals or not values.strip():
                raise ParameterError(f"--where {entry!r} must be COLUMN=VALUES, as in icd10=C18-C20,C67 or age=0-14.")
            column = _named(name, [AGE, *self.of_people, *self.of_diagnoses], "--where", "register has")
            found.setdefault(column, []).append(f"{column}={values}")
        return found

    def to_read(self, where: Iterable[str], of_people: list[str], of_diagnoses: list[str]) -> dict[str, list[str]]:
        """By source: those of --where, and these."""
        named = [name for name in self.where(where) if name != AGE]
        people = [*(name for name in named if name in self.of_people), *of_people]
        diagnoses = [*(name for name in named if name not in self.of_people), *of_diagnoses]
        return {"people": sorted(set(people) - {BIRTH_YEAR}), "diagnoses": sorted(set(diagnoses))}


def _named(name: str, known: list[str], flag: str, who_has: str) -> str:
    found = [own for own in known if own.lower() == name.strip().lower()]
    found = found or [own for own in known if stratum_named(own) == stratum_named(name)]
    if not found:
        has = some(list(dict.fromkeys(known)), 20) or "none"
        raise QstatError(f"{flag}: the {who_has} no column {name!r} that you may read. Choose among {has}.")
    return found[0]


def levels_of(people: People, name: str) -> Levels:
    if name != BIRTH_YEAR:
        return people.columns[name]
    years, code = np.unique(YEAR_OF[people.birth], return_inverse=True)
    return Levels(code + 1, [None, *(str(FIRST_DATE.year + year) for year in years.tolist())])


def combinations(columns: list[Levels], rows: int) -> tuple[Ints, list[tuple[str | None, ...]]]:
    """Each row's number among the combinations of levels that occur, and those combinations."""
    number: Ints = np.zeros(rows, np.int64)
    found: list[tuple[str | None, ...]] = [()]
    for column in columns:
        size = len(column.names)
        used, number = np.unique(number * size + column.code, return_inverse=True)
        found = [(*found[own // size], column.names[own % size]) for own in used.tolist()]
    return number, found


@dataclass(frozen=True)
class Cohort:
    """`at_risk` is the chosen people's time as residents at the chosen ages. `diagnoses` are theirs, at any age."""

    resident: Spans
    at_risk: Spans
    diagnoses: Diagnoses
    picks_diagnoses: bool

    @classmethod
    def of(cls, population: Population, where: dict[str, list[str]]) -> "Cohort":
        people = population.people
        diagnoses = population.diagnoses
        is_chosen = np.ones(len(people), np.bool_)
        counts = np.ones(len(diagnoses.day), np.bool_)
        of_people = [name for name in where if name == BIRTH_YEAR or name in people.columns]
        of_diagnoses = [name for name in where if name not in (AGE, *of_people)]
        for name in of_people:
            is_chosen &= _passes(where[name], name, levels_of(people, name))
        for name in of_diagnoses:
            counts &= _passes(where[name], name, diagnoses.columns[name])
        resident = population.resident()
        at_risk = resident.take(is_chosen[resident.person])
        if AGE in where:
            ages = chosen_levels(where[AGE], {AGE: [str(age) for age in range(130)]})[AGE]
            at_risk = at_ages(at_risk, people.birth, _runs([int(age) for age in ages if age]))
        return cls(resident, at_risk, diagnoses.take(counts & is_chosen[diagnoses.person]), bool(of_diagnoses))


def last_day_at_risk(people: People, diagnoses: Diagnoses) -> Ints:
    """The day of diagnosis; or the day before, for a diagnosis on the day of death, as from a death certificate."""
    days: Ints = diagnoses.day - (diagnoses.day == people.exit[diagnoses.person])
    return days


def _passes(entries: list[str], name: str, levels: Levels) -> Flags:
    return levels.is_among(chosen_levels(entries, {name: levels.names})[name])


def _runs(ages: Collection[int]) -> list[tuple[int, int]]:
    runs = [[age for _, age in run] for _, run in groupby(enumerate(sorted(ages)), lambda pair: pair[1] - pair[0])]
    return [(run[0], run[-1] + 1 if run[-1] < 129 else _OLDEST) for run in runs]
