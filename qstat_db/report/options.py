"""What `report` can be told."""

from dataclasses import dataclass
from os import PathLike

from qstat_db.errors import ParameterError
from qstat_db.files.writer import ending_of
from qstat_db.findings.options import BoundaryOptions
from qstat_db.options.declare import option


@dataclass(frozen=True)
class ReportOptions(BoundaryOptions):
    public: bool = option(False, "flag", "Leave out IDs and homes, and hide small counts.")
    smallest_count: int = option(
        5, "integer", "With --public: the smallest count that may be shown.", minimum=2, maximum=1000
    )
    crude_map: bool = option(False, "flag", "Colour areas by their own ratios, not by the smoothed ones.")


def check_ending(output: str | PathLike[str]) -> None:
    if ending_of(output) not in ("", ".html", ".htm"):
        raise ParameterError(
            f"--output {output}: a report is HTML. Name it report.html; a browser can print it as PDF."
        )
