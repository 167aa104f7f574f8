"""What `schedule add` and `worker` can be told."""

from dataclasses import dataclass
from datetime import date

from qstat_db.errors import ParameterError
from qstat_db.options.declare import Options, jobs_option, option


@dataclass(frozen=True)
class ScheduleOptions(Options):
    name: str | None = option(None, "text", "The schedule's name; by default STUDY-ANALYSIS.")
    cron: str = option(None, "text", "When to look, in five fields: '0 2 * * *' is nightly at two.", required=True)
    time_zone: str = option("UTC", "text", "The time zone of --cron, such as Europe/Copenhagen.")
    recurrence: int | None = option(
        None,
        "duration",
        "Alert only on what chance gives at most once in so long, such as 1y. Replaces --alpha.",
        minimum=1,
    )
    recurrence_for: str = option(
        "each",
        "choice",
        "With --by: whether --recurrence, or --alpha, holds for each subgroup by itself or for all of them together.",
        choices=("each", "all"),
    )
    keep: int | None = option(
        None, "integer", "Keep only so many runs, and those that raised a new alert.", minimum=1, maximum=1_000_000
    )
    set_aside: float = option(
        0.01, "number", "The share of a table's rows that a tick may leave out as faulty.", minimum=0, maximum=0.5
    )
    max_loss: float = option(
        0.2, "number", "Hold a tick if more than this share of the rows has gone since the last.", minimum=0, maximum=1
    )


@dataclass(frozen=True)
class WorkerOptions(Options):
    jobs: int | None = jobs_option()
    until_idle: bool = option(False, "flag", "Exit once the queue is empty.")
    notify: tuple[str, ...] = option((), "name", "An Apprise URL for new alerts and failures; or set QSTAT_NOTIFY.")
    dashboard: object = option(None, "file", "Write the dashboard to this file after each tick and each note.")
    dashboard_role: str | None = option(None, "text", "Show on it only what this role may see; by default everything.")

    def __post_init__(self) -> None:
        if self.dashboard_role and not self.dashboard:
            raise ParameterError("--dashboard-role needs --dashboard FILE.")


@dataclass(frozen=True)
class TickOptions(Options):
    today: date | None = option(
        None, "date", "Take this date for today. It raises live alerts: to try past nights, use replay."
    )
    accept_loss: bool = option(False, "flag", "Go on although many rows have gone.")


@dataclass(frozen=True)
class ReplayOptions(Options):
    from_: date = option(None, "date", "The day of the first tick to replay.")
    to: date | None = option(None, "date", "The day after the last; by default tomorrow.")
    where: tuple[str, ...] = option((), "name", "COLUMN=VALUES: replay only these subgroups of a schedule with --by.")

    def __post_init__(self) -> None:
        if self.from_ is None:
            raise ParameterError("--from is needed. It is the day of the first tick to replay.")
        if self.from_ >= (self.to or date.max):
            raise ParameterError(f"--from {self.from_} must come before --to {self.to}, which is not itself replayed.")
