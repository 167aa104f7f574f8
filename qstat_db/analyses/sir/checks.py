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
        expected = (ratios.rates() * ratios.whole[1]).sum()
        if expected and not 1 / _FAR < total / expected < _FAR and two_sided_p(total, expected) < 1e-6:
            yield cautions.FAR_FROM_RATES(times=float(f"{total / expected:.2g}"))
    if ratios.reference == "given" or ratios.standard:
        yield from _of_empty_periods(ratios)
    if figures.by_age and ((figures.by_age[1] == 0).any(axis=1) & (figures.person_years > 0)).any():
        yield cautions.EMPTY_BAND()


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
    if table.axis is None or len(cases) < 3 or not exposure.all() or np.diff(table.bounds).max() < 360:
        return
    usual = np.median(cases / exposure) * exposure
    for cell in np.flatnonzero((usual >= _ENOUGH_TO_MISS) & (3 * cases < usual))[-1:]:
        yield cautions.EMPTY_PERIOD(when=period_text(table.axis, *table.bounds[cell : cell + 2].tolist()))
