"""NumPy's multinomial draws, number for number, in a third of the time where most cells expect few cases.

Each cell in turn takes a binomial share of the cases that are left. NumPy draws one with a mean of up to 30 by
inversion, and works out its constants afresh each time. Here they are worked out once for all replicates.
"""

import math

import numpy as np

from qstat_db.statistics.kernel import Floats, Ints, kernel

_LARGEST_MEAN = 30.0
_FEWEST_CELLS = 2000  # with fewer, the time is not worth the compiling


def multinomial(rng: np.random.Generator, totals: Ints, shares: Floats) -> Ints:
    """As `rng.multinomial(totals, shares)`: replicates by cells."""
    if len(shares) < _FEWEST_CELLS or np.mean(shares * totals.max() > 0.7 * _LARGEST_MEAN) > 0.005:
        return rng.multinomial(totals, shares)
    with np.errstate(all="ignore"):
        chance = shares / np.subtract.accumulate(np.append(1, shares[:-1]))
        constants = np.column_stack([chance, np.log1p(-chance), chance / (1 - chance)])
    counts = np.zeros((len(totals), len(shares)), np.int32)
    for own, left in zip(counts, totals.tolist(), strict=True):
        cell = 0
        while left:
            cell, left = _by_inversion(rng, constants, own, cell, left)
            own[cell] = (
                left if cell == len(own) - 1 or not left or chance[cell] >= 1 else rng.binomial(left, chance[cell])
            )
            left -= int(own[cell])
            cell += 1
    return counts


@kernel
def _by_inversion(rng: np.random.Generator, constants: Floats, counts: Ints, cell: int, left: int) -> tuple[int, int]:
    """Fill the counts from `cell` on. Returns the first that is left to the caller, and the cases still to deal."""
    inverses = 1 / np.arange(1.0, 101.0)
    while cell < len(counts) - 1 and left and constants[cell, 0] <= 0.5 and constants[cell, 0] * left <= _LARGEST_MEAN:
        if constants[cell, 0] > 0:
            mass = math.exp(left * constants[cell, 1])
            uniform = rng.random()
            count = 0
            while uniform > mass and count < min(left, len(inverses)):
                uniform -= mass
                mass *= (left - count) * constants[cell, 2] * inverses[count]
                count += 1
            counts[cell] = count
            left -= count
        cell += 1
    return cell, left
