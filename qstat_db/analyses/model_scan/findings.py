"""What `run model-scan` found, and how to say it."""

from collections.abc import Iterator

from qstat_db.analyses.model_scan.parameters import ModelScanParameters
from qstat_db.findings import clusters
from qstat_db.findings.finding import Finding, Findings
from qstat_db.findings.reader import RunReader
from qstat_db.messages.cautions import Caution, CautionType

NONE_EXPECTED = CautionType(
    "none_expected", "note", "{rows:count row} with an expected count of 0 left out of the fit."
)
GROUP_MISSING = CautionType(
    "group_missing", "note", "{column:setting} is missing in {rows:count row}, which together form one group."
)
NO_AREA_FITS = CautionType(
    "no_area_fits",
    "serious",
    "No area fits within --max-share and --max-radius. Raise them.",
    untested="no area fits within the largest window",
)
BONFERRONI = CautionType(
    "bonferroni",
    "serious",
    "Bonferroni allows for the centres and periods but not for the choice of size, so it can be too small. "
    "Use permutations before reporting a cluster.",
)
OVERDISPERSED = CautionType(
    "overdispersed",
    "serious",
    "The counts vary more than the Poisson model allows (Dean's test, p = {p:statistic .3g}). Unless the clusters "
    "themselves explain that, their p-values are too small. Add covariates, or use --family negbin or "
    "--random-intercept.",
)

verdict = clusters.verdict


def derive(reader: RunReader[ModelScanParameters]) -> Iterator[Finding | Caution]:
    yield from clusters.derive(reader)
    parameters = reader.parameters
    (fit,) = reader.rows("model_fit", "run_id")
    if not parameters.permutations:
        yield BONFERRONI()
    if parameters.family == "poisson" and not parameters.random_intercept:
        p = min(fit["dean_pb_p_value"], fit["dean_pb_adjusted_p_value"])
        if p < reader.alpha:
            yield OVERDISPERSED(p=p)


def details(findings: Findings[ModelScanParameters]) -> list[str]:
    parameters = findings.parameters
    extras = [] if parameters.formula == "1" else [parameters.formula]
    if parameters.random_intercept:
        extras.append(f"a random intercept by {parameters.random_intercept}")
    baseline = f"Baseline: {parameters.family}{' with ' if extras else ''}{' and '.join(extras)}."
    singly = [f"Taken singly, {len(findings.of('cluster')):,} would pass."] if findings.of("cluster") else []
    return [baseline, *clusters.details(findings, "the windows tried"), *singly]
