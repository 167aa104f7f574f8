"""`run count-scan` from inputs to result rows."""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from qstat_db.analyses.base.cautions import NO_RECENT_CASES, NO_VARIATION, TOO_FEW_CASES
from qstat_db.analyses.base.job import Context, Job, NothingToTest, Rows
from qstat_db.analyses.base.sensitivity import of_a_blind_test
from qstat_db.analyses.count_scan import cautions
from qstat_db.analyses.count_scan.design import Scan, rank_p
from qstat_db.analyses.count_scan.households import LARGEST, counted_once
from qstat_db.analyses.count_scan.null import model_named
from qstat_db.analyses.count_scan.parameters import CountScanParameters
from qstat_db.analyses.count_scan.remedies import tested_cautions
from qstat_db.analyses.count_scan.signs import of_silent_sources
from qstat_db.analyses.count_scan.statistics.curves import epidemic_curve
from qstat_db.analyses.count_scan.statistics.cylinders import Cylinder
from qstat_db.analyses.inputs.counts import counted, request_for
from qstat_db.errors import QstatError
from qstat_db.messages.cautions import Caution
from qstat_db.statistics.kernel import Floats
from qstat_db.statistics.permutations import Tally
from qstat_db.statistics.rates import area_ratios, odds_ratio, relative_risk
from qstat_db.statistics.scan.clusters import ClusterRow, gumbel_p, peak_day
from qstat_db.studies.counts.table import Counts
from qstat_db.studies.counts.time_steps import Step

_FEWEST_FOR_A_BASELINE = 5  # cases; fewer are too few anyway
_LEAST_BASELINE = 0.2


def prepare(context: Context, parameters: CountScanParameters) -> Job:
    revision = context.revision
    of_time = parameters.weekday or parameters.step or parameters.max_duration or parameters.min_duration
    if of_time and not revision.summary.has_dates:
        raise QstatError("The study has no dates. Leave out --step, --max-duration, --min-duration and --weekday.")
    if parameters.reported_before and not revision.summary.report_date:
        raise QstatError("--reported-before needs a report date. Load or attach the study with --report-date COLUMN.")
    request = replace(
        request_for(context, parameters),
        step=Step.parse(parameters.step) if parameters.step else None,
        one_step=parameters.spatial,
        by_weekday=parameters.weekday,
        strata=parameters.adjust_for,
        with_expected=parameters.model in (None, "poisson") and not parameters.weekday,
        with_controls=parameters.model in (None, "bernoulli") and not parameters.weekday,
        household="none" if parameters.household == "point" else parameters.household,
    )
    job = job_for(context, parameters, revision.study_kind.counts.read_counts(request))
    counted(context, job.scan.counts.total if isinstance(job, CountScanJob) else 0)
    return job


def job_for(context: Context, parameters: CountScanParameters, counts: Counts) -> Job:
    model_named(parameters, counts)
    if not counts.total:
        context.cautions.append(cautions.NO_EVENTS() if counts.unplaced else NO_RECENT_CASES())
        return NothingToTest()
    kept, in_doubt = counted_once(parameters, counts)
    if in_doubt:
        context.cautions.append(cautions.NO_HOUSEHOLD(cases=in_doubt, most=LARGEST))
    if parameters.prospective and parameters.feed == "check":
        context.cautions.extend(of_silent_sources(counts))
    if kept.total < counts.total:
        context.cautions.append(cautions.HOUSEMATES(cases=counts.total - kept.total))
    scan = Scan.of(context, parameters, kept)
    if not len(scan.reported_circles.nearest):
        context.cautions.append(cautions.NO_PLACE_FITS())
    return CountScanJob(context, scan)


@dataclass(frozen=True)
class CountScanJob:
    context: Context
    scan: Scan

    @property
    def blocks(self) -> int:
        return self.scan.blocks

    def tally(self, context: Context, blocks: range) -> Tally:
        return self.scan.tally(context, blocks)

    def finish(self, tally: Tally) -> Iterator[Rows]:
        scan = self.scan
        largest = tally.draws["largest"]
        clusters = scan.clusters(largest)
        self.context.cautions.extend(self._if_blind(clusters[0].llr if clusters else 0, largest))
        if significant := [window for window in clusters if scan.p_value(window, largest) <= scan.parameters.alpha]:
            self.context.cautions.extend(tested_cautions(self.context, scan, significant, largest))
        elif self._lacks_a_baseline():
            self.context.cautions.append(cautions.NO_BASELINE())
        for number, window in enumerate(clusters, 1):
            cluster, members = self._described(window, largest)
            yield "cluster", cluster.columns(number)
            yield "cluster_member", {"cluster_no": number, **members}
            if number <= len(significant) and scan.counts.steps > 1:
                yield "cluster_curve", {"cluster_no": number, **self._curve(window)}
        if significant:
            yield "case_choice", {"levels": json.dumps(self.context.choice)}
        if scan.null.name != "permutation":
            yield "area_rate", self._rates()
        for number, (term, (estimate, error)) in enumerate(scan.null.terms.items()):
            fitted = {"estimate": estimate, "standard_error": error, "p_value": 2 * ndtr(-abs(estimate) / error)}
            yield "model_term", {"term_no": number, "term": term, **fitted}

    def _lacks_a_baseline(self) -> bool:
        """Whether the steps before the longest window have far fewer cases than their share of the time would give."""
        scan = self.scan
        counts = scan.counts
        if scan.null.name != "permutation" or not scan.parameters.prospective or counts.total < _FEWEST_FOR_A_BASELINE:
            return False
        earlier = counts.cases.count[counts.cases.step < scan.null.since].sum()
        return bool(earlier < _LEAST_BASELINE * counts.total * scan.null.since / counts.steps)

    def _curve(self, window: Cylinder) -> dict[str, Any]:
        counts = self.scan.counts
        curve = epidemic_curve(counts.cases, window.places, counts.steps, self.scan.null.expected)
        names = ("observed", "expected", "observed_outside", "expected_outside")
        return {"first_day": counts.bounds[:-1], "end_day": counts.bounds[1:], **dict(zip(names, curve, strict=True))}

    def _rates(self) -> dict[str, Any]:
        counts = self.scan.counts
        null = self.scan.null
        observed = counts.cases.by_place(counts.places)
        rates = area_ratios(observed, null.by_place)
        if null.controls and counts.controls:
            rates["population"] = observed + counts.controls.by_place(counts.places)
        elif counts.residents is not None:
            rates["population"] = counts.residents
        return rates

    def _if_blind(self, observed: float, largest: Floats) -> Iterator[Caution]:
        """With no recent case, or under limits, a scan may have only ties. Yet it would have seen an outbreak."""
        scan = self.scan
        parameters = scan.parameters
        cases = scan.counts.cases
        total = scan.counts.total
        if parameters.direction == "low" or total < parameters.min_cases:
            emptiest = next(scan.cylinders.strongest(cases.where(cases.count < 0)), None)
            if emptiest is None or rank_p(emptiest, largest) > max(parameters.alpha, 1 / (1 + len(largest))):
                yield TOO_FEW_CASES()
        elif not parameters.prospective and (largest.any() or not parameters.is_restricted):
            yield from of_a_blind_test([(observed, largest)], total, parameters.alpha, len(largest))
        elif scan.null.name == "permutation" and parameters.alpha * math.factorial(min(total, 20)) < 1:
            yield TOO_FEW_CASES()
        elif scan.null.name == "permutation" and not (np.ptp(cases.place) and np.ptp(cases.step)):
            yield NO_VARIATION()

    def _described(self, window: Cylinder, largest: Floats) -> tuple[ClusterRow, dict[str, Any]]:
        """The cluster's row, and its members: areas, or the addresses of its cases."""
        scan = self.scan
        counts = scan.counts
        is_there, is_then = scan.rows_of(window)
        inside = counts.cases.where(is_there & is_then)
        expected = scan.null.model.expected[window.places, window.first : window.end]
        observed = int(inside.count.sum())
        is_raised = observed > expected.sum()
        members: dict[str, Any] = {"place_no": window.places, "expected": expected.sum(axis=1)}
        members["observed"] = inside.by_place(counts.places)[window.places]
        if counts.homes is not None:  # a lowered window may have no case, and is shown by those of other times
            members = {"place_no": counts.homes[is_there & is_then if is_raised else is_there]}
        cluster = ClusterRow(
            size=len(members["place_no"]),
            observed=observed,
            expected=expected.sum(),
            statistic=window.llr,
            p_value=rank_p(window, largest),
            p_adjusted=scan.p_value(window, largest),
            gumbel_p_value=gumbel_p(window.llr, largest),
        )
        cluster = self._with_risks(cluster, scan.cylinders.compared_cases(window))
        if counts.axis:
            steps = scan.steps_of(window)
            bounds = counts.bounds[steps.start : steps.stop + 1]
            excess = inside.by_step(counts.steps)[steps] - expected.sum(axis=0)
            peak = peak_day(excess, bounds[:-1], bounds[1:]) if is_raised and not scan.parameters.spatial else None
            cluster = replace(cluster, first_day=bounds[0], end_day=bounds[-1], peak_day=peak)
        if counts.homes is None or counts.points is None:
            return replace(cluster, centre_no=window.centre, axis=counts.axis), members
        x, y = counts.points[window.centre]  # which is someone's home
        centre = counts.homes[counts.cases.place == window.centre][0]
        return replace(cluster, centre_no=centre, centre_x=x, centre_y=y), members

    def _with_risks(self, cluster: ClusterRow, total: int) -> ClusterRow:
        null = self.scan.null
        observed = int(cluster.observed)
        if null.name == "permutation":
            return cluster
        if null.controls:
            everyone = total + null.controls
            people = round(cluster.expected * everyone / total)
            cluster = replace(cluster, odds_ratio=odds_ratio(observed, people, total, everyone))
        return replace(cluster, relative_risk=relative_risk(observed, cluster.expected, total))
