"""Clusters as findings, in words, and as a section of the report."""

import math
from collections.abc import Iterator

from qstat_db.days import day_number
from qstat_db.findings.finding import TOLD, AnyFindings, Finding
from qstat_db.findings.parts import HIDDEN, Columns, Row, Section, Table
from qstat_db.findings.reader import ROWS_SHOWN, AnyReader
from qstat_db.messages.prose import count, expected_text, ratio_text

EDGES = "The outline and the dates are those of the strongest window. The true edges may lie well inside or outside it."

POISSON_FORMULA = (
    "ln LR = c ln(c / E) + (C − c) ln((C − c) / (C − E)), where a window holds c of all C cases, and E are expected."
)
BERNOULLI_FORMULA = (
    "ln LR = L(c, n) + L(C − c, N − n) − L(C, N), where L(c, n) = c ln(c / n) + (n − c) ln(1 − c / n), and a window "
    "holds c of all C cases among n of all N people."
)


def derive(reader: AnyReader) -> Iterator[Finding]:
    """Those without a p-value are only candidates."""
    query = "select qstat_data.clusters_of_homes(%s)"
    of_homes = {row[0] for row in reader.connection.execute(query, [reader.run_id])} if reader.unit == "areas" else ()
    for row in reader.rows("cluster", "cluster_no"):
        detail = "homes" if row["cluster_no"] in of_homes else None
        days = reader.days(row)
        if detail and days.get("axis") == "calendar":
            days["axis"] = None  # they are the days of people
        tested = row["p_adjusted"] is not None
        of_areas = reader.unit == "areas"
        effect = "relative_risk" if row["odds_ratio"] is None else "odds_ratio"
        yield Finding(
            "cluster" if tested else "candidate",
            row["p_adjusted"],
            decides=tested,
            # The counts of overlapping windows could be subtracted from one another.
            detail="overlapping" if reader.parameters.lets_clusters_overlap and row["cluster_no"] > 1 else detail,
            k=row["k"],
            cluster_no=row["cluster_no"],
            cases=round(row["observed"]),
            people=row["size"] if reader.unit == "everyone" else None,
            areas=row["size"] if of_areas else None,
            p_single=row["p_value"],
            statistic=row["statistic"],
            observed=row["observed"],
            expected=row["expected"],
            effect=_effect(row) if of_areas and row["risk"] is not None else row[effect],
            effect_low=row[f"{effect}_low"],
            effect_high=row[f"{effect}_high"],
            **days,
        )
        if reader.parameters.seeks_lowered_rates and row["observed"] < row["expected"]:
            yield Finding("lowered", cluster_no=row["cluster_no"])
        if (span := row["span_days"]) is not None:  # the days on which the counts hold
            peak = day_number(row["peak_date"]) if row["peak_date"] else row["peak_day"]
            first = max(peak - span // 2, 0)
            yield Finding("peak", cluster_no=row["cluster_no"], first_day=first, end_day=peak - span // 2 + span)
        if likely := reader.days({"period": row["likely_period"], "days": row["likely_days"]}):
            yield Finding("likely period", cluster_no=row["cluster_no"], **likely)


def _effect(row: Row) -> float:
    """The first release stored an infinite coefficient as a little over 30."""
    return math.exp(row["risk"]) if row["risk"] < 30 else math.inf


def verdict(findings: AnyFindings) -> str:
    found = len(findings.of("cluster", significant=True))
    return f"{count(found, 'cluster')} found: more cases than chance explains." if found else "No cluster found."


def details(findings: AnyFindings, tried: str) -> list[str]:
    windows = findings.of("cluster")
    found = findings.of("cluster", significant=True)
    if not windows:
        return []
    heading = f"Found {count(len(found), 'cluster')}, allowing for {tried}:"
    if not found:
        heading = f"Allowing for {tried}, the strongest window is within chance:"
    rest = [f"  The other {len(found) - TOLD:,} are in the results."] if len(found) > TOLD else []
    return [heading, *(f"  {one.cluster_no}. {_told(findings, one)}" for one in found[:TOLD] or windows[:1]), *rest]


def facts(findings: AnyFindings, cluster: Finding) -> dict[str, str]:
    """When and how much, by heading."""
    told = {"When": _peak(findings, cluster), "Cases": _counts(cluster)}
    if period := _period(findings, cluster):
        told["When"] = f"{period[0].lower()}{period[1:]}; the counts are those {told['When']}"
    if cluster.effect is not None and (cluster.significant or not cluster.decides):
        told[effect_name(findings)] = ratio_text(cluster.effect, cluster.effect_low, cluster.effect_high)
    told["By chance?"] = cluster.p if cluster.decides else "not tested"
    return {heading: text for heading, text in told.items() if text}


def _counts(cluster: Finding) -> str:
    if cluster.cases is None:
        return "its counts are small and so are hidden"
    counts = count(cluster.cases, "case")
    if cluster.areas:
        counts += f" in {count(cluster.areas, 'area')}"
    if cluster.expected is None:
        return counts
    if cluster.people:
        counts += f" among {count(cluster.people, 'person')}"
    return f"{counts}, where {expected_text(cluster.expected)} were expected"


def _told(findings: AnyFindings, cluster: Finding) -> str:
    """A window that is within chance gets no effect, since the strongest of many always has a large one."""
    told = f"{', '.join(filter(None, [_counts(cluster), _peak(findings, cluster)]))} ({cluster.p})."
    if not cluster.significant:
        return told
    if cluster.effect is not None:
        told += f" {effect_name(findings)} {ratio_text(cluster.effect, cluster.effect_low, cluster.effect_high)}."
    if period := _period(findings, cluster):
        return f"{period}. At its peak: {told}"
    return told


def _period(findings: AnyFindings, cluster: Finding) -> str:
    """Of a cluster whose counts are of one moment. That is the least certain thing about it."""
    if _peak(findings, cluster) in ("", findings.when(cluster)):
        return ""
    if likely := findings.of("likely period", cluster_no=cluster.cluster_no):
        return f"Its date most likely lies {findings.when(likely[0])} (95%)"
    return f"The circle is raised {findings.when(cluster)}, if only because the same people stay"


def _peak(findings: AnyFindings, cluster: Finding) -> str:
    """When the counts hold. The ends of a whole period are only the days of its first and its last case."""
    if findings.parameters.is_spatial:
        return ""
    return findings.when((findings.of("peak", cluster_no=cluster.cluster_no) or [cluster])[0])


def effect_name(findings: AnyFindings) -> str:
    if findings.of("model", detail="permutation"):
        return "Observed over expected"
    gives_odds = findings.parameters.gives_odds or findings.of("model", detail="bernoulli")
    return "Relative risk" if findings.of("population", detail="areas") and not gives_odds else "Odds ratio"


def table(findings: AnyFindings, kind: str, columns: Columns) -> Table:
    """`columns` name fields of the findings, or `when`."""
    rows = [
        {name: HIDDEN if found.hidden and value is None else value for name, value in vars(found).items()}
        | {"when": _peak(findings, found)}
        for found in findings.of(kind)[:ROWS_SHOWN]
    ]
    return Table.of(rows, columns)


def windows(reader: AnyReader, size: Columns, p_values: Columns) -> Section:
    columns = {"Cluster": "cluster_no", "When": "when", **size, "Cases": "cases", "Expected": "expected"}
    caption = f"Strongest first. Only those with p of {reader.alpha:g} or less, adjusted, count as clusters."
    columns |= {effect_name(reader.findings): "effect", "From": "effect_low", "To": "effect_high"}
    columns |= {"Log-likelihood ratio": "statistic", **p_values}
    return Section("Strongest windows", caption, table(reader.findings, "cluster", columns))


def regression(reader: AnyReader) -> Section:
    columns = {"Term": "term", "Estimate": "estimate", "Standard error": "standard_error", "p": "p_value"}
    terms = Table.of(reader.rows("model_term", "term_no"), columns)
    return Section("What was allowed for", "The regression behind the expected counts, on a log scale.", terms)
