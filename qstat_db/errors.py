"""The errors that a user can remedy. Each message names the cause and the remedy."""

from collections.abc import Sequence
from dataclasses import dataclass

from qstat_db.messages.prose import count


class QstatError(Exception):
    """An expected failure: the command line prints it as a sentence and exits with 1."""


class ParameterError(QstatError, ValueError):
    """A parameter that is unknown, malformed or beyond its limit: exit 2."""


class Cancelled(QstatError):
    """The run was cancelled from elsewhere."""


@dataclass(frozen=True)
class Problem:
    """One fault in the input. Rows count from 1, as an editor or a spreadsheet shows them."""

    source: str
    message: str
    row: int | None = None
    column: str | None = None
    id: str | None = None

    def __str__(self) -> str:
        place = [self.source]
        if self.row is not None:
            place.append(f"row {self.row}")
        elif self.id is not None:
            place.append(f"ID {self.id!r}")
        if self.column is not None:
            place.append(f"column {self.column}")
        return f"{', '.join(place)}: {self.message}"


class DataError(QstatError):
    """Input that cannot be stored. `problems` lists the first faults of each kind, `total` counts all."""

    def __init__(self, problems: Sequence[Problem], total: int | None = None, warnings: Sequence[str] = ()) -> None:
        self.problems = tuple(problems)
        self.warnings = tuple(warnings)
        self.total = len(self.problems) if total is None else total
        super().__init__(self.problems, self.total, self.warnings)

    def __str__(self) -> str:
        lines = [f"Found {count(self.total, 'problem')}; nothing was stored."]
        lines += [f"  {problem}" for problem in self.problems]
        if self.total > len(self.problems):
            lines.append(f"  ... and {self.total - len(self.problems):,} more of the same kinds.")
        return "\n".join([*lines, *(f"Warning: {warning}" for warning in self.warnings)])
