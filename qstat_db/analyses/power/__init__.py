"""`power`: false-alarm rates and power, on the study's own places and times."""

from qstat_db.analyses.base.analysis import Analysis, AnyAnalysis
from qstat_db.analyses.power.parameters import power_parameters


def analysis_of(targets: list[AnyAnalysis]) -> AnyAnalysis:
    return Analysis(
        "power",
        "Measure false-alarm rates and power on a study's own places and times.",
        __name__,
        power_parameters({target.name: target.parameters for target in targets}),
        needs=("histories", "events", "counts"),
        unit=None,
        views=("power",),
        example="lung --analysis scan --cluster-size 20,40",
        terms={
            "Power": (r"\b[Pp]ower\b", "How often an analysis finds a cluster that is really there."),
            "False alarm": (r"[Ff]alse alarm", "A finding where there is no cluster."),
        },
    )
