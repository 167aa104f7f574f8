"""`run sir`: is there too much disease in this place?"""

from typing import TYPE_CHECKING

from qstat_db.analyses.base.analysis import Analysis
from qstat_db.analyses.sir.parameters import SirParameters

ANALYSIS = Analysis(
    "sir",
    "Standardised incidence ratios and rates for a named place, or for every area.",
    __name__,
    SirParameters,
    needs=("rates",),
    unit="areas",
    views=("sir", "area_rate", "sir_area"),
    example="cancer --area 1001,1003 --where icd10=C67 --step 5y",
    terms={
        "Ratio": (
            r"\b(SIR|(?<!dds )(?<!hood )[Rr]atio of \d|standardised incidence ratio)",
            "The standardised incidence ratio (SIR) is the cases over those expected. 1 is no difference, and 1.5 is "
            "half as many again.",
        ),
        "Person-years": (r"[Pp]erson-years", "The years that all residents together lived there."),
        "Standardised rate": (
            r"[Ss]tandardised rate",
            "The yearly cases among 100,000 people, if the place had the ages of a standard population.",
        ),
    },
    compares_with_whole=True,
)

if TYPE_CHECKING:
    from qstat_db.analyses.sir import findings, headline, job, report, suggestions

    ANALYSIS.conforms(job, findings, report, suggestions, headline=headline)
