"""`run scan` from inputs to result rows. One permutation relabels whole histories, for all dates at once."""

from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from qstat_db.analyses.cautions import NO_RECENT_CASES, UNEQUAL_RECORDS
from qstat_db.analyses.histories import Histories, Located, read_case_control
from qstat_db.analyses.job import Context, Job, NothingToTest, Rows
from qstat_db.analyses.nulls import Hypothesis, hypothesis
from qstat_db.analyses.scan.methods import Candidate, Maximum, Mean
from qstat_db.analyses.scan.moments import Moment, moments
from qstat_db.analyses.scan.parameters import ScanParameters
from qstat_db.analyses.scan.statistics.adjusted import Chances
from qstat_db.analyses.scan.statistics.average import Average
from qstat_db.statistics.flaws import imbalance
from qstat_db.statistics.geometry import rounding_error
from qstat_db.statistics.kernel import Flags, Ints
from qstat_db.statistics.nulls import Null
from qstat_db.statistics.permutations import Purpose, Tally, block_count, block_width, p_against, stream
from qstat_db.threads import in_order

ROUNDING = 1e-9  # equal ratios from different dates may differ by this
_MOBILITY_Z = 2.5  # about 1 clean study in 100


def prepare(context: Context, parameters: ScanParameters) -> Job:
    histories = read_case_control(context, parameters, parameters.diagnosed_within)
    if not histories.subjects.is_case.any():
        context.cautions.append(NO_RECENT_CASES())
        return NothingToTest()
    return job_for(histories, parameters)


def job_for(histories: Histories, parameters: ScanParameters) -> "ScanJob":
    context, is_case = histories.context, histories.subjects.is_case
    assumed = hypothesis(histories, parameters)
    homes = histories.homes.while_active(histories.traces(parameters))
    visited = moments(context, homes, is_case, parameters)
    if _mobility(visited, homes, is_case, assumed.null) > _MOBILITY_Z:
        context.cautions.append(UNEQUAL_RECORDS(what="more addresses within a span", remedy="Leave out --span."))
    chances, is_crude = _chances(assumed.null, parameters)
    method = Maximum(visited, is_case, chances, is_crude, context.jobs)
    if parameters.method == "average":
        averages = in_order(lambda moment: Average.of(moment.circles, chances), visited, context.jobs)
        method = Mean(visited, is_case, chances, is_crude, context.jobs, list(averages))
    return ScanJob(context, parameters, is_case, assumed, homes, method)


def _chances(null: Null, parameters: ScanParameters) -> tuple[Chances, bool]:
    """What the likelihood ratio takes each person's chance to be, and whether those are all equal."""
    strata, chance, alone = null.strata, null.chances, np.arange(len(null.chances))
    if parameters.ratio == "adjusted" and parameters.matched and strata.cases.max() == 1:
        odds = np.minimum(chance, 1 - 1e-12) / np.maximum(1 - chance, 1e-12)
        share = strata.cases[strata.of] * odds / np.maximum(strata.total(odds), 1e-300)[strata.of]
        return Chances(share, strata.of), False
    differ = parameters.matched or parameters.weights or parameters.adjust_for
    if parameters.ratio == "adjusted" and differ and np.ptp(chance) > 1e-9:
        return Chances(chance, alone), False
    return Chances(np.full(len(alone), strata.cases.sum() / len(alone)), alone), True


def _mobility(visited: list[Moment], homes: Located, is_case: Flags, null: Null) -> float:
    """The z-score of how many addresses cases have at each moment, against controls."""
    further, present = np.zeros((2, len(is_case)))
    for moment in visited:
        if moment.span > 1:
            places = np.unique(homes.place[moment.circles.stays], return_index=True)[1]
            further += np.bincount(homes.owner[moment.circles.stays[places]], minlength=len(is_case))
            further[moment.circles.people] -= 1
            present[moment.circles.people] += 1
    return imbalance(further / np.maximum(present, 1), is_case, null)


@dataclass(frozen=True)
class ScanJob:
    context: Context
    parameters: ScanParameters
    is_case: Flags
    assumed: Hypothesis
    homes: Located
    method: Maximum

    @property
    def blocks(self) -> int:
        return block_count(self.parameters.permutations)

    def block(self, number: int) -> Tally:
        rng = stream(self.context.seed, Purpose.PERMUTATION, number)
        labels = self.assumed.null.labels(rng, block_width(self.parameters.permutations, number))
        return Tally(draws={"largest": self.method.measure(labels)[0]})

    def finish(self, tally: Tally) -> list[Rows]:
        rows: list[Rows] = list(self.assumed.tables)
        for number, found in enumerate(islice(self.method.candidates(), self.parameters.max_clusters), 1):
            p = float(p_against(found.tested - ROUNDING, tally.draws["largest"]))
            if p == 1 and number > 1:
                break
            cluster, stays = self._described(found)
            members = {"cluster_no": number, "place_no": self.homes.place[stays]}
            if found.probability is not None:
                members["probability"] = found.probability[self.homes.owner[stays]]
            rows.append(("cluster", cluster | found.columns | {"cluster_no": number, "p_value": p, "p_adjusted": p}))
            rows.append(("cluster_member", members))
            if found.probability is not None and p > self.parameters.alpha:
                break  # an average that is within chance is made of the whole map, not of further clusters
        return rows

    def _described(self, found: Candidate) -> tuple[dict[str, Any], Ints]:
        """The cluster's row, and its members' stays."""
        homes, visited, at = self.homes, self.method.moments, found.at
        circles = visited[at].circles
        centre, members = circles.stays[circles.centres[found.window.centre]], circles.members(found.window)
        apart = np.linalg.norm(homes.position - homes.position[centre], axis=1)
        theirs = circles.stays[np.isin(homes.owner[circles.stays], members)]
        theirs = theirs[np.argsort(apart[theirs], kind="stable")]
        nearest = theirs[np.unique(homes.owner[theirs], return_index=True)[1]]
        radius = apart[nearest].max() + rounding_error(homes.position)
        llr = self.method.ratio(at).llr(members, self.is_case)

        def holds(n: int) -> bool:
            """Whether the same circle keeps at least half its log-likelihood ratio at a neighbouring date."""
            if not 0 <= n < len(visited) or visited[n].span != visited[at].span:
                return False
            inside = visited[n].circles.stays[apart[visited[n].circles.stays] <= radius]
            return self.method.ratio(n).llr(np.unique(homes.owner[inside]), self.is_case) >= llr / 2

        first = last = at
        while holds(first - 1):
            first -= 1
        while holds(last + 1):
            last += 1
        cases, chances = self.is_case[circles.people].sum(), self.assumed.null.chances
        observed = self.is_case[members].sum()
        expected = cases * chances[members].sum() / max(chances[circles.people].sum(), 1e-300)
        finite = observed < cases and expected > 0
        odds = self.method.ratio(at).odds_ratio(members, self.is_case)
        cluster = {
            "first_day": visited[first].first,
            "end_day": visited[last].end,
            "peak_day": visited[at].day,
            "span_days": visited[at].span,
            "centre_no": homes.place[centre],
            "size": len(members),
            "observed": observed,
            "expected": expected,
            "statistic": llr,
            "risk": observed / expected * (cases - expected) / (cases - observed) if finite else None,
            "odds_ratio": odds.estimate,
            "odds_ratio_low": odds.low,
            "odds_ratio_high": odds.high,
        }
        return cluster, nearest
