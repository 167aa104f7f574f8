"""The account of `run scan` and `run model-scan`."""

from qstat_db.prose import count, p_text
from qstat_db.report import words
from qstat_db.report.parts import Account, Row, Section, Table, cell
from qstat_db.report.source import HIDDEN, ROWS_SHOWN, Source

_TOLD = 3
_EDGES = (
    "The outline and the dates are those of the strongest window. The true edges may lie well inside or outside it."
)
_FIT = {
    "log_likelihood": "log-likelihood",
    "dispersion": "dispersion",
    "zero_share": "share of extra zeros",
    "intercept_sd": "SD of the random intercept",
    "dean_pb": "Dean's P_B",
    "dean_pb_adjusted": "Dean's P'_B",
}


def of_scan(source: Source) -> Account:
    asked = source.run.parameters
    return _account(
        source,
        "Scan of residential histories",
        "people",
        "The p-value of a cluster allows for every place, size and date that was tried.",
        "Kulldorff's Bernoulli scan was applied to residential histories, with circles around each resident that held "
        f"up to {100 * asked['max_share']:g}% of those present. Each cluster's likelihood ratio was compared with the "
        f"largest over all dates in each permutation. {words.case_control_design(source)}",
    )


def of_model_scan(source: Source) -> Account:
    asked, (fit,) = source.run.parameters, source.rows("model_fit", "run_id")
    values = ", ".join(f"{name} {cell(fit[key])}" for key, name in _FIT.items() if fit[key] is not None)
    intercept = f", with a random intercept by {asked['random_intercept']}" * bool(asked["random_intercept"])
    terms = "no covariates" if asked["formula"] == "1" else asked["formula"]
    adjustment = "Monte Carlo replicates of the largest ratio" if asked["permutations"] else "Bonferroni's bound"
    return _account(
        source,
        "Model-based scan of area counts",
        "areas",
        "Go by the adjusted p-value. Some window passes singly in most studies, since so many are tried.",
        f"Following Gómez-Rubio et al. (2019), a {asked['family']} baseline ({terms}{intercept}) was fitted "
        "once and kept as an offset, and one cluster term was fitted for each window of neighbouring areas. Adjusted "
        f"p-values come from {adjustment}. The baseline has {values}.",
    )


def _account(source: Source, title: str, members: str, allowance: str, method: str) -> Account:
    rows = clusters(source)
    significant = [row for row in rows if row["p_adjusted"] <= source.alpha]
    findings = [f"Cluster {row['cluster_no']}: {_told(source, row, members)}" for row in significant[:_TOLD]]
    if rows and not significant:
        findings = [f"The strongest window is within chance: {_told(source, rows[0], members)}"]
    columns = {"Cluster": "cluster_no", "When": source.when, members.capitalize(): "size"}
    columns |= {"Cases": "observed", "Expected": "expected", "Log-likelihood ratio": "statistic"}
    columns["Relative risk" if members == "people" else "Coefficient"] = "risk"
    columns |= {"p": "p_adjusted"} if members == "people" else words.P_VALUES
    caption = f"Strongest first. Only those with p of {source.alpha:g} or less, adjusted, count as clusters."
    headline = f"{count(len(significant), 'cluster')} found: more cases than chance explains."
    return Account(
        title,
        bool(significant),
        headline if significant else "No cluster found.",
        findings,
        words.reading(source, allowance, _EDGES),
        method,
        [Section("Strongest windows", caption, Table.of(rows[:ROWS_SHOWN], columns)), regression(source)],
    )


def clusters(source: Source) -> list[Row]:
    """In public, without a small count of cases or of controls, or anything that would give one away."""
    shown = []
    for row in source.rows("cluster_summary", "cluster_no"):
        of_people = source.run.analysis != "model-scan"
        counts = [row["observed"], (row["size"] - row["observed"]) * of_people]
        revealing = ["observed", "expected", "statistic", "risk", *(["size"] if of_people else ["p_value"])]
        shown.append(source.masked(row, counts, *revealing))
    return shown


def _told(source: Source, row: Row, members: str) -> str:
    counts = "its counts are small and so are hidden"
    if row["observed"] != HIDDEN:
        among = f"among {count(row['size'], 'person')}" if members == "people" else f"in {count(row['size'], 'area')}"
        counts = f"{count(round(row['observed']), 'case')} {among}, where {row['expected']:,.1f} were expected"
    return f"{', '.join(filter(None, [counts, source.when(row)]))} ({p_text(row['p_adjusted'])})."


def regression(source: Source) -> Section:
    columns = {"Term": "term", "Estimate": "estimate", "Standard error": "standard_error", "p": "p_value"}
    table = Table.of(source.rows("model_term", "term_no"), columns)
    return Section("What was allowed for", "The regression behind the expected counts, on a log scale.", table)
