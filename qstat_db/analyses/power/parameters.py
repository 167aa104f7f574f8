"""What `power` can be told: its own parameters, and those of the analysis on trial."""

from collections.abc import Mapping
from dataclasses import dataclass, field, make_dataclass, replace
from datetime import date
from typing import ClassVar

from qstat_db import limits
from qstat_db.errors import ParameterError
from qstat_db.options.declare import Option, flag, option
from qstat_db.options.runs import RunParameters


@dataclass(frozen=True)
class PowerParameters(RunParameters):
    permutations: int = option(999, "integer", "Null draws, which all replicates share.", minimum=1, maximum=9_999)
    replicates: int = option(200, "integer", "Simulated studies of each size.", minimum=1, maximum=100_000)
    cluster_size: tuple[int, ...] = option(
        (),
        "integer",
        "People in a planted cluster, or places for count-scan; repeat for several.",
        minimum=0,
        maximum=limits.SUBJECTS,
    )
    cluster_share: float = option(0.85, "number", "The share of cases in a planted cluster.", minimum=0, maximum=1)
    cluster_risk: float = option(
        2.0, "number", "For count-scan, the relative risk in a planted cluster.", minimum=0, maximum=1000
    )
    cluster_duration: int | None = option(
        None,
        "duration",
        "How long a planted cluster lasts: by default a day, a year without controls, or count-scan's longest window.",
        minimum=1,
    )
    cluster_date: date | None = option(None, "date", "Plant clusters on this date, not on random ones.")
    analysis: str = "q"

    targets: ClassVar[Mapping[str, type[RunParameters]]]

    def __post_init__(self) -> None:
        super().__post_init__()
        self.of_analysis()

    @property
    def picks(self) -> tuple[str, ...]:
        return self.of_analysis().picks

    @property
    def planted_unit(self) -> str:
        return self.of_analysis().planted_unit

    def of_analysis(self) -> RunParameters:
        """The parameters with which the analysis on trial would be run."""
        wanted = self.targets[self.analysis].declared()
        own = {own_field.rstrip("_") for own_field in PowerParameters.__dataclass_fields__}
        given = {}
        for name, value in self.as_json().items():
            if name in wanted:
                single = isinstance(value, list) and not wanted[name][0].many and len(value) <= 1
                given[name] = next(iter(value), None) if single else value
            elif name not in own and value not in (None, []) and value is not False:
                raise ParameterError(f"{flag(name)} does not apply to --analysis {self.analysis}.")
        return self.targets[self.analysis].parse(given)


def power_parameters(targets: Mapping[str, type[RunParameters]]) -> type[PowerParameters]:
    """Add to our own parameters each one of the targets, without its default: the target supplies that."""
    specs: dict[str, Option] = {}
    users: dict[str, list[str]] = {}
    for analysis, parameters in targets.items():
        for name, (spec, _) in parameters.declared().items():
            if name not in (*RunParameters.declared(), "by", "fewest_cases"):
                specs[name] = spec if spec.many or name not in specs else specs[name]
                users.setdefault(name, []).append(analysis)
    fields = [
        (
            "analysis",
            str,
            option("q", "choice", "The analysis on trial; for counts and areas, count-scan.", choices=tuple(targets)),
        )
    ]
    for name, spec in specs.items():
        described = replace(spec, required=False, help=f"As for `run {'`, `run '.join(users[name])}`.")
        default = () if spec.many else False if spec.kind == "flag" else None
        fields.append((name, str, field(default=default, metadata={"option": described})))
    return make_dataclass("Power", fields, bases=(PowerParameters,), namespace={"targets": targets}, frozen=True)
