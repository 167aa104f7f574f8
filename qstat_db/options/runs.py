"""The parameters that analyses share. Nothing here may import NumPy: `qstat --help` reads it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date, timedelta
from itertools import accumulate
from typing import Any, Self

from qstat_db import limits
from qstat_db.errors import ParameterError
from qstat_db.options.declare import Options, Today, jobs_option, option

LARGEST_SEED = 2**63 - 1

_AS_IN_EARLIER_RELEASES = {"coverage": "ignore", "ties": "id", "decide_by": "trend"}


@dataclass(frozen=True)
class RunParameters(Options):
    permutations: int = option(999, "integer", "Monte Carlo replicates.", minimum=1, maximum=limits.PERMUTATIONS)
    seed: int | None = option(
        None,
        "integer",
        "Repeats a run exactly. Without one, a seed is drawn and stored.",
        minimum=0,
        maximum=LARGEST_SEED,
    )
    alpha: float = option(
        0.05, "number", "The level at which a result counts as significant.", minimum=1e-9, maximum=0.5
    )
    from_: date | None = option(None, "date", "The first day to analyse. A bare year or month means its first day.")
    to: date | None = option(
        None,
        "date",
        "The day after the last to analyse: a date, today, or today-3d. Open addresses close here.",
        takes_today=True,
    )
    last: int | None = option(None, "duration", "Analyse only so long a time before --to, or before today.", minimum=1)
    feed: str = option(
        "check",
        "choice",
        "Where recent cases are watched, check that they still come in. ignore takes any silence to be real.",
        choices=("check", "ignore"),
    )
    jobs: int | None = jobs_option()

    def __post_init__(self) -> None:
        if self.from_ and self.to and self.from_ >= self.to:
            raise ParameterError(f"--from {self.from_} must come before --to {self.to}, which is not itself analysed.")
        if self.from_ and self.last:
            raise ParameterError("--from and --last both give the first day. Choose one.")

    @classmethod
    def of_stored_run(cls, stored: Mapping[str, Any]) -> Self:
        """A run that is done. One of an earlier release lacks the options that came later."""
        choices = {name: spec.choices for name, (spec, _) in cls.declared().items()}  # two analyses may share a name
        earlier = {name: value for name, value in _AS_IN_EARLIER_RELEASES.items() if value in choices.get(name, ())}
        points = [name for name, (spec, _) in cls.declared().items() if spec.is_point]
        hidden = {name: [0, 0] for name in points if stored.get(name) == ["(hidden)"]}  # from readers
        return cls.parse(earlier | dict(stored) | hidden)

    def on(self, today: date) -> Self:
        """With dates in place of `--last` and `--to today`."""
        to = today if self.last and not self.to else self.to
        if isinstance(to, Today):
            to = max(today - timedelta(to.days_back), limits.FIRST_DATE)
        since = max(to - timedelta(self.last), limits.FIRST_DATE) if to and self.last else self.from_
        return replace(self, from_=since, to=to, last=None)

    @property
    def moves_with_today(self) -> bool:
        return isinstance(self.to, Today) or bool(self.last and not self.to)

    @property
    def axis(self) -> str:
        """The axis on which the run measures time."""
        return "calendar"

    @property
    def recent_days(self) -> int | None:
        """If only recent cases count, within how many days of the period's end they were diagnosed."""
        return None

    @property
    def picks(self) -> tuple[str, ...]:
        """The entries of --where, in an analysis that has it."""
        return ()

    @property
    def splits_by(self) -> tuple[str, ...]:
        """The entries of --by, in an analysis that has it."""
        return ()

    @property
    def known_on(self) -> date | None:
        """If only the cases that were reported before some day count, that day."""
        return None

    @property
    def lets_clusters_overlap(self) -> bool:
        return False

    @property
    def is_spatial(self) -> bool:
        """Whether every window takes in the whole period, so that a cluster has no dates of its own."""
        return False

    @property
    def seeks_lowered_rates(self) -> bool:
        return False

    @property
    def planted_unit(self) -> str:
        """What the size of a power study's cluster counts."""
        return "person"

    @property
    def ends_at_diagnosis(self) -> bool:
        return False

    @property
    def gives_odds(self) -> bool:
        """Whether an analysis of areas estimates odds ratios, and not relative risks."""
        return False

    @property
    def seeks_recent_cases(self) -> bool:
        """Whether only the cases at the end of the period can make a finding."""
        return self.recent_days is not None

    @property
    def smallest_p(self) -> float:
        return 1 / (1 + self.permutations) if self.permutations else 0

    def verdict_families(self, has_foci: bool) -> int:
        """Over how many families of tests the verdict applies Bonferroni's bound."""
        return 1


@dataclass(frozen=True)
class CaseControlParameters(RunParameters):
    """Who counts when, and the null hypothesis."""

    exposure: bool = option(False, "flag", "Count people only during their exposure traces.")
    latency: int | None = option(None, "duration", "One latency for everyone, such as 10y. Implies --exposure.")
    exposure_duration: int | None = option(
        None, "duration", "One exposure duration for everyone. Implies --exposure.", minimum=1
    )
    until_diagnosis: bool = option(
        False, "flag", "End each history at its diagnosis, or a control's at their case's. Illness makes people move."
    )
    time_axis: str = option(
        "calendar",
        "choice",
        "What it means to be there at the same time.",
        choices=("calendar", "age", "before-diagnosis"),
    )
    matched: bool = option(False, "flag", "Permute within each matched_set.")
    weights: bool = option(False, "flag", "Take each person's chance of being a case from the weight column.")
    weight_scheme: str = option(
        "conditional",
        "choice",
        "sequential is the published scheme, which raises false alarms.",
        choices=("conditional", "sequential"),
    )
    adjust_for: tuple[str, ...] = option(
        (), "text", "Covariates from which a logistic regression gives the weights.", no_data=True
    )
    categorical: tuple[str, ...] = option(
        (), "text", "Those of the covariates whose numbers are only codes.", no_data=True
    )
    missing_covariates: str = option(
        "refuse",
        "choice",
        "drop: people who lack a covariate keep their labels, and test nothing.",
        choices=("refuse", "drop"),
    )
    missing_value: tuple[str, ...] = option(
        (), "text", "Codes that mean unknown, such as bmi=999 or smoke=7,9. Implies --missing-covariates drop."
    )
    household: str | None = option(
        None,
        "text",
        "The column that names each person's household, or none; by default `household`, if there is one.",
        no_data=True,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.latency is not None or self.exposure_duration is not None:
            object.__setattr__(self, "exposure", True)
        if self.missing_value:
            object.__setattr__(self, "missing_covariates", "drop")
            object.__setattr__(self, "missing_value", tuple(accumulate(self.missing_value, _with_its_column)))
        for entry in self.missing_value:
            if entry.partition("=")[0].strip().lower() not in map(str.lower, self.adjust_for) or "=" not in entry:
                raise ParameterError(f"--missing-value {entry!r} must be COLUMN=CODE, of a column of --adjust-for.")
        if self.weights and self.adjust_for:
            raise ParameterError("--weights and --adjust-for both give weights. Choose one.")
        if self.weight_scheme == "sequential" and (self.matched or not (self.weights or self.adjust_for)):
            raise ParameterError("--weight-scheme sequential needs --weights or --adjust-for, and excludes --matched.")
        if stray := [name for name in self.categorical if name not in self.adjust_for]:
            raise ParameterError(f"--categorical {stray[0]} must also be named in --adjust-for.")

    @property
    def axis(self) -> str:
        return self.time_axis

    @property
    def ends_at_diagnosis(self) -> bool:
        return self.until_diagnosis

    @property
    def tie_rule(self) -> str:
        """Of an analysis of neighbours."""
        return "ring"


@dataclass(frozen=True)
class CasesParameters(RunParameters):
    """Which of the cases of a study of counts or events to analyse."""

    where: tuple[str, ...] = option(
        (), "name", "COLUMN=VALUES: only these cases, as in icd10=C18-C20,C67 or age=0-14.", no_data=True
    )
    by: tuple[str, ...] = option(
        (),
        "text",
        "Run once for each value of these columns, and allow for their number. icd10:3 takes three characters, and "
        "icd10:listed each code or range of --where.",
        no_data=True,
    )
    fewest_cases: int = option(5, "integer", "With --by: a subgroup with fewer cases is not tested.", minimum=1)

    @property
    def picks(self) -> tuple[str, ...]:
        return self.where

    @property
    def splits_by(self) -> tuple[str, ...]:
        return self.by


@dataclass(frozen=True)
class AreaWindowParameters(RunParameters):
    """What the scans of areas share. Each says in its own words how it measures a window's share."""

    spatial: bool = option(False, "flag", "Purely spatial: every window takes in the whole period.")
    max_radius: float | None = option(
        None, "number", "The largest radius: in the coordinates' unit, or metres on the sphere.", minimum=0
    )

    @property
    def is_spatial(self) -> bool:
        return self.spatial

    @property
    def radius(self) -> float:
        return math.inf if self.max_radius is None else self.max_radius


def max_share_option(default: float | None, help: str, most: float = 0.5) -> Any:
    return option(default, "number", help, minimum=1e-9, maximum=most)


def max_clusters_option(default: int | None) -> Any:
    return option(default, "integer", "The most clusters to report.", minimum=1, maximum=1000)


def coverage_option() -> Any:
    help = "adjust allows for records of unequal length; ignore gives the published test."
    return option("adjust", "choice", help, choices=("adjust", "ignore"))


def ties_option() -> Any:
    help = "On a crowded point, ring makes everyone a neighbour equally often; id gives all the same few."
    return option("ring", "choice", help, choices=("ring", "id"))


def check_grid(cells: int, permutations: int) -> None:
    if cells > limits.GRID_CELLS:
        raise ParameterError(
            f"The grid has {cells:,} cells, and at most {limits.GRID_CELLS:,} are allowed. Use fewer values."
        )
    if cells * permutations > limits.GRID_DRAWS:
        raise ParameterError(f"With {cells:,} cells, use at most {limits.GRID_DRAWS // cells:,} permutations.")


def _with_its_column(before: str, entry: str) -> str:
    """In smoke=7,9 the 9 is a code of smoke too."""
    return entry if "=" in entry else f"{before.partition('=')[0]}={entry}"
