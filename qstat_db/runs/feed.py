"""A study's dated cases as a feed, which may have fallen silent."""

import json
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray
from psycopg.types.json import Jsonb

from qstat_db.analyses.base.cautions import OVERALL_RISE, SILENT_FEED, SILENT_PLACES
from qstat_db.database.arrays import read_columns
from qstat_db.database.server import Connection
from qstat_db.days import day_number
from qstat_db.limits import FIRST_DATE
from qstat_db.messages.cautions import Caution
from qstat_db.messages.prose import duration
from qstat_db.options.runs import RunParameters
from qstat_db.runtime.cache import Cache
from qstat_db.statistics.silence import Feed, find_silence, find_surge, has_faded
from qstat_db.studies.choice import Choice
from qstat_db.studies.revisions import Revision
from qstat_db.studies.summary import PlacesSummary

_DATED_CASES = "select * from qstat_data.dated_cases(%s, %s)"
_MANY_TIMES = 50
_LONGEST_SILENCE_OF_PLACES = 364  # days; after a year they are taken to have closed


@dataclass(frozen=True)
class FeedState:
    """`idle_days` have passed since the newest case. `silence` is the caution, if that is more than chance explains."""

    idle_days: int
    silence: Caution | None
    surge: Caution | None = None
    has_faded: bool = False  # the silence came on over weeks


@dataclass(frozen=True)
class DatedCases:
    """The chosen cases of a revision. They are read once for all who share the `cache`."""

    connection: Connection
    revision: Revision
    choice: Choice
    cache: Cache

    def columns(self) -> list[NDArray[Any]]:
        """First day, end day, day of report, cases, and three coordinates."""
        types: dict[str, Any] = dict.fromkeys(("first", "end", "reported"), "i4") | dict.fromkeys("nxyz", "f8")
        values = [self.revision.revision_id, Jsonb(self.choice)]
        key = ("feed", json.dumps(self.choice, sort_keys=True))
        return self.cache.get(key, lambda: read_columns(self.connection, _DATED_CASES, values, **types))

    def judge(self, parameters: RunParameters, until: date | None) -> FeedState | None:
        """How the feed stood just before `until`, by default after its newest case. None if it has no case by then.

        Places whose silence began before the run's period are no longer in the analysis, and are not looked for.
        """
        columns = self.columns()
        is_known = (columns[0] < day_number(until or date.max)) & (
            columns[2] < day_number(parameters.known_on or date.max)
        )
        first_day, end_day, _, cases, *position = (column[is_known] for column in columns)
        if not len(cases):
            return None
        last = int(end_day.max())
        end = last if until is None else day_number(until)
        longest = min(_LONGEST_SILENCE_OF_PLACES, end - day_number(parameters.from_ or FIRST_DATE))
        feed = Feed.of(first_day, end_day, np.column_stack(position), cases, end)
        silence = find_silence(feed, longest)
        if silence is None:
            ratio = find_surge(feed, end - self._first_day_of_the_table() if self.choice else 0)
            told_ratio = "many" if ratio and ratio >= _MANY_TIMES else f"{ratio or 0:.2g}"
            return FeedState(end - last, None, OVERALL_RISE(ratio=told_ratio) if ratio else None)
        days = max(silence.days, end - last) if silence.is_total else silence.days
        told = {"recent": duration(days), "expected": round(silence.expected * days / silence.days)}
        caution = SILENT_FEED(**told) if silence.is_total else SILENT_PLACES(share=silence.share, **told)
        return FeedState(end - last, caution, has_faded=has_faded(feed, silence))

    def _first_day_of_the_table(self) -> int:
        summary = self.revision.summary
        if isinstance(summary, PlacesSummary):
            return summary.first_day
        return int(replace(self, choice={}).columns()[0].min())
