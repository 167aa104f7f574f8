"""What `simulate` can be told."""

from dataclasses import dataclass

from qstat_db import limits
from qstat_db.errors import ParameterError
from qstat_db.options.declare import Options, option

# In the order in which they are applied: who is a case, where people live, and then what is recorded.
FLAW_NAMES = (
    *("households", "frequency-matched", "controls-elsewhere", "cases-move-more", "growing-suburb", "duplicates"),
    *("late-entry", "emigration", "controls-start-later", "controls-end-early", "cases-end-at-diagnosis"),
    *("controls-dated-at-end", "controls-geocoded-worse", "early-years-geocoded-worse", "missing-covariates"),
    *("cases-move-to-hospital", "postcode-centres", "fallback-point", "year-only-district", "code-999"),
)


@dataclass(frozen=True)
class SimulationOptions(Options):
    model: str = option(
        "histories",
        "choice",
        "Cases and controls with histories, a whole population's register, or events from Gear's sources.",
        choices=("histories", "register", "separate-source"),
    )
    people: int = option(
        1000,
        "integer",
        "Cases and controls together, or all who were ever registered.",
        minimum=4,
        maximum=limits.SUBJECTS,
    )
    years: int = option(33, "integer", "The length of the study, from 1971.", minimum=1, maximum=100)
    moves: float = option(5.9, "number", "The mean number of moves of a person.", minimum=0, maximum=100)
    shared_share: float = option(
        0.05, "number", "The share of addresses geocoded to their town's centre.", minimum=0, maximum=1
    )
    case_share: float = option(0.5, "number", "The share of cases; 1 for a case-only study.", minimum=0.001, maximum=1)
    cluster: int = option(
        0, "integer", "Plant a cluster in so many people, the nearest to focus F0 at mid-study.", minimum=0
    )
    cluster_share: float = option(0.85, "number", "The share of cases in the planted cluster.", minimum=0, maximum=1)
    confounding: float = option(
        1.0, "number", "The odds ratio of smoking, which is commoner in the west.", minimum=0.01, maximum=100
    )
    matched: int = option(
        0, "integer", "Controls for each case, matched on first town and birth year.", minimum=0, maximum=20
    )
    exposed: int = option(
        0, "integer", "With --case-share 1: so many neighbours at focus F0 share a year of exposure.", minimum=0
    )
    exposed_latency: int = option(5479, "duration", "From that year to their diagnoses.")
    source_size: float = option(
        5.0, "number", "separate-source: the mean events from a source; 0 for random events.", minimum=0, maximum=1e6
    )
    source_spread: float = option(
        0.1,
        "number",
        "separate-source: the mean distance from the source, as a share of the side.",
        minimum=0,
        maximum=1,
    )
    source_interval: float = option(
        0.1,
        "number",
        "separate-source: the mean time to the next event, as a share of the study.",
        minimum=0,
        maximum=1,
    )
    relative_risk: float = option(
        1.0, "number", "register: the rate ratio of C67 in those who have lived near the focus.", minimum=0, maximum=100
    )
    radius: float = option(
        1500.0, "number", "register: the metres within which a home is near.", minimum=1, maximum=1e5
    )
    flaw: tuple[str, ...] = option((), "choice", "A flaw of real records; repeat for several.", choices=FLAW_NAMES)
    degrees: bool = option(False, "flag", "Write longitude and latitude instead of metres.")
    seed: int = option(1, "integer", "The same seed gives the same study.", minimum=0)

    def __post_init__(self) -> None:
        if max(self.cluster, self.exposed) > self.people // 2:
            raise ParameterError("--cluster and --exposed may take in at most half of --people.")
        if self.exposed and (self.case_share < 1 or self.exposed_latency + 365 > 0.75 * 365 * self.years):
            raise ParameterError("--exposed needs --case-share 1, and enough --years for --exposed-latency.")
        if self.flaw and self.model != "histories":
            raise ParameterError("--flaw needs --model histories.")
        if self.model == "register" and (self.cluster or self.exposed or self.matched):
            raise ParameterError("--model register plants its source with --relative-risk, and has no controls.")
        if self.model != "register" and self.relative_risk != 1:
            raise ParameterError("--relative-risk needs --model register.")
        if 0 < self.source_size < 0.1:
            raise ParameterError("--source-size must be 0 or at least 0.1.")
        if self.people * (4 if self.model == "register" else 1 + self.moves) > limits.RESIDENCES:
            raise ParameterError(
                f"That would be more than {limits.RESIDENCES:,} addresses. Use fewer --people or --moves."
            )
