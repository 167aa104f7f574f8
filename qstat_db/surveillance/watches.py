"""A schedule's watch on its feed, and with --by on each subgroup's: whether the cases come in, and are whole."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

from psycopg.types.json import Jsonb

from qstat_db.analyses.registry import analysis_named
from qstat_db.database.server import Connection, one
from qstat_db.files.columns.levels import folded, stratum_named
from qstat_db.messages.cautions import Caution, CautionType
from qstat_db.options.runs import RunParameters
from qstat_db.runs.feed import DatedCases, FeedState
from qstat_db.runtime.cache import Cache
from qstat_db.studies.choice import Choice
from qstat_db.studies.counts.table import CountsRequest
from qstat_db.studies.ingest.set_aside import Held, Levels
from qstat_db.studies.revisions import Revision
from qstat_db.studies.subgroups import Subgroup

LOST_CASES = CautionType(
    "lost_cases",
    "serious",
    "Its cases in the table fell from {before:text one number} to {now:text another}. Restore them; or if that is "
    "right, run `qstat schedule tick --accept-loss` once.",
    untested="many of its cases have gone from the table",
)
FAULTY_ROWS = CautionType(
    "faulty_subgroup",
    "serious",
    "Of its rows, {rows:text many} were left out, as faulty or for lack of a known place or date. They could be an "
    "outbreak. Mend them; `qstat.set_aside` lists the faulty ones.",
    untested="many of its rows could not be used",
)

FEWEST_LOST = 5  # rows, below which no loss of people is sudden
_LONGEST_QUIET = 365  # days; a study without a case for longer is no live feed
_CHOSEN_CASES = "select coalesce(sum(cases), 0)::bigint from qstat_data.listed_cases(%s, %s, '(,)', null)"
_STORE = """
insert into qstat_data.watch (schedule_id, subgroup, choice, cases, feed, fault, judged_on)
values (%s, %s, %s, %s, %s, %s, %s)
on conflict (schedule_id, subgroup) do update set (choice, cases, feed, fault, judged_on)
    = (excluded.choice, excluded.cases, excluded.feed, excluded.fault, excluded.judged_on)
"""


def watched(connection: Connection, revision: Revision, parameters: RunParameters, cache: Cache) -> list[Subgroup]:
    """All the cases that a schedule looks at, under no name, and then each subgroup. The counts are of all time."""
    if not parameters.picks and not parameters.splits_by:
        return [Subgroup("", (), revision.summary.cases, {})]
    reader = revision.study_kind.counts
    request = CountsRequest(connection, revision, [], where=parameters.picks, cache=cache)
    choice = reader.read_choice(request)
    if not parameters.splits_by:
        return [Subgroup("", (), one(connection, _CHOSEN_CASES, [revision.revision_id, Jsonb(choice)])[0], choice)]
    subgroups = reader.read_subgroups(request, parameters.splits_by)
    return [Subgroup("", (), sum(own.cases for own in subgroups), choice), *subgroups]


def begin_watching(connection: Connection, schedule_id: int, parts: list[Subgroup]) -> None:
    for part in parts:
        connection.execute(_STORE, [schedule_id, part.name, Jsonb(part.choice), part.cases, None, None, None])


@dataclass(frozen=True)
class Watcher:
    """One tick's judgement. `plan` is the schedule's row, and `standing` its parameters before the date is put in.

    `spoiled` has the numbers of rows that were set aside, for the groups in which they were too many.
    """

    connection: Connection
    plan: Any
    revision: Revision
    standing: RunParameters
    today: date
    cache: Cache
    accept_loss: bool = False
    spoiled: Mapping[Levels, int] = field(default_factory=dict)

    def judge(self, parts: list[Subgroup]) -> list[str]:
        """Record each feed as `live`, `silent` or neither, with any fault. Announce new faults, and return them all."""
        known = self._known(parts)
        parts = [*parts, *self._absent(parts, known)]
        lost = {part.name for part in parts if self._has_lost(part, known.get(part.name))}
        self._hold_if_general(parts, known, lost)
        warnings = []
        is_all_silent = False
        for part in parts:
            before = known.get(part.name)
            if before and before.judged_on and self.today < min(before.judged_on, date.today()):
                continue  # a past night says nothing of the feed as it is now
            fault = self._fault_of_rows(part, before, is_lost=part.name in lost)
            state = None if fault or is_all_silent else self._feed(part, before and before.feed)
            fault = fault or (state.silence if state else None)
            feed = before.feed if before and (fault or is_all_silent) else None
            if state:
                feed = "silent" if state.silence else "live" if state.idle_days <= _LONGEST_QUIET else None
            is_all_silent = is_all_silent or (feed == "silent" and not part.name and bool(fault))
            self._store(part, before, before.cases if before and part.name in lost else part.cases, feed, fault)
            warnings += [f"{part.name}: {fault.message()}" if part.name else fault.message()] if fault else []
        forget = "delete from qstat_data.watch where schedule_id = %s and subgroup <> all(%s)"
        self.connection.execute(forget, [self.plan.schedule_id, [part.name for part in parts]])
        return warnings

    def _known(self, parts: list[Subgroup]) -> dict[str, Any]:
        """The stored watches. One whose commonest spelling has changed keeps its alerts under the new name."""
        names = {_plain(part.name): part.name for part in parts}
        query = "select * from qstat_data.watch where schedule_id = %s"
        known = {row.subgroup: row for row in self.connection.execute(query, [self.plan.schedule_id])}
        for old in set(known) - {part.name for part in parts}:
            if (new := names.get(_plain(old))) and new not in known:
                for table in ("watch", "alert"):
                    rename = f"update qstat_data.{table} set subgroup = %s where schedule_id = %s and subgroup = %s"
                    self.connection.execute(rename, [new, self.plan.schedule_id, old])
                known[new] = known.pop(old)
        return known

    def _absent(self, parts: list[Subgroup], known: Mapping[str, Any]) -> list[Subgroup]:
        """The subgroups that have no case in the study, and should: they have lost them all, or all are faulty."""
        gone = [Subgroup(name, (), 0, known[name].choice) for name in set(known) - {part.name for part in parts}]
        absent = [part for part in gone if self._has_lost(part, known[part.name])]
        for levels in self.spoiled if self.standing.splits_by and not self.standing.picks else ():
            if not any(_is_among(levels, part.choice) for part in (*parts[1:], *absent)):
                name = ", ".join(f"{column}={level or '(none)'}" for column, level in levels)
                absent.append(Subgroup(name, (), 0, {column: [level] for column, level in levels}))
        return absent

    def _has_lost(self, part: Subgroup, before: Any) -> bool:
        """The loss of a whole study's cases is judged with its other sizes."""
        if before is None or before.cases is None or self.accept_loss or not part.choice:
            return False
        lost = before.cases - part.cases
        is_split = bool(self.standing.splits_by) and not part.name
        return not is_split and lost >= FEWEST_LOST and lost > self.plan.max_loss * before.cases

    def _hold_if_general(self, parts: list[Subgroup], known: Mapping[str, Any], lost: set[str]) -> None:
        could_lose = [name for name, row in known.items() if name and (row.cases or 0) >= FEWEST_LOST]
        if "" in lost or 2 * len(lost) > len(could_lose) > 0:
            raise held_for_loss(self.plan, "cases", known[""].cases, parts[0].cases)

    def _fault_of_rows(self, part: Subgroup, before: Any, *, is_lost: bool) -> Caution | None:
        is_own = bool(part.name) or not self.standing.splits_by
        if rows := sum(rows for levels, rows in self.spoiled.items() if is_own and _is_among(levels, part.choice)):
            return FAULTY_ROWS(rows=f"{rows:,}")
        return LOST_CASES(before=f"{before.cases:,}", now=f"{part.cases:,}") if is_lost else None

    def _feed(self, part: Subgroup, last_feed: str | None) -> FeedState | None:
        """None where silence is no news: in a fixed period, an archive, or a registry whose cases always come late."""
        standing = self.standing
        if standing.feed == "ignore" or (standing.to and not standing.moves_with_today):
            return None
        tonight = standing.on(self.today)
        cases = DatedCases(self.connection, self.revision, part.choice, self.cache)
        state = cases.judge(tonight, tonight.to or self.today)
        if state and state.has_faded and part.name:  # its season has ended, since the other diseases still come in
            return replace(state, silence=None)
        if state is None or state.silence is None or last_feed is not None:
            return state
        counts_by_date = analysis_named(self.plan.analysis).unit in ("events", "areas")
        is_current = (standing.moves_with_today and not part.name) or state.idle_days <= _LONGEST_QUIET
        return state if is_current and (counts_by_date or standing.seeks_recent_cases) else None

    def _store(self, part: Subgroup, before: Any, cases: int, feed: str | None, fault: Caution | None) -> None:
        plan = self.plan
        row = [plan.schedule_id, part.name, Jsonb(part.choice), cases, feed, fault and Jsonb(vars(fault)), self.today]
        with self.connection.transaction():
            self.connection.execute(_STORE, row)
            if fault and fault.code != ((before and before.fault) or {}).get("code"):
                news = "silent" if fault.code.startswith("silent") else "incomplete"
                announce = "select qstat_data.announce(%s, %s, %s, of_subgroup => %s)"
                self.connection.execute(announce, [news, plan.study_id, plan.schedule_id, part.name])


def held_for_loss(plan: Any, what: str, before: int, now: int) -> Held:
    return Held(
        f"The tick was held, because the {what} fell from {before:,} to {now:,}. Restore them; or if that is right, "
        f"run `qstat schedule tick --accept-loss` once for schedule {plan.name!r}."
    )


def _plain(name: str) -> str:
    return folded(name, "")


def _is_among(levels: Levels, choice: Choice) -> bool:
    """`levels` are as the table spells them."""
    chosen = {stratum_named(column): set(map(_plain, own)) for column, own in choice.items()}
    return all(_plain(level) in chosen.get(stratum_named(column), [_plain(level)]) for column, level in levels)
