"""`run interaction`: were cases who lived close together diagnosed close together?"""

from typing import TYPE_CHECKING

from qstat_db.analyses.base.analysis import Analysis
from qstat_db.analyses.interaction.parameters import InteractionParameters

ANALYSIS = Analysis(
    "interaction",
    "Knox, Mantel, DP and Jacquez, for cases only: close in space and close in time?",
    __name__,
    InteractionParameters,
    needs=("events",),
    unit="events",
    views=("interaction_test",),
    example="burkitt --test knox --distance 10 --days 180d",
    terms={
        "Knox": (r"\bKnox\b", "Counts the pairs of cases that are close in both space and time."),
        "Mantel": (
            r"\bMantel(?! and Haenszel)",
            "Adds up all pairs of cases, the closer in space and time the heavier.",
        ),
        "Directed path": (r"[Dd]irected path", "The length of a line through the cases in the order of diagnosis."),
        "Jacquez": (
            r"\bJacquez with",
            "Counts the pairs of cases that are among each other's nearest in space and time.",
        ),
    },
)

if TYPE_CHECKING:
    from qstat_db.analyses.interaction import findings, headline, job, power, report, suggestions

    ANALYSIS.conforms(job, findings, report, suggestions, power, headline=headline)
