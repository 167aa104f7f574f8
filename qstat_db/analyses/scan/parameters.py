"""What `run scan` can be told."""

import math
from dataclasses import dataclass
from datetime import date

from qstat_db import limits
from qstat_db.errors import ParameterError
from qstat_db.options.declare import option
from qstat_db.options.runs import CaseControlParameters, max_clusters_option, max_share_option

_FEWEST_IN_THE_LARGEST = 50  # people


@dataclass(frozen=True)
class ScanParameters(CaseControlParameters):
    method: str = option(
        "maximum",
        "choice",
        "Test the largest likelihood ratio, or the average, which finds more.",
        choices=("maximum", "average"),
    )
    windows: str = option(
        "auto",
        "choice",
        "thinned tries fewer large windows. auto thins for the average, and where all would not fit.",
        choices=("auto", "all", "thinned"),
    )
    ratio: str = option(
        "adjusted",
        "choice",
        "crude ranks windows as if all chances were equal, even under matching or weights.",
        choices=("adjusted", "crude"),
    )
    diagnosed_within: int | None = option(
        None, "duration", "Leave out cases diagnosed longer ago than this, before --to or the data's end.", minimum=1
    )
    at: tuple[date, ...] = option((), "date", "Scan only this date; repeat for several.")
    every: int = option(365, "duration", "The step between the dates that are scanned.", minimum=1)
    span: tuple[int, ...] = option(
        (1,),
        "duration",
        "A window takes in all who lived in it within so long a time. Unequal records then raise false alarms.",
        minimum=1,
    )
    max_share: float | None = max_share_option(
        None, "The largest window, as a share of those present. By default 0.05, or in a small study that of 50 people."
    )
    min_size: int = option(2, "integer", "The smallest window, in people.", minimum=1, maximum=limits.WINDOW_PEOPLE)
    max_clusters: int = max_clusters_option(10)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.at and self.time_axis != "calendar":
            raise ParameterError("--at is a calendar date. On another --time-axis, use --every.")

    def share_among(self, people: int) -> float:
        """The largest window of a study of so many people."""
        return self.max_share or min(0.5, max(0.05, math.ceil(100 * _FEWEST_IN_THE_LARGEST / people) / 100))

    @property
    def recent_days(self) -> int | None:
        return self.diagnosed_within
