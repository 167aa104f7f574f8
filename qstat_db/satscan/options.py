"""What `satscan` can be told, beside its parameter file."""

from dataclasses import dataclass, fields
from typing import Any

from qstat_db.files.options import FileOptions
from qstat_db.options.declare import option
from qstat_db.options.runs import LARGEST_SEED


@dataclass(frozen=True)
class SatscanOptions(FileOptions):
    study: str | None = option(None, "name", "The study to load; by default satscan_ and the file's name.")
    output: object = option(None, "file", "A folder for the results, in place of that of ResultsFile.")
    seed: int | None = option(None, "integer", "In place of the file's RandomSeed.", minimum=0, maximum=LARGEST_SEED)
    unknown: str | None = option(
        None, "choice", "drop: leave out cases of unknown place, stratum or date.", choices=("refuse", "drop")
    )
    private: bool = option(False, "flag", "Only you, those whom you grant it and administrators see the study.")

    def of_reading(self) -> dict[str, Any]:
        """Those that were given for `load`."""
        names = [*(own.name for own in fields(FileOptions)), "unknown", "private"]
        return {name: getattr(self, name) for name in names if getattr(self, name)}
