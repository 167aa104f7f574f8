"""`run vesta`: do neighbouring cases share their exposure traces?"""

from typing import TYPE_CHECKING

from qstat_db.analyses.base.analysis import Analysis
from qstat_db.analyses.vesta.parameters import VestaParameters

ANALYSIS = Analysis(
    "vesta",
    "Vesta and Janus, for cases only: did neighbours share their exposure traces?",
    __name__,
    VestaParameters,
    needs=("histories",),
    unit="cases",
    views=("vesta_global", "vesta_subject", "vesta_focus", "janus_local"),
    example="bladder -k 5 --induction 1y:9y:2y --latency 5y,10y",
    terms={
        "Induction": (r"[Ii]nduction", "How long a cause acts before the disease begins."),
        "Vesta": (r"\bVesta\b", "The days that cases spent as neighbours while a cause could have acted on both."),
        "Janus": (r"\bJanus\b", "How many of one case's neighbours could have been exposed at the same time."),
    },
)

if TYPE_CHECKING:
    from qstat_db.analyses.vesta import findings, headline, job, power, report, suggestions

    ANALYSIS.conforms(job, findings, report, suggestions, power, headline=headline)
