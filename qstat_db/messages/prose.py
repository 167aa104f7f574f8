"""Numbers and periods as they read in a sentence."""

import math
from collections.abc import Sequence

from qstat_db.days import date_of

_SMALLEST_P = 0.0001
_PLURALS = {
    "focus": "foci",
    "person": "people",
    "address": "addresses",
    "diagnosis": "diagnoses",
    "census": "censuses",
    "simulated study": "simulated studies",
}


def plural(noun: str) -> str:
    return _PLURALS.get(noun, f"{noun}s")


def count(number: int, noun: str) -> str:
    """For example "1 case" or "3,297 cases"."""
    return f"{number:,} {noun if number == 1 else plural(noun)}"


def p_number(p: float) -> str:
    """Two digits; or three, where two would put it on a usual level of significance."""
    if p < _SMALLEST_P:
        return f"below {_SMALLEST_P}"
    return f"{p:.3g}" if f"{p:.2g}" in ("0.05", "0.01") else f"{p:.2g}"


def p_text(p: float) -> str:
    return f"p < {_SMALLEST_P}" if p < _SMALLEST_P else f"p = {p_number(p)}"


def figure_text(value: float) -> str:
    """Three digits, and never a power of ten."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{float(f'{value:.3g}'):.10f}".rstrip("0").rstrip(".")


def listed(items: Sequence[str], most: int = 5, total: int | None = None) -> str:
    """The first few items, and how many follow. `total` is for a list that was cut short already."""
    rest = (total or len(items)) - len(items[:most])
    return ", ".join(items[:most]) + (f" and {rest:,} more" if rest else "")


def some(names: Sequence[str], most: int = 5) -> str:
    """The same for names, which are quoted."""
    return listed([repr(name) for name in names[:most]], most, len(names))


def duration(days: int) -> str:
    return f"{days / 365.25:.3g} years" if days > 548 else count(days, "day")


def recurrence(days: float) -> str:
    """How often chance would give something. Beyond 100 years the figure means no more than that it is large."""
    years = days / 365.25
    if years >= 100:
        return "less than once in 100 years"
    return (
        f"about once in {float(f'{years:.2g}'):,g} years" if years > 1.5 else f"about once in {duration(round(days))}"
    )


def moment_text(axis: str, day: int) -> str:
    if axis == "calendar":
        return str(date_of(day))
    if axis == "period":
        return f"period {day}"
    return f"age {day / 365.25:.1f}" if axis == "age" else f"{day / 365.25:.1f} years before diagnosis"


def period_text(axis: str, first: int, end: int) -> str:
    """A half-open period in words, naming its last day."""
    if end - first == 1:
        return {"calendar": "on ", "age": "at ", "period": "in "}.get(axis, "") + moment_text(axis, first)
    if axis == "calendar":
        return f"from {date_of(first)} to {date_of(end - 1)}"
    if axis == "period":
        return f"in periods {first} to {end - 1}"
    if axis == "age":
        return f"from age {first / 365.25:.1f} to {end / 365.25:.1f}"
    return f"from {end / 365.25:.1f} to {first / 365.25:.1f} years before diagnosis"


def ratio_text(ratio: float | None, low: float | None, high: float | None) -> str:
    """An odds ratio with its 95% interval."""
    if ratio is None:
        return "not estimable"
    told = "unbounded" if math.isinf(ratio) else figure_text(ratio)
    if low is None or high is None:
        return told
    if not ratio:
        return f"0 (at most {figure_text(high)}, with 95% confidence)"
    if math.isinf(high):
        return f"{told} (at least {figure_text(low)}, with 95% confidence)"
    return f"{told} (95% interval {figure_text(low)} to {figure_text(high)})"


def expected_text(expected: float) -> str:
    return f"{expected:,.{1 if expected >= 1 else 2}f}"


def counts_text(cases: int, expected: float) -> str:
    return f"{count(cases, 'case')}, where {expected_text(expected)} were expected"
