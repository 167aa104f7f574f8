"""The report of `run sir`."""

from itertools import groupby

from qstat_db.analyses.sir.findings import REFERENCES, RULE
from qstat_db.analyses.sir.parameters import STANDARD_NAMES, SirParameters
from qstat_db.analyses.sir.published import published_counts
from qstat_db.days import date_of
from qstat_db.findings import area_rates
from qstat_db.findings.finding import Finding
from qstat_db.findings.parts import (
    BLUE,
    HIDDEN,
    MOST_CHARTS,
    VERMILION,
    AreaLayer,
    Figure,
    ReportContent,
    Rings,
    Row,
    Section,
    Table,
    axis,
    figure,
    label,
)
from qstat_db.findings.reader import RunReader
from qstat_db.messages.everyday import capitalised
from qstat_db.messages.prose import duration

_MOST_ROWS = 300
_MOST_DRAWN = 40
_CHOSEN_AFTERWARDS = (
    "The p-value holds only if the place, the disease and the years were chosen before the cases were known. A "
    "boundary that is drawn around known cases nearly always gives a high ratio, and has no valid p."
)
_NOT_RAISED = (
    "Give the ratio with its interval, and the least ratio that could have been found. A small place can hide a real "
    "excess.",
    "Look again when new cases have come in, with the same place and the same settings.",
)


def content(reader: RunReader[SirParameters]) -> ReportContent:
    findings = reader.findings
    parameters = reader.parameters
    ratios = findings.of("ratio")[:_MOST_ROWS]
    lag = next((found.k for found in findings.of("origin")), None)
    then = f"{duration(lag)} before" if lag else "when"
    reading = [
        "The standardised incidence ratio compares the cases with those expected of people of the same strata. Its 95% "
        "interval shows how far chance alone could have moved it.",
        _CHOSEN_AFTERWARDS
        if parameters.names_a_place
        else "Among many areas, some have a high ratio by chance. Only those marked as raised are beyond that.",
        "A raised ratio is not a cause. It can come from smoking, screening or other things that were not allowed for.",
        f"People count where they lived {then} they were diagnosed, which may not be where they were exposed.",
        "No p-value here allows for other runs, such as those of other diseases.",
    ]
    caption = "A ratio is raised if its p is small enough, allowing for the other places, or for the other periods."
    if any(found.hidden for found in ratios):
        caption += (
            " Small counts and zeros are hidden, and so are some larger ones, from which they could be worked out."
        )
    sections = [
        Section("Observed and expected", caption, _table(reader, ratios), is_main=True),
        Section(
            "The ratios",
            "Each with its 95% interval. The dotted line is a ratio of 1.",
            figures=_plots(reader, ratios),
            is_main=True,
        ),
    ]
    if not parameters.names_a_place:
        sections.append(area_rates.section(reader))
    return ReportContent(
        "Standardised incidence ratio",
        reading,
        _method(reader),
        sections,
        advice="Ask whether the place, the disease and the years were chosen before the cases were known.",
        advice_if_not_found=_NOT_RAISED,
        maps_rates=True,
        layers=_places(reader) if reader.account_sees_places else [],
        rings=Rings(parameters.within, parameters.near),
        formula="SIR = O / E, with E = Σₛ nₛ rₛ. O is the place's cases, nₛ its person-years in stratum and year s, "
        "and rₛ the reference rate.",
        allowed_for=[str(found.detail) for found in findings.of("stratum")],
        counts=list(published_counts(reader, ratios)) if reader.audience.sees_several_runs else [],
    )


def _method(reader: RunReader[SirParameters]) -> str:
    parameters = reader.parameters
    told = [f"Expected counts followed {REFERENCES[own.detail or '']}." for own in reader.findings.of("reference")]
    told.append(
        "Limits and two-sided p-values are exact, by the Poisson law, with the correction of Holm (1979) over places "
        "and over periods."
    )
    told += [RULE] if parameters.within or parameters.region is not None else []
    if parameters.standard:
        told.append(
            f"Standardised rates use {STANDARD_NAMES[parameters.standard]}, with the limits of Fay and Feuer (1997)."
        )
    return " ".join(told)


def _name(found: Finding) -> str:
    return capitalised(found.name or found.detail or "")


def _period(reader: RunReader[SirParameters], found: Finding) -> str:
    if found.first_day is None or found.end_day is None:
        return "all"
    first, last = date_of(found.first_day), date_of(found.end_day - 1)
    if found.axis == "calendar" and (first.month, first.day, last.month, last.day) == (1, 1, 12, 31):
        return str(first.year) if first.year == last.year else f"{first.year}–{last.year}"
    return reader.findings.when(found).removeprefix("from ").removeprefix("in ")


def _table(reader: RunReader[SirParameters], ratios: list[Finding]) -> Table:
    """Its figures come from the findings, which are what the suppression protects."""
    query = "select row_no, person_years from qstat.sir where run_id = %s and row_no = any(%s)"
    lived = dict(reader.connection.execute(query, [reader.run_id, [found.k for found in ratios]]))
    rates = {rate.k: rate for rate in reader.findings.of("rate")}

    def row(found: Finding) -> Row:
        years = lived.get(found.k)
        cells: Row = {"Place": _name(found), "Period": _period(reader, found) if reader.parameters.step else None}
        shown_years = None if years is None or reader.audience.is_small(round(years)) else round(years)
        figures: Row = {
            "Cases": found.cases,
            "Expected": _rounded(found.expected, 1),
            "Ratio": _rounded(found.effect, 2),
        }
        figures["95% interval"] = _interval(found, 2)
        raised = "yes" if found.significant else "no" if found.hidden or found.p_single else None
        figures["Raised?"] = raised
        figures["p, singly"] = found.p_single
        figures["Detectable ratio"] = _rounded(found.statistic, 2)
        rate = rates.get(found.k, Finding("rate"))
        if reader.parameters.standard:
            figures["Standardised rate"] = rate.effect_high and f"{rate.effect:,.1f} ({_interval(rate, 1)})"
        if found.hidden:
            figures = {name: HIDDEN if value is None or not found.decides else value for name, value in figures.items()}
        return cells | figures | {"Person-years": shown_years}

    rows = list(map(row, ratios))
    return Table.of(rows, {heading: heading for heading in (rows[0] if rows else ())})


def _rounded(value: float | None, decimals: int) -> str | None:
    return None if value is None else f"{value:.2g}" if 0 < value < 0.5 else f"{value:,.{decimals}f}"


def _interval(found: Finding, decimals: int) -> str | None:
    return (
        None if found.effect_high is None else f"{found.effect_low:,.{decimals}f} to {found.effect_high:,.{decimals}f}"
    )


def _plots(reader: RunReader[SirParameters], ratios: list[Finding]) -> list[Figure]:
    tested = [found for found in ratios if found.p_single is not None]
    places = [found for found in tested if found.first_day is None][:_MOST_DRAWN]
    plots = [_plot(places, [label(_name(found)) for found in places], "")] if places else []
    periods = groupby((found for found in tested if found.first_day is not None), _name)
    for (name, own), _ in zip(periods, range(MOST_CHARTS), strict=False):
        drawn = list(own)[-_MOST_DRAWN:]
        plots.append(_plot(drawn, [_period(reader, found) for found in drawn], label(name)))
    return plots


def _plot(ratios: list[Finding], names: list[str], title: str) -> Figure:
    effects = [found.effect or 0 for found in ratios]
    bars = {
        "array": [(found.effect_high or 0) - effect for found, effect in zip(ratios, effects, strict=True)],
        "arrayminus": [effect - (found.effect_low or 0) for found, effect in zip(ratios, effects, strict=True)],
    }
    marker = {"color": [VERMILION if found.significant else BLUE for found in ratios], "size": 9}
    trace = {
        "x": [round(effect, 2) for effect in effects],
        "y": list(range(len(ratios))),
        "mode": "markers",
        "marker": marker,
        "hoverinfo": "x",
    }
    trace["error_x"] = {name: [round(own, 2) for own in lengths] for name, lengths in bars.items()} | {
        "color": "#555",
        "thickness": 1.5,
    }
    one = {"type": "line", "x0": 1, "x1": 1, "y0": 0, "y1": 1, "yref": "paper", "line": {"dash": "dot"}}
    places = axis("", tickvals=trace["y"], ticktext=names, range=[len(ratios) - 0.5, -0.5], zeroline=False)
    ratio = axis("Cases over expected", rangemode="tozero")
    return figure([trace], ratio, places, title, shapes=[one], showlegend=False, height=150 + 28 * len(ratios))


def _places(reader: RunReader[SirParameters]) -> list[AreaLayer]:
    """To outline on the map. The first is drawn last, so that no outer ring covers it."""
    query = """
    select row_no, array_agg(area_id) from qstat.sir join qstat.sir_area using (run_id, region_no)
    where run_id = %s and period is null and days is null group by row_no order by row_no limit %s
    """
    names = {found.k: _name(found) for found in reader.findings.of("ratio")}
    rows = reader.connection.execute(query, [reader.run_id, MOST_CHARTS])
    return [AreaLayer(label(names[row_no]), n, areas, is_outline=True) for n, (row_no, areas) in enumerate(rows)][::-1]
