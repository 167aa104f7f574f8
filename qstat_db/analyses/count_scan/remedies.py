"""Cautions that are tested: where a flaw shows in the data, a significant scan is run again with its remedy."""

import math
import shlex
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from qstat_db.analyses.base.job import Context
from qstat_db.analyses.count_scan import cautions
from qstat_db.analyses.count_scan.design import Scan
from qstat_db.analyses.count_scan.households import counted_once
from qstat_db.analyses.count_scan.parameters import FEWEST_FOR_GUMBEL
from qstat_db.analyses.count_scan.statistics import flaws
from qstat_db.analyses.count_scan.statistics.adjustments import fitted_slope
from qstat_db.analyses.count_scan.statistics.cylinders import Cylinder
from qstat_db.messages.cautions import Caution
from qstat_db.messages.prose import count
from qstat_db.options.declare import flag
from qstat_db.statistics.constants import Z_95
from qstat_db.statistics.kernel import Floats
from qstat_db.statistics.overdispersion import dean_z
from qstat_db.studies.counts.table import Counts

_LEVEL = 0.01
_Z_99 = 2.326  # one-sided
_Z_90 = 1.645
_LARGEST_HOUSEHOLD = 6
_LONGEST_STEP_OF_BUNCHES = 7  # days
_YEARS_WITHOUT_A_CENSUS = 2
_PERMUTATION = {"model": "permutation", "trend": "none", "adjust_place": False, "overdispersion": False}


@dataclass(frozen=True)
class Flaw:
    """`options` are the remedy. With `thins_bunch`, the cluster's largest bunch of cases counts as one."""

    caution: partial[Caution]
    options: dict[str, Any] = field(default_factory=dict)
    source: str | None = None  # the column to add to the strata
    thins_bunch: bool = False


def tested_cautions(context: Context, scan: Scan, significant: list[Cylinder]) -> Iterator[Caution]:
    """Of a scan's significant clusters. All remedies are tried at once, since each flaw could hide another's."""
    cluster = significant[0]
    yield from _of_the_censuses(scan, cluster)
    found = [flaw for sign in (_trend, _overdispersion, _weekdays, _sources, _bunches) for flaw in sign(scan, cluster)]
    if not found:
        return
    remedied, remedy = _remedied(context, scan, cluster, found)
    p, remain = _judged_again(context, remedied, scan, significant)
    outcome = "So this may explain the cluster."
    if remain[0]:
        outcome = "The cluster remains."
        if gone := remain.count(False):
            outcome = f"The strongest cluster remains, but this may explain {count(gone, 'other')}."
    for flaw in found:
        caution = flaw.caution(remedy=remedy, p=float(f"{p:.2g}"), outcome=outcome)
        yield replace(caution, weight="note") if remain[0] else caution


def _trend(scan: Scan, cluster: Cylinder) -> Iterator[Flaw]:
    counts = scan.counts
    if scan.null.name != "poisson" or counts.steps == 1 or scan.parameters.trend == "step":
        return
    assert scan.null.expected is not None
    observed = counts.cases.where(~scan.rows_of(cluster)[0]).by_step(counts.steps)
    expected = np.delete(scan.null.expected, cluster.places, axis=0).sum(axis=0)
    if not (observed.any() and expected.any()):
        return
    slope, error = fitted_slope(observed, expected, counts.years)
    if abs(slope) > Z_95 * error and scan.parameters.trend == "none":
        change = _change(slope, counts, "rose", "fell")
    elif abs(slope) > Z_95 * error or dean_z(observed, expected) > _Z_99:
        change = "went up and down from step to step" if scan.parameters.trend == "none" else "strayed from that trend"
    else:
        return
    yield Flaw(
        partial(cautions.TREND, change=change), _PERMUTATION if scan.parameters.adjust_place else {"trend": "step"}
    )


def _change(slope: float, counts: Counts, rose: str, fell: str) -> str:
    years = float(np.ptp(counts.years))
    unit = "a period" if counts.axis != "calendar" else "a year" if years >= 1 else "over the period"
    percent = 100 * abs(math.expm1(slope * min(years, 1)))
    return f"{rose if slope > 0 else fell} {percent:,.{int(percent < 0.95)}f}% {unit}"


def _overdispersion(scan: Scan, cluster: Cylinder) -> Iterator[Flaw]:
    if scan.null.name != "poisson" or scan.parameters.overdispersion or scan.parameters.adjust_place:
        return
    observed = np.delete(scan.counts.cases.by_place(scan.counts.places), cluster.places)
    if dean_z(observed, np.delete(scan.null.by_place, cluster.places)) > _Z_90:
        yield Flaw(partial(cautions.OVERDISPERSION), {"overdispersion": True})


def _weekdays(scan: Scan, cluster: Cylinder) -> Iterator[Flaw]:
    counts = scan.counts
    if not counts.is_daily or not counts.takes_strata or scan.parameters.weekday or scan.null.name == "bernoulli":
        return
    is_there, is_then = scan.rows_of(cluster)
    before = counts.cases.where(~is_then)
    if flaws.weekday_p(counts.bounds[before.step] % 7, is_there[~is_then], before.count) < 5 * _LEVEL:
        yield Flaw(partial(cautions.WEEKDAYS), _PERMUTATION | {"weekday": True})


def _sources(scan: Scan, cluster: Cylinder) -> Iterator[Flaw]:
    cases = scan.counts.cases
    if scan.counts.steps == 1 or scan.null.name == "bernoulli":
        return
    is_there, is_then = scan.rows_of(cluster)
    for name, source in scan.counts.unadjusted.items():
        elsewhere = (source[~is_there], is_then[~is_there], cases.count[~is_there])
        if flaws.has_new_source(source, cases) or flaws.shifted_source_p(*elsewhere) < _LEVEL:
            yield Flaw(partial(cautions.CHANGED_SOURCE, column=name), _PERMUTATION, source=name)


def _bunches(scan: Scan, cluster: Cylinder) -> Iterator[Flaw]:
    counts = scan.counts
    is_brief = counts.steps > 1 and counts.axis == "calendar" and counts.step_days <= _LONGEST_STEP_OF_BUNCHES
    if not is_brief or scan.null.name == "bernoulli" or scan.parameters.household == "point":
        return
    is_there, is_then = scan.rows_of(cluster)
    inside = counts.cases.where(is_there & is_then).table(counts.places, counts.steps)
    if inside.max() < 2 or flaws.bunching_p(counts.cases.where(~is_there)) >= _LEVEL:
        return
    of_places = counts.cases.by_place(counts.places)
    if counts.homes is not None and of_places[of_places <= 2 * _LARGEST_HOUSEHOLD].sum() > 0.9 * counts.total:
        yield Flaw(partial(cautions.BUNCHES, advice=""), {"household": "point"})
    else:
        advice = " With a column `household`, each would count once." if counts.household is None else ""
        yield Flaw(partial(cautions.BUNCHES, advice=advice), thins_bunch=True)


def _of_the_censuses(scan: Scan, cluster: Cylinder) -> Iterator[Caution]:
    """No option mends this. It is serious if steady growth fits better than the cluster, or than a lasting excess."""
    counts = scan.counts
    if scan.null.name != "poisson" or counts.censuses is None or counts.axis != "calendar":
        return
    first, last = counts.censuses
    beyond = max(first - counts.bounds[0], counts.bounds[-1] - last) / 365.25
    if beyond < _YEARS_WITHOUT_A_CENSUS:
        return
    censuses = "one census" if first == last else "censuses that do not span the period"
    if counts.steps > 2:
        assert scan.null.expected is not None
        expected = scan.null.expected
        share = expected[cluster.places].sum(axis=0) / np.maximum(expected.sum(axis=0), 1e-300)
        inside = counts.cases.where(scan.rows_of(cluster)[0]).by_step(counts.steps)
        fit = partial(flaws.local_effect, inside, counts.cases.by_step(counts.steps), share)
        middles = (counts.bounds[:-1] + counts.bounds[1:]) / 2
        during: Floats = np.zeros(counts.steps)
        during[scan.steps_of(cluster)] = 1
        slope, of_growth = fit((middles - middles.clip(first, last)) / 365.25 + 1e-9)
        if of_growth > 1 + max(fit(during)[1], fit(np.ones(counts.steps))[1]):
            yield cautions.GROWTH(censuses=censuses, change=_change(slope, counts, "grew", "shrank"))
            return
    yield cautions.STALE_POPULATION(censuses=censuses, years=round(beyond))


def _remedied(context: Context, scan: Scan, cluster: Cylinder, found: list[Flaw]) -> tuple[Scan, str]:
    """The scan with every remedy, and those in words."""
    counts = scan.counts
    options = {name: value for flaw in found for name, value in flaw.options.items()}
    if "model" in options:
        options |= _PERMUTATION
    if sources := [flaw.source for flaw in found if flaw.source]:
        counts = counts.also_by(sources)
        options["adjust_for"] = counts.strata
    if options.get("weekday"):
        counts = counts.also_by_weekday()
    parameters = replace(scan.parameters, **options, permutations=min(scan.parameters.permutations, FEWEST_FOR_GUMBEL))
    told = [f"`{words}`"] if (words := _as_flags(scan, options)) else []
    if any(flaw.thins_bunch for flaw in found):
        counts = _with_bunch_thinned(scan, counts, cluster)
        told.append("counting the cluster's largest bunch as one household")
    if "household" in options:
        counts = counted_once(parameters, counts)
    return Scan.of(context, parameters, counts), ", and ".join(told)


def _as_flags(scan: Scan, options: dict[str, Any]) -> str:
    words = []
    for name, value in options.items():
        if value and value != (scan.null.name if name == "model" else getattr(scan.parameters, name)):
            words += [flag(name), *([] if value is True else [value if isinstance(value, str) else ",".join(value)])]
    return shlex.join(words)


def _with_bunch_thinned(scan: Scan, counts: Counts, cluster: Cylinder) -> Counts:
    cases = counts.cases
    inside = cases.where(np.logical_and(*scan.rows_of(cluster))).table(counts.places, counts.steps)
    place, step = np.unravel_index(inside.argmax(), inside.shape)
    rows = np.flatnonzero((cases.place == place) & (cases.step == step))
    rows = rows[np.lexsort((cases.count[rows], cases.group[rows]))]
    gone = np.repeat(rows, cases.count[rows])[1:_LARGEST_HOUSEHOLD]
    left = cases.count - np.bincount(gone, minlength=len(cases.count))
    return replace(counts, cases=replace(cases, count=left)).where(left > 0)


def _judged_again(
    context: Context, remedied: Scan, scan: Scan, significant: list[Cylinder]
) -> tuple[float, list[bool]]:
    """The p of the strongest cluster under the remedies, and for each cluster whether it remains.

    A cluster remains if a significant window on the same side shares one of its places and steps.
    If no window is significant, the p is that of the whole scan.
    """
    largest = remedied.tally(context, range(remedied.blocks), "trying a remedy").draws["largest"]
    alpha = scan.parameters.alpha
    p_values: list[float | None] = [None] * len(significant)
    overall = None
    for window in remedied.strongest():
        p = remedied.p_value(window, largest)
        overall = overall or p
        if overall > alpha or (p > alpha and p_values[0] is not None) or None not in p_values:
            break
        for n, cluster in enumerate(significant):
            meets = window.first < cluster.end and cluster.first < window.end
            if p_values[n] is None and meets and np.isin(window.places, cluster.places).any():
                is_alike = scan.parameters.direction != "both" or remedied.is_raised(window) == scan.is_raised(cluster)
                p_values[n] = p if is_alike else None
    first = overall if overall and overall > alpha else p_values[0]
    return first or 1.0, [p is not None and p <= alpha for p in p_values]
