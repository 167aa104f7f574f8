"""`run scan` from inputs to result rows. One permutation relabels whole histories, for all dates at once."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from qstat_db.analyses.histories import Histories, Located, read_case_control
from qstat_db.analyses.job import Context, Rows
from qstat_db.analyses.nulls import Hypothesis, hypothesis
from qstat_db.analyses.scan.moments import Moment, moments
from qstat_db.analyses.scan.parameters import ScanParameters
from qstat_db.analyses.scan.statistics.circles import Window
from qstat_db.statistics.kernel import Flags, Floats, Ints, Labels
from qstat_db.statistics.permutations import Purpose, Tally, block_count, block_width, p_against, stream

ROUNDING = 1e-9  # equal ratios from different dates may differ by this


def prepare(context: Context, parameters: ScanParameters) -> "ScanJob":
    return job_for(read_case_control(context, parameters), parameters)


def job_for(histories: Histories, parameters: ScanParameters) -> "ScanJob":
    context = histories.context
    assumed = hypothesis(histories.subjects, parameters, context.cautions)
    homes = histories.homes.while_active(histories.traces(parameters))
    return ScanJob(context, parameters, histories.subjects.is_case, assumed, homes, moments(context, homes, parameters))


@dataclass(frozen=True)
class ScanJob:
    context: Context
    parameters: ScanParameters
    is_case: Flags
    assumed: Hypothesis
    homes: Located
    moments: list[Moment]

    @property
    def blocks(self) -> int:
        return block_count(self.parameters.permutations)

    def largest(self, labels: Labels) -> Floats:
        largest = np.zeros(labels.shape[1])
        for moment in self.moments:
            largest = np.maximum(largest, moment.circles.largest(labels))
        return largest

    def block(self, number: int) -> Tally:
        rng = stream(self.context.seed, Purpose.PERMUTATION, number)
        labels = self.assumed.null.labels(rng, block_width(self.parameters.permutations, number))
        return Tally(draws={"largest": self.largest(labels)})

    def finish(self, tally: Tally) -> list[Rows]:
        rows: list[Rows] = list(self.assumed.tables)
        for number, (at, window) in enumerate(self._disjoint(), 1):
            p = float(p_against(window.llr - ROUNDING, tally.draws["largest"]))
            if p == 1 and number > 1:
                break
            cluster, places = self._described(at, window)
            rows.append(("cluster", cluster | {"cluster_no": number, "p_value": p, "p_adjusted": p}))
            rows.append(("cluster_member", {"cluster_no": number, "place_no": places}))
        return rows

    def _disjoint(self) -> Iterator[tuple[int, Window]]:
        """The strongest window, then the strongest that shares nobody with it, and so on."""
        taken = np.zeros(len(self.is_case), np.bool_)
        best = [moment.circles.best(self.is_case, taken) for moment in self.moments]
        for _ in range(self.parameters.max_clusters if best else 0):
            at = int(np.argmax([window.llr for window in best]))
            if not best[at].size:
                return
            yield at, best[at]
            taken[self.moments[at].circles.members(best[at])] = True
            for n, moment in enumerate(self.moments):
                if taken[moment.circles.members(best[n])].any():
                    best[n] = moment.circles.best(self.is_case, taken)

    def _described(self, at: int, window: Window) -> tuple[dict[str, Any], Ints]:
        homes, circles = self.homes, self.moments[at].circles
        centre, members = circles.stays[circles.centres[window.centre]], circles.members(window)
        squares = ((homes.position - homes.position[centre]) ** 2).sum(axis=1)
        theirs = circles.stays[np.isin(homes.owner[circles.stays], members)]
        theirs = theirs[np.argsort(squares[theirs], kind="stable")]
        nearest = theirs[np.unique(homes.owner[theirs], return_index=True)[1]]

        def holds(n: int) -> bool:
            """Whether the same circle keeps at least half its log-likelihood ratio at a neighbouring date."""
            if not 0 <= n < len(self.moments) or self.moments[n].span != self.moments[at].span:
                return False
            then = self.moments[n].circles
            inside = then.stays[squares[then.stays] <= squares[nearest].max()]
            return then.llr(np.unique(homes.owner[inside]), self.is_case) >= window.llr / 2

        first = last = at
        while holds(first - 1):
            first -= 1
        while holds(last + 1):
            last += 1
        cases, chances = self.is_case[circles.people].sum(), self.assumed.null.chances
        observed = self.is_case[members].sum()
        expected = cases * chances[members].sum() / max(chances[circles.people].sum(), 1e-300)
        finite = observed < cases and expected > 0
        cluster = {
            "first_day": self.moments[first].first,
            "end_day": self.moments[last].end,
            "centre_no": homes.place[centre],
            "size": window.size,
            "observed": observed,
            "expected": expected,
            "statistic": window.llr,
            "risk": observed / expected * (cases - expected) / (cases - observed) if finite else None,
        }
        return cluster, homes.place[nearest]
