"""The two ways to judge all windows at once: by the largest likelihood ratio, or by their average."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from qstat_db.analyses.scan.moments import Moment
from qstat_db.analyses.scan.statistics.adjusted import Adjusted, Chances
from qstat_db.analyses.scan.statistics.average import Average, shortest_run
from qstat_db.analyses.scan.statistics.bernoulli import Bernoulli
from qstat_db.analyses.scan.statistics.circles import Window
from qstat_db.statistics.kernel import Flags, Floats, Ints, Labels
from qstat_db.threads import in_order


@dataclass(frozen=True)
class Candidate:
    """A window at the moment `at`. `tested` is what is set against the permutations."""

    at: int
    window: Window
    tested: float
    columns: dict[str, Any] = field(default_factory=dict)
    probability: Floats | None = None


@dataclass(frozen=True)
class Maximum:
    """Permutations are scanned at the null's chances; the real labels at each date's own number of cases."""

    moments: list[Moment]
    is_case: Flags
    chances: Chances
    is_crude: bool  # Kulldorff's ratio, which takes all chances to be equal
    jobs: int

    def ratio(self, at: int, *, observed: bool = True) -> Bernoulli | Adjusted:
        circles = self.moments[at].circles
        if self.is_crude:
            return Bernoulli(circles)
        return Adjusted(circles, self._observed_chances[at] if observed else self.chances)

    def measure(self, labels: Labels) -> tuple[Floats, Ints]:
        """The statistic of each labelling, and the moment that gave most to it."""
        largest, at = np.zeros(labels.shape[1]), np.zeros(labels.shape[1], np.int64)
        for n in range(len(self.moments)):
            before, largest = largest, self.ratio(n, observed=False).largest(labels, largest)
            at[largest > before] = n
        return largest, at

    def strongest(self, at: int, is_case: Flags) -> Window:
        """For a relabelling, at one moment."""
        return self.ratio(at, observed=False).best(is_case, np.zeros(len(is_case), np.bool_))

    def candidates(self) -> Iterator[Candidate]:
        """The strongest window, then the strongest that shares nobody with it, and so on."""
        taken = np.zeros(len(self.is_case), np.bool_)
        everywhere = range(len(self.moments))
        best = list(in_order(lambda n: self.ratio(n).best(self.is_case, taken), everywhere, self.jobs))
        while best:
            at = int(np.argmax([window.score for window in best]))
            members = self.moments[at].circles.members(best[at])
            if not len(members):
                return
            if taken[members].any():  # searched again only now that it matters
                best[at] = self.ratio(at).best(self.is_case, taken)
            else:
                yield Candidate(at, best[at], best[at].score)
                taken[members] = True

    @cached_property
    def _observed_chances(self) -> list[Chances]:
        return [self.chances.given(moment.circles.people, self.is_case) for moment in self.moments]


@dataclass(frozen=True)
class Mean(Maximum):
    averages: list[Average]

    def measure(self, labels: Labels) -> tuple[Floats, Ints]:
        """The logarithm of the average."""
        total, largest = np.zeros((2, labels.shape[1]))
        at = np.zeros(labels.shape[1], np.int64)
        for n, average in enumerate(self.averages):
            means = average.means(labels)
            at[means > largest] = n
            total, largest = total + means, np.maximum(largest, means)
        return np.log(np.maximum(total / max(len(self.averages), 1), 1e-300)), at

    def strongest(self, at: int, is_case: Flags) -> Window:
        return self.averages[at].posterior(is_case, np.zeros(len(is_case), np.bool_)).best

    def candidates(self) -> Iterator[Candidate]:
        """Each is the strongest of the windows that touch no earlier one, and is tested by the average of those."""
        taken, everywhere = np.zeros(len(self.is_case), np.bool_), range(len(self.moments))

        def weighed(at: int) -> tuple[float, Window, Floats | None]:
            chances, average = self._observed_chances[at], self.averages[at]
            own = average if chances is self.chances else Average.of(average.circles, chances)
            found = own.posterior(self.is_case, taken)
            return found.log_mean, found.best, found.membership(len(taken)) if found.log_mean > -np.inf else None

        while self.moments:
            log_means, best, probability, log_total = [], [], np.zeros(len(taken)), -np.inf
            for log_mean, window, inside in in_order(weighed, everywhere, self.jobs):
                log_means.append(log_mean)
                best.append(window)
                if inside is not None:
                    log_total = float(np.logaddexp(log_total, log_mean))
                    probability += math.exp(log_mean - log_total) * (inside - probability)
            at = int(np.argmax([window.score for window in best]))
            if not best[at].size:
                return
            likely = self._likely_days(np.exp(np.array(log_means) - log_total))
            yield Candidate(at, best[at], log_total - math.log(len(best)), likely, probability.clip(0, 1))
            taken[self.moments[at].circles.members(best[at])] = True

    def _likely_days(self, weights: Floats) -> dict[str, int]:
        days, date = np.unique([moment.day for moment in self.moments], return_inverse=True)
        first, last = days[list(shortest_run(np.bincount(date, weights).astype(np.float64), 0.95))]
        held = [moment for moment in self.moments if first <= moment.day <= last]
        return {"likely_first_day": min(m.first for m in held), "likely_end_day": max(m.end for m in held)}
