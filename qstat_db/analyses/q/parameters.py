"""What `run q` can be told."""

from dataclasses import dataclass

from qstat_db import limits
from qstat_db.options.declare import option
from qstat_db.options.runs import CaseControlParameters, coverage_option, ties_option


@dataclass(frozen=True)
class QParameters(CaseControlParameters):
    k: tuple[int, ...] = option(
        (15,), "integer", "Nearest neighbours; repeat for several.", minimum=1, maximum=limits.K
    )
    correction: str = option(
        "maxt",
        "choice",
        "How p_adjusted allows for many tests.",
        choices=("maxt", "holm", "bh", "by", "storey", "none"),
    )
    coverage: str = coverage_option()
    ties: str = ties_option()
    cluster_subject_p: float = option(0.001, "number", "Sloan's rule: the largest p of Q_i.", minimum=0, maximum=1)
    cluster_local_p: float = option(0.05, "number", "Sloan's rule: the largest p of Q_it.", minimum=0, maximum=1)
    cluster_cases: int = option(4, "integer", "Sloan's rule: the fewest cases.", minimum=2, maximum=limits.SUBJECTS)

    @property
    def tie_rule(self) -> str:
        return self.ties

    def verdict_families(self, has_foci: bool) -> int:
        return deciding_families(len(self.k), self.correction, has_foci)


def deciding_families(ks: int, correction: str, has_foci: bool) -> int:
    """Q, Q_i and any Q_fi, at each of so many k. Without a correction only Q can decide, and it is adjusted over k."""
    if correction == "none":
        return 1
    return ks * (3 if has_foci else 2)
