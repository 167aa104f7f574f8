"""Events, and what a test of them provides."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from qstat_db.statistics.kernel import Floats, Ints


@dataclass(frozen=True)
class Events:
    """`lot` orders events of one day. It is a hash of the ID, unrelated to the one that orders equal distances."""

    position: Floats
    day: Ints
    lot: Ints
    on_sphere: bool = False

    def __len__(self) -> int:
        return len(self.day)

    @property
    def own(self) -> Ints:
        return np.arange(len(self), dtype=np.int32)[None]

    @property
    def pairs(self) -> int:
        return len(self) * (len(self) - 1) // 2


class Test(Protocol):
    """One or more statistics, which are adjusted together if they share a name."""

    @property
    def names(self) -> list[str]: ...

    def scores(self, dealt: Ints) -> Floats:
        """Statistics by permutations, signed so that large is extreme. `dealt` says whose time each event gets."""

    def describe(self, observed: Floats, null: Floats) -> list[dict[str, Any]]:
        """For each statistic: its value, its expectation, and whatever else belongs beside it."""
