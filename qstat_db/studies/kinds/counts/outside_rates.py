"""Reference rates from outside the study, matched to the strata, the cases and the years of one run."""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from qstat_db.errors import QstatError
from qstat_db.files.columns.levels import folded, names_a_total, stratum_named
from qstat_db.messages.cautions import CautionType
from qstat_db.messages.prose import some
from qstat_db.statistics.counts import Cases
from qstat_db.statistics.kernel import Floats, Ints
from qstat_db.statistics.person_time import PersonTime
from qstat_db.studies.choice import age_bands, picked_by, terms_by_column
from qstat_db.studies.kinds.counts.stored import Stored

OTHER_YEARS = CautionType(
    "rates_of_other_years",
    "note",
    "The outside rates do not cover the whole period. The nearest stand in for the rest.",
)
RATES_TAKEN_AS_CHOSEN = CautionType(
    "rates_without_group",
    "note",
    "The outside rates have no {column:setting}, so they are taken to be those of the cases that this run counts.",
)
RATES_LACKING = CautionType(
    "rates_lacking",
    "note",
    "The outside rates lack {strata:setting} in which the study has no case. None is expected there.",
)

_RATES = """
select levels, coalesce(first_day, 0) as first_day, end_day, rate, people from qstat_data.visible_reference_rate
where revision_id = %(revision)s order by first_day, levels::text, rate
"""
_BY_EITHER = "Give rates whose groups fit, or use --reference all."


@dataclass(frozen=True)
class OutsideRates:
    """`columns` has the study's name for each of the rates' columns, or None."""

    stored: Stored
    rows: list[Any]
    columns: dict[str, str | None]

    @classmethod
    def of(cls, stored: Stored) -> "OutsideRates":
        request = stored.request
        rows = request.once("rates", lambda: request.connection.execute(_RATES, request.values).fetchall())
        ours = {stratum_named(name): name for name in stored.columns}
        return cls(stored, rows, {name: ours.get(stratum_named(name)) for name in rows[0].levels})

    @cached_property
    def changes(self) -> Ints:
        """The days on which a new period's rates begin. Each holds until the next."""
        return np.unique([row.first_day for row in self.rows])

    def by_stratum(self, strata: list[dict[str, str | None]], bounds: Ints, cases: Cases, time: PersonTime) -> Floats:
        """Strata by cells, for each person-year."""
        rows, groups = self._chosen_rows()
        adjusted = {name: own for name, own in self.columns.items() if own in self.stored.strata}
        rows = self._without_parts(rows, [name for name in self.columns if name not in (*adjusted, *groups)])
        by_levels = defaultdict(list)
        for row in rows:
            by_levels[tuple(row.levels[name] for name in adjusted)].append(row)
        matches = [self._matching(name, own) for name, own in adjusted.items()]
        period = (np.searchsorted(self.changes, bounds[:-1], "right") - 1).clip(0)
        last = max(row.end_day or math.inf for row in self.rows) + np.diff(self.changes).max(initial=366) - 366
        if bounds[0] < self.changes[0] or bounds[-1] > last:
            self.stored.request.cautions.append(OTHER_YEARS())
        rates = np.full((len(strata), len(self.changes)), np.nan)
        for n, levels in enumerate(strata):
            wanted = [match.get(levels.get(own), ()) for match, own in zip(matches, adjusted.values(), strict=True)]
            keys = [key for key in by_levels if all(level in own for level, own in zip(key, wanted, strict=True))]
            rates[n] = self._pooled([row for key in keys for row in by_levels[key]], groups, levels)
        return self._checked(rates[:, period], strata, cases, time)

    def _levels(self, name: str) -> set[str]:
        return {row.levels[name] for row in self.rows if row.levels.get(name)}

    def _chosen_rows(self) -> tuple[list[Any], list[str]]:
        """Those of the groups that the run counts, and the rates' columns of groups."""
        stored = self.stored
        request = stored.request
        rows = self.rows
        groups = {name: own for name, own in self.columns.items() if own and own in stored.summary.groups}
        for column in stored.summary.groups:
            is_split = any(stratum_named(name) == stratum_named(column) for name in request.split_by)
            if is_split and column not in groups.values():
                raise QstatError(
                    f"The outside rates have no {column}, so they cannot serve each {column}. {_BY_EITHER}"
                )
            if column in stored.chosen and column not in groups.values():
                request.cautions.append(RATES_TAKEN_AS_CHOSEN(column=column))
        for name, column in groups.items():
            kept = self._chosen_levels(name, column)
            rows = [row for row in rows if row.levels[name] in kept]
        return rows, list(groups)

    def _chosen_levels(self, name: str, column: str) -> set[str]:
        """Each chosen case must be of exactly one, and no other case of any. The widest that fit are taken."""
        stored = self.stored
        every = stored.columns[column]
        chosen = stored.chosen.get(column, every)
        covers = {level: picked_by(level, column, every) for level in self._levels(name)}
        if column not in stored.chosen:
            covers |= {level: set(every) for level in covers if names_a_total(level)}
        terms = terms_by_column(stored.request.where, stored.columns).get(column, [])
        named = {level for term in terms for level in picked_by(term, column, covers)}
        kept: set[str] = set()
        covered: set[str | None] = set()
        for level in sorted(covers, key=lambda own: (-len(covers[own]), -len(picked_by(own, column, covers)), own)):
            is_wanted = (covers[level] or level in named) and covers[level] <= chosen
            if is_wanted and not covers[level] & covered and not any(picked_by(own, column, [level]) for own in kept):
                kept.add(level)
                covered |= covers[level]
        if lacking := sorted(level or "" for level in chosen - covered):
            raise QstatError(f"The outside rates have none for just the {column} {some(lacking)}. {_BY_EITHER}")
        return kept

    def _without_parts(self, rows: list[Any], unused: list[str]) -> list[Any]:
        """Of a column that the run does not allow for: its total, or else the parts that --where leaves."""
        for name in unused:
            column = self.columns[name]
            kept = {level for level in self._levels(name) if names_a_total(level)}
            if column and column in self.stored.chosen:
                kept = {
                    level for own in self.stored.chosen[column] for level in self._matching(name, column).get(own, ())
                }
            rows = [row for row in rows if not kept or row.levels[name] in kept]
        return rows

    def _matching(self, name: str, column: str) -> dict[str | None, set[str]]:
        """For each of the study's levels, the rates' own: the same, the band that holds it, or those that fill it."""
        kind = stratum_named(column)
        theirs = self._levels(name)
        ours = [level for level in self.stored.columns[column] if level]
        matched: dict[str | None, set[str]] = {
            level: {own for own in theirs if folded(own, kind) == folded(level, kind)} for level in ours
        }
        their_bands = age_bands(theirs) if kind == "age" else {}
        for level, (low, end) in age_bands(ours).items() if their_bands else ():
            around = [own for own, band in their_bands.items() if band[0] <= low and end <= band[1]]
            within = {own: band for own, band in their_bands.items() if low <= band[0] and band[1] <= end}
            fills = sum(min(last, 200) - first for first, last in within.values()) == min(end, 200) - low
            if around:
                matched[level] = {max(around, key=lambda own: (their_bands[own][0], -their_bands[own][1]))}
            elif within and (fills or end == math.inf):
                matched[level] = set(within)
        return matched

    def _pooled(self, rows: list[Any], groups: list[str], levels: dict[str, str | None]) -> Floats:
        """By period: the sum over groups, each of which is the mean of its rows by their population."""
        cells = defaultdict(list)
        for row in rows:
            cells[row.first_day, *(row.levels[name] for name in groups)].append(row)
        rates = np.full(len(self.changes), np.nan)
        for (day, *_), own in cells.items():
            people = [row.people for row in own]
            if len(own) > 1 and None in people:
                raise QstatError(
                    f"The outside rates have {len(own)} rows for {_in_words(levels)}. Allow for every stratum that "
                    "they have; or give their cases and population, so that they can be added up."
                )
            rate = np.average([row.rate for row in own], weights=people if len(own) > 1 and any(people) else None)
            period = np.searchsorted(self.changes, day)
            rates[period] = np.nan_to_num(rates[period]) + rate
        return rates

    def _checked(self, rates: Floats, strata: list[dict[str, str | None]], cases: Cases, time: PersonTime) -> Floats:
        """A rate may be missing only where there is no case, as for women in a table of prostate cancer."""
        lacks = np.isnan(rates) & (time.by_stratum() > 0)
        if len(bad := np.unique(cases.group[lacks[cases.group, cases.step]])):
            told = "; ".join(_in_words(strata[n]) for n in bad[:3])
            raise QstatError(f"The outside rates have none for {told}, in some or all years. Add them, spelled alike.")
        if missing := int(lacks.any(axis=1).sum()):
            self.stored.request.cautions.append(
                RATES_LACKING(strata=f"{missing:,} {'strata' if missing > 1 else 'stratum'}")
            )
        return np.nan_to_num(rates)


def _in_words(levels: dict[str, str | None]) -> str:
    return ", ".join(f"{name} {level}" for name, level in levels.items()) or "one period"
