"""A tabulated register as the rows of a study of counts."""

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from qstat_db import limits
from qstat_db.database.arrays import write_columns
from qstat_db.database.server import Connection
from qstat_db.errors import QstatError
from qstat_db.statistics.follow_up import NEW_YEAR, YEAR_OF, LexisTable
from qstat_db.statistics.kernel import Floats, Ints
from qstat_db.studies.kinds.counts.packing import write_population

Levels = dict[str, Any]

_AREAS = "select area_id, area_no from qstat_data.visible_area where revision_id = %s"
_STRATA = """
insert into qstat_data.stratum (stratum_no, levels)
select nth - 1, levels::jsonb from unnest(%s::text[]) with ordinality as given (levels, nth)
"""
_AREAS_AT_ONCE = 500


@dataclass(frozen=True)
class CaseRows:
    """One for each case. `kind` numbers its combination of groups."""

    area: Ints
    day: Ints
    stratum: Ints
    kind: Ints


@dataclass(frozen=True)
class TableRows:
    """Each year has one census: its person-years, divided by the share of that year which lies in the period."""

    area_ids: list[str]
    first: int
    end: int
    table: LexisTable
    strata: list[Levels]
    kinds: list[Levels]
    cases: CaseRows

    @cached_property
    def _years(self) -> Ints:
        """The new years around the period."""
        return NEW_YEAR[self.table.first_year :][: self.table.days.shape[1] + 1]

    @property
    def _is_yearly(self) -> bool:
        """Cases are dated by year, unless the period cuts a year."""
        return (self.first, self.end) == (self._years[0], self._years[-1])

    @cached_property
    def _censuses(self) -> Ints:
        days: Ints = self._years[1:] - 184  # 1 July
        return days

    @cached_property
    def _heads_for_a_day(self) -> Floats:
        heads: Floats = np.diff(self._years) / np.diff(self._years.clip(self.first, self.end)) / 365.25
        return heads

    @cached_property
    def _counts(self) -> tuple[Ints, Ints]:
        """Distinct rows of area, first day, stratum and kind; and the cases of each."""
        cases = self.cases
        day = NEW_YEAR[YEAR_OF[cases.day]] if self._is_yearly else cases.day
        return np.unique(np.column_stack([cases.area, day, cases.stratum, cases.kind]), axis=0, return_counts=True)

    def description(self) -> dict[str, Any]:
        if np.count_nonzero(self.table.days) > limits.POPULATION_ROWS:
            raise QstatError(
                f"The population would have over {limits.POPULATION_ROWS:,} rows. Use larger places, a shorter period "
                "or a wider --age-band."
            )
        people = self.table.days.sum(axis=2) * self._heads_for_a_day
        return {
            "cases": len(self.cases.day),
            "axis": "calendar",
            "first_day": self.first,
            "end_day": self.end,
            "periods": len(np.unique(self._counts[0][:, 1])),
            "step": "12m" if self._is_yearly else "1d",
            "censuses": len(self._censuses),
            "first_census": int(self._censuses[0]),
            "last_census": int(self._censuses[-1]),
            "smallest_population": float(people.min()),
            "population": round(int(self.table.days.sum()) / (self.end - self.first)),
        }

    def digest(self) -> str:
        digest = hashlib.sha256(json.dumps([self.area_ids, self.strata, self.kinds]).encode())
        for array in (self.table.days, *self._counts):
            digest.update(np.ascontiguousarray(array).data)
        return digest.hexdigest()

    def store(self, connection: Connection, revision_id: int) -> None:
        """Once the areas have been stored. A case's stored stratum has its groups too."""
        numbers = dict(connection.execute(_AREAS, [revision_id]).fetchall())
        area_no = np.array([numbers[own] for own in self.area_ids])
        (area, day, stratum, kind), cases = self._counts[0].T, self._counts[1]
        levels = list(self.strata)
        if self.kinds[0]:
            pairs, stratum = np.unique(np.column_stack([stratum, kind]), axis=0, return_inverse=True)
            stratum = stratum.ravel() + len(levels)
            levels += [self.strata[own] | self.kinds[other] for own, other in pairs.tolist()]
        connection.execute(_STRATA, [list(map(json.dumps, levels))])
        ends = NEW_YEAR[YEAR_OF[day] + 1] if self._is_yearly else day + 1
        columns = {"area_no": area_no[area], "first_day": day, "end_day": ends, "stratum_no": stratum, "cases": cases}
        write_columns(connection, "case_count", columns)
        for first in range(0, len(area_no), _AREAS_AT_ONCE):
            own = slice(first, first + _AREAS_AT_ONCE)
            write_population(
                connection, area_no[own], self._censuses, self.table.days[own] * self._heads_for_a_day[:, None]
            )
