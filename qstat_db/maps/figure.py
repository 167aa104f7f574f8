"""A run's map or its main chart as a Plotly figure, for notebooks. The map is of one day."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from plotly.graph_objects import Figure

from qstat_db.errors import ParameterError, QstatError
from qstat_db.findings.districts import districts_of
from qstat_db.findings.options import MapOptions
from qstat_db.findings.parts import COLOURS, ReportContent
from qstat_db.findings.reader import AnyReader
from qstat_db.maps.drawing import map_of
from qstat_db.messages.prose import moment_text

Trace = dict[str, Any]

_RATIO_COLOURS = ("#92c5de", "#f7f7f7", "#f4a582", "#ca0020")
_GREY = "#8a8a8a"
_FOCUS = 3
# Some releases of Plotly have a button that uploads the figure, and so the homes in it.
_SHARED = {
    "template": "plotly_white",
    "modebar": {"remove": ["sendChartToCloud", "sendDataToCloud", "editInChartStudio"]},
}
# By role, as qstat_data.mapped_stays numbers them.
_MARKERS = {
    "controls": {"color": COLOURS[0], "size": 5, "opacity": 0.6},
    "cases": {"color": COLOURS[1], "size": 5, "opacity": 0.6, "symbol": "square"},
    "significant cases": {"color": COLOURS[1], "size": 10, "symbol": "diamond"},
    "foci": {"color": COLOURS[2], "size": 14, "symbol": "triangle-up"},
}


def figure_of(reader: AnyReader, content: ReportContent, what: str | None, options: MapOptions) -> Figure:
    if what not in (None, "map", "curve"):
        raise ParameterError(f'A plot is "map" or "curve", not {what!r}.')
    drawn = None if what == "curve" else map_of(reader, content, districts_of(reader, options), options)
    if drawn:
        return _map(drawn)
    chart = next((figure for section in content.sections for figure in section.figures), None)
    if chart is None or what == "map":
        raise QstatError(f"This run has no {what or 'map or curve'}. `run.frame()` has its results.")
    return Figure(chart).update_layout(_SHARED)


def _map(drawn: dict[str, Any]) -> Figure:
    day = _day(drawn) if "stays" in drawn and not drawn["events"] else None
    traces = [*_areas(drawn), *_people(drawn, day), *_surroundings(drawn)]
    for cluster in drawn["clusters"]:
        name = f"{'cluster' if cluster['tested'] else 'candidate'} {cluster['number']}"
        traces.append(_line(cluster, name, "#000", width=2.5, dash="solid" if cluster["tested"] else "dash"))
    west, south, east, north = drawn["box"]
    layout = {
        **_SHARED,
        "title": "" if day is None else f"Homes, {moment_text(drawn['time']['axis'], day)}",
        "xaxis": {"range": [west, east]},
        "yaxis": {"range": [south, north], "scaleanchor": "x", "scaleratio": drawn["stretch"]},
        "height": 600,
    }
    return Figure([trace for trace in traces if len(trace["x"])], layout)


def _day(drawn: dict[str, Any]) -> int:
    """The peak of the first cluster; or else the middle of a focus's time, or of the study's."""
    first, end = drawn["time"]["first"], drawn["time"]["end"]
    stays = drawn["stays"]
    if drawn["clusters"] and drawn["clusters"][0]["peak"] is not None:
        return int(drawn["clusters"][0]["peak"])
    for n in (drawn["named"] or [n for n, role in enumerate(stays["role"]) if role == _FOCUS])[:1]:
        first, end = max(first, stays["first"][n]), min(end, stays["end"][n])
    return int(first + end - 1) // 2


def _line(points: dict[str, Any], name: str, colour: str, **style: Any) -> Trace:
    return {
        "x": points["x"],
        "y": points["y"],
        "name": name,
        "mode": "lines",
        "line": {"color": colour, "width": 1, **style},
    }


def _dots(points: dict[str, Any], name: str, **marker: Any) -> Trace:
    return {"x": points["x"], "y": points["y"], "name": name, "mode": "markers", "marker": marker}


def _areas(drawn: dict[str, Any]) -> Iterator[Trace]:
    if "areas" in drawn:
        yield _line(drawn["areas"], "areas", _GREY)
        yield _dots(drawn["centres"], "centres of areas", color=_GREY, size=3)
    for layer in drawn.get("rates", ()):
        name = layer["name"]
        colour = COLOURS[-1 - layer["class"]] if layer["is_outline"] else _RATIO_COLOURS[layer["class"]]
        if not layer["outlines"]["x"]:
            yield _dots(layer, name, color=colour, size=11, symbol="circle-open" if layer["is_outline"] else "circle")
        elif layer["is_outline"]:
            yield _line(layer["outlines"], name, colour, width=2.5)
        else:
            yield _line(layer["outlines"], name, _GREY) | {"fill": "toself", "fillcolor": colour}


def _people(drawn: dict[str, Any], day: int | None) -> Iterator[Trace]:
    if "stays" in drawn:
        role, first, end, x, y = (np.array(drawn["stays"][name]) for name in ("role", "first", "end", "x", "y"))
        is_present = True if day is None else (first <= day) & (day < end)
        for number, (name, marker) in enumerate(_MARKERS.items()):
            own = is_present & (role == number)
            yield _dots({"x": x[own].tolist(), "y": y[own].tolist()}, name, **marker)


def _surroundings(drawn: dict[str, Any]) -> Iterator[Trace]:
    named = {"mode": "markers+text", "textposition": "top center"}
    if "boundaries" in drawn:
        yield _line(drawn["boundaries"], "boundaries", _GREY)
    if "rings" in drawn:
        yield _line(drawn["rings"], drawn["rings"]["name"], COLOURS[2], dash="dot")
    for layer in drawn["layers"]:
        yield _line(layer["lines"], layer["name"], "#8C510A")
        marks = _dots(layer["points"], layer["name"], color="#8C510A") | {"text": layer["text"]}
        yield marks | (named if layer["labelled"] else {})
    if drawn["towns"]:
        yield _dots(drawn["towns"], "towns (GeoNames)", color="#000", size=4) | named | {"text": drawn["towns"]["text"]}
