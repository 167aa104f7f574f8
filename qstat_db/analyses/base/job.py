"""What an analysis is given, and what it must provide."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from qstat_db.database.server import Connection, Server
from qstat_db.findings.finding import Finding
from qstat_db.messages.cautions import Caution
from qstat_db.runtime.cache import Cache
from qstat_db.runtime.progress import Progress
from qstat_db.runtime.threads import in_order
from qstat_db.statistics.kernel import Flags
from qstat_db.statistics.permutations import Tally, combine
from qstat_db.studies.choice import Choice
from qstat_db.studies.revisions import Revision

if TYPE_CHECKING:
    from qstat_db.statistics.planting import Planting

# A table of qstat_data, and its columns as `write_columns` takes them, less run_id.
Rows = tuple[str, Mapping[str, Any]]


@dataclass(frozen=True)
class Context:
    """A job adds to `cautions`, and to `findings` those that do not follow from its rows.

    The runs of one screen, which is `split_by` some columns, share their `cache`.
    `choice` has the levels that --where picks. A scheduled run raises alerts at the p-value `threshold`.
    """

    server: Server
    connection: Connection
    revision: Revision
    seed: int
    jobs: int
    progress: Progress
    cautions: list[Caution] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    run_id: int = 0
    split_by: tuple[str, ...] = ()
    cache: Cache = field(default_factory=Cache)
    choice: Choice = field(default_factory=dict)
    threshold: float | None = None
    shares_threshold: bool = False  # among the subgroups of --by

    def level_for(self, p: float, alpha: float) -> float:
        """What a finding with this p must still reach under a remedy. An alert must remain an alert."""
        return self.threshold if self.threshold and p <= self.threshold else alpha


class Job(Protocol):
    """An analysis whose inputs have been read. Runs of blocks may be tallied in any order, on any machine."""

    @property
    def blocks(self) -> int: ...

    def tally(self, context: Context, blocks: range) -> Tally: ...

    def finish(self, tally: Tally) -> Iterable[Rows]: ...


class BlockByBlock(ABC):
    """For a job whose blocks each take one thread."""

    @abstractmethod
    def block(self, number: int) -> Tally: ...

    def tally(self, context: Context, blocks: range) -> Tally:
        return compute(context, self.block, blocks)


class NothingToTest:
    """For a period without cases, which in surveillance is no error."""

    blocks = 0

    def tally(self, context: Context, blocks: range) -> Tally:
        return Tally()

    def finish(self, tally: Tally) -> list[Rows]:
        return []


def compute(
    context: Context,
    work: Callable[[int], Tally],
    blocks: Sequence[int],
    stage: str = "permutations",
    interrupt: Callable[[], None] | None = None,
) -> Tally:
    def reported(tallies: Iterable[Tally]) -> Iterable[Tally]:
        context.progress(stage, 0, max(len(blocks), 1))
        for done, tally in enumerate(tallies, 1):
            context.progress(stage, done, len(blocks))
            yield tally

    with closing(in_order(work, blocks, context.jobs, interrupt)) as tallies:
        return combine(reported(tallies))


# For each procedure, by its k (0 if it has none) and name: in which replicates it fired.
Verdicts = dict[tuple[int, str], Flags]
LOCATED = " located"  # after a procedure's name: those in which its finding also lay on the planted cluster


class Trial(Protocol):
    """An analysis whose neighbours and null draws are ready. Its package has `power.prepare`."""

    @property
    def people(self) -> int: ...

    def replicate(self, rng: np.random.Generator, planting: "Planting", replicates: int) -> Verdicts: ...
