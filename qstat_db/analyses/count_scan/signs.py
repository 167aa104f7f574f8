"""What in the data could have faked a significant cluster, and the remedy for each."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from qstat_db.analyses.count_scan import cautions
from qstat_db.analyses.count_scan.design import Scan
from qstat_db.analyses.count_scan.statistics import flaws
from qstat_db.analyses.count_scan.statistics.adjustments import fitted_slope, with_trend
from qstat_db.analyses.count_scan.statistics.cylinders import Cylinder
from qstat_db.files.columns.levels import is_source
from qstat_db.messages.cautions import Caution
from qstat_db.messages.prose import count, period_text
from qstat_db.statistics.constants import Z_95, Z_99_ONE_SIDED
from qstat_db.statistics.kernel import Flags, Floats
from qstat_db.statistics.overdispersion import dean_z
from qstat_db.studies.counts.table import Counts

_LEVEL = 0.01
_MANY = 10  # cases
_SOME_EVIDENCE = 1.645**2 / 2  # a log-likelihood ratio that is significant at 5%, one-sided
_ABOUT_AS_GOOD = 3
LARGEST_BUNCH = 6
_LONGEST_STEP_OF_BUNCHES = 7  # days
_YEARS_WITHOUT_A_CENSUS = 2
PERMUTATION = {"model": "permutation", "trend": "none", "adjust_place": False, "overdispersion": False}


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
    without: Flags | None = None  # the places to leave out
    proven: bool = True


def flaws_of(scan: Scan, significant: list[Cylinder]) -> list[Flaw]:
    cluster = significant[0]
    if empty := list(_empty_places(scan, cluster)):
        return empty  # which would look like every other flaw too
    found = [flaw for sign in (_trend, _weekdays, _sources) for flaw in sign(scan, cluster)]
    found += _overdispersion(scan, significant)
    return [*found, *_bunches(replace(scan, counts=stratified(scan.counts, found)), cluster)]


def without_remedy(scan: Scan, significant: list[Cylinder]) -> Iterator[Caution]:
    """Faults of the data themselves."""
    yield from _of_the_censuses(scan, significant[0])
    for cluster in significant if scan.null.name != "bernoulli" else ():
        expected = scan.null.model.expected[cluster.places, cluster.first : cluster.end]
        if expected.sum() >= _MANY and not np.logical_and(*scan.rows_of(cluster)).any():
            yield cautions.NO_CASE_AT_ALL()
    counts = scan.counts
    for cluster in (
        significant if counts.expected is not None and counts.steps > 2 and scan.null.name == "poisson" else ()
    ):
        assert counts.expected is not None
        share = counts.expected[cluster.places] / np.maximum(counts.expected.sum(axis=0), 1e-300)
        steps = scan.steps_of(cluster)
        missing = (np.median(share, axis=1, keepdims=True) - 2 * share)[:, steps] > 0
        cases = counts.cases.table(counts.places, counts.steps)[cluster.places, steps]
        if scan.is_raised(cluster) and cases[missing].sum() > 0.1 * cases.sum():
            yield cautions.POPULATION_DIP()


def of_silent_sources(counts: Counts) -> Iterator[Caution]:
    for name, source in counts.unadjusted.items():
        if is_source(name) and (share := flaws.silent_share(source, counts.cases, counts.steps)):
            yield cautions.SILENT_SOURCE(column=name, share=round(share, 2))


def _empty_places(scan: Scan, cluster: Cylinder) -> Iterator[Flaw]:
    is_empty = (scan.counts.cases.by_place(scan.counts.places) == 0) & (scan.null.by_place >= 2 * _MANY)
    if scan.null.name == "poisson" and is_empty.any() and scan.is_raised(cluster):
        yield Flaw(partial(cautions.EMPTY_PLACES, places=count(is_empty.sum(), "place")), without=is_empty)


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
    proven = is_steady or dean_z(observed, expected) > Z_99_ONE_SIDED
    if not proven:
        overall, error = fitted_slope(counts.cases.by_step(counts.steps), scan.null.expected.sum(axis=0), counts.years)
        if abs(overall) < Z_95 * error or overall * slope <= 0:
            return
    if scan.parameters.trend != "none":
        change = "strayed from that trend"
    elif proven and (not is_steady or dean_z(observed, with_trend(expected, counts.years, slope)) > Z_99_ONE_SIDED):
        excess = (observed - expected * observed.sum() / expected.sum()) / np.sqrt(np.maximum(expected, 1e-300))
        step = np.abs(excess).argmax()
        when = period_text(counts.axis or "period", *counts.bounds[step : step + 2].tolist())
        change = f"were unusually {'high' if excess[step] > 0 else 'low'} {when}"
    elif proven:
        change = _change(slope, counts, "rose", "fell")
    else:
        change = _change(slope, counts, "seem to have risen", "seem to have fallen")
    remedy = PERMUTATION if scan.parameters.adjust_place else {"trend": "step"}
    yield Flaw(partial(cautions.TREND, change=change), remedy, proven=proven)


def _change(slope: float, counts: Counts, rose: str, fell: str) -> str:
    years = float(np.ptp(counts.years))
    unit = "a period" if counts.axis != "calendar" else "a year" if years >= 1 else "over the period"
    percent = 100 * abs(math.expm1(slope * min(years, 1)))
    return f"{rose if slope > 0 else fell} {percent:,.{int(percent < 0.95)}f}% {unit}"


def _overdispersion(scan: Scan, significant: list[Cylinder]) -> Iterator[Flaw]:
    if scan.null.name != "poisson" or scan.parameters.overdispersion or scan.parameters.adjust_place:
        return
    observed = scan.counts.cases.by_place(scan.counts.places)
    is_inside = np.zeros(len(observed), np.int64)
    for number, cluster in reversed(list(enumerate(significant[:2], 1))):
        is_inside[cluster.places] = number
    levels = np.bincount(is_inside, observed) / np.maximum(np.bincount(is_inside, scan.null.by_place), 1e-300)
    if (z := dean_z(observed, scan.null.by_place * levels[is_inside])) > 0:
        yield Flaw(partial(cautions.OVERDISPERSION), {"overdispersion": True}, proven=z > Z_99_ONE_SIDED)


def _weekdays(scan: Scan, cluster: Cylinder) -> Iterator[Flaw]:
    counts = scan.counts
    if not counts.is_daily or not counts.takes_strata or scan.parameters.weekday or scan.null.name == "bernoulli":
        return
    is_there, is_then = scan.rows_of(cluster)
    before = counts.cases.where(~is_then)
    if (p := flaws.weekday_p(counts.bounds[before.step] % 7, is_there[~is_then], before.count)) < 5 * _LEVEL:
        yield Flaw(partial(cautions.WEEKDAYS), PERMUTATION | {"weekday": True}, proven=p < _LEVEL / 10)


def _sources(scan: Scan, cluster: Cylinder) -> Iterator[Flaw]:
    cases = scan.counts.cases
    if scan.counts.steps == 1 or scan.null.name == "bernoulli":
        return
    is_there, is_then = scan.rows_of(cluster)
    for name, source in scan.counts.unadjusted.items():
        elsewhere = (source[~is_there], is_then[~is_there], cases.count[~is_there])
        if flaws.has_new_source(source, cases) or flaws.shifted_source_p(*elsewhere) < _LEVEL:
            yield Flaw(partial(cautions.CHANGED_SOURCE, column=name), PERMUTATION, source=name)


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
    if counts.homes is not None and of_places[of_places <= 2 * LARGEST_BUNCH].sum() > 0.9 * counts.total:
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


def stratified(counts: Counts, found: list[Flaw]) -> Counts:
    counts = counts.also_by([flaw.source for flaw in found if flaw.source])
    return counts.also_by_weekday() if any("weekday" in flaw.options for flaw in found) else counts
