"""A revision's residential histories as arrays: stays, exposure traces, slices and neighbours."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from qstat_db.analyses.base.cautions import ABSENT
from qstat_db.analyses.base.job import Context
from qstat_db.database.arrays import read_columns
from qstat_db.database.neighbours import Scope, stored_set
from qstat_db.errors import QstatError
from qstat_db.options.runs import CaseControlParameters
from qstat_db.runtime.memory import threads_that_fit
from qstat_db.runtime.threads import in_order
from qstat_db.statistics.kernel import Flags, Floats, Ints
from qstat_db.statistics.spells import Periods, Slices, Spells, Stays, joined
from qstat_db.studies.subjects import Subjects, require_column

_OWNERS_AT_ONCE = 3000
_FOR_A_NEIGHBOUR = 150  # bytes for each of an address's k, which have about three spells
_STAYS = f"""
select is_focus, owner_no, place_no, first_day, end_day, x, y, z
from qstat_data.stays({Scope.ARGUMENTS}), qstat_data.position(st_x(geom), st_y(geom), %(geographic)s)
where is_focus or owner_no not in ({Scope.LEFT_OUT})
"""
_EVENTS = "%(revision_id)s, %(axis)s, %(cases_only)s, daterange(%(from_date)s, %(to_date)s)"
_LATER_HOMES = """
select place_no from qstat_data.visible_residence join qstat_data.visible_subject using (revision_id, subject_no)
where revision_id = %(revision_id)s and is_case and lower(period) > diagnosis_date
"""
_TRACES = "qstat_data.traces(%(revision_id)s, %(axis)s, %(latency)s, %(duration)s)"
_SLICES = (
    "qstat_data.slices(%(revision_id)s, %(axis)s, daterange(%(from_date)s, %(to_date)s), "
    "%(exposure)s, %(latency)s, %(duration)s, %(until_diagnosis)s)"
)


@dataclass(frozen=True)
class Located(Stays):
    """Stays in order of owner, with their Cartesian positions."""

    position: Floats
    stored: Ints  # each stay's own place_no
    place_of: Ints  # from a stored place_no to `place`

    def while_active(self, traces: Periods | None) -> "Located":
        """The parts of these stays that lie within their owners' exposure traces."""
        if traces is None:
            return self
        first = np.maximum(self.first, traces.first[self.owner])
        end = np.minimum(self.end, traces.end[self.owner])
        kept = first < end
        owner, place, stored = (column[kept] for column in (self.owner, self.place, self.stored))
        return Located(first[kept], end[kept], owner, place, self.position[kept], stored, self.place_of)


@dataclass(frozen=True)
class Histories:
    context: Context
    scope: Scope
    subjects: Subjects
    homes: Located
    sites: Located

    @classmethod
    def read(cls, context: Context, scope: Scope, only: list[int] | None = None) -> "Histories":
        """`only` are the numbers of the people to keep. Stored neighbours and close pairs do not follow it."""
        if scope.axis in ("age", "before-diagnosis"):
            column = "birth_date" if scope.axis == "age" else "diagnosis_date"
            require_column(context.connection, scope, column, f"--time-axis {scope.axis} needs it for everyone.")
        if scope.diagnosed_within:
            remedy = "--diagnosed-within needs it for every case."
            require_column(context.connection, replace(scope, cases_only=True), "diagnosis_date", remedy)
        if scope.until_diagnosis:
            remedy = "--until-diagnosis needs it for every case."
            require_column(context.connection, replace(scope, cases_only=True), "diagnosis_date", remedy)
        is_focus, *columns = read_columns(
            context.connection,
            _STAYS,
            vars(scope) | {"geographic": context.revision.geographic},
            **{"is_focus": "?"} | dict.fromkeys(("owner", "place", "first", "end"), "i4") | dict.fromkeys("xyz", "f8"),
        )
        if only is not None:
            kept = is_focus | np.isin(columns[0], only)
            is_focus, *columns = (own[kept] for own in (is_focus, *columns))
        summary = context.revision.people_summary
        if is_focus.all() and scope.axis != "event":  # interaction tests explain their own losses
            raise QstatError(
                f"Nobody has an address in the period asked for. The study runs from {summary.first_date} "
                f"until {summary.end_date}: check --from and --to."
            )
        subjects = Subjects.among(context.connection, scope.revision_id, columns[0][~is_focus])
        everyone = summary.cases if scope.cases_only else summary.people
        everyone -= context.connection.execute(Scope.LEFT_OUT, vars(scope)).rowcount if scope.diagnosed_within else 0
        if (absent := everyone - len(subjects)) and scope.axis != "event":
            context.cautions.append(ABSENT(subjects=absent))
        owner, *rest = (column[~is_focus] for column in columns)
        homes = located(subjects.index(owner), *rest)
        return cls(context, scope, subjects, homes, located(*(column[is_focus] for column in columns)))

    @property
    def focus_count(self) -> int:
        return self.context.revision.summary.foci if self.scope.axis == "calendar" else 0

    def spells(self, k: int, *, by_site: bool = False) -> tuple[Spells, Spells]:
        """All the neighbours of people and of foci."""
        threads_that_fit(1, 0, _FOR_A_NEIGHBOUR * k * len(self.homes.owner), "Use a smaller k, or a shorter period.")
        read = self.spell_reader(k, by_site=by_site)
        people = len(self.subjects)
        runs = [slice(first, min(first + _OWNERS_AT_ONCE, people)) for first in range(0, people, _OWNERS_AT_ONCE)]
        return joined(list(in_order(read, runs or [slice(0, 0)], self.context.jobs))), read(None)

    def spell_reader(self, k: int, *, by_site: bool = False) -> Callable[[slice | None], Spells]:
        """It reads the spells of a run of people, or with None the foci's. `by_site` keeps a focus's sites apart."""
        context = self.context
        subjects = self.subjects
        stored = stored_set(context.server, context.connection, self.scope, k, context.jobs, context.progress)
        context.progress("reading", 0, 1)

        def read(people: slice | None) -> Spells:
            numbers = range(self.focus_count) if people is None else subjects.numbers[people]
            owners = range(int(numbers[0]), int(numbers[-1]) + 1) if len(numbers) else range(0)
            owner, place, neighbour, first, end = stored.read(context.server, owners, foci=people is None)
            if people is not None:
                owner = subjects.index(owner)
                place = self.homes.place_of[place]
            elif not by_site:
                place = self.sites.place_of[place]
            return Spells(first, end, owner, place, subjects.index(neighbour))

        return read

    def traces(self, parameters: CaseControlParameters) -> Periods | None:
        if not parameters.exposure:
            return None
        remedy = "--exposure needs it for cases and controls alike."
        self.subjects.values("diagnosis_date", f"{remedy} Give each control the date of its matched case.")
        for column, given in (("latency", parameters.latency), ("exposure_duration", parameters.exposure_duration)):
            if given is None:
                self.subjects.values(column, f"{remedy} Fill it in, or pass --{column.replace('_', '-')}.")
        query = f"select * from {_TRACES} order by subject_no"
        number, first, end = read_columns(
            self.context.connection, query, self.timing(parameters), n="i4", a="i4", b="i4"
        )
        ours = np.searchsorted(number, self.subjects.numbers)
        traces = Periods(first[ours], end[ours])
        if not len(self.homes.while_active(traces).owner):
            raise QstatError("No exposure trace overlaps its person's addresses. Check the latency, which is in days.")
        return traces

    def slices(self, parameters: CaseControlParameters) -> Slices:
        """On a connection of their own, so that they can be derived while the neighbours are read."""
        query = f"select * from {_SLICES} order by first_day"
        columns = dict.fromkeys(("first", "end", "people", "cases"), "i4")
        with closing(self.context.server.connect()) as connection:
            return Slices(*read_columns(connection, query, self.timing(parameters), **columns))

    def again(self, context: Context, *, until_diagnosis: bool) -> "Histories":
        """For a second run, which tries a remedy."""
        if until_diagnosis == self.scope.until_diagnosis:
            return replace(self, context=context)
        return Histories.read(context, replace(self.scope, until_diagnosis=until_diagnosis))

    def begun_after_diagnosis(self) -> Flags:
        """Which of the homes are those of cases who moved there after their diagnosis."""
        (places,) = read_columns(self.context.connection, _LATER_HOMES, vars(self.scope), place="i4")
        return np.isin(self.homes.stored, places)

    def emissions(self) -> Floats:
        """By the place_no of each focus site; all 1 if the study gives none."""
        query = "select emission from qstat_data.visible_focus_site where revision_id = %s order by place_no"
        emissions = np.array(
            [row[0] for row in self.context.connection.execute(query, [self.scope.revision_id])], float
        )
        if np.isnan(emissions).all():
            return np.ones(len(emissions))
        if np.isnan(emissions).any():
            raise QstatError("Some focus sites have an emission and others none. Fill in the column, or remove it.")
        return emissions

    def close_pairs(self, reach: float, most: int) -> tuple[Ints, Ints, Floats]:
        """Up to `most` pairs of people within reach of each other, and their distances."""
        query = f"select * from qstat_data.close_pairs({_EVENTS}, %(reach)s, %(most)s)"
        values = vars(self.scope) | {"reach": reach, "most": most}
        i, j, apart = read_columns(self.context.connection, query, values, i="i4", j="i4", apart="f8")
        return self.subjects.index(i), self.subjects.index(j), apart

    def timing(self, parameters: CaseControlParameters) -> dict[str, object]:
        given = {
            "exposure": parameters.exposure,
            "latency": parameters.latency,
            "duration": parameters.exposure_duration,
        }
        return vars(self.scope) | given


def read_case_control(
    context: Context, parameters: CaseControlParameters, diagnosed_within: int | None = None
) -> Histories:
    scope = Scope(
        context.revision.revision_id, parameters.time_axis, False, parameters.from_, parameters.to, diagnosed_within
    )
    histories = Histories.read(
        context, replace(scope, until_diagnosis=parameters.until_diagnosis, ties=parameters.tie_rule)
    )
    is_case = histories.subjects.is_case
    if is_case.all():
        raise QstatError(
            "There are no controls to compare the cases with. Add controls, or use a case-only analysis: "
            "`run vesta` or `run interaction`."
        )
    if not is_case.any() and not diagnosed_within:
        raise QstatError("No case has an address in the period asked for. Check --from and --to.")
    return histories


def located(owner: Ints, place: Ints, first: Ints, end: Ints, *xyz: Floats) -> Located:
    order = np.lexsort((place, *xyz, owner))
    owner = owner[order]
    place = place[order]
    position = np.column_stack(xyz)[order]
    moved = np.ones(len(owner), np.bool_)
    moved[1:] = (owner[1:] != owner[:-1]) | (position[1:] != position[:-1]).any(axis=1)
    shared = place[moved][np.cumsum(moved) - 1]
    place_of = np.zeros(place.max(initial=0) + 1, np.int32)
    place_of[place] = shared
    return Located(first[order], end[order], owner, shared, position, place, place_of)
