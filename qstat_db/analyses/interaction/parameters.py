"""What `run interaction` can be told."""

import math
from dataclasses import dataclass

from qstat_db import limits
from qstat_db.options.declare import option
from qstat_db.options.runs import CasesParameters, check_grid, ties_option

TESTS = ("knox", "mantel", "mantel_scaled", "dp", "jacquez")
TITLES = {
    "knox": "Knox",
    "mantel": "Mantel",
    "mantel_r": "Mantel's r",
    "mantel_scaled": "Scaled Mantel",
    "dp": "Directed path",
    "jacquez": "Jacquez",
}
_MOST_ENUMERATED = 12  # events


def is_enumerated(events: int, permutations: int, permute_within: int | None) -> bool:
    """Whether every permutation is tried, which makes the p-values exact."""
    return not permute_within and events <= _MOST_ENUMERATED and math.factorial(events) <= permutations


@dataclass(frozen=True)
class InteractionParameters(CasesParameters):
    test: tuple[str, ...] = option((), "choice", "The tests to run; by default all.", choices=TESTS)
    distance: tuple[float, ...] = option(
        (),
        "number",
        "Knox: close in space, in the coordinates' unit, or metres on the sphere.",
        minimum=0,
        maximum=1e10,
    )
    days: tuple[int, ...] = option((), "duration", "Knox: close in time. By default five close pairs are expected.")
    k: tuple[int, ...] = option((5,), "integer", "Jacquez: nearest neighbours.", minimum=1, maximum=limits.K)
    ties: str = ties_option()
    distance_offset: float = option(0.1, "number", "Mantel: added to every distance.", minimum=1e-12, maximum=1e10)
    days_offset: float = option(0.1, "number", "Mantel: added to every gap in days.", minimum=1e-12, maximum=1e10)
    permute_within: int | None = option(
        None, "duration", "Permute dates only within blocks so long, against a shifting population.", minimum=2
    )
    by_precision: bool = option(
        False, "flag", "Permute dates that stand for a whole year or month, such as 1 January, only among their like."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        check_grid(max(len(self.distance), 1) * max(len(self.days), 1) + len(self.k), self.permutations)

    def verdict_families(self, has_foci: bool) -> int:
        tests = self.test or TESTS
        # `mantel` gives two statistics. Beside the scaled test only its correlation counts, and otherwise both do.
        return len(tests) + 1 if "mantel" in tests and "mantel_scaled" not in tests else len(tests)
