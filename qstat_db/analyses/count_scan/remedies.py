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
_SOME_EVIDENCE = 1.645**2 / 2  # a log-likelihood ratio that is significant at 5%, one-sided
_ABOUT_AS_GOOD = 3
_LARGEST_HOUSEHOLD = 6
_LONGEST_STEP_OF_BUNCHES = 7  # days
_YEARS_WITHOUT_A_CENSUS = 2
_PERMUTATION = {"model": "permutation", "trend": "none", "adjust_place": False, "overdispersion": False}


@dataclass(frozen=True)
class Flaw:
    """`options` are the remedy. With `thins_bunch`, the cluster's two largest bunches of cases count as one each.

    A flaw that is too slight to prove can already make false alarms. One that is not `proven` is therefore tried too,
    and is told only if its remedy removes the cluster.
    """

    caution: partial[Caution]
    options: dict[str, Any] = field(default_factory=dict)
    source: str | None = None  # the column to add to the strata
    thins_bunch: bool = False
    proven: bool = True


def tested_cautions(context: Context, scan: Scan, significant: list[Cylinder]) -> Iterator[Caution]:
    """Of a scan's significant clusters. All remedies are tried at once, since each flaw could hide another's."""
    cluster = significant[0]
    yield from _of_the_censuses(scan, cluster)
    found = [flaw for sign in (_trend, _overdispersion, _weekdays, _sources) for flaw in sign(scan, cluster)]
    found += _bunches(replace(scan, counts=_stratified(scan.counts, found)), cluster)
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
        if flaw.proven or not remain[0]:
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
    is_steady = abs(slope) > Z_95 * error
    proven = is_steady or dean_z(observed, expected) > _Z_99
    if not proven:
        overall, error = fitted_slope(counts.cases.by_step(counts.steps), scan.null.expected.sum(axis=0), counts.years)
        if abs(overall) < Z_95 * error or overall * slope <= 0:
            return
    if scan.parameters.trend != "none":
        change = "strayed from that trend"
    elif proven:
        change = _change(slope, counts, "rose", "fell") if is_steady else "went up and down from step to step"
    else:
        change = _change(slope, counts, "seem to have risen", "seem to have fallen")
    remedy = _PERMUTATION if scan.parameters.adjust_place else {"trend": "step"}
    yield Flaw(partial(cautions.TREND, change=change), remedy, proven=proven)


def _change(slope: float, counts: Counts, rose: str, fell: str) -> str:
    years = float(np.ptp(counts.years))
    unit = "a period" if counts.axis != "calendar" else "a year" if years >= 1 else "over the period"
    percent = 100 * abs(math.expm1(slope * min(years, 1)))
    return f"{rose if slope > 0 else fell} {percent:,.{int(percent < 0.95)}f}% {unit}"


def _overdispersion(scan: Scan, cluster: Cylinder) -> Iterator[Flaw]:
    if scan.null.name != "poisson" or scan.parameters.overdispersion or scan.parameters.adjust_place:
        return
    observed = scan.counts.cases.by_place(scan.counts.places)
    is_inside = np.isin(np.arange(len(observed)), cluster.places).astype(np.int64)
    levels = np.bincount(is_inside, observed) / np.maximum(np.bincount(is_inside, scan.null.by_place), 1e-300)
    if (z := dean_z(observed, scan.null.by_place * levels[is_inside])) > 0:
        yield Flaw(partial(cautions.OVERDISPERSION), {"overdispersion": True}, proven=z > _Z_99)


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
    """No option mends this. It is serious if steady growth fits as well as the cluster, and as a lasting excess."""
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
        every = counts.cases.by_step(counts.steps)
        middles = (counts.bounds[:-1] + counts.bounds[1:]) / 2
        years = (middles - middles.clip(first, last)) / 365.25 + 1e-9
        during: Floats = np.zeros(counts.steps)
        during[scan.steps_of(cluster)] = 1
        growth, burst, lasting = (
            flaws.local_effect(inside, every, share, own) for own in (years, during, 1 + 0 * years)
        )
        slope, evidence = flaws.local_effect(inside * (1 - during), every * (1 - during), share, years)
        is_seen_at_other_times = slope * growth[0] > 0 and evidence > _SOME_EVIDENCE
        if growth[1] > max(lasting[1], burst[1] + (-_ABOUT_AS_GOOD if is_seen_at_other_times else 1)):
            yield cautions.GROWTH(censuses=censuses, change=_change(growth[0], counts, "grew", "shrank"))
            return
    yield cautions.STALE_POPULATION(censuses=censuses, years=round(beyond))


def _stratified(counts: Counts, found: list[Flaw]) -> Counts:
    counts = counts.also_by([flaw.source for flaw in found if flaw.source])
    return counts.also_by_weekday() if any("weekday" in flaw.options for flaw in found) else counts


def _remedied(context: Context, scan: Scan, cluster: Cylinder, found: list[Flaw]) -> tuple[Scan, str]:
    """The scan with every remedy, and those in words."""
    counts = _stratified(scan.counts, found)
    options = {name: value for flaw in found for name, value in flaw.options.items()}
    if "model" in options:
        options |= _PERMUTATION
    if counts.strata != scan.counts.strata:
        options["adjust_for"] = counts.strata
    parameters = replace(scan.parameters, **options, permutations=min(scan.parameters.permutations, FEWEST_FOR_GUMBEL))
    told = [f"`{words}`"] if (words := _as_flags(scan, options)) else []
    if any(flaw.thins_bunch for flaw in found):
        counts = _with_bunch_thinned(scan, counts, cluster)
        told.append("counting the cluster's two largest bunches as households")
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
    left = cases.count.copy()
    for place, step in zip(
        *np.unravel_index(np.argsort(-inside.ravel(), kind="stable")[:2], inside.shape), strict=True
    ):
        rows = np.flatnonzero((cases.place == place) & (cases.step == step) & (inside[place, step] > 0))
        rows = rows[np.lexsort((cases.count[rows], cases.group[rows]))]
        np.subtract.at(left, np.repeat(rows, cases.count[rows])[1:_LARGEST_HOUSEHOLD], 1)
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
