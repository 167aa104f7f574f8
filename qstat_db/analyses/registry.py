"""The analyses that exist. The command line, Python, SQL and schedules all find them here."""

from dataclasses import dataclass

from qstat_db.analyses.interaction.parameters import InteractionParameters
from qstat_db.analyses.model_scan.parameters import ModelScanParameters
from qstat_db.analyses.parameters import RunParameters
from qstat_db.analyses.power.parameters import power_parameters
from qstat_db.analyses.q.parameters import QParameters
from qstat_db.analyses.scan.parameters import ScanParameters
from qstat_db.analyses.vesta.parameters import VestaParameters
from qstat_db.errors import ParameterError, QstatError

_LOADED_WITH = {"histories": "--details and --histories", "events": "--events", "areas": "--areas"}
_CLUSTERS = ("cluster", "cluster_summary", "cluster_member", "model_term")


@dataclass(frozen=True)
class Analysis:
    name: str
    help: str
    parameters: type[RunParameters]
    kinds: tuple[str, ...]  # of study
    views: tuple[str, ...]  # where its results appear, the most telling first
    has_trial: bool = True  # for `power`

    @property
    def package(self) -> str:
        """It has `job.prepare` and perhaps `trial.prepare`, which are imported only to run."""
        return f"qstat_db.analyses.{self.name.replace('-', '_')}"

    def check_kind(self, study: str, kind: str) -> None:
        if kind not in self.kinds:
            raise QstatError(
                f"Study {study!r} holds {kind}, and `{self.name}` needs {' or '.join(self.kinds)}. "
                f"Load a study with {_LOADED_WITH[self.kinds[0]]}."
            )


_OF_THE_DATA = (
    Analysis(
        "q",
        "Q statistics: do cases live near cases, and who, when and where?",
        QParameters,
        ("histories",),
        (
            *("q_global", "q_subject", "q_slice", "q_local", "q_focus", "q_focus_local", "q_set", "q_set_member"),
            *_CLUSTERS,
        ),
    ),
    Analysis(
        "vesta",
        "Vesta and Janus, for cases only: did neighbours share their exposure traces?",
        VestaParameters,
        ("histories",),
        ("vesta_global", "vesta_subject", "vesta_focus", "janus_local"),
    ),
    Analysis(
        "interaction",
        "Knox, Mantel, DP and Jacquez, for cases only: close in space and close in time?",
        InteractionParameters,
        ("events", "histories"),
        ("interaction_test",),
    ),
    Analysis(
        "scan",
        "The Bernoulli scan over histories: where and when is there a cluster?",
        ScanParameters,
        ("histories",),
        _CLUSTERS,
    ),
    Analysis(
        "model-scan",
        "Clusters in counts by area, beyond what a regression explains.",
        ModelScanParameters,
        ("areas",),
        (*_CLUSTERS, "model_fit"),
        has_trial=False,
    ),
)
POWER = Analysis(
    "power",
    "Measure false-alarm rates and power on a study's own histories.",
    power_parameters({analysis.name: analysis.parameters for analysis in _OF_THE_DATA if analysis.has_trial}),
    ("histories", "events"),
    ("power",),
    has_trial=False,
)
ANALYSES = {analysis.name: analysis for analysis in (*_OF_THE_DATA, POWER)}


def analysis_named(name: str) -> Analysis:
    if name not in ANALYSES:
        raise ParameterError(f"There is no analysis {name!r}. Use one of {', '.join(ANALYSES)}.")
    return ANALYSES[name]
