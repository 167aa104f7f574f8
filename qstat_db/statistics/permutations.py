"""Permutations in blocks, and the p-values that they give.

Each block has its own random stream and yields a tally. So results depend on the seed alone, not on
which thread or machine takes which block.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qstat_db.statistics.kernel import Floats

BLOCK = 256


class Purpose(IntEnum):
    """Keeps the streams of one seed apart."""

    PERMUTATION = 0
    PILOT = 1
    OBSERVED = 2
    REPLICATE = 3


def stream(seed: int, purpose: Purpose, *number: int) -> np.random.Generator:
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(purpose, *number))))


def block_count(permutations: int) -> int:
    return math.ceil(permutations / BLOCK)


def block_width(permutations: int, block: int) -> int:
    return min(BLOCK, permutations - block * BLOCK)


@dataclass(frozen=True)
class Tally:
    """`sums` add up over blocks. `draws` have one permutation for each place on their last axis."""

    sums: dict[str, NDArray[Any]] = field(default_factory=dict)
    draws: dict[str, NDArray[Any]] = field(default_factory=dict)


def combine(tallies: Iterable[Tally]) -> Tally:
    sums: dict[str, NDArray[Any]] = {}
    draws: dict[str, list[NDArray[Any]]] = {}
    for tally in tallies:
        for name, value in tally.sums.items():
            sums[name] = sums[name] + value if name in sums else value
        for name, value in tally.draws.items():
            draws.setdefault(name, []).append(value)
    return Tally(sums, {name: np.concatenate(draws.pop(name), axis=-1) for name in list(draws)})


def p_value(as_extreme: ArrayLike, permutations: int) -> Floats:
    return (1.0 + np.asarray(as_extreme, np.float64)) / (1 + permutations)


def p_against(observed: ArrayLike, null: NDArray[Any]) -> Floats:
    """The p-value of each observed value against one null sample. Large is extreme."""
    return p_value(len(null) - np.searchsorted(np.sort(null), observed), len(null))


def smallest_p(observed: NDArray[Any], null: NDArray[Any]) -> tuple[Floats, Floats]:
    """Plain p-values of tests that share permutations, and the same adjusted by the smallest p of each.

    `observed` is tests, or tests by replicates; `null` is tests by permutations. Each replicate is
    ranked together with the permutations, so that it is exchangeable with them.
    """
    permutations = null.shape[1]
    ranks = np.empty(null.shape, np.int32)  # how many permutations are as extreme, itself included
    for test, row in enumerate(null):
        ranks[test] = permutations - np.searchsorted(np.sort(row), row)
    plain, adjusted = [], []
    for values in observed.reshape(len(observed), -1).T:
        own = 1 + (null >= values[:, None]).sum(axis=1)
        best = (ranks + (null <= values[:, None])).min(axis=0)
        plain.append(own / (1 + permutations))
        adjusted.append(p_against(-own, -best))
    return np.transpose(plain).reshape(observed.shape), np.transpose(adjusted).reshape(observed.shape)
