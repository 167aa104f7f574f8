"""Carrying on without a few faulty rows, as a scheduled tick must: nobody is there at night to mend them."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import Any

import psycopg
from psycopg import sql

from qstat_db.database.server import one
from qstat_db.errors import Problem, QstatError
from qstat_db.files.columns.fields import Layout
from qstat_db.files.columns.levels import stratum_named
from qstat_db.studies.cautions import CASES_SET_ASIDE, SET_ASIDE
from qstat_db.studies.ingest.stage import Stage, staged

_ROUNDS = 6  # a person without their only address is a fault of the next round, and so on
_RECENT_DAYS = 14
_FEWEST_IN_AN_OUTBREAK = 5
_LEVELS = "array(select coalesce(covariates ->> heading, '') from unnest(%(headings)s::text[]) as heading)"
# A place may be expected to lose its earlier rate of a group's dated cases. Of those without a date, it may lose the
# table's share, and at least one in a hundred.
_COULD_BE_AN_OUTBREAK = f"""
with dated as (
    select {_LEVELS} as levels, {{place}} as place, {{cases}} as cases,
        line in (select unnest(%(lines)s::bigint[])) as is_lost, upper(qstat_data.as_period({{date}})) as end_date
    from {{staged}}
),
whole as (
    select greatest(%(since)s - min(end_date) filter (where not is_lost), %(days)s) as days,
        greatest(sum(cases) filter (where end_date is null) / nullif(sum(cases), 0)::float8, 0.01) as undated
    from dated
),
place as (
    select levels,
        sum(cases) filter (where is_lost and coalesce(end_date > %(since)s, true)) as recent,
        coalesce(sum(cases) filter (where is_lost and end_date <= %(since)s), 0) * %(days)s / min(whole.days)
            + coalesce(sum(cases) filter (where not is_lost), 0) * min(undated)
                * bool_or(is_lost and end_date is null)::int as usual
    from dated, whole group by levels, place
)
select levels, least(sum(recent), 1e15)::bigint as cases from place
where recent >= %(fewest)s and recent > 3 * usual + 2 group by levels
"""
_BY_GROUP = f"""
select {_LEVELS} as levels, count(*) as rows,
    array_agg(line) filter (where line in (select unnest(%(lines)s::bigint[]))) as lines
from {{}} group by 1
"""

Levels = tuple[tuple[str, str], ...]  # one group of the cases: its level in each of some columns


class Held(QstatError):
    """The data are too wrong to analyse unattended."""


@dataclass
class SetAside:
    """Up to `share` of each source's rows may go. `faults` collects theirs.

    The cases of each group of the columns `apart` are judged by themselves. A group that has too many faults loses
    those rows too, and is listed in `spoiled` with their number, so that it holds up no other.
    """

    share: float
    today: date
    apart: Sequence[str] = ()
    faults: list[Problem] = field(default_factory=list)
    spoiled: Counter[Levels] = field(default_factory=Counter)
    unseen: int = 0  # cases that were left out and could be an outbreak, where no groups are told apart

    @property
    def found_nothing(self) -> bool:
        return not (self.faults or self.spoiled or self.unseen)

    def apply_to(self, stage: Stage) -> None:
        """Check the staged rows, and take out the faulty ones until none is left."""
        connection = stage.connection
        gone = Counter[str]()
        excused = 0
        rows = {source: one(connection, staged("select count(*) from {}", source))[0] for source in stage.provenance}
        for _ in range(_ROUNDS):
            if not (found := self._faults(stage)):
                stage.cautions += [SET_ASIDE(source=stage.provenance[name].label, rows=n) for name, n in gone.items()]
                stage.cautions += [CASES_SET_ASIDE(cases=self.unseen)] if self.unseen else []
                return
            self.faults += map(stage.problem, found)
            for source in {row.source for row in found}:
                lines = [row.line for row in found if row.source == source]
                layout = stage.kind.layout(source)
                of_spoiled = self._of_spoiled_groups(stage, layout, lines)
                excused += len(of_spoiled)
                self.look_at_lost_rows(stage, layout, [line for line in lines if line not in of_spoiled])
                gone[source] += connection.execute(
                    staged("delete from {} where line = any(%s)", source), [lines]
                ).rowcount
                share = (gone[source] - excused * bool(layout.cases_dated_by)) / max(rows[source], 1)
                self.allow(stage.provenance[source].label, math.inf if None in lines else share)
        raise self._held("its faults lead to ever more")

    def allow(self, label: str, share: float) -> None:
        """Hold the tick, if so large a share of a source's rows is too much to go."""
        if share > self.share:
            raise self._held(f"more than {self.share:.2%} of the rows of {label} are faulty")

    def _of_spoiled_groups(self, stage: Stage, layout: Layout, lines: list[int]) -> set[int]:
        """Those of the faulty rows whose groups have too many. None if most groups do: then the table is at fault."""
        columns = self._headings(stage, layout)
        if not columns or layout.cases_dated_by is None:
            return set()
        values = {"headings": list(columns.values()), "lines": lines}
        groups = stage.connection.execute(staged(_BY_GROUP, layout.source), values).fetchall()
        judged = [own for own in groups if own.rows >= _FEWEST_IN_AN_OUTBREAK]
        spoiled = [
            own for own in judged if len(own.lines or ()) > max(self.share * own.rows, _FEWEST_IN_AN_OUTBREAK - 1)
        ]
        if 2 * len(spoiled) > len(judged):
            return set()
        self.spoiled.update({tuple(zip(columns, own.levels, strict=True)): len(own.lines) for own in spoiled})
        return {line for own in spoiled for line in own.lines}

    def _headings(self, stage: Stage, layout: Layout) -> dict[str, str]:
        """Of the columns that are told apart, as this source spells them."""
        known = {stratum_named(name): name for name in stage.provenance[layout.source].covariates}
        return {name: known[stratum_named(name)] for name in self.apart if stratum_named(name) in known}

    def look_at_lost_rows(self, stage: Stage, layout: Layout, lines: list[int]) -> None:
        """Note these rows' recent or undated cases, in the places where they are too many to be routine."""
        if layout.cases_dated_by is None or not lines:
            return
        counted = f"qstat_data.as_number({layout.counted})" if layout.counted else "1"
        is_case = "coalesce(qstat_data.as_flag(is_case), true)" if layout.has("is_case") else "true"
        query = sql.SQL(_COULD_BE_AN_OUTBREAK).format(
            place=sql.Identifier(layout.key) if layout.counted else sql.SQL("null::text"),
            cases=sql.SQL(f"case when {is_case} then coalesce({counted}, 1) end"),
            date=sql.Identifier(layout.cases_dated_by),
            staged=sql.Identifier("pg_temp", f"staged_{layout.source}"),
        )
        since = self.today - timedelta(_RECENT_DAYS)
        values = {"lines": lines, "since": since, "days": _RECENT_DAYS, "fewest": _FEWEST_IN_AN_OUTBREAK}
        columns = self._headings(stage, layout)
        for levels, cases in stage.connection.execute(query, values | {"headings": list(columns.values())}):
            if columns:
                self.spoiled[tuple(zip(columns, levels, strict=True))] += cases
            else:
                self.unseen += cases

    def _faults(self, stage: Stage) -> list[Any]:
        """If there are any, the typed tables are undone again."""
        with stage.connection.transaction() as attempt:
            stage.find_faults()
            stage.call(stage.kind.sql.future_dates, self.today)
            if found := stage.connection.execute("select * from pg_temp.problem order by source, line").fetchall():
                raise psycopg.Rollback(attempt)
        return found

    def _held(self, reason: str) -> Held:
        listed = "".join(f"\n  {fault}" for fault in self.faults[:20])
        remedy = "Mend them, or raise --set-aside."
        if self.today < date.today() and any("in the future" in fault.message for fault in self.faults):
            remedy = "To try past nights on a table that has later rows, use `qstat schedule replay`."
        return Held(f"The tick was held, because {reason}. {remedy}{listed}")
