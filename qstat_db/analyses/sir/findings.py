"""What `run sir` found, and how to say it. Its job makes the findings."""

from collections.abc import Iterator

from qstat_db.analyses.sir.parameters import STANDARD_NAMES, SirParameters
from qstat_db.findings.finding import TOLD, Finding, Findings
from qstat_db.findings.reader import RunReader
from qstat_db.findings.sample import picks
from qstat_db.messages.everyday import capitalised
from qstat_db.messages.prose import count, counts_text, p_text, ratio_text

REFERENCES = {
    "all": "the rates of the whole study in the same years",
    "rest": "the rates of the rest of the study in the same years",
    "rates": "the outside rates that were loaded",
    "expected": "the study's own expected counts, as they were given",
}
RULE = "An area counts whole if its centre lies within, and otherwise not at all."
_PLACES_TOLD = 3


def derive(reader: RunReader[SirParameters]) -> list[Finding]:
    return []


def place_of(found: Finding) -> str:
    """With its preposition."""
    name = found.name or found.detail or ""
    return name if name.startswith("within ") or (" to " in name and " from " in name) else f"in {name}"


def verdict(findings: Findings[SirParameters]) -> str:
    tested = findings.of("ratio", decides=True)
    raised = findings.of("ratio", decides=True, significant=True)
    areas = findings.of("areas")
    which = f" ({', '.join(chosen)})" if (chosen := picks(findings)) else ""
    if (len(tested) == 1 and not areas) or len(raised) == 1:
        (one,) = raised or tested
        figures = "" if one.hidden else f": {counts_text(one.cases or 0, one.expected or 0)}"
        return f"{'More cases than chance explains' if raised else 'No excess found'} {place_of(one)}{which}{figures}."
    if raised:
        places = max(len(raised), (areas[0].passed or 0) if areas else 0)
        named = " and ".join(place_of(one) for one in raised[:_PLACES_TOLD])
        others = f" and in {count(places - _PLACES_TOLD, 'other place')}" if places > _PLACES_TOLD else ""
        return f"More cases than chance explains {named}{others}{which}."
    if areas and areas[0].tests:
        return f"No excess found in any of the {count(areas[0].tests, 'area')}{which}, allowing for their number."
    return f"No excess found in any of the places{which}, allowing for their number."


def details(findings: Findings[SirParameters]) -> list[str]:
    parameters = findings.parameters
    if not (reference := findings.of("reference")):
        return []
    strata = " and ".join(own.detail or "" for own in findings.of("stratum"))
    allowed = f", allowing for {strata}" if strata else "" if reference[0].detail == "expected" else ", with no strata"
    lines = [f"Expected counts follow {REFERENCES[reference[0].detail or '']}{allowed}."]
    lines += [f"The period is {findings.when(period)}." for period in findings.of("period")]
    for lost in findings.of("left out", hidden=False):
        effect = (
            "So the ratio is too low by about that"
            if reference[0].detail == "rates"
            else "They are not in the reference either"
        )
        lines.append(f"Of all the study's cases, {lost.effect:.1%} had no place, stratum or date. {effect}.")
    lines += [RULE] if parameters.within or parameters.region is not None else []
    for areas in findings.of("areas"):
        passed = count(areas.passed or 0, "area")
        lines.append(f"Of {areas.tests:,} tested, {passed} had a raised ratio, allowing for their number.")
    whole = [own for own in findings.of("ratio") if own.first_day is None]
    for found in sorted(whole, key=lambda own: not own.significant)[:TOLD] if len(whole) > TOLD else whole:
        lines += _of_place(
            findings, found, is_one_of_many=len(findings.of("ratio", decides=True)) > 1 or bool(findings.of("areas"))
        )
    lines += [f"The other {len(whole) - TOLD:,} are in the results."] if len(whole) > TOLD else []
    for trend in findings.of("trend", detail="rings")[:TOLD]:
        (first,) = findings.of("ratio", k=trend.k)
        lines.append(f"Outwards from the ring {place_of(first)}, {_trend(trend)}.")
    return lines


def _of_place(findings: Findings[SirParameters], found: Finding, *, is_one_of_many: bool) -> Iterator[str]:
    place = place_of(found)
    yield f"{capitalised(place)}: {_figures(found, is_one_of_many=is_one_of_many)}."
    if found.statistic and not found.significant:
        yield (
            f"  The test would find a true ratio of {found.statistic:.3g} four times in five, and a smaller one less "
            "often."
        )
    for rate in findings.of("rate", k=found.k, hidden=False):
        limits = f"(95% interval {rate.effect_low:,.1f} to {rate.effect_high:,.1f})"
        yield (
            f"  The rate is {rate.effect:,.1f} per 100,000 {limits}, by "
            f"{STANDARD_NAMES[findings.parameters.standard or '']}."
        )
    for period in findings.of("ratio", name=found.name, detail=found.detail)[:TOLD]:
        if period.first_day is not None and (period.p_single or period.hidden) and not findings.audience.is_public:
            when = findings.when(period)
            yield f"  {capitalised(when)}: {_figures(period, is_one_of_many=True)}."
    for trend in findings.of("trend", detail="periods", k=(found.k or 0) + 1):
        yield f"  Over the periods, {_trend(trend)}."


def _figures(found: Finding, *, is_one_of_many: bool) -> str:
    if found.hidden:
        return f"{'raised' if found.significant else 'not raised'}; its figures are withheld, to protect small counts"
    if found.p_single is None:
        return count(found.cases or 0, "case") + ("" if found.expected else ", where none were expected")
    told = (
        f"{counts_text(found.cases or 0, found.expected or 0)}. SIR "
        f"{ratio_text(found.effect, found.effect_low, found.effect_high)}"
    )
    verdict = f"{'raised' if found.significant else 'within chance'}, allowing for the others"
    if not is_one_of_many or (found.effect or 0) <= 1:
        return f"{told}, {p_text(found.p_single)}"
    return f"{told}, {p_text(found.p_single)} singly; {verdict}"


def _trend(trend: Finding) -> str:
    if trend.p_single is None:
        return "the test of trend is withheld"
    way = "rises" if (trend.observed or 0) > 0 else "falls"
    told = f"the ratio {way}" if trend.p_single <= 0.05 else "the ratio shows no clear trend"
    return f"{told} (chi-squared {trend.statistic:.2f}, {p_text(trend.p_single)})"
