"""The scan's likelihood ratio when people differ in their null probability p of being a case.

Under the alternative, the odds inside a window are theta times as high.
With c cases inside, LR(theta) = theta^c / prod(1 - p + p theta), where the product runs over the people inside.
For matched sets of one case it runs over the sets, and p is the summed probability of the members who are inside.
This extension of Kulldorff's (1997) Bernoulli scan is defined in docs/methods.md, "The scan".
"""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from qstat_db.analyses.scan.statistics.circles import Circles, Window
from qstat_db.statistics.intervals import LARGEST_LOG_ODDS, RatioEstimate, root
from qstat_db.statistics.kernel import Flags, Floats, Ints, Labels, Numbers, kernel
from qstat_db.statistics.scan.window_members import ends_window, member_of

# The log ratio is first screened on this grid of log theta, with p rounded down. It is too small by a factor of at
# most _SLACK, so only the windows that could still be a labelling's best are fitted exactly.
_GRID = np.concatenate([0.03 * 1.25 ** np.arange(20), np.arange(2.5, 8, 0.5), [9, 10, 12, 15, 18, 22, 26, 28, 30]])
_SLACK = 1.05
_LEVELS = 8191


@dataclass(frozen=True)
class Chances:
    """The null probabilities that the likelihood ratio assumes. Each array has one entry for each person.

    `chance` is the probability of being a case.
    `set_of` numbers the matched sets, of which each has at most one case. Without matching, each person is a set.
    """

    chance: Floats
    set_of: Ints

    def given(self, people: Ints, is_case: Flags, but: Ints | None = None) -> "Chances":
        """Calibrate the probabilities so that the `people` present expect as many cases as they have.

        `people` holds indices, and `is_case` has a flag for everyone in the study.
        For each set, the odds that its case is among those present are multiplied by one common factor.
        That is the same as fitting an intercept again, with the original log odds as an offset.
        With `but`, the fit leaves out the sets of those people, so that a cluster does not raise its own baseline.
        Few sets may then be left to tell the factor, so its logarithm has a standard normal prior.
        """
        present = np.bincount(self.set_of[people], self.chance[people], len(self.chance)).clip(0, 1)
        is_fitted = present > 0
        is_fitted[self.set_of[people[:0] if but is None else but]] = False
        cases = (is_case[people] & is_fitted[self.set_of[people]]).sum()
        sets = present[is_fitted]
        if but is not None and not cases:
            return self.given(people, is_case)
        if abs(sets.sum() - cases) < 1e-6:
            return self
        sets, repeats = np.unique(sets, return_counts=True)
        precision = float(but is not None)

        def surplus(log_factor: float) -> float:
            expected = (repeats * sets / (sets + (1 - sets) * math.exp(-log_factor))).sum()
            return float(expected - cases + precision * log_factor)

        factor = math.exp(root(surplus, -20, 20))
        chance = self.chance.copy()
        chance[people] *= factor / (1 + (factor - 1) * present[self.set_of[people]])
        return replace(self, chance=chance)

    def inside(self, members: Ints) -> Floats:
        """For each set with someone among the `members`, the probability that it has a case among them."""
        sets = np.unique(self.set_of[members], return_inverse=True)[1]
        return np.bincount(sets, self.chance[members]).astype(np.float64).clip(0, 1)


@dataclass(frozen=True)
class Adjusted:
    """The scan statistic for unequal probabilities: ln LR(theta), maximised over theta >= 1 and over windows."""

    chances: Chances

    def largest(self, circles: Circles, labels: Labels, at_least: Floats) -> Floats:
        """For each labelling, the largest log-likelihood ratio of any window, or `at_least` if that is larger.

        `labels` is people by labellings, and `at_least` has one entry for each labelling.
        """
        return self._search(circles, labels, np.zeros(len(labels), np.bool_), at_least)[0]

    def best(self, circles: Circles, is_case: Flags, taken: Flags) -> Window:
        """The most likely cluster among the windows that hold nobody who is `taken`. Its size is 0 if there is none."""
        llr, where = self._search(circles, is_case.astype(np.uint8)[:, None], taken, np.zeros(1))
        return Window(float(llr[0]), int(where[0, 0]), int(where[0, 1]))

    def llr(self, members: Ints, is_case: Flags) -> float:
        """The log-likelihood ratio of the window with these `members`, or 0 if it has no more cases than expected."""
        return _fit(int(is_case[members].sum()), self.chances.inside(members))[0]

    def odds_ratio(self, members: Ints, is_case: Flags) -> RatioEstimate:
        """The window's maximum-likelihood theta, at least 1, with its 95% likelihood-ratio interval.

        The null probabilities are held fixed.
        The estimate is infinite if every person or set that could have a case inside has one.
        """
        cases = int(is_case[members].sum())
        inside = self.chances.inside(members)
        log_theta = _fit(cases, inside)[1]
        estimate = math.exp(log_theta) if log_theta < LARGEST_LOG_ODDS else math.inf
        return RatioEstimate.of(estimate, lambda t: cases * t - float(np.log1p(inside * math.expm1(t)).sum()))

    def _search(self, circles: Circles, labels: Labels, taken: Flags, at_least: Floats) -> tuple[Floats, Ints]:
        chances = self.chances
        largest = at_least.copy()
        tables = (_GRID.astype(np.float32), _log_terms())
        where = _search(circles.starts, circles.nearest, labels, taken, chances.chance, chances.set_of, tables, largest)
        return largest, where


@cache
def _log_terms() -> Numbers:
    """A table of ln(1 - p + p theta), as equal steps of sqrt(p) by the values of ln theta in `_GRID`."""
    terms: Numbers = np.log1p(np.outer((np.arange(_LEVELS + 2) / _LEVELS) ** 2, np.expm1(_GRID))).astype(np.float32)
    return terms


@kernel
def _fit(cases: int, inside: Floats) -> tuple[float, float]:
    """The largest log-likelihood ratio over theta >= 1, and the ln theta that gives it.

    `inside` has the null probability of each person or set in the window.
    """
    if cases <= inside.sum() + 1e-9:
        return 0.0, 0.0
    is_full = cases >= (inside > 0).sum()  # the likelihood then rises without end
    log_theta = LARGEST_LOG_ODDS if is_full else _likeliest(cases, inside)
    llr = cases * log_theta
    rise = math.expm1(log_theta)
    for p in inside:
        llr -= math.log1p(p * rise)
    return llr, log_theta


@kernel
def _likeliest(cases: int, inside: Floats) -> float:
    """Solve sum(p theta / (1 - p + p theta)) = cases for ln theta, by Newton's method with bounded steps."""
    log_theta = 0.0
    for _ in range(60):
        theta = math.exp(log_theta)
        slope = float(cases)
        curvature = 1e-300
        for p in inside:
            raised = p * theta / (1 - p + p * theta)
            slope = slope - raised
            curvature = curvature + raised * (1 - raised)
        step = min(max(slope / curvature, -0.7), 1.0)
        log_theta = min(log_theta + step, LARGEST_LOG_ODDS)
        if abs(step) < 1e-9:
            break
    return log_theta


@kernel
def _on_the_grid(cases: int, grid: Numbers, terms: Numbers) -> float:
    """An upper bound on a window's log-likelihood ratio: its maximum over the grid, plus a margin."""
    best = 0.0
    for g in range(len(grid)):
        best = max(best, cases * grid[g] - terms[g])
    return best * _SLACK + 0.05


@kernel
def _search(
    starts: Ints,
    nearest: Ints,
    labels: Labels,
    taken: Flags,
    chance: Floats,
    set_of: Ints,
    tables: tuple[Numbers, Numbers],
    largest: Floats,
) -> Ints:
    """Search all windows, and raise each labelling's `largest` log-likelihood ratio in place.

    Return labellings by 2: the centre and the size of the best window, or zeros if none beat `largest`.
    """
    (grid, log_terms) = tables
    width = labels.shape[1]
    where = np.zeros((width, 2), np.int64)
    running = np.empty(width, np.int16)
    terms = np.empty(len(grid), np.float32)
    inside = np.empty(len(chance))
    slot = np.empty(len(chance), np.int64)
    seen_at = np.full(len(chance), -1)
    for centre in range(len(starts) - 1):
        running[:] = 0
        terms[:] = 0
        sets = 0
        lowest = np.float32((largest.min() - 0.05) / _SLACK)
        for n, entry in enumerate(nearest[starts[centre] : starts[centre + 1]]):
            person = member_of(entry)
            if taken[person]:
                break
            matched_set = set_of[person]
            if seen_at[matched_set] != centre:
                seen_at[matched_set] = centre
                slot[matched_set] = sets
                inside[sets] = 0.0
                sets = sets + 1
            before = log_terms[int(math.sqrt(inside[slot[matched_set]]) * _LEVELS)]
            inside[slot[matched_set]] = min(inside[slot[matched_set]] + chance[person], 1.0)
            after = log_terms[int(math.sqrt(inside[slot[matched_set]]) * _LEVELS)]
            is_case = labels[person]
            most_cases = np.int16(0)
            promising = np.int32(0)
            for p in range(width):
                running[p] += is_case[p]
                most_cases = max(most_cases, running[p])
            for g in range(len(grid)):
                terms[g] += after[g] - before[g]
                promising |= np.int32(np.float32(most_cases) * grid[g] - terms[g] > lowest)
            if not (promising and ends_window(entry)):
                continue
            for cases in range(most_cases, 0, -1):
                bound = _on_the_grid(cases, grid, terms)
                llr = -1.0
                if bound <= lowest * _SLACK + 0.05:
                    break
                for p in range(width):
                    if running[p] == cases and bound > largest[p]:
                        llr = _fit(cases, inside[:sets])[0] if llr < 0 else llr
                        if llr > largest[p] + 1e-12:
                            largest[p] = llr
                            where[p, 0] = centre
                            where[p, 1] = n + 1
    return where
