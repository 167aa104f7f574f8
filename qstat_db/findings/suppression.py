"""Which rows of a public table to hide, so that no small count follows from the others.

Each row is a sum of some parts. A reader can solve the published rows, and the total, for the parts. So a small count
is safe only if, by linear programming, they allow it to be as large as the smallest that may be shown.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linprog

_MOST_ROWS = 400  # beyond these the programs would take minutes


@dataclass(frozen=True)
class Published:
    """A row shows the sum of its `parts`. Its expected count may also give away that of its `reference`."""

    parts: Sequence[int]
    reference: Sequence[int] = ()
    is_hidden: bool = False  # whatever its count


def rows_to_hide(counts: Sequence[int], rows: Sequence[Published], smallest: int) -> set[int]:
    """By their positions. `counts` has the cases of each part."""
    values = np.array(counts, np.float64)
    is_small = (values > 0) & (values < smallest)
    if len(rows) > _MOST_ROWS:
        return {n for n, row in enumerate(rows) if row.is_hidden or is_small.any()}
    sums = np.zeros((2, len(rows), len(values)), np.bool_)
    for n, row in enumerate(rows):
        sums[0, n, list(row.parts)] = sums[1, n, list(row.reference)] = True
    own = np.array([values[list(row.parts)].sum() for row in rows])
    hidden = (own > 0) & (own < smallest) | np.array([row.is_hidden for row in rows], np.bool_)
    for part in np.flatnonzero(is_small):
        while len(blamed := _what_bounds(part, values, sums, hidden, smallest)):
            hidden[min(blamed, key=lambda n: (own[n] == 0, own[n]))] = True
    return set(np.flatnonzero(hidden).tolist())


def _what_bounds(
    part: np.intp, values: NDArray[np.float64], sums: NDArray[np.bool_], hidden: NDArray[np.bool_], smallest: int
) -> NDArray[np.intp]:
    """The published rows that prove a part to be small. A reader also knows that a hidden row is seldom empty."""
    shown = np.flatnonzero(~hidden)
    known = np.vstack([sums[0, shown], sums[1, shown], np.ones(len(values))])
    filled = sums[0, hidden & (sums[0] @ values > 0)].astype(np.float64)
    wanted = -(np.arange(len(values)) == part).astype(np.float64)
    best = linprog(wanted, -filled, -np.ones(len(filled)), known, known @ values, method="highs-ds")
    if -best.fun >= smallest - 1e-6:
        return shown[:0]
    binding = np.abs(best.eqlin.marginals[:-1]).reshape(2, -1).max(axis=0, initial=0) > 1e-9
    return shown[binding] if binding.any() else shown
