"""What `schedule add` and `worker` can be told."""

from dataclasses import dataclass

from qstat_db.options import Options, jobs_option, option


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


@dataclass(frozen=True)
class WorkerOptions(Options):
    jobs: int | None = jobs_option()
    until_idle: bool = option(False, "flag", "Exit once the queue is empty.")
