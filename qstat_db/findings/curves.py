"""A cluster's epidemic curve, and what to do about an outbreak."""

from datetime import timedelta

from qstat_db.findings.parts import VERMILION, Figure, Row, Section, axis, figure
from qstat_db.findings.reader import AnyReader

OUTBREAK_STEPS = (
    "Today, check the line list: confirm each diagnosis, onset and address, and that nobody is listed twice.",
    "Ask the laboratories and clinics there whether their testing or reporting has changed, or a batch came in late.",
    "Interview the newest cases first, about what they share: a place, an event, a food, a water supply or a contact.",
    "Look for further cases nearby, and have samples kept for typing.",
    "If a likely source turns up, control it at once. Do not wait for a smaller p-value.",
)

_LONGEST_OUTBREAK = 92  # days
_FEWEST_STEPS_BESIDE = 40
_MOST_CURVES = 3
_GREY = "#8a8a8a"


def is_outbreak(days: int) -> bool:
    """Whether a cluster that lasts so long calls for an outbreak's advice, and not for a chronic disease's."""
    return days <= _LONGEST_OUTBREAK


def around_the_cluster(rows: list[Row]) -> list[Row]:
    """Of a cluster's rows of `qstat.cluster_curve`, in order: its own steps, and enough on either side to compare."""
    during = [n for n, row in enumerate(rows) if row["during"]]
    beside = max(3 * len(during), _FEWEST_STEPS_BESIDE)
    return rows[max(during[0] - beside, 0) : during[-1] + beside + 1] if during else []


def section(reader: AnyReader) -> Section:
    """The public gets none, since a day's count in a cluster is small."""
    figures = []
    for found in reader.findings.of("cluster", significant=True)[:_MOST_CURVES]:
        if rows := around_the_cluster(reader.rows("cluster_curve", "period, days", cluster_no=found.cluster_no)):
            figures.append(_figure(rows, "", f"Inside cluster {found.cluster_no}", VERMILION))
            figures.append(_figure(rows, "_outside", f"Outside cluster {found.cluster_no}", _GREY))
    caption = (
        "Bars are the cases that the scan counted, and the line is what it expected. The shaded time is the cluster's. "
        "A rise outside it too points to a wider cause, or to a change in reporting."
    )
    return Section("Epidemic curve", caption, figures=figures)


def _figure(rows: list[Row], suffix: str, title: str, colour: str) -> Figure:
    is_dated = bool(rows[0]["period"])
    spans = [row["period"] or row["days"] for row in rows]
    starts, ends = (
        [str(getattr(span, end)) if is_dated else getattr(span, end) for span in spans] for end in ("lower", "upper")
    )
    widths = [(span.upper - span.lower) / (timedelta(milliseconds=1) if is_dated else 1) for span in spans]
    observed, expected = ([round(row[name + suffix], 3) for row in rows] for name in ("observed", "expected"))
    during = [n for n, row in enumerate(rows) if row["during"]]
    bars = {"type": "bar", "name": "cases", "x": starts, "y": observed, "offset": 0, "marker": {"color": colour}}
    line = {"name": "expected", "x": [*starts, ends[-1]], "y": [*expected, expected[-1]], "mode": "lines"}
    band = {"type": "rect", "x0": starts[during[0]], "x1": ends[during[-1]], "yref": "paper", "y0": 0, "y1": 1}
    return figure(
        [bars | {"width": [0.9 * width for width in widths]}, line | {"line": {"color": "#000", "shape": "hv"}}],
        axis("" if is_dated else "Period"),
        axis("Cases", rangemode="tozero"),
        title,
        shapes=[band | {"fillcolor": "#fcf0d9", "layer": "below", "line": {"width": 0}}],
        height=280,
    )
