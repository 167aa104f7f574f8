"""A revision's cases and population as arrays. They are read once, however many runs share a request's cache."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qstat_db.database.arrays import read_columns
from qstat_db.days import day_number
from qstat_db.errors import QstatError
from qstat_db.files.columns.levels import stratum_named
from qstat_db.statistics.kernel import Flags, Floats, Ints
from qstat_db.statistics.person_time import PersonTime, census_weights
from qstat_db.studies.choice import chosen_levels
from qstat_db.studies.counts.table import CountsRequest, in_calendar_years
from qstat_db.studies.covariates import covariate_named
from qstat_db.studies.kinds.counts.summary import CountsSummary
from qstat_db.studies.subgroups import Subgroups, columns_of, subgroups_of

UNDATED = -1

_STRATA = "select stratum_no, levels from qstat_data.visible_stratum where revision_id = %(revision)s"
_CELL = f"area_no, coalesce(first_day, {UNDATED}), coalesce(end_day, {UNDATED} + 1), stratum_no"
_CHOSEN = "revision_id = %(revision)s and (%(every)s or stratum_no = any(%(strata)s::int[]))"
_CASES = f"select {_CELL}, cases from qstat_data.visible_case_count where {_CHOSEN}"
_RECORDS = f"select {_CELL}, cases, coalesce(reported_day, 0) from qstat_data.visible_case_record where {_CHOSEN}"
# In binary, an array is a header of 20 bytes and then each element's length and value.
_POPULATION = """
select string_agg(int4send(area_no) || int4send(coalesce(day, 0)) || int4send(cardinality(strata)), '') as rows,
    string_agg(substring(array_send(strata) from 21), '') as strata,
    string_agg(substring(array_send(heads) from 21), '') as heads
from (select * from qstat_data.visible_population where revision_id = %(revision)s order by area_no, day) as ordered
"""


@dataclass(frozen=True)
class CaseRows:
    """Undated cases last from day `UNDATED` until the next. `stratum` numbers the stored strata."""

    area: Ints
    first: Ints
    end: Ints
    stratum: Ints
    count: Ints

    def where(self, kept: Flags) -> "CaseRows":
        rows = np.flatnonzero(kept)
        return CaseRows(*(column[rows] for column in vars(self).values()))

    def added_up(self) -> "CaseRows":
        """With one row for each area, period and stratum."""
        cells, cell = np.unique([self.area, self.first, self.end, self.stratum], axis=1, return_inverse=True)
        area, first, end, stratum = cells
        return CaseRows(area, first, end, stratum, np.bincount(cell.ravel(), self.count, len(area)).astype(np.int32))


@dataclass(frozen=True)
class Stored:
    """A stored stratum is one combination of the levels of the strata, and for cases of the groups too."""

    request: CountsRequest

    @cached_property
    def summary(self) -> CountsSummary:
        return CountsSummary.of(self.request.revision.description)

    @cached_property
    def levels(self) -> list[dict[str, str | None]]:
        """By stored stratum."""

        def read() -> list[dict[str, str | None]]:
            found = dict(self.request.connection.execute(_STRATA, self.request.values).fetchall())
            every = range(max(found, default=-1) + 1)
            return [{name.lower(): level for name, level in found.get(n, {}).items()} for n in every]

        return self.request.once("strata", read)

    def _coded(self, name: str) -> tuple[Ints, list[str | None]]:
        """Each stored stratum's level of a column, as a position in the list; or -1 if it lacks the column."""

        def code() -> tuple[Ints, list[str | None]]:
            seen: dict[str | None, int] = {}
            codes = [seen.setdefault(own[name], len(seen)) if name in own else -1 for own in self.levels]
            return np.array(codes, np.int64), list(seen)

        return self.request.once(("codes", name), code)

    @cached_property
    def columns(self) -> dict[str, set[str | None]]:
        names = (*self.summary.strata, *self.summary.groups)
        return self.request.once("columns", lambda: {name: set(self._coded(name)[1]) for name in names})

    @cached_property
    def chosen(self) -> dict[str, set[str | None]]:
        return chosen_levels(self.request.where, self.columns)

    @cached_property
    def is_chosen(self) -> Flags:
        """By stored stratum. Those of the population have no groups, and so are cut only by the strata."""
        is_chosen = np.ones(len(self.levels), np.bool_)
        for name, wanted in self.chosen.items():
            codes, levels = self._coded(name)
            is_chosen &= np.array([*(level in wanted for level in levels), True])[codes]
        return is_chosen

    @cached_property
    def strata(self) -> list[str]:
        """The columns to allow for. A group describes only the cases, so it can be one only without a population."""
        request = self.request
        asked = [] if request.strata == ("none",) else request.strata or self.summary.strata
        known = {stratum_named(name): name for name in self.columns}
        remedy = "Correct --adjust-for, or load the study with --covariate."
        strata = [covariate_named(known.get(stratum_named(name), name), list(self.columns), remedy) for name in asked]
        groups = [name for name in strata if name in self.summary.groups]
        if groups and self.summary.censuses and request.with_expected:
            raise QstatError(
                f"The population has no {groups[0]}. Only `count-scan --model permutation` can allow for it."
            )
        return strata

    def numbered(self, names: Sequence[str]) -> tuple[Ints, list[dict[str, str | None]]]:
        """Each stored stratum's number by these columns alone, or -1 if it is not chosen; and the numbers' levels.

        They are in the order of their text as PostgreSQL writes it, on which the draws of a seed depend.
        """
        keys = sorted(names, key=lambda name: (len(name.encode()), name.encode()))
        chosen = np.flatnonzero(self.is_chosen)
        codes = np.array([0 * chosen, *(self._coded(key)[0][chosen] for key in keys)])
        _, first, alike = np.unique(codes, axis=1, return_index=True, return_inverse=True)
        levels = [{key: self.levels[n].get(key) for key in keys} for n in chosen[first]]
        texts = [json.dumps(own, ensure_ascii=False).encode() for own in levels]
        distinct = dict(sorted(zip(texts, levels, strict=True), key=lambda pair: pair[0]))
        number = {text: n for n, text in enumerate(distinct)}
        numbers = np.full(len(self.levels), -1)
        numbers[chosen] = np.array([number[text] for text in texts], np.int64)[alike.ravel()]
        return numbers, list(distinct.values()) or [{}]

    def cases(self, period: tuple[int, int]) -> CaseRows:
        """The chosen ones that start in the period."""
        request = self.request
        takes_all = request.is_shared or not self.chosen

        known_on = request.reported_before

        def read() -> list[Ints]:
            values = request.values | {"every": takes_all, "strata": np.flatnonzero(self.is_chosen).tolist()}
            query, names = (_RECORDS, "abcdef") if known_on else (_CASES, "abcde")
            return read_columns(request.connection, query, values, **dict.fromkeys(names, "i4"))

        columns = request.once("records" if known_on else "cases", read) if takes_all else read()
        rows = CaseRows(*columns[:5])
        is_then = (rows.first == UNDATED) | ((period[0] <= rows.first) & (rows.first < period[1]))
        is_kept = is_then & self.is_chosen[rows.stratum]
        return rows.where(is_kept & (columns[5] < day_number(known_on))).added_up() if known_on else rows.where(is_kept)

    def person_time(self, bounds: Ints, *, in_years: bool) -> PersonTime:
        """In days, or in calendar years, by stored stratum."""

        def weigh() -> PersonTime:
            area, day, starts, stratum, heads = self.request.once("population", self._read_population)
            by_year = in_years or bool(self.summary.tabulation)
            time, edges = (in_calendar_years(own) if by_year else own.astype(np.float64) for own in (day, bounds))
            pattern, weights = census_weights(area, time, edges, whole_years=by_year)
            weights = weights if by_year == in_years else weights * 365.25
            return PersonTime(self.summary.areas, len(self.levels), area, pattern, weights, starts, stratum, heads)

        return self.request.once(("person-time", bounds.tobytes(), in_years), weigh)

    def _read_population(self) -> tuple[Ints, Ints, Ints, Ints, Floats]:
        rows, strata, heads = self.request.connection.execute(_POPULATION, self.request.values, binary=True).fetchall()[
            0
        ]
        area, day, sizes = np.frombuffer(rows or b"", ">i4").reshape(-1, 3).T.astype(np.int64)
        numbers = np.frombuffer(strata or b"", ">i4")[1::2].astype(np.int32)
        counted = np.frombuffer(heads or b"", [("length", ">i4"), ("value", ">f8")])["value"].astype(np.float64)
        return area, day, np.append(0, sizes.cumsum()), numbers, counted

    def subgroups(self, by: Sequence[str]) -> Subgroups:
        names = columns_of(by, self.columns)
        stratum, levels = self.numbered(names)
        summary = self.summary
        rows = self.cases(self.request.period(summary.first_day or 0, summary.end_day or 1))
        of_cases = np.unique(stratum[np.min([stratum, *(self._coded(name)[0] for name in names)], axis=0) >= 0])
        totals = np.bincount(stratum[rows.stratum], rows.count, len(levels))
        counted = {tuple(levels[n][name] for name in names): int(totals[n]) for n in of_cases}
        return subgroups_of(self.request.where, by, counted, self.columns)
