"""A cluster's odds ratio that allows for the choice of its window (docs/methods.md, "The scan").

The strongest window is the one that chance raised most, so its own odds ratio is too high. This is the posterior of the
odds ratio over all windows near it, at all dates, with the likelihood of `adjusted.py`.
"""

import numpy as np

from qstat_db.analyses.scan.statistics.adjusted import Chances
from qstat_db.statistics.intervals import RatioEstimate
from qstat_db.statistics.kernel import Flags, Floats, Ints

_LOG_ODDS = np.linspace(0.075, 8.925, 60)  # the middles of equal steps, up to an odds ratio of 8,000
_PRIOR_SPREAD = 1.4  # of a half-normal on that scale: 95% lies below 16
_CENTRES = 32
_SIZES = 16


def log_likelihoods(
    position: Floats, owner: Ints, size: int, bounds: tuple[int, int], chances: Chances, is_case: Flags
) -> Floats:
    """For each odds ratio, the logarithm of the mean likelihood ratio of one date's windows around a cluster.

    `position` and `owner` are of the stays near the cluster, nearest first; it has `size` people. The centres lie
    within about its radius, and the sizes, in people, are even on a logarithmic scale between the `bounds`.
    """
    among = min(len(owner), max(size, 2 * bounds[0]))
    centres = position[np.unique(np.linspace(0, among - 1, _CENTRES).astype(int))]
    squares = ((centres[:, None] - position) ** 2).sum(axis=2)
    order = np.argsort(squares, axis=1, kind="stable")[:, : bounds[1]]
    squares, person = np.take_along_axis(squares, order, 1), owner[order]
    row = np.arange(len(centres))[:, None]
    is_new = _earlier(row * len(is_case) + person, np.ones(person.shape)) == 0  # a person may have several stays
    chance = chances.chance[person] * is_new
    before = _earlier(row * len(is_case) + chances.set_of[person], chance)
    sizes = np.unique(np.geomspace(min(bounds[0], person.shape[1]), person.shape[1], _SIZES).round().astype(int))
    # People at equal distance enter a window together.
    last = np.array([np.searchsorted(own, own[sizes - 1] * (1 + 1e-9), "right") - 1 for own in squares])
    cases = np.take_along_axis(np.cumsum(is_case[person] * is_new, axis=1), last, 1)
    found = np.empty(len(_LOG_ODDS))
    for n, log_odds in enumerate(_LOG_ODDS):
        rise = np.expm1(log_odds)
        cost = np.cumsum(np.log1p(chance * rise / (1 + before * rise)), axis=1)
        logs = cases * log_odds - np.take_along_axis(cost, last, 1)
        found[n] = logs.max() + np.log(np.exp(logs - logs.max()).mean())
    return found


def _earlier(key: Ints, values: Floats) -> Floats:
    """For each entry, the sum of the `values` of the earlier entries that have its key."""
    order = np.argsort(key, axis=None, kind="stable")
    totals = np.cumsum(values.ravel()[order]) - values.ravel()[order]
    begins = np.diff(key.ravel()[order], prepend=-1) > 0
    sums = np.empty(len(order))
    sums[order] = totals - totals[begins][begins.cumsum() - 1]
    return sums.reshape(key.shape)


def shrunk_odds_ratio(by_date: Floats) -> RatioEstimate:
    """The posterior median and its central 95%. `by_date` is dates by odds ratios, from `log_likelihoods`."""
    logs = np.logaddexp.reduce(by_date, axis=0) - (_LOG_ODDS / _PRIOR_SPREAD) ** 2 / 2
    cumulative = np.append(0, np.cumsum(np.exp(logs - logs.max())))
    edges = np.append(0, _LOG_ODDS + _LOG_ODDS[0])
    return RatioEstimate(*np.exp(np.interp([0.5, 0.025, 0.975], cumulative / cumulative[-1], edges)).tolist())
