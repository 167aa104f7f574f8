"""The permutation test of how large the sets A to D are, from a sample of the slices.

Every local test of every permutation would cost more than the rest of the run. Any rule that treats all labellings
alike gives a valid p-value, so this one takes a few slices, and judges Q_it by the normal approximation.
"""

from statistics import NormalDist

import numpy as np

from qstat_db.statistics.kernel import Flags, Floats, Ints, Labels, kernel
from qstat_db.statistics.permutations import p_against
from qstat_db.statistics.spells import Slices, Spells

_SAMPLED_SLICES = (4, 12)
_SAMPLED_PEOPLE = 25_000  # over all sampled slices: a large study needs fewer


def sampled(slices: Slices) -> Ints:
    wanted = np.clip(_SAMPLED_PEOPLE // slices.people.max(), *_SAMPLED_SLICES)
    return np.unique(((np.arange(wanted) + 0.5) * len(slices.first) / wanted).astype(np.int64))


def p_values(
    spells: Spells, days: Ints, chances: Floats, labels: Labels, life: Flags, timely: Flags, alpha: float
) -> dict[str, float]:
    """The first labelling is the observed. `life` says whose Q_i passes in each, and `timely` which days' Q_t."""
    sizes, tests = np.zeros((4, labels.shape[1]), np.int32), np.ones(labels.shape[1])
    for day, passes in zip(days, timely, strict=True):
        now = np.flatnonzero((spells.first <= int(day)) & (int(day) < spells.end))
        owner, neighbour = spells.owner[now], spells.neighbour[now]
        starts = np.flatnonzero(np.diff(owner, prepend=-1, append=-1))
        cases = labels[owner[starts[:-1]]].sum(axis=0, dtype=np.int32)
        tilt = (cases / max(chances[owner[starts[:-1]]].sum(), 1e-9)).astype(np.float32)
        z = np.float32(NormalDist().inv_cdf(1 - alpha))
        _add(sizes, starts, owner, neighbour, chances, tilt, z, labels, life.view(np.uint8), passes.view(np.uint8))
        tests += cases
    return {name: float(p_against(share[0], share[1:])) for name, share in zip("ABCD", sizes / tests, strict=True)}


@kernel
def _add(
    sizes: Ints,
    starts: Ints,
    owner: Ints,
    neighbour: Ints,
    chances: Floats,
    tilt: Floats,
    z: np.float32,
    labels: Labels,
    life: Labels,
    timely: Labels,
) -> None:
    width = labels.shape[1]
    q, hot = np.empty(width, np.int16), np.empty(width, np.uint8)
    in_a, in_b, in_c, in_d = sizes[0], sizes[1], sizes[2], sizes[3]
    for row in range(len(starts) - 1):
        q[:], usual = 0, np.float32(0)
        for n in range(starts[row], starts[row + 1]):
            is_case, usual = labels[neighbour[n]], np.float32(usual + chances[neighbour[n]])
            for p in range(width):
                q[p] += is_case[p]
        per_draw = np.float32(1 / (starts[row + 1] - starts[row]))
        is_case, passes = labels[owner[starts[row]]], life[owner[starts[row]]]
        for p in range(width):
            mean = usual * tilt[p]
            excess = np.float32(q[p]) - np.float32(0.5) - mean
            hot[p] = (excess > 0) & (excess * excess >= z * z * mean * (np.float32(1) - mean * per_draw))
        for p in range(width):
            in_a[p] += is_case[p] & hot[p] & passes[p]
        for p in range(width):
            in_b[p] += is_case[p] & hot[p] & timely[p]
        for p in range(width):
            in_c[p] += is_case[p] & passes[p] & timely[p]
        for p in range(width):
            in_d[p] += is_case[p] & hot[p] & passes[p] & timely[p]
