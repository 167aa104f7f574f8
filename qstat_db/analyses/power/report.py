"""The report of `power`."""

from qstat_db.analyses.power.findings import name_of
from qstat_db.analyses.power.parameters import PowerParameters
from qstat_db.findings.parts import BLUE, COLOURS, MOST_CHARTS, Figure, ReportContent, Row, Section, Table, axis, figure
from qstat_db.findings.reader import RunReader
from qstat_db.messages.prose import count, plural

_DASHES = ("solid", "dash", "dot")
_SYMBOLS = ("circle", "square", "diamond", "triangle-up", "cross")
_MOST_ROWS = 300


def content(reader: RunReader[PowerParameters]) -> ReportContent:
    parameters = reader.parameters
    rows = reader.rows("power", "k, procedure, cluster_size")
    null = [row for row in rows if not row["cluster_size"]]
    sizes = {row["cluster_size"] for row in rows} - {0}
    ks = list(dict.fromkeys(row["k"] for row in rows))[:MOST_CHARTS]
    unit = plural(parameters.planted_unit).capitalize()
    columns = {"Procedure": "procedure", "k": "k", f"{unit} planted": "cluster_size", "Fired": _rate}
    columns["On the planted cluster"] = lambda row: None if row["located"] is None else f"{row['located_rate']:.0%}"
    return ReportContent(
        "Power study",
        [
            "These are simulations. They say how far an analysis of this study can be trusted, and nothing of "
            "whether it has a real cluster.",
            "Power is for one shape of cluster, at random places. A procedure counts as having fired wherever its "
            "finding lay. Among many procedures, one may exceed its rate by chance.",
        ],
        f"The analysis {parameters.analysis} was applied to {count(parameters.replicates, 'simulated study')} of each "
        "kind, "
        "made by relabelling the study at random, with and without a planted cluster. All shared one set of null "
        "draws, and the 95% intervals allow for that.",
        [
            Section(
                "Power",
                "How often a planted cluster was found, with 95% intervals. Click a name to hide its line.",
                figures=[_curves([row for row in rows if row["k"] == k], k, unit) for k in ks if sizes],
            ),
            Section(
                "False alarms",
                "How often each procedure fired with nothing planted. The line is the stated rate.",
                figures=[_false_alarms([row for row in null if row["k"] in ks], reader.alpha)],
            ),
            Section("Rates", "With 95% intervals.", Table.of(rows[:_MOST_ROWS], columns)),
        ],
        advice="Plan the real analysis with a procedure that keeps to its stated rate of false alarms, and that "
        "finds clusters of the size that matters to you.",
    )


def _rate(row: Row) -> str:
    return f"{row['rate']:.0%} ({row['rate_low']:.0%} to {row['rate_high']:.0%})"


def _bars(rows: list[Row]) -> Figure:
    above = [row["rate_high"] - row["rate"] for row in rows]
    below = [row["rate"] - row["rate_low"] for row in rows]
    return {"array": above, "arrayminus": below, "thickness": 1, "width": 3}


def _curves(rows: list[Row], k: int | None, unit: str) -> Figure:
    traces = []
    for n, procedure in enumerate(dict.fromkeys(row["procedure"] for row in rows)):
        own = [row for row in rows if row["procedure"] == procedure]
        points = {"x": [row["cluster_size"] for row in own], "y": [row["rate"] for row in own], "error_y": _bars(own)}
        line = {"color": COLOURS[n % len(COLOURS)], "dash": _DASHES[n // len(COLOURS) % len(_DASHES)]}
        marker = {"symbol": _SYMBOLS[n % len(_SYMBOLS)], "size": 8}
        traces.append({**points, "name": procedure, "mode": "lines+markers", "line": line, "marker": marker})
    fired = axis("Fired", tickformat=".0%", range=[0, 1.03])
    return figure(traces, axis(f"{unit} in the planted cluster"), fired, f"k = {k}" if k else "", height=480)


def _false_alarms(rows: list[Row], alpha: float) -> Figure:
    points = {
        "x": [row["rate"] for row in rows],
        "y": [name_of(row["procedure"], row["k"]) for row in rows],
        "error_x": _bars(rows),
    }
    stated = {"type": "line", "x0": alpha, "x1": alpha, "y0": 0, "y1": 1, "yref": "paper", "line": {"dash": "dot"}}
    return figure(
        [{**points, "mode": "markers", "marker": {"color": BLUE, "size": 8}, "showlegend": False}],
        axis("False alarms", tickformat=".0%", rangemode="tozero"),
        axis("", autorange="reversed"),
        shapes=[stated],
        height=130 + 26 * len(rows),
    )
