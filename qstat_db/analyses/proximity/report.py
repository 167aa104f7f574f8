"""The report of `run proximity`."""

import math
from itertools import combinations, groupby
from typing import Any

from qstat_db.analyses.proximity.findings import by_focus, of_excess, ring_name
from qstat_db.analyses.proximity.parameters import ProximityParameters
from qstat_db.findings import clusters, words
from qstat_db.findings.parts import (
    BLUE,
    HIDDEN,
    MOST_CHARTS,
    Columns,
    Figure,
    ReportContent,
    Row,
    Section,
    Table,
    axis,
    figure,
    label,
)
from qstat_db.findings.reader import ROWS_SHOWN, RunReader
from qstat_db.messages.disclosure import Audience

_FIGURES = ("cases", "controls", "odds_ratio", "odds_ratio_low", "odds_ratio_high", "trend", "trend_p_adjusted")
_EXCESS = (
    "A person's excess years are their years within a distance of a focus, less the share of people who lived there, "
    "summed over the days of their own record. The robust score of those was tested one-sided by permutation, over "
    "all foci and distances at once. Its odds ratio is Mantel and Haenszel's, with each day as a table. "
)


def content(reader: RunReader[ProximityParameters]) -> ReportContent:
    deciding = of_excess(reader)[:ROWS_SHOWN]
    order = {rows[0]["focus_id"]: rank for rank, rows in enumerate(deciding)}
    foci = sorted(by_focus(reader), key=lambda rows: order.get(rows[0]["focus_id"], len(order)))[:ROWS_SHOWN]
    if reader.public:
        foci = _in_public(reader.audience, foci)
        deciding = [_like(rows, rings) for rows, rings in zip(deciding, foci, strict=False)]
    ratio: Columns = {"Odds ratio": "odds_ratio", "From": "odds_ratio_low", "To": "odds_ratio_high"}
    excess = Section(
        "Time lived near each focus",
        "This decides. Cases are compared with controls on the days when both were recorded. The odds ratio is of "
        "living within the distance on any one day, and the counts are of those who ever did.",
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
    )
    rings_alone = " They favour whoever has the longer record or more addresses, so they decide nothing." * bool(
        deciding
    )
    columns: dict[str, Any] = {"Focus": "focus_id", "Ring": ring_name, "Cases": "cases", "Controls": "controls"}
    columns |= ratio
    for heading, key in (("Trend for each ring", "trend"), ("p of the trend, adjusted", "trend_p_adjusted")):
        columns[heading] = lambda row, key=key: None if row["ring_no"] else row[key]
    return ReportContent(
        "Risk near the foci",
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
    )


def _in_public(audience: Audience, foci: list[list[Row]]) -> list[list[Row]]:
    """Without names, and without the figures of any measure from which a small count could follow.

    A measure's rings add up to the study, so one that is hidden would follow from the others. The rings of two foci,
    or of two measures, may hold nearly the same people. So a measure is also hidden if a run of its rings differs by
    a small count from a run that is shown already.
    """
    published: list[tuple[int, int]] = []
    shown = []
    for rank, rows in enumerate(foci, 1):
        hidden = set()
        for measure, group in groupby(rows, lambda row: row["measure"]):
            rings = list(group)
            if any(ring["cases"] == HIDDEN for ring in rings) or any(
                audience.is_small(abs(cases - other_cases), abs(controls - other_controls))
                for cases, controls in _runs_of_rings(rings)
                for other_cases, other_controls in published
            ):
                hidden.add(measure)
            else:
                published += _runs_of_rings(rings)
        blanks = dict.fromkeys(_FIGURES, HIDDEN)
        shown.append([row | {"focus_id": f"no. {rank}"} | (blanks if row["measure"] in hidden else {}) for row in rows])
    return shown


def _like(rows: list[Row], rings: list[Row]) -> list[Row]:
    """A focus's rows of excess years in public. Their counts are sums of its rings by distance, and go with those."""
    (reference,) = (ring for ring in rings if (ring["measure"], ring["ring_no"]) == ("distance", 0))
    blanks = dict.fromkeys(_FIGURES, HIDDEN) if reference["cases"] == HIDDEN else {}
    return [row | {"focus_id": reference["focus_id"]} | blanks for row in rows]


def _runs_of_rings(rings: list[Row]) -> list[tuple[int, int]]:
    """The cases and the controls in each ring, and in each run of adjacent rings."""
    runs = [rings[first:end] for first, end in combinations(range(len(rings) + 1), 2)]
    return [(sum(ring["cases"] for ring in run), sum(ring["controls"] for ring in run)) for run in runs]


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
