"""Signs of what can fake a cluster in counts.

A real cluster would itself look like most of them. So each is judged from the cases that lie outside the cluster.
"""

import numpy as np
from scipy.special import bdtr, chdtrc, expit, pdtrc

from qstat_db.statistics.counts import Cases
from qstat_db.statistics.intervals import root
from qstat_db.statistics.kernel import Flags, Floats, Ints

_FEWEST_MISSED = 7  # chance leaves out so many cases of a source about once in a thousand times


def weekday_p(weekday: Ints, is_inside: Flags, count: Ints) -> float:
    """Pearson's test that the cases of some places fall on the same weekdays as those of the others.

    Each array has one value for each row of cases. `weekday` runs from 0 to 6.
    """
    table = np.bincount(7 * is_inside + weekday, count, 14).reshape(2, 7)
    table = table[:, table.any(axis=0)]
    if not table.any(axis=1).all() or table.shape[1] < 2:
        return 1.0
    expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()
    return float(chdtrc(table.shape[1] - 1, ((table - expected) ** 2 / expected).sum()))


def bunching_p(cases: Cases) -> float:
    """A test that no more pairs of cases share a place and a step than the totals of each explain.

    The mean number of such pairs is exact under the permutation model, within each stratum (`group`).
    Their number is taken to be Poisson.
    """
    strata = int(cases.group.max(initial=0)) + 1

    def pairs(*keys: Ints) -> Floats:
        cells, cell = np.unique(np.array([cases.group, *keys]), axis=1, return_inverse=True)
        sizes = np.bincount(cell.ravel(), cases.count)
        return np.bincount(cells[0], sizes * (sizes - 1) / 2, strata).astype(np.float64)

    if not len(cases.count) or not (observed := pairs(cases.place, cases.step).sum()):
        return 1.0
    return float(pdtrc(observed - 1, (pairs(cases.place) * pairs(cases.step) / np.maximum(pairs(), 1)).sum()))


def has_new_source(source: Ints, cases: Cases) -> bool:
    """Whether some source reports nothing at first, where its later share of the cases would have given several.

    `source` numbers the source of each row of `cases`, from 0.
    """
    first = np.full(source.max() + 1, cases.step.max())
    np.minimum.at(first, source, cases.step)
    before = np.append(0, np.cumsum(np.bincount(cases.step, cases.count)))[first]
    missed = -np.bincount(source, cases.count) * np.log1p(-before / cases.count.sum())
    return bool(missed.max() > _FEWEST_MISSED + np.log(len(first)))


def silent_share(source: Ints, cases: Cases, steps: int) -> float:
    """The share of the cases that came from sources which have stopped, or 0.

    A source has stopped if it has missed ten cases by the others' count, over more steps than it ever paused for.
    """
    since = np.cumsum(cases.by_step(steps)[::-1])[::-1]
    total = cases.count.sum()
    share = 0.0
    for own in np.flatnonzero(np.bincount(source, cases.count) > 0.05 * total):
        active = np.unique(cases.step[source == own])
        reported = cases.count[source == own].sum()
        others = since[active[-1] + 1] if active[-1] + 1 < steps else 0
        missed = others * reported / max(total - others - reported, 1)
        if missed >= 10 and steps - active[-1] > np.diff(active).max(initial=1) + 1:
            share += reported / total
    return float(share)


def shifted_source_p(source: Ints, is_then: Flags, count: Ints) -> float:
    """A binomial test that every source has its usual share of the cases of some steps, with Bonferroni's bound.

    Each array has one value for each row of cases. `is_then` marks the rows of those steps.
    """
    if is_then.all() or not is_then.any():
        return 1.0
    own = np.bincount(source, count).astype(np.int64)
    then = np.bincount(source, count * is_then)
    share = then.sum() / own.sum()
    tails = np.minimum(bdtr(then, own, share), bdtr(own - then, own, 1 - share))
    return float(min(2 * len(own) * tails.min(), 1))


def local_effect(inside: Floats, every: Floats, expected_share: Floats, shape: Floats) -> tuple[float, float]:
    """Fit a change over time in some places' share of the cases. Returns its size and its log-likelihood ratio.

    Each array has one value for each step. Given `every` case of a step, those `inside` are binomial.
    Their log odds are those of `expected_share`, plus the size times `shape`.
    """
    share = expected_share.clip(1e-12, 1 - 1e-12)
    offset = np.log(share / (1 - share))

    def log_likelihood(size: float) -> float:
        return float(inside @ (size * shape) - every @ np.logaddexp(0, offset + size * shape))

    most = 30 / np.abs(shape).max()
    size = root(lambda tried: (every * expit(offset + tried * shape) - inside) @ shape, -most, most)
    return size, log_likelihood(size) - log_likelihood(0)
