"""The report of `run proximity`."""

import math
from typing import Any

from qstat_db.analyses.proximity.findings import ring_name
from qstat_db.analyses.proximity.parameters import ProximityParameters
from qstat_db.analyses.proximity.shown import shown_rows
from qstat_db.findings import clusters, words
from qstat_db.findings.parts import (
    BLUE,
    MOST_CHARTS,
    Columns,
    Figure,
    ReportContent,
    Rings,
    Row,
    Section,
    Table,
    axis,
    figure,
    label,
)
from qstat_db.findings.reader import RunReader

_EXCESS = (
    "A person's excess years are their years within a distance of a focus, less the share of people who lived there, "
    "summed over the days of their own record. The robust score of those was tested one-sided by permutation, over "
    "all foci and distances at once. Its odds ratio is that of Mantel and Haenszel (1959), with each day as a table. "
)


def content(reader: RunReader[ProximityParameters]) -> ReportContent:
    deciding, foci = shown_rows(reader)
    ratio: Columns = {"Odds ratio": "odds_ratio", "From": "odds_ratio_low", "To": "odds_ratio_high"}
    excess = Section(
        "Time lived near each focus",
        "This decides. Cases are compared with controls on the days when both were recorded. The odds ratio is of "
        "living within the distance on any one day. Any counts are of those who ever did.",
        Table.of(
            [row for rows in deciding for row in rows],
            {
                "Focus": "focus_id",
                "Distance": ring_name,
                "Cases": "cases",
                "Controls": "controls",
                **ratio,
                "p, adjusted": "p_adjusted",
            },
        ),
        figures=[chart for rows in deciding[:MOST_CHARTS] if (chart := _forest(rows))],
        is_main=True,
    )
    rings_alone = " They favour whoever has the longer record or more addresses, so they decide nothing." * bool(
        deciding
    )
    columns: dict[str, Any] = {"Focus": "focus_id", "Ring": ring_name, "Cases": "cases", "Controls": "controls"}
    columns |= ratio
    for heading, key in (("Trend for each ring", "trend"), ("p of the trend, adjusted", "trend_p_adjusted")):
        columns[heading] = lambda row, key=key: None if row["ring_no"] else row[key]
    return ReportContent(
        "Risk near suspected sources",
        words.reading(
            reader,
            "An odds ratio of 2 means about twice the risk, if the disease is rare. The intervals are for each ring "
            "taken singly; only an adjusted p-value allows for all foci and distances.",
            "Distance is not exposure. Wind, water and work are not in these data, and people near a site may differ "
            "in other ways.",
        ),
        _EXCESS
        * bool(deciding)
        + "For each focus, each person was placed by the least distance at which they lived while it stood, by their "
        "years within the outermost ring, and by the sum of emission times years over distance. Odds ratios come from "
        f"{'conditional ' if reader.parameters.matched else ''}logistic regression, and trends were tested "
        f"one-sided by permutation. {words.case_control_design(reader)}",
        [
            excess
            if deciding
            else Section(
                "Odds ratios",
                "Each ring against the least exposed, with 95% intervals. The dotted line is equal risk.",
                figures=[chart for rows in foci[:MOST_CHARTS] if (chart := _forest(rows))],
            ),
            Section(
                "Rings",
                f"People by their nearest address, their years nearby and their dose.{rings_alone}",
                Table.of([row for rows in foci for row in rows], columns),
            ),
            clusters.regression(reader),
        ],
        advice="Ask whether anything measured in air, water or soil shows that people there were exposed.",
        formula="Excess years = Σₜ [e(t) − ē(t)], where e(t) is 1 on a day lived within the distance, and ē(t) is its "
        "mean among those recorded that day." * bool(deciding),
        allowed_for=words.allowed_for(reader),
        rings=Rings(reader.parameters.within),
    )


def _forest(rows: list[Row]) -> Figure | None:
    drawn = [row for row in rows if isinstance(row["odds_ratio_high"], float) and math.isfinite(row["odds_ratio_high"])]
    if not drawn:
        return None
    above = [row["odds_ratio_high"] - row["odds_ratio"] for row in drawn]
    below = [row["odds_ratio"] - row["odds_ratio_low"] for row in drawn]
    points = {
        "x": [row["odds_ratio"] for row in drawn],
        "y": [ring_name(row) for row in drawn],
        "error_x": {"array": above, "arrayminus": below, "thickness": 1.5, "width": 4},
        "mode": "markers",
        "marker": {"color": BLUE, "size": 9, "symbol": "square"},
        "showlegend": False,
    }
    equal = {"type": "line", "x0": 1, "x1": 1, "y0": 0, "y1": 1, "yref": "paper", "line": {"dash": "dot"}}
    ticks = [0.01, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100, 1000]
    return figure(
        [points],
        axis("Odds ratio", type="log", tickvals=ticks),
        axis("", autorange="reversed"),
        f"Focus {label(rows[0]['focus_id'])}",
        shapes=[equal],
        height=130 + 30 * len(drawn),
    )
