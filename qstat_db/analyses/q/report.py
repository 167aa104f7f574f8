"""The report of `run q`."""

import math
from collections import defaultdict
from itertools import zip_longest
from statistics import fmean
from typing import NamedTuple

from qstat_db.analyses.q.parameters import QParameters
from qstat_db.days import date_of
from qstat_db.findings import clusters, words
from qstat_db.findings.parts import (
    BLUE,
    HIDDEN,
    MOST_CHARTS,
    VERMILION,
    Figure,
    ReportContent,
    Row,
    Section,
    Table,
    axis,
    figure,
)
from qstat_db.findings.reader import ROWS_SHOWN, RunReader, days_of

_SLICES_DRAWN = 15_000  # in all charts together
_FAMILIES = {
    "subjects": "Cases (Q_i)",
    "slices": "Time slices (Q_t)",
    "foci": "Foci (Q_fi)",
    "local": "Cases in slices (Q_it)",
    "focus_local": "Foci in slices (Q_fit)",
}
_CASE_YEARS = {"k": "k", "Case-years": "q_case_years", "Expected": "expected_case_years", **words.P_VALUES}
_EXCESS = "q_case_years - expected_case_years"


class _Step(NamedTuple):
    """A slice, or the row that stands for several, with its first and its end day."""

    first: int
    end: int
    row: Row


def content(reader: RunReader[QParameters]) -> ReportContent:
    overall = reader.rows("q_global", "k")
    parameters = reader.parameters
    slices = {row["k"]: reader.rows("q_slice", "period, days", k=row["k"]) for row in overall[:MOST_CHARTS]}
    centred = " Each slice was set against its own number of cases." if parameters.coverage == "adjust" else ""
    adjusted = (
        f"adjusted within each family by {parameters.correction.replace('maxt', 'max-T (Westfall and Young 1993)')}"
    )
    allowance = (
        "Among thousands of people and dates, some pass singly by chance. The adjusted p-values allow for that, "
        "within one family and one k at a time."
    )
    if parameters.correction == "none":
        adjusted = "not adjusted"
        allowance = "This run made no allowance for its many tests, so expect some people and dates to pass by chance."
    return ReportContent(
        "Q statistics",
        words.reading(reader, allowance, "Sloan's rule of thumb has no error guarantee: it only names candidates."),
        "Jacquez's Q statistics count the cases among each case's k nearest neighbours, through time (Sloan et al. "
        f"2012). {words.case_control_design(reader)}{centred} P-values of people, dates and foci were {adjusted}.",
        [
            Section(
                "Clustering through time",
                "Q_t counts the pairs of neighbouring cases. The line is its excess over what chance gives on average, "
                "and the band holds 95% of permutations. By chance alone the line leaves the band 5% of the time."
                + (" Each year's slices are averaged." if reader.public else ""),
                figures=[_timeline(reader, k, rows, len(slices)) for k, rows in slices.items() if rows],
            ),
            *_tables(reader, overall),
            clusters.regression(reader),
        ],
        [] if reader.public else reader.significant_subjects("q_subject"),
        advice="This test does not outline an area. Ask the analyst for a scan, which says where and when.",
        formula="Q = Σₜ Σᵢ Σⱼ cᵢ cⱼ ηᵢⱼₜ, where cᵢ is 1 for a case, and ηᵢⱼₜ is 1 if j is among the k nearest to i on "
        "day t.",
        allowed_for=words.allowed_for(reader),
    )


def _tables(reader: RunReader[QParameters], overall: list[Row]) -> list[Section]:
    # Around one focus, case-years divided by the years are a count of cases, so the public gets only p-values.
    around_foci = {} if reader.public else {"Around foci": "qf_case_years", "Expected there": "qf_expected_case_years"}
    around_foci["p around foci"] = "qf_p_adjusted"
    of_foci = {"k": "k", **words.P_VALUES} if reader.public else _CASE_YEARS
    # The families' counts could be subtracted from one another.
    counts = [] if reader.public else reader.rows("q_set", "k, p_value, length(family) = 1, family", 4 * ROWS_SHOWN)
    counted = {"k": "k", "Family": lambda row: _FAMILIES.get(row["family"], f"Set {row['family']}"), "Tests": "tests"}
    counted |= {"Pass singly": "significant", "p of that count": "p_value", "Binomial p": "binomial_p_value"}
    marked = {"Candidate": "cluster_no", "k": "k", "Cases": "cases", "When": "when"}
    return [
        Section(
            "Overall", "Q, and Q_f around the foci. Adjusted over k.", Table.of(overall, _CASE_YEARS | around_foci)
        ),
        Section(
            "Strongest cases",
            "Q_i: the time that a case spent with other cases as neighbours.",
            Table.of(reader.ranked("q_subject", _EXCESS, "subject_id"), {"Case": "subject_id"} | _CASE_YEARS),
        ),
        Section(
            "Strongest foci",
            "Q_fi: the time that cases spent among a focus's nearest neighbours.",
            Table.of(reader.ranked("q_focus", _EXCESS, "focus_id"), {"Focus": "focus_id"} | of_foci),
        ),
        Section(
            "Candidate clusters",
            "By Sloan's rule of thumb, which gives no p-value.",
            clusters.table(reader.findings, "candidate", marked),
        ),
        Section(
            "How many tests passed",
            "The published binomial test takes the tests to be independent, and fires too often. Go by the other.",
            Table.of(counts, counted),
        ),
    ]


def _timeline(reader: RunReader[QParameters], k: int, slices: list[Row], charts: int) -> Figure:
    def at(day: int) -> object:
        return date_of(day).isoformat() if reader.axis == "calendar" else round(day / 365.25, 3)

    every = [_Step(*days_of(row), row) for row in slices]
    corners = _corners(_by_year(every) if reader.public else _thinned(every, _SLICES_DRAWN // charts))
    x = [at(day) for day, _ in corners]
    drawn = [row for _, row in corners]

    def trace(key: str, passing: bool = False, **style: object) -> Figure:
        shown = [row if row and (not passing or row["p_adjusted"] <= reader.alpha) else None for row in drawn]
        y = [row and round(row[key] - row["expected"], 1) for row in shown]
        return {"x": x, "y": y, "mode": "lines", "hoverinfo": "skip", **style}

    edge = {"width": 0, "shape": "hv"}
    traces = [
        trace("null_low", line=edge, showlegend=False),
        trace("null_high", line=edge, fill="tonexty", fillcolor="#d9d9d9", name="95% of permutations"),
        trace("q", line={"color": BLUE, "width": 1.2, "shape": "hv"}, name="observed", hoverinfo="x+y"),
        trace("q", True, mode="markers", marker={"color": VERMILION, "size": 5}, name="significant, adjusted"),
    ]
    return figure(traces, axis(words.AXES[reader.axis]), axis("Q_t minus its expectation"), f"k = {k}")


def _corners(steps: list[_Step]) -> list[tuple[int, Row | None]]:
    """Each step lasts until the next corner. Before a gap it needs a corner of its own, and None breaks the line."""
    corners: list[tuple[int, Row | None]] = []
    for step, following in zip_longest(steps, steps[1:]):
        corners.append((step.first, step.row))
        if following is None or following.first > step.end:
            corners += [(step.end, step.row), (step.end, None)]
    return corners


def _by_year(slices: list[_Step]) -> list[_Step]:
    """The mean of each year. Readers' periods are whole years already, and many slices share each."""
    years = defaultdict(list)
    for first, end, row in slices:
        if row["q"] != HIDDEN:
            for year in range(round(first / 365.25), round(end / 365.25)):
                years[year].append(row)
    keys = ("q", "expected", "null_low", "null_high", "p_adjusted")
    return [
        _Step(round(year * 365.25), round((year + 1) * 365.25), {key: fmean(row[key] for row in rows) for key in keys})
        for year, rows in sorted(years.items())
    ]


def _thinned(slices: list[_Step], most: int) -> list[_Step]:
    """Where they are too many, the strongest stands for a few in a row."""
    size = math.ceil(len(slices) / most)
    runs = (slices[n : n + size] for n in range(0, len(slices), size))
    return [_Step(run[0].first, run[-1].end, min(run, key=lambda step: step.row["p_value"]).row) for run in runs]
