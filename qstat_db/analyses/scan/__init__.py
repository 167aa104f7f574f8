"""`run scan`: the Bernoulli scan over residential histories."""

from typing import TYPE_CHECKING

from qstat_db.analyses.base.analysis import CLUSTER_VIEWS, Analysis
from qstat_db.analyses.scan.parameters import ScanParameters

ANALYSIS = Analysis(
    "scan",
    "The Bernoulli scan over histories: where and when is there a cluster?",
    __name__,
    ScanParameters,
    needs=("histories",),
    unit="everyone",
    views=CLUSTER_VIEWS,
    example="lung --method average --adjust-for smoker",
    suggested_first=True,
)

if TYPE_CHECKING:
    from qstat_db.analyses.scan import findings, headline, job, power, report, suggestions

    ANALYSIS.conforms(job, findings, report, suggestions, power, headline=headline)
