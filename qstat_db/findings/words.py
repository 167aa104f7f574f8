"""Sentences that several analyses share."""

from qstat_db.findings.reader import AnyReader, RunReader
from qstat_db.messages.prose import duration
from qstat_db.options.runs import CaseControlParameters

P_VALUES = {"p, taken singly": "p_value", "p, adjusted": "p_adjusted"}
AXES = {"calendar": "Date", "age": "Age in years", "before-diagnosis": "Years before diagnosis"}


def reading(reader: AnyReader, *particular: str) -> list[str]:
    """What any p-value allows, around what is particular to this analysis."""
    permutations = reader.parameters.permutations
    floor = f" With {permutations:,} permutations, no permutation p-value is below {1 / (1 + permutations):.2g}."
    return [
        "A p-value says how often chance alone would give a pattern at least this strong. It is not the chance that "
        f"a finding is false. Here p = {reader.alpha:g} or less counts as significant.{floor if permutations else ''}",
        *particular,
        "A cluster is not a cause. It can come from risk factors that were not allowed for, or from how the records "
        "were gathered. It says nothing of why any one person fell ill.",
        "Finding nothing does not show that there is nothing: small or brief clusters are often missed. Nor does any "
        "p-value here allow for other runs on the same data.",
    ]


def case_control_design(reader: RunReader[CaseControlParameters]) -> str:
    parameters = reader.parameters
    null = "equal risk"
    if parameters.weights or parameters.adjust_for:
        origin = (
            f"a logistic regression on {', '.join(parameters.adjust_for)}" if parameters.adjust_for else "the weights"
        )
        scheme = "by the published sequential scheme" if parameters.weight_scheme == "sequential" else "exactly"
        null = f"the risks given by {origin}, sampled {scheme}"
    sentences = [
        f"Whole histories were relabelled as cases and controls under {null}"
        f"{', within matched sets' if parameters.matched else ''}, keeping the number of cases."
    ]
    if parameters.exposure:
        latency = "their own latency" if parameters.latency is None else duration(parameters.latency)
        sentences.append(f"People counted only during their exposure traces, which end {latency} before diagnosis.")
    if parameters.until_diagnosis:
        sentences.append("Histories ended with the day of diagnosis, or for a control with that of their case.")
    if reader.axis != "calendar":
        sentences.append(f"Time was measured as {AXES[reader.axis].lower()}.")
    return " ".join(sentences)


def allowed_for(reader: RunReader[CaseControlParameters]) -> list[str]:
    parameters = reader.parameters
    design = {"the matched sets": parameters.matched, "each person's given weight": parameters.weights}
    return [*(name for name, applies in design.items() if applies), *parameters.adjust_for]
