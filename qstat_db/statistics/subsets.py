"""The exact conditional likelihood of matched sets that have several cases (Gail, Lubin and Rubinstein 1981)."""

import numpy as np

from qstat_db.statistics.kernel import Flags, Floats, Ints, kernel


@kernel
def of_several_cases(linear: Floats, design: Floats, is_case: Flags, starts: Ints) -> tuple[float, Floats, Floats]:
    """The log-likelihood, each person's chance of being among the cases, and the information matrix.

    `linear` is each person's log odds up to a constant of their set, and `design` is people by terms.
    The people of set s are those from `starts[s]` until `starts[s + 1]`.
    """
    terms = design.shape[1]
    likelihood = 0.0
    chances = np.zeros(len(linear))
    information = np.zeros((terms, terms))
    for low, high in zip(starts[:-1], starts[1:]):  # noqa: B905, RUF007
        cases = is_case[low:high].sum()
        before = _log_sums(linear[low:high], cases)
        after = _log_sums(linear[low:high][::-1].copy(), cases)[::-1]
        likelihood += linear[low:high][is_case[low:high]].sum() - before[-1, cases]
        # The mean and the covariance of the design's sum over m of the people so far, for each m.
        mean = np.zeros((cases + 1, terms))
        spread = np.zeros((cases + 1, terms, terms))
        for n in range(high - low):
            own = linear[low + n]
            for m in range(min(cases, n + 1), 0, -1):
                chances[low + n] += np.exp(before[n, m - 1] + own + after[n + 1, cases - m] - before[-1, cases])
                chosen = np.exp(own + before[n, m - 1] - before[n + 1, m])
                step = mean[m - 1] + design[low + n] - mean[m]
                for a in range(terms):
                    mean[m, a] += chosen * step[a]
                    for b in range(terms):
                        between = (1 - chosen) * step[a] * step[b]
                        spread[m, a, b] += chosen * (spread[m - 1, a, b] - spread[m, a, b] + between)
        information += spread[cases]
    return likelihood, chances, information


@kernel
def _log_sums(linear: Floats, most: int) -> Floats:
    """At [n, m], the logarithm of the sum of the products of the odds, over all subsets of m of the first n people."""
    sums = np.full((len(linear) + 1, most + 1), -np.inf)
    sums[:, 0] = 0
    for n in range(len(linear)):
        for m in range(1, min(most, n + 1) + 1):
            sums[n + 1, m] = np.logaddexp(sums[n, m], sums[n, m - 1] + linear[n])
    return sums
