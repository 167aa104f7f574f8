"""The report of `run vesta`."""

import math

from qstat_db.analyses.vesta.findings import STRONGEST_FIRST, latency_text
from qstat_db.analyses.vesta.parameters import VestaParameters
from qstat_db.findings import words
from qstat_db.findings.parts import HIDDEN, MOST_CHARTS, Figure, ReportContent, Row, Section, Table, axis, figure
from qstat_db.findings.reader import ROWS_SHOWN, RunReader, days_of
from qstat_db.messages.prose import duration, period_text

_CELL = {
    "k": "k",
    "Induction": lambda row: duration(row["induction_days"]),
    "Latency": lambda row: latency_text(row["latency_days"]),
}
_CASE_DAYS = {"Case-days": "case_days", "Expected": "expected_case_days", **words.P_VALUES}
_EXCESS = "case_days - expected_case_days"
_TICKS = (1, 0.1, 0.01, 0.001, 0.0001)


def content(reader: RunReader[VestaParameters]) -> ReportContent:
    parameters = reader.parameters
    cells = reader.rows("vesta_global", STRONGEST_FIRST)
    ranked = cells[: 1 if reader.public else ROWS_SHOWN]  # the pairs of two cells could differ by a few
    janus = reader.rows("janus_local", "p_adjusted, p_value, case_days desc, fid", ROWS_SHOWN)
    when = {"When": lambda row: period_text("calendar", *days_of(row)), "Neighbours in their traces": "pairs"}
    of_foci = words.P_VALUES if reader.public else _CASE_DAYS  # case-days could be those of a few cases
    return ReportContent(
        "Vesta and Janus",
        words.reading(
            reader,
            "Only the adjusted p-value allows for trying many induction periods and latencies. The results for cases "
            "and foci belong to one of them, and do not allow for its choice.",
        ),
        "The Vesta statistic sums the days on which cases were among each other's k nearest cases while both were in "
        f"their exposure traces (Jacquez et al. 2007). "
        f"{'Ages at' if parameters.shuffle == 'ages' else 'Dates of'} diagnosis were permuted over the histories, and "
        "p-values were adjusted by the smallest over the grid in each permutation.",
        [
            Section(
                "Induction and latency",
                "Brighter cells have smaller p-values, taken singly. A star marks those that stay significant once "
                "the whole grid is allowed for.",
                figures=[_heat_map(reader, k, cells) for k in sorted(parameters.k)[:MOST_CHARTS]],
            ),
            Section("Strongest cells", "Global Vesta.", Table.of(ranked, _CELL | {"Pairs": "pairs"} | _CASE_DAYS)),
            Section(
                "Strongest cases",
                "Local Vesta: the days of trace that a case shared with its neighbours.",
                Table.of(
                    reader.ranked("vesta_subject", _EXCESS, "subject_id"), {"Case": "subject_id"} | _CELL | _CASE_DAYS
                ),
            ),
            Section(
                "Strongest foci",
                "The days of trace of a focus's nearest cases, times its emission.",
                Table.of(reader.ranked("vesta_focus", _EXCESS, "focus_id"), {"Focus": "focus_id"} | _CELL | of_foci),
            ),
            Section(
                "Where traces met",
                "Janus: the times at which a case had most neighbours who were in their traces too.",
                Table.of(janus, {"Case": "subject_id", **when, **words.P_VALUES}),
            ),
        ],
        [] if reader.public else reader.significant_subjects("vesta_subject"),
        advice="This test has no healthy people to compare with. Ask for a study that has.",
        formula="V = Σₜ Σᵢ Σⱼ eᵢₜ eⱼₜ ηᵢⱼₜ, where eᵢₜ is 1 while case i is in their exposure trace, and ηᵢⱼₜ is 1 if "
        "j is among the k nearest cases to i on day t.",
        allowed_for=["each case's given weight"] if parameters.weights else [],
    )


def _heat_map(reader: RunReader[VestaParameters], k: int, cells: list[Row]) -> Figure:
    own = {(row["induction_days"], row["latency_days"]): row for row in cells if row["k"] == k}
    inductions, latencies = (sorted({key[n] for key in own}) for n in (0, 1))
    grid = [[own[induction, latency] for latency in latencies] for induction in inductions]
    p = [[(row["p_value"], row["p_adjusted"]) if row["p_value"] != HIDDEN else None for row in line] for line in grid]
    heat = {
        "type": "heatmap",
        "z": [[both and -math.log10(both[0]) for both in line] for line in p],
        "text": [["★" if both and both[1] <= reader.alpha else "" for both in line] for line in p],
        "texttemplate": "%{text}",
        "customdata": p,
        "hovertemplate": "p = %{customdata[0]:.3g}, adjusted %{customdata[1]:.3g}<extra></extra>",
        "colorscale": "Cividis",
        "zmin": 0,
        "zmax": math.log10(1 + reader.parameters.permutations),
        "colorbar": {"title": {"text": "p"}, "tickvals": list(range(len(_TICKS))), "ticktext": list(map(str, _TICKS))},
        "xgap": 1,
        "ygap": 1,
    }

    def side(title: str, values: list[int]) -> Figure:
        ticks = list(range(0, len(values), len(values) // 15 + 1))
        return axis(
            title, tickvals=ticks, ticktext=[latency_text(values[n]) for n in ticks], showgrid=False, zeroline=False
        )

    return figure([heat], side("Latency", latencies), side("Induction period", inductions), f"k = {k}")
