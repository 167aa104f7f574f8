"""`run q`: Jacquez's Q statistics for case-control residential histories."""

from typing import TYPE_CHECKING

from qstat_db.analyses.base.analysis import CLUSTER_VIEWS, Analysis
from qstat_db.analyses.q.parameters import QParameters

_VIEWS = ("q_global", "q_subject", "q_slice", "q_local", "q_focus", "q_focus_local", "q_set", "q_set_member")

ANALYSIS = Analysis(
    "q",
    "Q statistics: do cases live near cases, and who, when and where?",
    __name__,
    QParameters,
    needs=("histories",),
    unit="everyone",
    views=(*_VIEWS, *CLUSTER_VIEWS),
    example="lung -k 5,15 --matched --adjust-for smoker",
    terms={
        "Candidate": (
            r"\b[Cc]andidate",
            "A group of cases marked by a rule of thumb. It is a lead, and has passed no test.",
        ),
        "Q": (
            r"\bQ(\b|_)",
            "How much cases lived beside other cases. Q_i is that for one person, Q_t at one time and Q_it both. "
            "Q_f and Q_fi count the cases around all foci, and around one.",
        ),
        "Slice": (r"\b[Ss]lices?\b", "A stretch of time in which nobody in the study moved."),
        "Max-T": (
            r"(?i)\bmax-?t\b",
            "A way to allow for many tests: each is compared with the strongest of them all in every reshuffle.",
        ),
    },
)

if TYPE_CHECKING:
    from qstat_db.analyses.q import findings, headline, job, power, report, suggestions

    ANALYSIS.conforms(job, findings, report, suggestions, power, headline=headline)
