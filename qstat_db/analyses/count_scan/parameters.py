"""What `run count-scan` can be told."""

import re
from dataclasses import dataclass
from datetime import date

from qstat_db.errors import ParameterError
from qstat_db.options.declare import flag, option
from qstat_db.options.runs import AreaWindowParameters, CasesParameters, max_clusters_option, max_share_option
from qstat_db.studies.counts.time_steps import Step

FEWEST_FOR_GUMBEL = 999
NO_NEED_IN_PERMUTATION = "The permutation model allows for each place's and each step's own level already."
# The terms that a run may fit, as `qstat.model_term` names them.
TREND = "log of the yearly trend"
DISPERSION = "standard deviation of the areas' risks"
_PERCENT = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e-\d+)?) *%?")


@dataclass(frozen=True)
class CountScanParameters(AreaWindowParameters, CasesParameters):
    model: str | None = option(
        None,
        "choice",
        "poisson needs a population or expected counts, and bernoulli controls. The default is the first that applies.",
        choices=("poisson", "bernoulli", "permutation"),
    )
    prospective: bool = option(False, "flag", "Only windows that reach the last step: outbreaks under way.")
    step: str | None = option(
        None, "text", "The unit of time, such as 1d, 1w, 1m or 1y; by default that of the dates.", no_data=True
    )
    max_share: float = max_share_option(0.5, "The largest window, as a share of --size-by.")
    size_by: str = option("expected", "choice", "What measures a window.", choices=("expected", "population"))
    max_duration: int | None = option(None, "duration", "The longest window.", minimum=1)
    max_time_share: float | None = option(
        None, "number", "The longest window, as a share of the period; by default 0.5.", minimum=1e-9, maximum=0.9
    )
    weekday: bool = option(False, "flag", "Permutation model: allow for places whose cases come on certain weekdays.")
    adjust_for: tuple[str, ...] = option(
        (), "text", "The columns that make the strata, or none; by default the study's strata.", no_data=True
    )
    max_clusters: int = max_clusters_option(10)
    direction: str = option(
        "high", "choice", "Seek raised rates, lowered ones, or both.", choices=("high", "low", "both")
    )
    trend: str = option(
        "none",
        "text",
        "Poisson model: allow for change that the whole map shares. step gives each step its own rate, fitted one "
        "steady trend, and a number is the percentage a year.",
        no_data=True,
    )
    adjust_place: bool = option(False, "flag", "Poisson model: give each place its own rate, and seek only change.")
    overdispersion: bool = option(False, "flag", "Poisson model: allow for risks that vary a little from area to area.")
    household: str | None = option(
        None,
        "text",
        "Count a household once within the longest window. Name its column; or point, or none. By default the column "
        "`household`, if there is one.",
        no_data=True,
    )
    min_cases: int = option(2, "integer", "The fewest cases in a raised window.", minimum=1, maximum=10**9)
    min_duration: int | None = option(None, "duration", "The shortest window.", minimum=1)
    min_risk: float | None = option(None, "number", "The least relative risk of a raised window.", minimum=1)
    max_risk: float | None = option(
        None, "number", "The greatest relative risk of a lowered window.", minimum=0, maximum=1
    )
    overlap: str = option(
        "none",
        "choice",
        "What clusters may share: no place, any place but their centres, or any.",
        choices=("none", "centres", "any"),
    )
    report_share: float | None = option(
        None, "number", "Report only windows up to this share. Their p allows for all.", minimum=1e-9, maximum=0.5
    )
    report_radius: float | None = option(None, "number", "The same for a radius.", minimum=0)
    ties: str | None = option(
        None,
        "choice",
        "How places at equal distance enter a window: together, or singly as in SaTScan and, by default, bernoulli.",
        choices=("together", "singly"),
    )
    reported_before: date | None = option(
        None, "date", "Count only the cases whose report date is earlier than this: what was known on that night."
    )
    ignore_network: bool = option(False, "flag", "Measure in straight lines, though the study has a network.")

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "trend", self.trend.strip().lower())
        if self.trend not in ("none", "step", "fitted") and not -100 < (self.trend_percent or 0) <= 10_000:
            raise ParameterError(f"--trend must be a percentage above -100 and up to 10,000, not {self.trend}.")
        self._check_time()
        self._check_model()
        if self.min_risk and self.direction == "low":
            raise ParameterError("--min-risk limits raised windows. For --direction low, use --max-risk.")
        if self.max_risk is not None and self.direction == "high":
            raise ParameterError("--max-risk limits lowered windows. Add --direction low or both, or use --min-risk.")
        if (self.report_share or 0) > self.max_share or (self.report_radius or 0) > self.radius:
            raise ParameterError("--report-share and --report-radius may not exceed --max-share and --max-radius.")

    def _check_time(self) -> None:
        if self.step:
            Step.parse(self.step)
        if self.spatial and (self.prospective or self.model == "permutation"):
            raise ParameterError("--spatial leaves time out, so it goes with neither --prospective nor permutation.")
        if self.spatial and (self.trend != "none" or self.adjust_place or self.min_duration):
            raise ParameterError("--spatial leaves time out, so it takes no --trend, --adjust-place or --min-duration.")
        if self.max_duration and self.max_time_share:
            raise ParameterError("--max-duration and --max-time-share both limit a window's length. Choose one.")
        if self.min_duration and self.min_duration > (self.max_duration or self.min_duration):
            raise ParameterError("--min-duration may not exceed --max-duration.")

    def _check_model(self) -> None:
        is_daily = not self.step or Step.parse(self.step) == Step(1, 0)
        if self.weekday and (self.model not in (None, "permutation") or self.spatial or not is_daily):
            raise ParameterError("--weekday needs --model permutation and --step 1d.")
        if self.poisson_flag and (self.weekday or self.model not in (None, "poisson")):
            raise ParameterError(f"{self.poisson_flag} needs --model poisson. {NO_NEED_IN_PERMUTATION}")
        if self.adjust_place and self.trend == "step":
            raise ParameterError("--trend step and --adjust-place cannot be joined. --model permutation does both.")
        if self.adjust_place and self.overdispersion:
            raise ParameterError("--adjust-place gives each place its own rate, so leave out --overdispersion.")

    @property
    def trend_percent(self) -> float | None:
        if self.trend in ("none", "step", "fitted"):
            return None
        if not (given := _PERCENT.fullmatch(self.trend)):
            raise ParameterError(f"--trend must be none, step, fitted or a percentage a year, not {self.trend!r}.")
        return float(given[1])

    @property
    def poisson_flag(self) -> str | None:
        """An option in use that only the Poisson model has."""
        used = {"trend": self.trend != "none", "adjust_place": self.adjust_place, "overdispersion": self.overdispersion}
        return next((flag(name) for name, is_used in used.items() if is_used), None)

    @property
    def is_restricted(self) -> bool:
        """Whether a window can stand out and yet not count."""
        return self.min_cases > 2 or bool(self.min_risk) or self.max_risk is not None

    def model_for(self, *, has_expected: bool, has_controls: bool) -> str:
        if self.model or self.weekday:
            return self.model or "permutation"
        if has_controls and not has_expected:
            return "bernoulli"
        return "poisson" if has_expected or self.spatial else "permutation"

    @property
    def known_on(self) -> date | None:
        return self.reported_before

    @property
    def lets_clusters_overlap(self) -> bool:
        return self.overlap != "none"

    @property
    def seeks_lowered_rates(self) -> bool:
        return self.direction != "high"

    @property
    def planted_unit(self) -> str:
        return "place"

    @property
    def seeks_recent_cases(self) -> bool:
        return self.prospective

    @property
    def smallest_p(self) -> float:
        return 0 if self.permutations >= FEWEST_FOR_GUMBEL and not self.is_restricted else super().smallest_p
