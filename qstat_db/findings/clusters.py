"""Clusters as findings, in words, and as a section of the report."""

from collections.abc import Iterator

from qstat_db.findings.finding import Finding, Findings
from qstat_db.findings.parts import HIDDEN, Columns, Section, Table
from qstat_db.findings.source import ROWS_SHOWN, Source
from qstat_db.prose import count

EDGES = "The outline and the dates are those of the strongest window. The true edges may lie well inside or outside it."
TOLD = 5


def derive(source: Source) -> Iterator[Finding]:
    """Those without a p-value are only candidates."""
    for row in source.rows("cluster_summary", "cluster_no"):
        tested, of_areas = row["p_adjusted"] is not None, source.population == "areas"
        yield Finding(
            "cluster" if tested else "candidate",
            row["p_adjusted"],
            decides=tested,
            # The counts of overlapping windows could be subtracted from one another.
            detail="overlapping" if source.asked.get("keep_overlapping") and row["cluster_no"] > 1 else None,
            k=row["k"],
            cluster_no=row["cluster_no"],
            cases=round(row["observed"]),
            people=None if of_areas else row["size"],
            areas=row["size"] if of_areas else None,
            p_single=row["p_value"],
            statistic=row["statistic"],
            observed=row["observed"],
            expected=row["expected"],
            effect=row["risk"],
            **source.days(row),
        )


def headline(findings: Findings) -> str:
    found = len(findings.of("cluster", significant=True))
    return f"{count(found, 'cluster')} found: more cases than chance explains." if found else "No cluster found."


def details(findings: Findings, tried: str) -> list[str]:
    windows, found = findings.of("cluster"), findings.of("cluster", significant=True)
    if not windows:
        return []
    heading = f"Found {count(len(found), 'cluster')}, allowing for {tried}:"
    if not found:
        heading = f"Allowing for {tried}, the strongest window is within chance:"
    return [heading, *(f"  {one.cluster_no}. {_told(findings, one)}" for one in found[:TOLD] or windows[:1])]


def _told(findings: Findings, cluster: Finding) -> str:
    counts = "its counts are small and so are hidden"
    if cluster.cases is not None:
        among = (
            f"in {count(cluster.areas, 'area')}" if cluster.areas else f"among {count(cluster.people or 0, 'person')}"
        )
        counts = f"{count(cluster.cases, 'case')} {among}, where {cluster.expected:,.1f} were expected"
    return f"{', '.join(filter(None, [counts, findings.when(cluster)]))} ({cluster.p})."


def table(findings: Findings, kind: str, columns: Columns) -> Table:
    """`columns` name fields of the findings, or `when`."""
    rows = [
        {name: HIDDEN if found.hidden and value is None else value for name, value in vars(found).items()}
        | {"when": findings.when(found)}
        for found in findings.of(kind)[:ROWS_SHOWN]
    ]
    return Table.of(rows, columns)


def windows(source: Source, size: Columns, figures: Columns) -> Section:
    columns = {"Cluster": "cluster_no", "When": "when", **size, "Cases": "cases", "Expected": "expected"}
    caption = f"Strongest first. Only those with p of {source.alpha:g} or less, adjusted, count as clusters."
    columns |= {"Log-likelihood ratio": "statistic", **figures}
    return Section("Strongest windows", caption, table(source.findings, "cluster", columns))


def regression(source: Source) -> Section:
    columns = {"Term": "term", "Estimate": "estimate", "Standard error": "standard_error", "p": "p_value"}
    terms = Table.of(source.rows("model_term", "term_no"), columns)
    return Section("What was allowed for", "The regression behind the expected counts, on a log scale.", terms)
