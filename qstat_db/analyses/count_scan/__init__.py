"""`run count-scan`: Kulldorff's Poisson and Bernoulli scans, and the space-time permutation scan."""

from typing import TYPE_CHECKING

from qstat_db.analyses.base.analysis import Analysis
from qstat_db.analyses.count_scan.parameters import CountScanParameters

ANALYSIS = Analysis(
    "count-scan",
    "Clusters and outbreaks in counts of cases, with or without a population.",
    __name__,
    CountScanParameters,
    needs=("counts",),
    unit="areas",
    views=("cluster", "cluster_summary", "cluster_member", "area_rate", "cluster_place", "model_term", "cluster_curve"),
    example="measles --prospective --step 1w",
)

if TYPE_CHECKING:
    from qstat_db.analyses.count_scan import findings, headline, job, power, report, suggestions

    ANALYSIS.conforms(job, findings, report, suggestions, power, headline=headline)
