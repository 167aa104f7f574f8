"""The report of `run model-scan`."""

from qstat_db.analyses.model_scan.parameters import ModelScanParameters
from qstat_db.findings import clusters, words
from qstat_db.findings.parts import ReportContent, cell
from qstat_db.findings.reader import RunReader
from qstat_db.messages.everyday import joined

_LAWS = {"poisson": "Poisson", "binomial": "binomial", "negbin": "negative binomial", "zip": "zero-inflated Poisson"}
_FIT = {
    "log_likelihood": "log-likelihood",
    "dispersion": "dispersion",
    "zero_share": "share of extra zeros",
    "intercept_sd": "SD of the random intercept",
    "dean_pb": "Dean's P_B",
    "dean_pb_adjusted": "Dean's P'_B",
}


def content(reader: RunReader[ModelScanParameters]) -> ReportContent:
    (fit,) = reader.rows("model_fit", "run_id")
    values = ", ".join(f"{name} {cell(fit[key])}" for key, name in _FIT.items() if fit[key] is not None)
    adjustment = (
        "Monte Carlo replicates of the largest ratio" if reader.parameters.permutations else "Bonferroni's bound"
    )
    allowance = "Go by the adjusted p-value. Some window passes singly in most studies, since so many are tried."
    figures = {"p, taken singly": "p_single", "p, adjusted": "p_value"}
    return ReportContent(
        "Model-based scan of area counts",
        words.reading(reader, allowance, clusters.EDGES),
        "Following Gómez-Rubio et al. (2019), the baseline was fitted once and kept as an offset, and one cluster "
        f"term was fitted for each window of neighbouring areas. Adjusted p-values come from {adjustment}."
        + ("" if reader.public else f" The baseline has {values}."),
        [clusters.windows(reader, {"Areas": "areas"}, figures), clusters.regression(reader)],
        formula=_formula(reader.parameters),
        allowed_for=[
            own for own in (reader.parameters.formula, reader.parameters.random_intercept) if own and own != "1"
        ],
    )


def _formula(parameters: ModelScanParameters) -> str:
    response = "logit(π) = β₀" if parameters.family == "binomial" else "ln(μ) = ln(E) + β₀"
    terms = " + xβ" * (parameters.formula != "1") + " + u" * bool(parameters.random_intercept)
    meanings = ["E is an area's expected count"] * (parameters.family != "binomial")
    meanings += [f"x is {parameters.formula}"] * (parameters.formula != "1")
    meanings += [f"u is a random intercept by {parameters.random_intercept}"] * bool(parameters.random_intercept)
    return (
        f"{response}{terms} + δz, where {joined([*meanings, 'z is 1 inside the window'], 5)}. "
        f"The counts are {_LAWS[parameters.family]}."
    )
