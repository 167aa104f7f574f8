"""The accounts of `run vesta` and `run interaction`."""

import math

from qstat_db.analyses.interaction.parameters import TITLES
from qstat_db.prose import duration, p_text
from qstat_db.report import words
from qstat_db.report.parts import MOST_CHARTS, Account, Figure, Row, Section, Table, axis, figure
from qstat_db.report.source import ROWS_SHOWN, Source

_CELL = {
    "k": "k",
    "Induction": lambda row: duration(row["induction_days"]),
    "Latency": lambda row: duration(row["latency_days"]),
}
_CASE_DAYS = {"Case-days": "case_days", "Expected": "expected_case_days", **words.P_VALUES}
_EXCESS = "case_days - expected_case_days"
_TICKS = (1, 0.1, 0.01, 0.001, 0.0001)


def of_vesta(source: Source) -> Account:
    asked = source.run.parameters
    cells = source.rows("vesta_global", "p_adjusted, p_value, z_score desc")
    best, found = cells[0], cells[0]["p_adjusted"] <= source.alpha
    passed = sum(row["p_adjusted"] <= source.alpha for row in cells)
    ranked = [source.masked(row, [row["pairs"]], "pairs", "case_days") for row in cells[:ROWS_SHOWN]]
    janus = source.rows("janus_local", "p_adjusted, p_value, case_days desc, fid", ROWS_SHOWN)
    when = {"When": lambda row: source.when({**row, "days": None}), "Neighbours in their traces": "pairs"}
    return Account(
        "Vesta and Janus",
        found,
        f"Neighbouring cases could have been exposed together {'more' if found else 'no more'} often than chance "
        "explains.",
        [
            f"The pattern is strongest for an exposure that lasted {duration(best['induction_days'])} and ended "
            f"{duration(best['latency_days'])} before diagnosis, with k = {best['k']} "
            f"({p_text(best['p_adjusted'])}, allowing for all that were tried).",
            *[f"Of the {len(cells):,} combinations tried, {passed:,} are significant."] * (passed > 1),
        ],
        words.reading(
            source,
            "Only the adjusted p-value allows for trying many induction periods and latencies. The results for cases "
            "and foci belong to one of them, and do not allow for its choice.",
        ),
        "The Vesta statistic sums the days on which cases were among each other's k nearest cases while both were in "
        f"their exposure traces (Jacquez et al. 2007){', discounted by the weights' * asked['weights']}. "
        f"{'Ages at' if asked['shuffle'] == 'ages' else 'Dates of'} diagnosis were permuted over the histories, and "
        "p-values were adjusted by the smallest over the grid in each permutation.",
        [
            Section(
                "Induction and latency",
                "Brighter cells have smaller p-values, taken singly. A star marks those that stay significant once "
                "the whole grid is allowed for.",
                figures=[_heat_map(source, k, cells) for k in sorted(asked["k"])[:MOST_CHARTS]],
            ),
            Section("Strongest cells", "Global Vesta.", Table.of(ranked, _CELL | {"Pairs": "pairs"} | _CASE_DAYS)),
            Section(
                "Strongest cases",
                "Local Vesta: the days of trace that a case shared with its neighbours.",
                Table.of(
                    source.ranked("vesta_subject", _EXCESS, "subject_id"), {"Case": "subject_id"} | _CELL | _CASE_DAYS
                ),
            ),
            Section(
                "Strongest foci",
                "The days of trace of a focus's nearest cases, times its emission.",
                Table.of(source.ranked("vesta_focus", _EXCESS, "focus_id"), {"Focus": "focus_id"} | _CELL | _CASE_DAYS),
            ),
            Section(
                "Where traces met",
                "Janus: the times at which a case had most neighbours who were in their traces too.",
                Table.of(janus, {"Case": "subject_id", **when, **words.P_VALUES}),
            ),
        ],
    )


def _heat_map(source: Source, k: int, cells: list[Row]) -> Figure:
    own = {(row["induction_days"], row["latency_days"]): row for row in cells if row["k"] == k}
    inductions, latencies = (sorted({key[n] for key in own}) for n in (0, 1))
    grid = [[own[induction, latency] for latency in latencies] for induction in inductions]
    heat = {
        "type": "heatmap",
        "z": [[-math.log10(row["p_value"]) for row in line] for line in grid],
        "text": [["★" * (row["p_adjusted"] <= source.alpha) for row in line] for line in grid],
        "texttemplate": "%{text}",
        "customdata": [[[row["p_value"], row["p_adjusted"]] for row in line] for line in grid],
        "hovertemplate": "p = %{customdata[0]:.3g}, adjusted %{customdata[1]:.3g}<extra></extra>",
        "colorscale": "Cividis",
        "zmin": 0,
        "zmax": math.log10(1 + source.run.parameters["permutations"]),
        "colorbar": {"title": {"text": "p"}, "tickvals": list(range(len(_TICKS))), "ticktext": list(map(str, _TICKS))},
        "xgap": 1,
        "ygap": 1,
    }

    def side(title: str, values: list[int]) -> Figure:
        ticks = list(range(0, len(values), len(values) // 15 + 1))
        return axis(
            title, tickvals=ticks, ticktext=[duration(values[n]) for n in ticks], showgrid=False, zeroline=False
        )

    return figure([heat], side("Latency", latencies), side("Induction period", inductions), f"k = {k}")


def of_interaction(source: Source) -> Account:
    tests = source.rows("interaction_test", "p_adjusted, p_value, test, k, distance, days")
    best = {row["test"]: row["p_adjusted"] for row in reversed(tests)}
    # One headline for several tests must pay for all of them.
    overall = min(1, min(best.values()) * len(best))
    found = overall <= source.alpha
    together = "Cases who lived close together were diagnosed close together"
    headline = f"{together} {'more' if found else 'no more'} often than chance explains."
    if not found and min(best.values()) <= source.alpha:
        headline = "The tests disagree, and together they fall short of showing that cases cluster in space and time."
    findings = [
        f"{TITLES[test]}: {'significant' if p <= source.alpha else 'within chance'} ({p_text(p)})."
        for test, p in sorted(best.items(), key=lambda item: item[1])
    ]
    findings += [f"Allowing for all {len(best)} tests, {p_text(overall)}."] * (len(best) > 1)
    shown = [
        source.masked(row, [row["statistic"] * (row["test"] in ("knox", "jacquez"))], "statistic", "expected")
        for row in tests[: 4 * ROWS_SHOWN]
    ]
    columns = {"Test": lambda row: TITLES[row["test"]], "Distance": "distance", "Days": "days", "k": "k"}
    columns |= {"Statistic": "statistic", "Expected": "expected", **words.P_VALUES}
    return Account(
        "Space-time interaction",
        found,
        headline,
        findings,
        words.reading(
            source,
            "These tests do not say where or when. A population that grew faster in some places than in others makes "
            "them fire too, with no cause of disease behind it.",
        ),
        "Each case's home on the day of diagnosis was one event, and the dates were permuted over the places "
        "(Gear 2006). A test with several thresholds was adjusted by its smallest p-value, and the tests together by "
        "Bonferroni's bound.",
        [
            Section(
                "Tests", "A short directed path is extreme; for the others, a large value.", Table.of(shown, columns)
            )
        ],
    )
