"""The null models. Each gives expected counts by place and step, and draws cases as the null would have them.

Only the steps from `since` on can be in a window, so the earlier ones are never drawn one by one.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.sparse import coo_array

from qstat_db.analyses.count_scan.statistics.multinomial import multinomial
from qstat_db.statistics.counts import Cases
from qstat_db.statistics.kernel import Floats, Ints, kernel


@dataclass(frozen=True)
class Poisson:
    """The Poisson model, conditional on the total number of cases (Kulldorff 1997).

    `expected` is places by steps, in cases. The cases fall in proportion to it.
    It may add up to less than `total`: the rest is expected before the first step that can be in a window.
    """

    total: int
    expected: Floats

    @property
    def entries(self) -> int:
        """About how many one replicate has."""
        return int(min(self.expected.sum(), self.expected.size)) + 1

    @cached_property
    def _so_far(self) -> Floats:
        return np.cumsum(self.expected.ravel())

    def draw(self, rng: np.random.Generator, width: int) -> Cases:
        """The cases of `width` replicates under the null hypothesis. Their `group` numbers the replicate."""
        whole = self._so_far[-1]
        inside = rng.binomial(self.total, min(whole / self.total, 1), width)
        if whole > self.expected.size:
            return _listed(
                multinomial(rng, inside, self.expected.ravel() / self.expected.sum()), self.expected.shape[1]
            )
        cell = _cells_at(self._so_far, whole * rng.random(inside.sum()))
        place, step = np.divmod(cell, np.int32(self.expected.shape[1]))
        return Cases(place, step, np.repeat(np.arange(width, dtype=np.int32), inside), np.ones(len(cell), np.int32))


@dataclass(frozen=True)
class AdjustedPoisson:
    """The Poisson model that keeps each step's or each place's cases, or in which the areas' risks vary.

    `expected` is places by steps, in cases, and `earlier` has what each place expects before its first step.
    `totals` are the cases of each step or each place, as `keeps` says, or the one total.
    Each replicate multiplies every place's expected cases by its own draw from Gamma(`shape`, `shape`).
    """

    total: int
    expected: Floats
    earlier: Floats
    keeps: Literal["total", "step", "place"]
    totals: Ints
    shape: float = math.inf

    @property
    def entries(self) -> int:
        return int(min(self.expected.sum(), self.expected.size)) + 1

    def draw(self, rng: np.random.Generator, width: int) -> Cases:
        """The cases of `width` replicates under the null hypothesis. Their `group` numbers the replicate."""
        means = self.expected if self.keeps == "step" else np.column_stack([self.earlier, self.expected])
        skipped = means.shape[1] - self.expected.shape[1]
        drawn: list[Ints] = []
        for _ in range(width):
            risk = 1 if math.isinf(self.shape) else rng.gamma(self.shape, size=(len(means), 1)) + 1e-300
            if self.keeps == "step":
                cell, count = _dealt_by_row(rng, self.totals, (means * risk).T)
                step, place = np.divmod(cell, len(means))
            else:
                cell, count = _dealt_by_row(rng, self.totals, (means * risk).reshape(len(self.totals), -1))
                place, step = np.divmod(cell, means.shape[1])
            drawn.append(np.array([place, step, np.full(len(cell), len(drawn)), count], np.int32))
        return Cases(*np.concatenate(drawn, axis=1)).since(skipped)


@dataclass(frozen=True)
class Bernoulli:
    """The Bernoulli model (Kulldorff 1997): the `total` cases are dealt out among `everyone`.

    `people` is places by steps, and counts cases and controls together.
    It may add up to fewer than `everyone`: the others come before the first step that can be in a window.
    """

    total: int
    everyone: int
    people: Ints

    @cached_property
    def expected(self) -> Floats:
        return self.people.astype(np.float64) * (self.total / self.everyone)

    @property
    def entries(self) -> int:
        return int(min(self.expected.sum(), np.count_nonzero(self.people))) + 1

    def draw(self, rng: np.random.Generator, width: int) -> Cases:
        """The cases of `width` replicates under the null hypothesis. Their `group` numbers the replicate."""
        cells = np.flatnonzero(self.people)
        sizes = np.append(self.people.ravel()[cells], self.everyone - self.people.sum())
        method: Literal["count", "marginals"] = "count" if self.everyone < 10 * len(sizes) else "marginals"
        listed = _listed(rng.multivariate_hypergeometric(sizes, self.total, width, method)[:, :-1], 1)
        place, step = np.divmod(cells[listed.place], self.people.shape[1])
        return Cases(place, step, listed.group, listed.count)


@dataclass(frozen=True)
class Permutation:
    """The space-time permutation model (Kulldorff et al. 2005). Dates are shuffled among the cases of each stratum.

    `expected` is places by steps: within each stratum, the place's cases times the step's, over all its cases.
    `place` has each case, by stratum and latest first.
    `turns` are the indices of the cases dated late enough to fall in a window. Only those are shuffled.
    `step` and `stratum_ends` give, for each of the turns, its step and the index at which its stratum ends.
    """

    total: int
    expected: Floats
    place: Ints
    step: Ints
    turns: Ints
    stratum_ends: Ints

    @classmethod
    def of(cls, cases: Cases, places: int, steps: int, since: int) -> "Permutation":
        strata = int(cases.group.max()) + 1
        recent = cases.since(since)
        sizes = np.bincount(cases.group, cases.count)
        by_place = coo_array((cases.count, (cases.place, cases.group)), (places, strata)).tocsr()
        by_step = coo_array((recent.count, (recent.group, recent.step)), (strata, steps - since)).toarray()
        expected = by_place @ (by_step / np.maximum(sizes, 1)[:, None])
        each = np.lexsort((cases.place, -cases.step, cases.group))
        each = np.repeat(each, cases.count[each])
        step = cases.step[each] - since
        turns = np.flatnonzero(step >= 0)
        ends = np.cumsum(sizes).astype(np.int64)[cases.group[each[turns]]]
        return cls(len(each), expected, cases.place[each], step[turns], turns, ends)

    @property
    def entries(self) -> int:
        return len(self.turns) + 1

    def draw(self, rng: np.random.Generator, width: int) -> Cases:
        """The cases of `width` replicates under the null hypothesis. Their `group` numbers the replicate."""
        place = _dealt(self.place.copy(), self.turns, self.stratum_ends, rng.random((width, len(self.turns)))).ravel()
        replicate = np.repeat(np.arange(width), len(self.turns))
        return Cases(place, np.tile(self.step, width), replicate, np.ones(len(place), np.int64))


@kernel
def _dealt(place: Ints, turns: Ints, ends: Ints, uniform: Floats) -> Ints:
    """Fisher and Yates's shuffle of each stratum's places, stopped once the dates that count have theirs."""
    dealt = np.empty(uniform.shape, np.int64)
    for p in range(len(uniform)):
        for n, turn in enumerate(turns):
            other = turn + int(uniform[p, n] * (ends[n] - turn))
            place[turn], place[other] = place[other], place[turn]
            dealt[p, n] = place[turn]
    return dealt


def _dealt_by_row(rng: np.random.Generator, totals: Ints, weights: Floats) -> tuple[Ints, Ints]:
    """Deal each row's total over its cells, in proportion to their weights. Returns flat cell numbers and counts."""
    sums = weights.sum(axis=1, keepdims=True)
    shares = weights / np.where(sums > 0, sums, 1)
    if totals.sum() > weights.size:
        counts = rng.multinomial(totals, shares).ravel()
        return np.flatnonzero(counts), counts[counts > 0]
    so_far = np.cumsum(shares)
    edges = np.append(0, so_far[weights.shape[1] - 1 :: weights.shape[1]])
    row = np.repeat(np.arange(len(totals)), totals)
    cell = _cells_at(so_far, edges[row] + np.diff(edges)[row] * rng.random(len(row)))
    return cell, np.ones(len(cell), np.int64)


def _listed(counts: Ints, steps: int) -> Cases:
    """From a table of replicates by cells. It is read by cell, which is the order in which a search stores it."""
    return Cases(*_nonzero(np.ascontiguousarray(counts.T, np.int32), steps))


@kernel
def _nonzero(counts: Ints, steps: int) -> Ints:
    listed = np.empty((4, counts.size), np.int32)
    n = 0
    for cell in range(len(counts)):
        place, step = divmod(cell, steps)
        for replicate in range(counts.shape[1]):
            listed[0, n] = place
            listed[1, n] = step
            listed[2, n] = replicate
            listed[3, n] = counts[cell, replicate]
            n += counts[cell, replicate] > 0
    return listed[:, :n]


@kernel
def _cells_at(so_far: Floats, points: Floats) -> Ints:
    """For each point, the first cell whose cumulative weight exceeds it. A guide table saves the bisection."""
    last = len(so_far) - 1
    scale = min(len(so_far), len(points)) / so_far[last]
    guide = np.full(int(so_far[last] * scale) + 2, last, np.int32)
    for cell in range(last, -1, -1):
        guide[int(so_far[cell] * scale)] = cell
    for slot in range(len(guide) - 2, -1, -1):
        guide[slot] = min(guide[slot], guide[slot + 1])
    cells = np.empty(len(points), np.int32)
    for n in range(len(points)):
        cell = guide[int(points[n] * scale)]
        while cell < last and so_far[cell] <= points[n]:
            cell += 1
        cells[n] = cell
    return cells
