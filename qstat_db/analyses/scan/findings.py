"""What `run scan` found, and how to say it."""

from collections.abc import Iterator
from dataclasses import replace

from qstat_db.analyses.scan.parameters import ScanParameters
from qstat_db.findings import clusters
from qstat_db.findings.finding import Finding, Findings
from qstat_db.findings.reader import RunReader
from qstat_db.messages.cautions import CautionType

NO_WINDOWS = CautionType(
    "no_windows",
    "serious",
    "At --max-share {share:setting g} no window holds {size:setting} people. Raise it, up to 0.5.",
    untested="no window holds enough people",
)

FULL_WINDOW = CautionType(
    "full_window",
    "note",
    "Cluster {cluster:setting} is as large as a window may be, so it may reach further. A --max-share above "
    "{share:setting g} would show that.",
)
CROWDED_POINT = CautionType(
    "crowded_point",
    "note",
    "One point has {people:count person} at once, which is more than a window may hold, so it was not tested then. "
    "Raise --max-share above {share:setting g}.",
)

verdict = clusters.verdict


def derive(reader: RunReader[ScanParameters]) -> Iterator[Finding]:
    """A cluster's effect is the one that allows for the choice of window, where the run has that."""
    rows = {row["cluster_no"]: row for row in reader.rows("cluster", "cluster_no")}
    for found in clusters.derive(reader):
        row = rows[found.cluster_no]
        if found.kind == "cluster" and row["shrunk_odds_ratio"] is not None:
            low, high = row["shrunk_odds_ratio_low"], row["shrunk_odds_ratio_high"]
            yield replace(found, effect=row["shrunk_odds_ratio"], effect_low=low, effect_high=high)
            yield Finding("shrunk", cluster_no=found.cluster_no)
        elif found.kind == "cluster" and not row["significant"]:
            yield replace(found, effect=None, effect_low=None, effect_high=None)
        else:
            yield found


def details(findings: Findings[ScanParameters]) -> list[str]:
    people = findings.of("population")[0].people
    windows = f"Windows held up to {100 * findings.parameters.share_among(people or 1):g}% of those present."
    if findings.parameters.method == "average":
        windows += " The test is of their average likelihood ratio."
    lines = [windows, *clusters.details(findings, "every place, size and date tried")]
    if findings.of("shrunk"):
        lines.append("The odds ratio allows for the choice of window, which would otherwise inflate it.")
    elif findings.of("cluster", significant=True) and findings.of("peak"):
        lines.append("Picking the strongest window inflates its odds ratio, so the true one is likely to be lower.")
    return lines
