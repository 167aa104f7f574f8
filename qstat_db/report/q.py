"""The account of `run q`."""

from datetime import timedelta

from qstat_db.limits import FIRST_DATE
from qstat_db.prose import count, p_text
from qstat_db.report import clusters, words
from qstat_db.report.parts import BLUE, MOST_CHARTS, VERMILION, Account, Figure, Row, Section, Table, axis, figure
from qstat_db.report.source import ROWS_SHOWN, Source, days_of

_SLICES_DRAWN = 15_000  # in all charts together
_PUBLIC_STEP = 365
_FAMILIES = {
    "subjects": "Cases (Q_i)",
    "slices": "Time slices (Q_t)",
    "foci": "Foci (Q_fi)",
    "local": "Cases in slices (Q_it)",
    "focus_local": "Foci in slices (Q_fit)",
}
_CASE_YEARS = {"k": "k", "Case-years": "q_case_years", "Expected": "expected_case_years", **words.P_VALUES}
_EXCESS = "q_case_years - expected_case_years"


def account(source: Source) -> Account:
    overall, asked = source.rows("q_global", "k"), source.run.parameters
    best = min(overall, key=lambda row: row["p_adjusted"])
    found = best["p_adjusted"] <= source.alpha
    slices = {row["k"]: source.rows("q_slice", "period, days", k=row["k"]) for row in overall[:MOST_CHARTS]}
    candidates = clusters.clusters(source)
    adjusted = f"adjusted within each family by {asked['correction'].replace('maxt', 'max-T')}"
    allowance = (
        "Among thousands of people and dates, some pass singly by chance. The adjusted p-values allow for that, "
        "within one family and one k at a time."
    )
    if asked["correction"] == "none":
        adjusted = "not adjusted"
        allowance = "This run made no allowance for its many tests, so expect some people and dates to pass by chance."
    return Account(
        "Q statistics",
        found,
        f"Overall, cases lived near other cases {'more' if found else 'no more'} than chance explains.",
        _findings(source, overall, best, len(candidates)),
        words.reading(source, allowance, "Sloan's rule of thumb has no error guarantee: it only names candidates."),
        "Jacquez's Q statistics count the cases among each case's k nearest neighbours, through time (Sloan et al. "
        f"2012). {words.case_control_design(source)} P-values of people, dates and foci were {adjusted}.",
        [
            Section(
                "Clustering through time",
                "Q_t counts the pairs of neighbouring cases. The line is its excess over what chance gives on average, "
                "and the band holds 95% of permutations. By chance alone the line leaves the band 5% of the time."
                + " It is shown once a year."
                * source.public,
                figures=[_timeline(source, k, rows, len(slices)) for k, rows in slices.items()],
            ),
            *_tables(source, overall, candidates),
            clusters.regression(source),
        ],
    )


def _findings(source: Source, overall: list[Row], best: Row, candidates: int) -> list[str]:
    lines = [
        f"With the {best['k']} nearest neighbours, cases spent {best['q_case_years']:,.1f} case-years beside other "
        f"cases, where {best['expected_case_years']:,.1f} were expected ({p_text(best['p_adjusted'])})."
    ]
    if best["qf_p_adjusted"] is not None:
        p = min(row["qf_p_adjusted"] for row in overall)
        lines.append(
            f"Taking all foci together, cases lived near them {'more' if p <= source.alpha else 'no more'} than "
            f"chance explains ({p_text(p)})."
        )
    after = "Taken singly" if source.run.parameters["correction"] == "none" else "Allowing for the many tests"
    for view, things in (("q_subject", "cases"), ("q_slice", "time slices"), ("q_focus", "foci")):
        if tests := [row["p_adjusted"] for row in source.rows(view, "k", k=best["k"])]:
            passed = sum(p <= source.alpha for p in tests)
            lines.append(f"{after}, {f'{passed:,}' if passed else 'none'} of the {len(tests):,} {things} stood out.")
    if candidates:
        lines.append(f"Sloan's rule of thumb marks {count(candidates, 'candidate cluster')}, which a scan should test.")
    return lines


def _tables(source: Source, overall: list[Row], candidates: list[Row]) -> list[Section]:
    around_foci = {
        "Around foci": "qf_case_years",
        "Expected there": "qf_expected_case_years",
        "p there": "qf_p_adjusted",
    }
    counts = [
        source.masked(row, [row["significant"] * (row["family"] != "foci")], "significant", "binomial_p_value")
        for row in source.rows("q_set", "k, p_value, length(family) = 1, family", 4 * ROWS_SHOWN)
    ]
    counted = {"k": "k", "Family": lambda row: _FAMILIES.get(row["family"], f"Set {row['family']}"), "Tests": "tests"}
    counted |= {"Pass singly": "significant", "p of that count": "p_value", "Binomial p": _binomial_p}
    marked = {"Candidate": "cluster_no", "k": "k", "Cases": "size", "When": source.when}
    return [
        Section(
            "Overall", "Q, and Q_f around the foci. Adjusted over k.", Table.of(overall, _CASE_YEARS | around_foci)
        ),
        Section(
            "Strongest cases",
            "Q_i: the time that a case spent with other cases as neighbours.",
            Table.of(source.ranked("q_subject", _EXCESS, "subject_id"), {"Case": "subject_id"} | _CASE_YEARS),
        ),
        Section(
            "Strongest foci",
            "Q_fi: the time that cases spent among a focus's nearest neighbours.",
            Table.of(source.ranked("q_focus", _EXCESS, "focus_id"), {"Focus": "focus_id"} | _CASE_YEARS),
        ),
        Section(
            "Candidate clusters",
            "By Sloan's rule of thumb, which gives no p-value.",
            Table.of(candidates[:ROWS_SHOWN], marked),
        ),
        Section(
            "How many tests passed",
            "The published binomial test takes the tests to be independent, and fires too often. Go by the other.",
            Table.of(counts, counted),
        ),
    ]


def _binomial_p(row: Row) -> object:
    return "< 1e-300" if row["binomial_p_value"] == 0 else row["binomial_p_value"]


def _timeline(source: Source, k: int, slices: list[Row], charts: int) -> Figure:
    def at(day: int) -> object:
        return (FIRST_DATE + timedelta(day)).isoformat() if source.axis == "calendar" else round(day / 365.25, 3)

    x: list[object] = []
    drawn: list[Row | None] = []
    steps = _steps(source, slices, _SLICES_DRAWN // charts)
    for n, (first, end, row) in enumerate(steps):
        x.append(at(first))
        drawn.append(row)
        if n + 1 == len(steps) or steps[n + 1][0] > end:  # a step ends where no other begins
            x += [at(end), at(end)]
            drawn += [row, None]

    def trace(key: str, passing: bool = False, **style: object) -> Figure:
        shown = [row if row and (not passing or row["p_adjusted"] <= source.alpha) else None for row in drawn]
        y = [row and round(row[key] - row["expected"], 1) for row in shown]
        return {"x": x, "y": y, "mode": "lines", "hoverinfo": "skip", **style}

    edge = {"width": 0, "shape": "hv"}
    traces = [
        trace("null_low", line=edge, showlegend=False),
        trace("null_high", line=edge, fill="tonexty", fillcolor="#d9d9d9", name="95% of permutations"),
        trace("q", line={"color": BLUE, "width": 1.2, "shape": "hv"}, name="observed", hoverinfo="x+y"),
        trace("q", True, mode="markers", marker={"color": VERMILION, "size": 5}, name="significant, adjusted"),
    ]
    return figure(traces, axis(words.AXES[source.axis]), axis("Q_t minus its expectation"), f"k = {k}")


def _steps(source: Source, slices: list[Row], most: int) -> list[tuple[int, int, Row]]:
    """The slices to draw, with the days that each stands for."""
    spans = [(*days_of(row), row) for row in slices]
    if source.public:  # a slice begins on the day of someone's move
        step = _PUBLIC_STEP
        return [
            (day - step // 2, day - step // 2 + step, row)
            for first, end, row in spans
            if not source.is_small(row["q"], row["cases"])
            for day in range(first + -first % step, end, step)
        ]
    size = -(-len(spans) // most)  # where they are too many, the strongest stands for a few in a row
    runs = (spans[n : n + size] for n in range(0, len(spans), size))
    return [(run[0][0], run[-1][1], min((row for *_, row in run), key=lambda row: row["p_value"])) for run in runs]
