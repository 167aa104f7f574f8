"""`run scan` from inputs to result rows. One permutation relabels whole histories, for all dates at once."""

from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from threading import Event

import numpy as np

from qstat_db import limits
from qstat_db.analyses.base.cautions import NO_RECENT_CASES, NO_VARIATION, UNEQUAL_RECORDS
from qstat_db.analyses.base.job import Context, Job, NothingToTest, Rows, compute
from qstat_db.analyses.base.sensitivity import of_a_blind_test
from qstat_db.analyses.inputs.histories import Histories, Located, read_case_control
from qstat_db.analyses.inputs.null_hypothesis import Hypothesis, hypothesis
from qstat_db.analyses.inputs.remedies import Trial
from qstat_db.analyses.scan.effect import allowing_for_the_choice
from qstat_db.analyses.scan.findings import CROWDED_POINT, FULL_WINDOW
from qstat_db.analyses.scan.methods import KEPT_ENTRIES, AverageMethod, Candidate, MaximumMethod, Method
from qstat_db.analyses.scan.parameters import ScanParameters
from qstat_db.analyses.scan.scan_dates import ScanDate, scan_dates
from qstat_db.analyses.scan.statistics.adjusted import Chances
from qstat_db.analyses.scan.statistics.circles import Circles
from qstat_db.messages.cautions import Caution
from qstat_db.runtime.memory import threads_that_fit
from qstat_db.runtime.threads import in_order
from qstat_db.statistics.flaws import LARGEST_HOUSEHOLD, imbalance, once_each, same
from qstat_db.statistics.geometry import rounding_error
from qstat_db.statistics.kernel import Flags, Floats, Ints, Labels
from qstat_db.statistics.nulls import Null
from qstat_db.statistics.permutations import (
    BLOCK,
    Purpose,
    Tally,
    block_count,
    block_width,
    combine,
    monte_carlo_p,
    stream,
)
from qstat_db.statistics.scan.clusters import ClusterRow, select_clusters

ROUNDING = 1e-9  # equal ratios from different dates may differ by this
_MOST_GROUPS = 64
_KEPT_LABELS = 1_000_000_000
_FOR_AN_ENTRY = {("maximum", False): 5, ("maximum", True): 5, ("average", False): 30, ("average", True): 80}
_FULL = 0.95  # of the largest window
_MOBILITY_Z = 2.5  # about 1 clean study in 100


def prepare(context: Context, parameters: ScanParameters) -> Job:
    histories = read_case_control(context, parameters, parameters.diagnosed_within)
    if not histories.subjects.is_case.any():
        context.cautions.append(NO_RECENT_CASES())
        return NothingToTest()
    return job_for(histories, parameters)


def job_for(histories: Histories, parameters: ScanParameters) -> "ScanJob":
    context = histories.context
    is_case = histories.subjects.is_case
    assumed = hypothesis(histories, parameters)
    homes = histories.homes.while_active(histories.traces(parameters))
    visited = scan_dates(context, homes, is_case, parameters)
    if _mobility(visited, homes, is_case, assumed.null) > _MOBILITY_Z:
        context.cautions.append(UNEQUAL_RECORDS(what="more addresses within a span", remedy="Leave out --span."))
    chances, is_crude = _chances(assumed.null, parameters)
    method = (AverageMethod if parameters.method == "average" else MaximumMethod)(visited, is_case, chances, is_crude)
    # In bytes: an entry, with the sums that the average keeps beside it; a stay; and a label.
    largest = max((own.entries for own in visited), default=0)
    entries = sum(own.entries for own in visited)
    each = largest * (_FOR_AN_ENTRY[parameters.method, parameters.windows == "all"]) + 200 * len(is_case)
    shared = (
        4 * min(entries, KEPT_ENTRIES)
        + 150 * len(homes.owner)
        + min(len(is_case) * parameters.permutations, _KEPT_LABELS)
    )
    threads = threads_that_fit(context.jobs, shared, each, "Use --windows thinned, or a smaller --max-share.")
    return ScanJob(replace(context, jobs=threads), parameters, histories, assumed, homes, method)


def _p_of(histories: Histories, parameters: ScanParameters) -> float:
    job = job_for(histories, parameters)
    return job.p_value(job.tally(job.context, range(job.blocks))) if job.groups else 1.0


def _chances(null: Null, parameters: ScanParameters) -> tuple[Chances, bool]:
    """What the likelihood ratio takes each person's chance to be, and whether those are all equal."""
    strata = null.strata
    chance = null.chances
    alone = np.arange(len(null.chances))
    if parameters.ratio == "adjusted" and parameters.matched and strata.cases.max() == 1:
        odds = np.minimum(chance, 1 - 1e-12) / np.maximum(1 - chance, 1e-12)
        share = strata.cases[strata.of] * odds / np.maximum(strata.total(odds), 1e-300)[strata.of]
        return Chances(share, strata.of), False
    differ = parameters.matched or parameters.weights or parameters.adjust_for
    if parameters.ratio == "adjusted" and differ and np.ptp(chance) > 1e-9:
        return Chances(chance, alone), False
    return Chances(np.full(len(alone), strata.cases.sum() / len(alone)), alone), True


def _mobility(visited: list[ScanDate], homes: Located, is_case: Flags, null: Null) -> float:
    """The z-score of how many addresses cases have at each moment, against controls."""
    further, present = np.zeros((2, len(is_case)))
    for scan_date in visited:
        if scan_date.span > 1:
            stays = scan_date.stays
            people = scan_date.people
            places = np.unique(homes.place[stays], return_index=True)[1]
            further += np.bincount(homes.owner[stays[places]], minlength=len(is_case))
            further[people] -= 1
            present[people] += 1
    return imbalance(further / np.maximum(present, 1), is_case, null)


@dataclass(frozen=True)
class ScanJob:
    context: Context
    parameters: ScanParameters
    histories: Histories
    assumed: Hypothesis
    homes: Located
    method: Method
    drawn: dict[int, Labels] = field(default_factory=dict)

    @property
    def is_case(self) -> Flags:
        return self.histories.subjects.is_case

    @cached_property
    def groups(self) -> list[range]:
        """A block is a run of dates under all permutations, so that no two workers build the same windows."""
        dates = len(self.method.scan_dates)
        count = min(dates, _MOST_GROUPS, max(limits.GRID_DRAWS // self.parameters.permutations, 1))
        return [range(n * dates // count, (n + 1) * dates // count) for n in range(count)]

    @property
    def blocks(self) -> int:
        return len(self.groups)

    def tally(self, context: Context, blocks: range) -> Tally:
        """Threads take a run of dates each. Where the runs are too few for that, they share each date."""
        threads = replace(context, jobs=self.context.jobs)
        context.progress("permutations", 0, 1)
        if len(self.is_case) * self.parameters.permutations <= _KEPT_LABELS and not self.drawn:
            self.drawn.update(enumerate(list(in_order(self._labels, self._label_blocks, threads.jobs))))
        if len(blocks) < threads.jobs:
            return combine(self._of_group(partial(self._add_on_all, threads), number) for number in blocks)
        stopped = Event()
        of_group = partial(self._of_group, partial(self._add_on_one, stopped))
        return compute(threads, of_group, blocks, interrupt=stopped.set)

    @property
    def _label_blocks(self) -> range:
        return range(block_count(self.parameters.permutations))

    def _add_on_one(self, stopped: Event, circles: Circles, total: Floats) -> Floats:
        """One date under all permutations, on this thread. Ctrl-C is heeded between blocks."""

        def unless_stopped(block: int) -> Labels:
            if stopped.is_set():
                raise CancelledError
            return self._labels(block)

        return self.method.add(circles, map(unless_stopped, self._label_blocks), total)

    def _add_on_all(self, threads: Context, circles: Circles, total: Floats) -> Floats:
        """The same, with a block of permutations for each thread."""

        def of_block(n: int) -> Tally:
            return Tally(draws={"total": self.method.add(circles, [self._labels(n)], total[n * BLOCK :][:BLOCK])})

        return compute(threads, of_block, self._label_blocks).draws["total"]

    def _labels(self, block: int) -> Labels:
        if block in self.drawn:
            return self.drawn[block]
        rng = stream(self.context.seed, Purpose.PERMUTATION, block)
        return self.assumed.null.labels(rng, block_width(self.parameters.permutations, block))

    def _of_group(self, add: Callable[[Circles, Floats], Floats], number: int) -> Tally:
        total = np.zeros(self.parameters.permutations)
        seen = None
        nobody = np.zeros(len(self.is_case), np.bool_)
        for at in self.groups[number]:
            circles = self.method.circles(at)
            total = add(circles, total)
            seen = self.method.observe(circles, nobody, seen)
        return Tally(draws={"total": total[:, None], **(seen or {})})

    def p_value(self, tally: Tally) -> float:
        """Of the strongest window."""
        null = self.method.statistic(tally.draws["total"])
        found = next(self.method.candidates(self.context, tally.draws, self.groups), None)
        return float(monte_carlo_p(found.tested - ROUNDING, null)) if found else 1.0

    def finish(self, tally: Tally) -> list[Rows]:
        rows: list[Rows] = list(self.assumed.tables)
        if not self.groups:
            self.context.cautions.append(NO_VARIATION())
            return rows
        self.drawn.clear()
        null = self.method.statistic(tally.draws["total"])
        candidates = self.method.candidates(self.context, tally.draws, self.groups)
        strongest = null.min()
        is_member = np.zeros(len(self.histories.homes.owner), np.bool_)  # the stays of the first cluster
        verdict = 1.0

        def p_value(candidate: Candidate) -> float:
            return float(monte_carlo_p(candidate.tested - ROUNDING, null))

        # The method gives only windows that share nobody with an earlier one.
        for number, found in select_clusters(candidates, limit=self.parameters.max_clusters, p_value=p_value):
            strongest = max(strongest, found.tested)
            p = p_value(found)
            cluster, stays = self._described(found, p)
            if number == 1:
                verdict = p
                is_member = np.isin(self.histories.homes.stored, self.homes.stored[stays])
            share = self.parameters.share_among(len(self.is_case))
            if (
                p <= self.parameters.alpha
                and share < 0.5
                and cluster.size >= _FULL * self.method.scan_dates[found.at].sizes.ladder[-1]
            ):
                self.context.cautions.append(FULL_WINDOW(cluster=number, share=share))
            members = {"cluster_no": number, "place_no": self.homes.place[stays]}
            if found.probability is not None:
                members["probability"] = found.probability[self.homes.owner[stays]]
            rows.append(("cluster", cluster.columns(number)))
            rows.append(("cluster_member", members))
            if found.probability is not None and p > self.parameters.alpha:
                break  # an average that is within chance is made of the whole map, not of further clusters
        tested = [(strongest, null)]
        self.context.cautions.extend(of_a_blind_test(tested, self.is_case.sum(), self.parameters.alpha, len(null)))
        self.context.cautions.extend(self._cautions(verdict, is_member))
        return rows

    def _cautions(self, p: float, is_member: Flags) -> Iterator[Caution]:
        """Of a run whose first cluster has this p, and these stays."""
        owner = self.histories.homes.owner
        excess = (self.is_case - self.assumed.null.chances)[owner[is_member]].sum()
        trial = Trial(self.histories, self.assumed, _p_of)
        yield from trial.cautions(
            self.parameters, p, counts_later_moves=lambda later: 4 * (later & is_member).sum() >= excess
        )
        if p <= self.parameters.alpha:
            yield from trial.of_one_point(is_member)
        point = same(*self.homes.position.T)
        is_shared = np.bincount(point)[point] > 1
        fullest = 0
        for scan_date in self.method.scan_dates if is_shared.any() else ():
            stays = scan_date.stays
            people = np.bincount(point[stays][once_each(point[stays], self.homes.owner[stays])]).max()
            fullest = max(fullest, people * (people > max(scan_date.sizes.ladder.max(initial=0), LARGEST_HOUSEHOLD)))
        if fullest and (share := self.parameters.share_among(len(self.is_case))) < 0.5:
            yield CROWDED_POINT(people=fullest, share=share)

    def _described(self, found: Candidate, p_value: float) -> tuple[ClusterRow, Ints]:
        """The cluster's row, and its members' stays."""
        homes = self.homes
        visited = self.method.scan_dates
        at = found.at
        circles = self.method.circles(at)
        ratio = self.method.ratio(circles.people)
        centre = circles.stays[circles.centres[found.window.centre]]
        members = circles.members(found.window)
        apart = np.linalg.norm(homes.position - homes.position[centre], axis=1)
        theirs = circles.stays[np.isin(homes.owner[circles.stays], members)]
        theirs = theirs[np.argsort(apart[theirs], kind="stable")]
        nearest = theirs[np.unique(homes.owner[theirs], return_index=True)[1]]
        radius = apart[nearest].max() + rounding_error(homes.position)
        llr = ratio.llr(members, self.is_case)

        def holds(n: int) -> bool:
            """Whether the same circle keeps at least half its log-likelihood ratio at a neighbouring date."""
            if not 0 <= n < len(visited) or visited[n].span != visited[at].span:
                return False
            stays = visited[n].stays
            inside = stays[apart[stays] <= radius]
            return self.method.ratio(visited[n].people).llr(np.unique(homes.owner[inside]), self.is_case) >= llr / 2

        first = last = at
        while holds(first - 1):
            first -= 1
        while holds(last + 1):
            last += 1
        cases = self.is_case[circles.people].sum()
        chances = self.assumed.null.chances
        observed = self.is_case[members].sum()
        expected = cases * chances[members].sum() / max(chances[circles.people].sum(), 1e-300)
        finite = observed < cases and expected > 0
        odds = ratio.odds_ratio(members, self.is_case)
        cluster = ClusterRow(
            first_day=visited[first].first,
            end_day=visited[last].end,
            peak_day=visited[at].day,
            span_days=visited[at].span,
            centre_no=homes.place[centre],
            size=len(members),
            observed=observed,
            expected=expected,
            statistic=llr,
            risk=observed / expected * (cases - expected) / (cases - observed) if finite else None,
            odds_ratio=odds,
            shrunk_odds_ratio=allowing_for_the_choice(self.method, homes, apart, at, members)
            if p_value <= self.parameters.alpha
            else None,
            p_value=p_value,
            p_adjusted=p_value,
            likely_first_day=found.columns.get("likely_first_day"),
            likely_end_day=found.columns.get("likely_end_day"),
        )
        return cluster, nearest
