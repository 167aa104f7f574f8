"""What `sample` and `tabulate` can be told."""

from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Self

from qstat_db import limits
from qstat_db.errors import ParameterError
from qstat_db.options.declare import Options, Today, option


@dataclass(frozen=True)
class RecipeOptions(Options):
    where: tuple[str, ...] = option(
        (), "name", "COLUMN=VALUES of the diagnoses or the people, as in icd10=C18-C20,C67, sex=F or age=0-14."
    )
    from_: date | None = option(None, "date", "The first day of follow-up. A bare year or month means its first day.")
    to: date | None = option(
        None, "date", "The day after the last of follow-up: a date, today, or today-3d.", takes_today=True
    )
    private: bool = option(False, "flag", "Make the study private. That of a private register always is.")

    def __post_init__(self) -> None:
        if self.from_ and self.to and self.from_ >= self.to:
            raise ParameterError("--from must be before --to, which is the day after the last.")

    def on(self, today: date) -> Self:
        """With a date in place of `--to today`."""
        return replace(self, to=today - timedelta(self.to.days_back)) if isinstance(self.to, Today) else self


@dataclass(frozen=True)
class SampleOptions(RecipeOptions):
    controls: int = option(4, "integer", "The controls to draw for each case.", minimum=1, maximum=limits.CONTROLS)
    match: tuple[str, ...] = option(
        (), "text", "What controls share with their case: columns of the people, or none. By default sex,birth_year."
    )
    covariate: tuple[str, ...] = option((), "text", "Further columns of the people to keep, for a run's --adjust-for.")
    seed: int = option(1, "integer", "The same seed and register give the same controls.", minimum=0, maximum=2**63 - 1)


@dataclass(frozen=True)
class TabulateOptions(RecipeOptions):
    grid: float | None = option(
        None, "number", "Count by squares with sides of so many metres, such as 1000.", minimum=1e-3, maximum=1e6
    )
    group: tuple[str, ...] = option((), "text", "Columns of the diagnoses to keep, for a run's --where and --by.")
    covariate: tuple[str, ...] = option(
        (), "text", "Columns of the people that make further strata beside sex and age."
    )
    lag: int = option(0, "duration", "Count people, and their diagnoses, where they lived so long before, such as 10y.")
    first: bool = option(False, "flag", "Count only each person's first such diagnosis, and end their follow-up there.")
    age_band: int = option(5, "integer", "The years in a band of age. The last band is open.", minimum=1, maximum=85)


@dataclass(frozen=True)
class DistrictOptions(Options):
    locations: object = option(
        None, "file", "Count by these polygons: a file, or a table or view, with id and geometry."
    )
    column: tuple[str, ...] = option((), "name", "id=THEIRS or name=THEIRS, for the polygons' columns.")
