"""What `run count-scan` found, and how to say it."""

import math
from collections.abc import Iterator
from dataclasses import replace

from qstat_db.analyses.count_scan.parameters import DISPERSION, TREND, CountScanParameters
from qstat_db.findings import clusters
from qstat_db.findings.finding import Finding, Findings
from qstat_db.findings.reader import RunReader
from qstat_db.messages.cautions import Caution
from qstat_db.messages.prose import count, duration, recurrence
from qstat_db.studies.counts.time_steps import Step

_FOLLOW = {
    "poisson": "the population",
    "bernoulli": "the numbers of cases and controls together",
    "permutation": "each place's and each time's own total",
}


def derive(reader: RunReader[CountScanParameters]) -> Iterator[Finding | Caution]:
    parameters = reader.parameters
    summary = reader.revision.summary
    name = parameters.model_for(has_expected=summary.has_expected, has_controls=summary.has_counted_controls)
    strata = [own.lower() for own in parameters.adjust_for or summary.strata if own != "none"]
    model = Finding("model", detail=name, tests=len(set(strata)))
    if name == "bernoulli":
        totals = reader.totals("area_rate", "sum(observed)::bigint as cases, sum(population)::bigint as people")
        model = replace(model, **totals)
    found = [_with_effect(one, model) for one in clusters.derive(reader)]
    yield from [model, *found] if name == "bernoulli" else [*found, model]  # the totals go before their parts
    yield from (Finding("stratum", detail=own) for own in strata)
    if summary.has_network and not parameters.ignore_network:
        yield Finding("network")
    for row in reader.rows("model_term", "term_no"):
        yield Finding("term", detail=row["term"], effect=row["estimate"])


def _with_effect(found: Finding, model: Finding) -> Finding:
    """Without a population there is no risk to compare, so the effect is the cases over those expected."""
    if found.kind != "cluster":
        return found
    if model.people and model.cases:
        return replace(found, people=round((found.expected or 0) * model.people / model.cases))
    if model.detail != "permutation":
        return found
    import numpy as np  # these are slow to import, and a report has no other use for them

    from qstat_db.statistics.rates import sir_with_interval

    ratio, low, high = sir_with_interval(np.array(found.observed), np.array(found.expected)).tolist()
    return replace(found, effect=ratio, effect_low=low, effect_high=high)


def verdict(findings: Findings[CountScanParameters]) -> str:
    direction = findings.parameters.direction
    found = findings.of("cluster", significant=True)
    if direction == "high":
        return clusters.verdict(findings)
    if not found:
        return f"No cluster of {'lowered' if direction == 'low' else 'raised or lowered'} rates found."
    lowered = sum(bool(findings.of("lowered", cluster_no=one.cluster_no)) for one in found)
    ways = "more" if not lowered else "fewer" if lowered == len(found) else None
    told = f"{ways} cases" if ways else f"{len(found) - lowered:,} with more cases and {lowered:,} with fewer"
    return f"{count(len(found), 'cluster')} found: {told} than chance explains."


def details(findings: Findings[CountScanParameters]) -> list[str]:
    parameters = findings.parameters
    (model,) = findings.of("model")
    null = _FOLLOW[model.detail or ""]
    if model.controls is not None:
        null += f" ({findings.audience.count(model.controls, 'control')})"
    if allowed := list(allowed_for(findings)):
        null += f", allowing for {' and '.join(allowed)}"
    elif model.detail == "poisson":
        null += ", with no strata"
    lines = [f"Expected counts follow {null}.", *_limits(parameters)]
    lines += ["Distances are the shortest paths along the network."] if findings.of("network") else []
    if not findings.of("cluster"):
        return lines
    is_outbreak = parameters.prospective and parameters.direction == "high"
    lines += clusters.details(
        findings, "every outbreak that could still be under way" if is_outbreak else "the windows tried"
    )
    if parameters.prospective and parameters.step and (p := findings.verdict.p_value):
        days = Step.parse(parameters.step).length / p
        lines.append(f"Looking at every step, chance would give one so strong {recurrence(days)}.")
    return lines


def allowed_for(findings: Findings[CountScanParameters]) -> Iterator[str]:
    (model,) = findings.of("model")
    parameters = findings.parameters
    fitted = {term.detail: term.effect for term in findings.of("term")}
    named = [stratum.detail for stratum in findings.of("stratum") if stratum.detail]
    yield from named or ([count(model.tests, "covariate")] if model.tests else [])
    if parameters.weekday:
        yield "the weekday"
    if parameters.trend == "step":
        yield "each step's own rate"
    elif parameters.trend == "fitted":
        slope = fitted.get(TREND)
        yield "a fitted trend" + ("" if slope is None else f" of {100 * math.expm1(min(slope, 99)):+.3g}% a year")
    elif parameters.trend_percent is not None:
        yield f"a trend of {parameters.trend_percent:+g}% a year"
    if parameters.adjust_place:
        yield "each place's own rate"
    if parameters.overdispersion:
        spread = fitted.get(DISPERSION)
        yield "overdispersion" + ("" if spread is None else f" (the areas' risks vary with an SD of {spread:.2g})")


def _limits(parameters: CountScanParameters) -> Iterator[str]:
    """What narrows the search, so that finding nothing is not taken for more than it is."""
    limits = {
        f"at least {parameters.min_cases:,} cases if raised": parameters.min_cases > 2,
        f"a risk of at least {parameters.min_risk or 0:g} if raised": parameters.min_risk,
        f"a risk of at most {parameters.max_risk or 0:g} if lowered": parameters.max_risk is not None,
        f"a length of at least {duration(parameters.min_duration or 0)}": parameters.min_duration,
        f"a size of at most {100 * (parameters.report_share or 0):g}%": parameters.report_share,
        f"a radius of at most {parameters.report_radius or 0:,.0f}": parameters.report_radius is not None,
    }
    if used := [text for text, applies in limits.items() if applies]:
        yield f"A window needs {' and '.join(used)}."
