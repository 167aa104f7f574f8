"""A register in memory, once it has been checked."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from qstat_db.days import END_OF_TIME, date_of, day_number
from qstat_db.statistics.follow_up import Spans
from qstat_db.statistics.kernel import Flags, Floats, Ints
from qstat_db.studies.kinds.register.reading import Levels


@dataclass(frozen=True)
class People:
    """In the order of their keys. Follow-up lasts from `entry` until `exit`, wherever a person has an address."""

    key: Ints
    birth: Ints
    entry: Ints
    exit: Ints
    columns: dict[str, Levels]

    def __len__(self) -> int:
        return len(self.key)


@dataclass(frozen=True)
class Addresses(Spans):
    """One without coordinates has NaN."""

    x: Floats
    y: Floats

    @property
    def is_placed(self) -> Flags:
        return ~np.isnan(self.x)


@dataclass(frozen=True)
class Diagnoses:
    """In order of person and day."""

    person: Ints
    day: Ints
    columns: dict[str, Levels]

    def take(self, rows: Flags | Ints) -> "Diagnoses":
        return Diagnoses(
            self.person[rows], self.day[rows], {name: own.take(rows) for name, own in self.columns.items()}
        )

    def firsts(self) -> "Diagnoses":
        """Each person's earliest. Of several on one day, it is the first in the order of their codes."""
        return self.take(np.diff(self.person, prepend=-1) > 0)


@dataclass(frozen=True)
class Population:
    people: People
    addresses: Addresses
    diagnoses: Diagnoses

    def resident(self) -> Spans:
        """When people were alive, and registered at an address with or without coordinates."""
        homes = self.addresses
        return Spans(homes.person, homes.first, homes.end).joined().within(self.people.entry, self.people.exit)

    def description(self) -> dict[str, Any]:
        """The fields of `RegisterSummary` that follow from the rows."""
        homes = self.addresses
        days = self.diagnoses.day
        last_end = homes.end.max(initial=0, where=homes.end < END_OF_TIME)
        closes = min(int(max(last_end, homes.first.max() + 1, days.max() + 1)), day_number(date.today()) + 1)
        gap = (homes.first[1:] - homes.end[:-1])[homes.person[1:] == homes.person[:-1]]
        is_small = not ((np.abs(homes.x) > 180) | (np.abs(homes.y) > 90)).any()
        return {
            "people": len(self.people),
            "residences": len(homes.person),
            "cases": len(days),
            "first_date": str(date_of(homes.first.min())),
            "end_date": str(date_of(closes)),
            "first_diagnosis": str(date_of(days.min())),
            "last_diagnosis": str(date_of(days.max())),
            "person_years": round(self.resident().within(0, closes).days / 365.25, 1),
            "gaps": int((gap > 0).sum()),
            "hairline_gaps": int((gap == 1).sum()),
            "like_degrees": is_small and bool(((homes.x % 1 > 0) | (homes.y % 1 > 0)).any()),
            "at_origin": 0,
        }
