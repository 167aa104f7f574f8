"""Cautions that are tested: where a flaw shows in the data, a significant scan is run again with its remedy."""

import shlex
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from qstat_db.analyses.base.job import Context
from qstat_db.analyses.count_scan.design import Scan
from qstat_db.analyses.count_scan.households import counted_once
from qstat_db.analyses.count_scan.parameters import FEWEST_FOR_GUMBEL
from qstat_db.analyses.count_scan.signs import LARGEST_BUNCH, PERMUTATION, Flaw, flaws_of, stratified, without_remedy
from qstat_db.analyses.count_scan.statistics.cylinders import Cylinder
from qstat_db.messages.cautions import Caution
from qstat_db.messages.prose import listed
from qstat_db.options.declare import flag
from qstat_db.statistics.kernel import Floats
from qstat_db.studies.counts.table import Counts


def tested_cautions(context: Context, scan: Scan, significant: list[Cylinder], largest: Floats) -> Iterator[Caution]:
    """Of a scan's significant clusters. `largest` has each replicate's largest ratio.

    The remedies of the proven flaws are tried at once, since each flaw could hide another's. If the cluster remains and
    is not far beyond chance, those of the slight flaws are added.
    """
    yield from without_remedy(scan, significant)
    level = context.level_for(scan.p_value(significant[0], largest), scan.parameters.alpha)
    significant = [window for window in significant if scan.p_value(window, largest) <= level]
    found = flaws_of(scan, significant)
    proven = [flaw for flaw in found if flaw.proven]
    told = _tried(context, scan, significant, proven, level) if proven else []
    is_open = len(found) > len(proven) and all(caution.weight == "note" for caution in told)
    if is_open and (proven or significant[0].llr < 2 * np.quantile(largest, 0.95)):
        with_slight = _tried(context, scan, significant, found, level)
        told = with_slight if with_slight[0].weight == "serious" else told
    yield from told


def _tried(context: Context, scan: Scan, significant: list[Cylinder], found: list[Flaw], level: float) -> list[Caution]:
    remedied, remedy = _remedied(context, scan, significant[0], found)
    p, remain = _judged_again(context, remedied, scan, significant, level)
    outcome = (
        "So this may explain the cluster." if len(found) == 1 else "So these flaws together may explain the cluster."
    )
    if remain[0]:
        gone = listed([str(number) for number, stays in enumerate(remain, 1) if not stays])
        outcome = f"Cluster 1 remains, but this may explain cluster {gone}." if gone else "The cluster remains."
    cautions = [flaw.caution(remedy=remedy, p=float(f"{p:.2g}"), outcome=outcome) for flaw in found]
    return [replace(caution, weight="note") if remain[0] else caution for caution in cautions]


def _remedied(context: Context, scan: Scan, cluster: Cylinder, found: list[Flaw]) -> tuple[Scan, str]:
    """The scan with every remedy, and those in words."""
    counts = stratified(scan.counts, found)
    options = {name: value for flaw in found for name, value in flaw.options.items()}
    if "model" in options:
        options |= PERMUTATION
    if counts.strata != scan.counts.strata:
        options["adjust_for"] = counts.strata
    has_no_tail = context.threshold and scan.parameters.is_restricted  # so that only ranks can reach the threshold
    most = scan.parameters.permutations if has_no_tail else FEWEST_FOR_GUMBEL
    parameters = replace(scan.parameters, **options, permutations=min(scan.parameters.permutations, most))
    told = [f"`{words}`"] if (words := _as_flags(scan, options)) else []
    if any(flaw.thins_bunch for flaw in found):
        counts = _with_bunch_thinned(scan, counts, cluster)
        told.append("counting the cluster's two largest bunches as households")
    for is_empty in (flaw.without for flaw in found if flaw.without is not None):
        assert counts.expected is not None
        counts = replace(counts, expected=counts.expected * ~is_empty[:, None])
        told.append("leaving them out")
    if "household" in options:
        counts = counted_once(parameters, counts)[0]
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
        np.subtract.at(left, np.repeat(rows, cases.count[rows])[1:LARGEST_BUNCH], 1)
    return replace(counts, cases=replace(cases, count=left)).where(left > 0)


def _judged_again(
    context: Context, remedied: Scan, scan: Scan, significant: list[Cylinder], alpha: float
) -> tuple[float, list[bool]]:
    """The p of the strongest cluster under the remedies, and for each cluster whether it remains.

    A cluster remains if a significant window on the same side shares one of its places and steps.
    If no window is significant, the p is that of the whole scan.
    """
    largest = remedied.tally(context, range(remedied.blocks), "trying a remedy").draws["largest"]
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
