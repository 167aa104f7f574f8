"""The analyses that exist. The command line, Python, SQL and schedules all find them here."""

from dataclasses import dataclass

from qstat_db.analyses.parameters import RunParameters
from qstat_db.analyses.q.parameters import QParameters
from qstat_db.errors import ParameterError


@dataclass(frozen=True)
class Analysis:
    """`module` has `prepare(context, parameters) -> Job`, and is imported only to run."""

    name: str
    help: str
    parameters: type[RunParameters]
    module: str
    kinds: tuple[str, ...]  # of study
    views: tuple[str, ...]  # where its results appear


_CLUSTERS = ("cluster", "cluster_member", "model_term")

ANALYSES = {
    analysis.name: analysis
    for analysis in (
        Analysis(
            "q",
            "Q statistics: do cases live near cases, and who, when and where?",
            QParameters,
            "qstat_db.analyses.q.job",
            ("histories",),
            (
                *("q_global", "q_subject", "q_slice", "q_local", "q_focus", "q_focus_local"),
                *("q_set", "q_set_member", *_CLUSTERS),
            ),
        ),
    )
}


def analysis_named(name: str) -> Analysis:
    if name not in ANALYSES:
        raise ParameterError(f"There is no analysis {name!r}. Use one of {', '.join(ANALYSES)}.")
    return ANALYSES[name]
