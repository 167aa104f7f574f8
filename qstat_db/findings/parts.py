"""What a page is made of. All text here is plain: the template escapes it."""

import html
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from qstat_db.findings.published import Count
from qstat_db.messages.prose import figure_text, p_number

Row = dict[str, Any]
Columns = Mapping[str, Any]  # heading: a key of the row, or a function of it
Figure = dict[str, Any]  # as Plotly reads it

# Okabe and Ito's colours, which stay apart under every common kind of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BLUE, VERMILION = COLOURS[:2]
HIDDEN = "hidden"
_OF_P = re.compile(r"\bp\b|^Chance|p_value$|p_adjusted$")  # a heading
MOST_CHARTS = 6  # of one kind, where a run has one for each k


@dataclass(frozen=True)
class Table:
    headings: list[str]
    rows: list[list[str]]

    @classmethod
    def of(cls, rows: Iterable[Row], columns: Columns) -> "Table":
        """Columns with nothing in them are left out."""
        listed = list(rows)
        cells = {
            heading: [
                (_p_cell if _OF_P.search(heading) else cell)(row[value] if isinstance(value, str) else value(row))
                for row in listed
            ]
            for heading, value in columns.items()
        }
        kept = {heading: column for heading, column in cells.items() if any(column)}
        return cls(list(kept), [list(row) for row in zip(*kept.values(), strict=True)])


@dataclass(frozen=True)
class Section:
    title: str
    caption: str
    table: Table | None = None
    figures: list[Figure] = field(default_factory=list)
    is_main: bool = False  # a public report of several runs shows no other, so that fewer counts can be subtracted


@dataclass(frozen=True)
class AreaLayer:
    """Areas that the map fills with one colour, or outlines. `shade` runs from 0, for the lowest risk, to 3.

    It is None for areas whose figures are withheld.
    """

    name: str
    shade: int | None
    area_ids: list[str]
    is_outline: bool = False  # `shade` then only tells the layers apart


@dataclass(frozen=True)
class Rings:
    """Circles for the map, around a point or else around each focus."""

    radii: tuple[float, ...] = ()
    centre: tuple[float, ...] = ()


@dataclass(frozen=True)
class ReportContent:
    """An analysis's part of the report. `reading` says what its p-values do and do not allow.

    The works that `method` cites are listed beneath it, from `messages/sources.py`.
    """

    title: str
    reading: list[str]
    method: str
    sections: list[Section]
    marked: list[str] = field(default_factory=list)  # the cases that stand out on the map
    advice: str = ""  # a next step for a health officer, if something was found
    steps_if_found: tuple[str, ...] = ()  # in place of the usual, which suit a chronic disease
    advice_if_not_found: tuple[str, ...] = ()  # in place of the usual
    layers: list[AreaLayer] = field(default_factory=list)
    maps_rates: bool = False  # from the view `area_rate`
    has_map: bool = True
    rings: Rings = Rings()
    formula: str = ""
    allowed_for: list[str] = field(default_factory=list)
    counts: list[Count] = field(default_factory=list)  # those of its main sections, beside its significant clusters'


def cell(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if value == math.inf:
        return "unbounded"
    if isinstance(value, float):
        return figure_text(value) if abs(value) >= 1e-6 else f"{value:.3g}"
    return "" if value is None else f"{value:,}" if isinstance(value, int) else str(value)


def _p_cell(value: object) -> str:
    return p_number(value).replace("below", "<") if isinstance(value, float) else cell(value)


def figure(traces: list[Figure], x: Figure, y: Figure, title: str = "", **layout: Any) -> Figure:
    return {"data": traces, "layout": {"xaxis": x, "yaxis": y, "title": {"text": title}, **layout}}


def axis(title: str, **settings: Any) -> Figure:
    return {"title": {"text": title}, "automargin": True, "gridcolor": "#e8e8e8", **settings}


def label(text: str) -> str:
    """A study's text for a chart. Plotly would read tags in it as links and styles."""
    return html.escape(text[:60], quote=False)
