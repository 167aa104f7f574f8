"""What `report` can be told."""

from dataclasses import dataclass
from os import PathLike

from qstat_db.errors import ParameterError
from qstat_db.files.writer import ending_of
from qstat_db.findings.options import MapOptions
from qstat_db.options.declare import option


@dataclass(frozen=True)
class ReportOptions(MapOptions):
    public: bool = option(False, "flag", "Leave out IDs, homes and notes for staff, and hide small counts.")
    smallest_count: int = option(
        5, "integer", "With --public: the smallest count that may be shown.", minimum=2, maximum=1000
    )
    title: str | None = option(None, "name", "A title for the page.")
    agency: str | None = option(None, "name", "Who sends it, for its head.")
    contact: str | None = option(None, "name", "Where to send questions.")
    text: object = option(None, "file", "A plain text file of your own words, which follow the finding.")
    disease: str | None = option(None, "name", "What the cases have, as in 'bladder cancer'; by default from --where.")


def check_ending(output: str | PathLike[str]) -> None:
    if ending_of(output) not in ("", ".html", ".htm"):
        raise ParameterError(
            f"--output {output}: a report is HTML. Name it report.html; a browser can print it as PDF."
        )
