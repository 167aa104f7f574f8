"""Small charts as the paths of SVG. Forty of them must open at once on a phone, and print, without any script."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from qstat_db.findings.curves import around_the_cluster
from qstat_db.findings.parts import Row

_BARS = 26  # of a sparkline
_UNITS = {7: "week", 30: "month", 91: "quarter", 365: "year"}


@dataclass(frozen=True)
class Sparkline:
    """It fills a box of `width` by 1."""

    bars: str
    width: int
    label: str


@dataclass(frozen=True)
class Curve:
    """It fills a box of `width` steps by 1, whose top stands for `top` cases. The cluster lasts from step `begins`."""

    bars: str
    expected: str
    width: int
    top: int
    begins: int
    lasts: int
    first: str
    last: str


def sparkline(days: Sequence[Any], today: int) -> Sparkline:
    """The cases of the last 26 weeks; or of longer steps, if the data's own are longer or the cases are years old.

    `days` have `first_day`, `end_day` and `cases`, in order of time.
    """
    needed = max(days[-1].end_day - days[-1].first_day - 1, (today - days[-1].first_day) / (_BARS / 2))
    length = next((own for own in _UNITS if own >= needed), 365)
    counts = [0.0] * _BARS
    for day in days:
        if (age := (today - day.first_day) // length) < _BARS:
            counts[-1 - age] += day.cases
    label = (
        f"Cases in each of the last {_BARS} {_UNITS[length]}s: at most {max(counts):,.0f}, and {counts[-1]:,.0f} in "
        "the newest"
    )
    return Sparkline(_bars(counts, max(*counts, 1)), _BARS, label)


def epidemic_curves(rows: list[Row]) -> dict[str, Curve]:
    """Inside a cluster and outside it, from its rows of `qstat.cluster_curve`."""
    shown = around_the_cluster(rows)
    during = [n for n, row in enumerate(shown) if row["during"]]
    if not during:
        return {}
    first, last = shown[0], shown[-1]
    ends = (
        (first["period"].lower, last["period"].upper - timedelta(1))
        if first["period"]
        else (first["days"].lower, last["days"].lower)
    )
    curves = {}
    for title, suffix in (("Inside the cluster", ""), ("Everywhere else", "_outside")):
        observed, expected = ([row[name + suffix] for row in shown] for name in ("observed", "expected"))
        top = math.ceil(max(*observed, *expected, 1))
        line = "M0" + "V".join(f" {1 - value / top:.3f}h1" for value in expected)
        curves[title] = Curve(_bars(observed, top), line, len(shown), top, during[0], len(during), *map(str, ends))
    return curves


def _bars(values: Sequence[float], top: float) -> str:
    return "".join(f"M{n}.1 1v-{value / top:.3f}h.8V1z" for n, value in enumerate(values) if value)
