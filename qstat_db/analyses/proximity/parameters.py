"""What `run proximity` can be told."""

from dataclasses import dataclass

from qstat_db.errors import ParameterError
from qstat_db.options.declare import option
from qstat_db.options.runs import CaseControlParameters


@dataclass(frozen=True)
class ProximityParameters(CaseControlParameters):
    within: tuple[float, ...] = option(
        (),
        "number",
        "The rings' outer edges, such as 1000,3000,5000: in the coordinates' unit, or metres on the sphere.",
        minimum=1e-9,
        maximum=1e10,
        required=True,
    )
    years: tuple[float, ...] = option(
        (5.0, 10.0), "number", "Where to cut the years lived within the outermost ring.", minimum=1e-3, maximum=200
    )
    decide_by: str = option(
        "excess",
        "choice",
        "trend lets the rings' trends decide, which raises false alarms on records of unequal length.",
        choices=("excess", "trend"),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.time_axis != "calendar":
            raise ParameterError("Foci have no age and no diagnosis, so `proximity` needs --time-axis calendar.")
