"""What could make a standardised ratio mislead, or leave it no test."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import bdtrc

from qstat_db.analyses.base.cautions import TOO_FEW_CASES
from qstat_db.analyses.sir import cautions
from qstat_db.analyses.sir.ratios import Figures, Ratios
from qstat_db.analyses.sir.rows import Row
from qstat_db.analyses.sir.statistics.ratios import fewest_to_pass, two_sided_p
from qstat_db.messages.cautions import Caution
from qstat_db.messages.prose import period_text

_LARGE_SHARE = 0.1
_FAR = 5  # times
_FAR_FOR_THE_REST = 2
_BEYOND_CHANCE = 1e-5
_ENOUGH_TO_MISS = 20  # cases


def of_the_run(ratios: Ratios, rows: list[Row], columns: dict[str, Any], figures: Figures) -> Iterator[Caution]:
    areas = ratios.table.exposure.areas
    total = ratios.whole[0].sum()
    whole_period = [n for n, row in enumerate(rows) if row.period is None]
    tested = [n for n in whole_period if not np.isnan(columns["p_value"][n])]
    is_everything = all(len(own.areas) == areas if (own := rows[n].region) else True for n in whole_period)
    if ratios.reference != "given" and is_everything:
        yield cautions.OWN_REFERENCE()
    elif total and not tested:
        yield cautions.NOBODY_THERE()
    elif total and ratios.reference == "all":
        if (fewest_to_pass(figures.expected[tested], ratios.parameters.alpha / len(tested)) > total).all():
            yield TOO_FEW_CASES()
        if ratios.parameters.names_a_place and (share := figures.expected[tested].max() / total) > _LARGE_SHARE:
            yield cautions.LARGE_SHARE(share=round(share, 2))
    elif ratios.reference == "rest":
        yield from _of_a_small_rest(ratios, columns, tested)
    if ratios.reference == "given" and not ratios.table.brings_expected:
        yield from _of_the_outside_rates(ratios, rows)
    yield from _of_gaps(ratios, rows)
    if ratios.reference == "given" or ratios.standard:
        yield from _of_empty_periods(ratios)
    if figures.by_age and ((figures.by_age[1] == 0).any(axis=1) & (figures.person_years > 0)).any():
        yield cautions.EMPTY_BAND()


def _of_the_outside_rates(ratios: Ratios, rows: list[Row]) -> Iterator[Caution]:
    """Beyond the named places the rates should fit. A study that is all one place may really be far off."""
    is_outside = np.ones(ratios.table.exposure.areas, np.bool_)
    for row in rows:
        if row.region and not row.is_area:
            is_outside[row.region.areas] = False
    rest = ratios.of_place(is_outside)[0]
    observed, expected, far = rest.observed[0], rest.expected[0], _FAR_FOR_THE_REST
    if is_outside.all() or max(observed, expected) < _ENOUGH_TO_MISS:
        observed, expected, far = ratios.whole[0].sum(), (ratios.rates() * ratios.whole[1]).sum(), _FAR
    if expected and not 1 / far < observed / expected < far and two_sided_p(observed, expected) < _BEYOND_CHANCE:
        yield cautions.FAR_FROM_RATES(times=float(f"{observed / expected:.2g}"))


def _of_gaps(ratios: Ratios, rows: list[Row]) -> Iterator[Caution]:
    """Judged by the cases of every group, since a rare disease may be absent for years."""
    table = ratios.table
    for region in (row.region for row in rows if row.region and row.period is None and not row.is_area):
        is_inside = region.marks(table.exposure.areas)
        cases, usual = (
            table.every_case(region.areas),
            table.exposure.by_stratum(is_inside).sum(axis=0) * table.usual_rate,
        )
        stretch = np.cumsum(cases > 0)
        missed = np.bincount(stretch, usual * (cases == 0))
        if missed.max() >= _ENOUGH_TO_MISS:
            cells = np.flatnonzero((stretch == missed.argmax()) & (cases == 0))
            first, end = table.bounds[[cells[0], cells[-1] + 1]].tolist()
            yield cautions.GAP_IN_RECORDS(when=period_text(table.axis, first, end) if table.axis else "at all")


def _of_a_small_rest(ratios: Ratios, columns: dict[str, Any], tested: list[int]) -> Iterator[Caution]:
    """Given the cases of both, the place's are binomial. That test must agree with the strongest raised ratio."""
    alpha = ratios.parameters.alpha
    raised = [n for n in tested if columns["p_adjusted"][n] <= alpha and columns["sir"][n] > 1]
    if raised:
        n = min(raised, key=columns["p_value"].__getitem__)
        observed, expected, total = columns["observed"][n], columns["expected"][n], ratios.whole[0].sum()
        p = min(2 * len(tested) * bdtrc(observed - 1, int(total), expected / (expected + total - observed)), 1)
        if p > alpha:
            yield cautions.SMALL_REFERENCE(p=float(f"{p:.2g}"))


def _of_empty_periods(ratios: Ratios) -> Iterator[Caution]:
    table = ratios.table
    cases, exposure = (own.sum(axis=0) for own in ratios.whole)
    if table.axis is None or len(cases) < 2 or not exposure.all() or np.diff(table.bounds).max() < 360:
        return
    usual = np.quantile(cases / exposure, 0.5, method="higher") * exposure
    usual[-1] = min(usual[-1], cases[-2] / exposure[-2] * exposure[-1])  # a rate may have been falling for years
    is_short = (cases < np.append(np.full(len(cases) - 1, 1 / 3), 0.75) * usual) & (
        two_sided_p(cases, usual) < _BEYOND_CHANCE
    )
    for cell in np.flatnonzero(is_short)[-1:]:
        yield cautions.EMPTY_PERIOD(when=period_text(table.axis, *table.bounds[cell : cell + 2].tolist()))
