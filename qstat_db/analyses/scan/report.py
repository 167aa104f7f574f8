"""The report of `run scan`."""

from qstat_db.analyses.scan.parameters import ScanParameters
from qstat_db.findings import clusters, words
from qstat_db.findings.parts import ReportContent
from qstat_db.findings.reader import RunReader

_ADJUSTED = (
    "LR(θ) = θᶜ / Πᵢ (1 − pᵢ + pᵢθ), where the window holds c cases, θ is its odds ratio, and pᵢ is the chance that "
    "person or matched set i gives it a case under the null hypothesis."
)


def content(reader: RunReader[ScanParameters]) -> ReportContent:
    allowance = "The p-value of a cluster allows for every place, size and date that was tried."
    tested = "Each cluster's likelihood ratio was compared with the largest over all dates in each permutation."
    if reader.parameters.method == "average":
        tested = (
            "The likelihood ratio was averaged over windows, dates and odds ratios (Gangnon and Clayton 2001; Chan "
            "2009), and tested by permutation."
        )
    allowed_for = words.allowed_for(reader)
    is_adjusted = allowed_for and reader.parameters.ratio == "adjusted"
    return ReportContent(
        "Scan of residential histories",
        words.reading(reader, allowance, clusters.EDGES),
        "The Bernoulli scan of Kulldorff (1997) was applied to residential histories, with circles around each "
        "resident. "
        f"{tested} {words.case_control_design(reader)}",
        [
            clusters.windows(reader, {"People": "people"}, {"p": "p_value"}),
            clusters.regression(reader),
        ],
        formula=_ADJUSTED if is_adjusted or reader.parameters.method == "average" else clusters.BERNOULLI_FORMULA,
        allowed_for=allowed_for,
    )
