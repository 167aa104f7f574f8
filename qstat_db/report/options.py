"""What `report` can be told."""

from dataclasses import dataclass

from qstat_db.options import Options, option


@dataclass(frozen=True)
class ReportOptions(Options):
    public: bool = option(False, "flag", "Leave out IDs and homes, and hide small counts.")
    smallest_count: int = option(
        5, "integer", "With --public: the smallest count that may be shown.", minimum=2, maximum=1000
    )
