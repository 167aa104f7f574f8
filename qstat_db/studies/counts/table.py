"""What an analysis of counts asks of a study, and what it gets."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property

import numpy as np

from qstat_db import limits
from qstat_db.database.arrays import read_columns
from qstat_db.database.server import Connection
from qstat_db.days import date_of, day_number
from qstat_db.errors import QstatError
from qstat_db.files.columns.levels import is_household
from qstat_db.messages.cautions import Caution
from qstat_db.runtime.cache import Cache, Value
from qstat_db.statistics.counts import Cases
from qstat_db.statistics.kernel import Flags, Floats, Ints
from qstat_db.statistics.scan.network import Network
from qstat_db.studies.cautions import COARSE_DATES
from qstat_db.studies.counts.time_steps import DAY, Step
from qstat_db.studies.covariates import covariate_named
from qstat_db.studies.revisions import Revision

_AREAS = """
select x, y, z from qstat_data.visible_area, qstat_data.position(st_x(centre), st_y(centre), %(geographic)s)
where revision_id = %(revision)s order by area_no
"""


@dataclass(frozen=True)
class Counts:
    """Step n runs from day `bounds[n]` until the next. The cases' `group` is their stratum."""

    position: Floats  # places by Cartesian coordinates
    bounds: Ints
    axis: str | None
    cases: Cases
    step_days: float
    expected: Floats | None = None  # places by steps
    population: Floats | None = None  # by place
    homes: Ints | None = None  # for events: the address of each of the cases
    points: Floats | None = None  # and the coordinates of each place
    unplaced: int = 0  # cases that may be of the period, and have no date or no address on it
    residents: Floats | None = None  # each place's mean number of people
    censuses: tuple[int, int] | None = None  # the days of the first and the last
    controls: Cases | None = None
    network: Network | None = None
    takes_strata: bool = True  # false where the expected counts were given
    strata: tuple[str, ...] = ()
    # For each row of the cases: its household, or -1; and its level in each column that could be a stratum too.
    household: Ints | None = None
    unadjusted: dict[str, Ints] = field(default_factory=dict)

    @property
    def places(self) -> int:
        return len(self.position)

    @property
    def steps(self) -> int:
        return len(self.bounds) - 1

    @property
    def total(self) -> int:
        return int(self.cases.count.sum())

    @property
    def is_daily(self) -> bool:
        return self.axis == "calendar" and self.steps > 1 and bool((np.diff(self.bounds) == 1).all())

    @cached_property
    def years(self) -> Floats:
        """The middle of each step. Calendar years are exactly 1 apart, and so are numbered periods."""
        edges = in_calendar_years(self.bounds) if self.axis == "calendar" else self.bounds.astype(np.float64)
        return (edges[:-1] + edges[1:]) / 2

    def where(self, kept: Flags) -> "Counts":
        """With these rows of the cases."""
        return replace(
            self,
            cases=self.cases.where(kept),
            homes=None if self.homes is None else self.homes[kept],
            household=None if self.household is None else self.household[kept],
            unadjusted={name: levels[kept] for name, levels in self.unadjusted.items()},
        )

    def also_by(self, names: Sequence[str]) -> "Counts":
        """With these of the unadjusted columns among the strata. Expected counts are not made again."""
        if not names:
            return self
        levels = np.array([self.cases.group, *(self.unadjusted[name] for name in names)])
        group = np.unique(levels, axis=1, return_inverse=True)[1].ravel()
        others = {name: own for name, own in self.unadjusted.items() if name not in names}
        return replace(self, cases=replace(self.cases, group=group), strata=(*self.strata, *names), unadjusted=others)

    def also_by_weekday(self) -> "Counts":
        return replace(self, cases=replace(self.cases, group=7 * self.cases.group + self.bounds[self.cases.step] % 7))


@dataclass(frozen=True)
class CountsRequest:
    """The period is from `since` until `until`; by default the study's own. The reader adds to `cautions`."""

    connection: Connection
    revision: Revision
    cautions: list[Caution]
    since: date | None = None
    until: date | None = None
    step: Step | None = None  # by default that of the dates
    one_step: bool = False  # the whole period as one
    by_weekday: bool = False  # each weekday is a stratum too
    strata: tuple[str, ...] = ()  # covariates, or "none"; by default all
    with_expected: bool = True
    with_controls: bool = True  # where there is no population to expect cases from
    household: str | None = None  # a column, or "none"; by default the one that is named so
    where: tuple[str, ...] = ()  # COLUMN=VALUES, for the cases that count
    reported_before: date | None = None  # cases that became known on this day or later do not count
    split_by: tuple[str, ...] = ()  # the columns by which this run's cases are one of several parts
    cache: Cache = field(default_factory=Cache)  # which those parts share

    @property
    def is_shared(self) -> bool:
        return bool(self.split_by)

    def once(self, key: Hashable, read: Callable[[], Value]) -> Value:
        return self.cache.get(key, read)

    @property
    def values(self) -> dict[str, object]:
        """For a query."""
        study = self.revision
        return {"revision": study.revision_id, "geographic": study.geographic, "reported": self.reported_before}

    def period(self, first: int, end: int) -> tuple[int, int]:
        """In day numbers, with these where no date was asked for."""
        since = first if self.since is None else day_number(self.since)
        return since, end if self.until is None else day_number(self.until)

    def household_among(self, columns: list[str], remedy: str) -> str | None:
        if self.household is None:
            return next(filter(is_household, columns), None)
        return None if self.household == "none" else covariate_named(self.household, columns, remedy)

    def area_positions(self) -> Floats:
        columns = dict.fromkeys("xyz", "f8")
        return self.once(
            "areas", lambda: np.column_stack(read_columns(self.connection, _AREAS, self.values, **columns))
        )

    def in_steps(self, position: Floats, dated: Cases, lasts: Ints, period: tuple[int, int], own: Step = DAY) -> Counts:
        """From cases whose `step` is still their first day, and who are dated to within `lasts` days: mostly `own`."""
        if period[0] >= period[1]:
            raise QstatError("No time is left between --from and --to. `qstat check` shows the study's dates.")
        step = self.step or own
        bounds = np.array(period if self.one_step else self._bounds(step, own, period))
        is_even = np.isin(dated.step, bounds).all() and (lasts < 1.5 * step.length).all()
        if step == own != DAY and not self.one_step and not is_even:
            bounds = _own_bounds(dated.step, lasts, period, otherwise=bounds)
        if len(position) * len(bounds) > limits.COUNT_CELLS:
            raise QstatError(
                f"Places times steps may be at most {limits.COUNT_CELLS:,}. Use a longer --step, or --last."
            )
        number = np.searchsorted(bounds, dated.step, "right") - 1
        if (coarse := dated.count[dated.step + lasts > bounds[number + 1]].sum()) and not self.one_step:
            self.cautions.append(COARSE_DATES(cases=coarse))
        if self.by_weekday and step != DAY:
            raise QstatError("--weekday needs cases that are dated to the day. Leave it out.")
        counts = Counts(position, bounds, "calendar", replace(dated, step=number), step.length)
        return counts.also_by_weekday() if self.by_weekday else counts

    def _bounds(self, step: Step, own: Step, period: tuple[int, int]) -> list[int]:
        """Months and years are the calendar's, unless --to or the data's own years end elsewhere."""
        fits_calendar = not own.months or (date_of(period[1]).month - 1) % own.months == 0
        if step.months and step != own and self.until is None and fits_calendar:
            return step.calendar_bounds(*period)
        return step.bounds(*period)


def in_calendar_years(days: Ints) -> Floats:
    """Day numbers as years with fractions, so that every calendar year has a length of 1."""
    dates = np.datetime64(limits.FIRST_DATE) + days
    year = dates.astype("datetime64[Y]")
    years: Floats = 1970 + year.astype(np.int64) + (dates - year) / ((year + 1).astype("datetime64[D]") - year)
    return years


def level_numbers(column: str, names: Iterable[str]) -> str:
    """For a query's list: each row's level of the keys %(key_0)s and so on of a JSON column, from 0; or -1 for none."""
    values = [f"{column} ->> %(key_{n})s" for n, _ in enumerate(names)]
    return "".join(
        f', case when {value} is null then -1 else dense_rank() over (order by lower({value}) collate "C")::int - 1 end'
        for value in values
    )


def with_levels(counts: Counts, names: Sequence[str], levels: Sequence[Ints], household: str | None) -> Counts:
    """From the columns of `level_numbers`. A missing level is a level too, but no household."""
    by_name = dict(zip(names, levels, strict=True))
    unadjusted = {name: own + 1 for name, own in by_name.items() if name != household}
    return replace(counts, household=by_name.get(household or ""), unadjusted=unadjusted)


def _own_bounds(first: Ints, lasts: Ints, period: tuple[int, int], otherwise: Ints) -> Ints:
    """Periods of unequal length are the steps themselves, unless they overlap or some are single days."""
    edges = np.unique(np.clip(np.concatenate([first, first + lasts, period]), *period))
    ends = np.minimum(first + lasts, period[1])
    return edges if lasts.min() > 1 and (edges[np.searchsorted(edges, first) + 1] == ends).all() else otherwise
