"""What an analysis of rates gets from a study: cases and person-years by area, stratum and cell of time."""

from collections.abc import Callable
from dataclasses import dataclass, field

from qstat_db.statistics.counts import Cases
from qstat_db.statistics.kernel import Floats, Ints
from qstat_db.statistics.person_time import PersonTime


@dataclass(frozen=True)
class RateTable:
    """Cell n runs from day `bounds[n]` until the next, and a reference rate is constant within it.

    `periods` are those of the bounds at which the periods to report begin and end.
    `exposure` is what the rates multiply: person-years, or the expected counts of a study that brings its own.
    `given` are the study's outside rates, strata by cells; or ones, for such expected counts.
    """

    cases: Cases
    bounds: Ints
    periods: Ints
    axis: str | None
    exposure: PersonTime
    person_years: PersonTime | None
    every_case: Callable[[Ints], Floats]  # of some areas by cell, whatever --where picks
    usual_rate: float  # of those, for each unit of exposure
    given: Floats | None = None
    strata: list[str] = field(default_factory=list)  # the columns that were allowed for
    ages: list[str | None] | None = None  # each stratum's band
    every_age: list[str] = field(default_factory=list)  # the study's bands, chosen or not

    @property
    def brings_expected(self) -> bool:
        return self.exposure is not self.person_years
