"""`run model-scan`: model-based cluster detection in area counts (Gómez-Rubio et al. 2019)."""

from typing import TYPE_CHECKING

from qstat_db.analyses.base.analysis import CLUSTER_VIEWS, Analysis
from qstat_db.analyses.model_scan.parameters import ModelScanParameters

ANALYSIS = Analysis(
    "model-scan",
    "Clusters in counts by area, beyond what a regression explains.",
    __name__,
    ModelScanParameters,
    needs=("areas",),
    unit="areas",
    views=(*CLUSTER_VIEWS, "model_fit"),
    example="counties --formula 'log(income)' --family negbin",
    terms={
        "Baseline": (r"\b[Bb]aseline\b", "The regression that gives the counts to expect without any cluster."),
    },
    fits_all_periods=True,
)

if TYPE_CHECKING:
    from qstat_db.analyses.model_scan import findings, headline, job, report, suggestions

    ANALYSIS.conforms(job, findings, report, suggestions, headline=headline)
