"""What `run vesta` can be told."""

from dataclasses import dataclass

from qstat_db import limits
from qstat_db.errors import ParameterError
from qstat_db.options.declare import option
from qstat_db.options.runs import RunParameters, check_grid, coverage_option, ties_option


@dataclass(frozen=True)
class VestaParameters(RunParameters):
    k: tuple[int, ...] = option((1,), "integer", "Nearest cases; repeat for several.", minimum=1, maximum=limits.K)
    induction: tuple[int, ...] = option(
        (), "duration", "Induction periods: a list, or FIRST:LAST:STEP as in 1y:19y:2y.", minimum=1, required=True
    )
    latency: tuple[int, ...] = option((), "duration", "Latencies, such as 5y,7y,180d; by default each case's own.")
    weights: bool = option(False, "flag", "Discount each case by 1 - weight: what known risk factors leave.")
    shuffle: str = option("dates", "choice", "Permute dates of diagnosis, or ages at it.", choices=("dates", "ages"))
    until_diagnosis: bool = option(False, "flag", "End each history at its diagnosis. Illness makes people move.")
    coverage: str = coverage_option()
    ties: str = ties_option()
    local_induction: int | None = option(
        None, "duration", "With --local-latency: the cell for local results.", minimum=1
    )
    local_latency: int | None = option(None, "duration", "With --local-induction: the cell for local results.")

    def __post_init__(self) -> None:
        super().__post_init__()
        check_grid(len(self.k) * len(self.induction) * max(len(self.latency), 1), self.permutations)
        if self.local_latency is not None and not self.latency:
            raise ParameterError("--local-latency needs --latency.")
        if self.latency and (self.local_induction is None) != (self.local_latency is None):
            raise ParameterError("--local-induction and --local-latency name one cell. Give both.")

    @property
    def ends_at_diagnosis(self) -> bool:
        return self.until_diagnosis
