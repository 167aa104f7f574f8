"""`run proximity`: how much higher is the risk near each focus?"""

from typing import TYPE_CHECKING

from qstat_db.analyses.base.analysis import Analysis
from qstat_db.analyses.proximity.parameters import ProximityParameters

ANALYSIS = Analysis(
    "proximity",
    "Odds ratios by distance and by years lived near each focus.",
    __name__,
    ProximityParameters,
    needs=("histories",),
    unit="everyone",
    views=("proximity", "model_term", "proximity_excess", "proximity_ring"),
    example="lung --within 1000,3000,5000",
)

if TYPE_CHECKING:
    from qstat_db.analyses.proximity import findings, headline, job, report, suggestions

    ANALYSIS.conforms(job, findings, report, suggestions, headline=headline)
