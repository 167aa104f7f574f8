"""What `run proximity` found, and how to say it."""

from collections.abc import Iterator
from itertools import groupby

from qstat_db.analyses.proximity.parameters import ProximityParameters
from qstat_db.findings.finding import Finding, Findings
from qstat_db.findings.parts import Row
from qstat_db.findings.reader import RunReader
from qstat_db.messages.cautions import CautionType
from qstat_db.messages.everyday import length_in_words
from qstat_db.messages.prose import count, ratio_text

NOBODY_NEAR = CautionType(
    "nobody_near",
    "serious",
    "Nobody lived within the outermost ring of any focus. Check the unit of --within, and that a focus stood during "
    "the years that the addresses cover.",
    untested="nobody lived within the outermost ring of any focus",
)

UNRECORDED = CautionType(
    "trace_unrecorded",
    "note",
    "For {people:count person}, no address falls within the exposure trace. They add nothing to the excess years, but "
    "the table of rings has them among the least exposed.",
)
MOVERS_NEAR = CautionType(
    "movers_near",
    "serious",
    "Cases moved more often than controls. Those who move often have short stays in many places, and may live in other "
    "parts of the map. Allowing for each person's rate of moving, p is {p:statistic g}. {outcome:setting}",
)

_FOCI_TOLD = 3


def by_focus(reader: RunReader[ProximityParameters]) -> list[list[Row]]:
    """Each focus's rows, the strongest focus first."""
    rows = reader.rows("proximity", "min(trend_p_adjusted) over (partition by focus_id), focus_id, measure, ring_no")
    rows = [row | {"metres": reader.metres_per_unit} for row in rows]
    return [list(own) for _, own in groupby(rows, lambda row: row["focus_id"])]


def ring_name(row: Row) -> str:
    above = row["above"]
    within = row["within"]
    if row["measure"] == "dose":
        return f"{('lowest', 'middle', 'highest')[row['ring_no']]} third of the dose"
    if row["measure"] == "distance":
        near, far = (own and length_in_words(own, row["metres"], is_chosen=True) for own in (above, within))
        if above is None:
            return f"within {far}"
        return f"beyond {near}" if within is None else f"{near} to {far} away"
    if above is None:
        return "no years nearby"
    return f"over {above:g} years nearby" if within is None else f"{above:g} to {within:g} years nearby"


def of_excess(reader: RunReader[ProximityParameters]) -> list[list[Row]]:
    """Each focus's rings, the strongest focus first. A run that the trends decided has none."""
    order = (
        "min(p_adjusted) over (partition by focus_id), max(statistic) over (partition by focus_id) desc, focus_id, "
        "within"
    )
    rows = [
        row | {"metres": reader.metres_per_unit, "measure": "distance", "above": None}
        for row in reader.rows("proximity_excess", order)
    ]
    return [list(own) for _, own in groupby(rows, lambda row: row["focus_id"])]


def derive(reader: RunReader[ProximityParameters]) -> Iterator[Finding]:
    deciding = of_excess(reader)
    for rows in deciding:
        best = min(rows, key=lambda row: (row["p_adjusted"], -row["statistic"]))
        yield Finding(
            "focus",
            best["p_adjusted"],
            decides=True,
            detail="excess years",
            name=best["focus_id"],
            p_single=best["p_value"],
        )
        yield Finding(
            "excess",
            detail=ring_name(best),
            name=best["focus_id"],
            cases=best["cases"],
            people=best["cases"] + best["controls"],
            statistic=best["excess_years"],
            effect=best["odds_ratio"],
            effect_low=best["odds_ratio_low"],
            effect_high=best["odds_ratio_high"],
        )
    for place, rows in enumerate(by_focus(reader)):
        best = min(rows, key=lambda row: (row["trend_p_adjusted"], row["trend_p_value"], row["measure"]))
        if not deciding:
            yield Finding(
                "focus",
                best["trend_p_adjusted"],
                decides=True,
                detail=best["measure"],
                name=best["focus_id"],
                p_single=best["trend_p_value"],
            )
        if place >= _FOCI_TOLD:
            continue
        for row in rows:
            if row["ring_no"] and row["measure"] != "dose" and row["cases"] + row["controls"]:
                yield Finding(
                    "ring",
                    detail=ring_name(row),
                    name=row["focus_id"],
                    cases=row["cases"],
                    people=row["cases"] + row["controls"],
                    p_single=row["p_value"],
                    effect=row["odds_ratio"],
                    effect_low=row["odds_ratio_low"],
                    effect_high=row["odds_ratio_high"],
                )


def verdict(findings: Findings[ProximityParameters]) -> str:
    if found := len(findings.of("focus", significant=True)):
        return f"Risk rose with nearness to {count(found, 'focus')} more than chance explains."
    return "Risk rose with nearness to the foci no more than chance explains."


def details(findings: Findings[ProximityParameters]) -> list[str]:
    return (_of_trends if findings.parameters.decide_by == "trend" else _of_excess_years)(findings)


def _of_excess_years(findings: Findings[ProximityParameters]) -> list[str]:
    lines = []
    foci = list(zip(findings.of("focus"), findings.of("excess"), strict=True))
    allowing = f"allowing for {count(len(foci), 'focus')} and {count(len(findings.parameters.within), 'distance')}"
    for rank, (focus, ring) in enumerate(([own for own in foci if own[0].significant] or foci[:1])[:_FOCI_TOLD], 1):
        lines.append(
            f"Focus {focus.name or f'no. {rank}'}: cases spent {'more' if focus.significant else 'no more'} of their "
            f"time {ring.detail} than chance explains ({focus.p}, {allowing})."
        )
        if findings.audience.is_public:
            continue  # the figures are in the report's table, which hides what would give a small count away
        lines.append(f"  {count(ring.cases or 0, 'case')} and {count(ring.controls or 0, 'control')} ever lived there.")
        if focus.significant:
            ratio = ratio_text(ring.effect, ring.effect_low, ring.effect_high)
            lines.append(f"  Compared on the days when both were recorded, the odds ratio of living there is {ratio}.")
    return lines


def _of_trends(findings: Findings[ProximityParameters]) -> list[str]:
    lines = []
    foci = findings.of("focus")
    for rank, focus in enumerate((findings.of("focus", significant=True) or foci[:1])[:_FOCI_TOLD], 1):
        lines.append(
            f"Focus {focus.name or f'no. {rank}'}: the trend is clearest by {focus.detail} ({focus.p}, allowing for "
            f"{count(len(foci), 'focus')} and three measures)."
        )
        if findings.audience.is_public:
            continue  # the rings are in the report's table, which hides a whole measure if one ring is small
        for ring in findings.of("ring", name=focus.name):
            lines.append(
                f"  {ring.detail}: {count(ring.cases or 0, 'case')} and {count(ring.controls or 0, 'control')}, "
                f"odds ratio {ratio_text(ring.effect, ring.effect_low, ring.effect_high)}."
            )
    return lines
