"""What `power` found, and how to say it. Its people are simulated, so none of its counts is anybody's."""

from collections.abc import Iterator

from qstat_db.analyses.power.parameters import PowerParameters
from qstat_db.findings.finding import Finding, Findings
from qstat_db.findings.reader import RunReader
from qstat_db.messages.prose import count, duration


def derive(reader: RunReader[PowerParameters]) -> Iterator[Finding]:
    for row in reader.rows("power", 'k, procedure collate "C", cluster_size'):
        yield Finding(
            "power" if row["cluster_size"] else "false alarms",
            detail=row["procedure"],
            k=row["k"],
            people=row["cluster_size"] or None,
            tests=row["replicates"],
            passed=row["fired"],
            statistic=row["located_rate"],
            effect=row["rate"],
            effect_low=row["rate_low"],
            effect_high=row["rate_high"],
        )


def name_of(procedure: str | None, k: int | None) -> str:
    return f"{procedure}, k = {k}" if k else str(procedure)


def verdict(findings: Findings[PowerParameters]) -> str:
    null = findings.of("false alarms")
    kept = sum(not _too_many(findings, found) for found in null)
    return (
        f"{kept} of {count(len(null), 'procedure')} kept to the stated rate of false alarms on this study's own "
        "places and times."
    )


def details(findings: Findings[PowerParameters]) -> list[str]:
    parameters = findings.parameters
    lines = [
        f"How often each procedure of {parameters.analysis} fired at alpha = {parameters.alpha:g}, "
        f"in {count(parameters.replicates, 'simulated study')} of each kind, with 95% intervals:"
    ]
    unit = parameters.planted_unit
    if unit == "place" and findings.of("power"):
        lasts = (
            duration(parameters.cluster_duration) if parameters.cluster_duration else "as long as the longest window"
        )
        lines.insert(0, f"The planted clusters have {parameters.cluster_risk:g} times the usual risk, for {lasts}.")
    for null in findings.of("false alarms"):
        parts = [f"false alarms {_rate(null)}{', too many' if _too_many(findings, null) else ''}"]
        planted = findings.of("power", detail=null.detail, k=null.k)
        parts += [f"power for {count(found.people or 0, unit)} {_rate(found)}" for found in planted]
        lines.append(f"  {name_of(null.detail, null.k)}: {'; '.join(parts)}.")
    return lines


def _too_many(findings: Findings[PowerParameters], null: Finding) -> bool:
    return (null.effect_low or 0) > findings.parameters.alpha


def _rate(found: Finding) -> str:
    located = "" if found.statistic is None else f", and {found.statistic:.0%} on the planted cluster"
    return f"{found.effect:.0%} ({found.effect_low:.0%} to {found.effect_high:.0%}){located}"
