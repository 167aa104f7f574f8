"""`run count-scan` on trial in a power study."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from qstat_db.analyses.base.job import LOCATED, Context, Verdicts
from qstat_db.analyses.count_scan import job
from qstat_db.analyses.count_scan.cautions import UNLIKE_THE_MODEL
from qstat_db.analyses.count_scan.design import Scan
from qstat_db.analyses.count_scan.null import Null, null_for
from qstat_db.analyses.count_scan.parameters import CountScanParameters
from qstat_db.analyses.count_scan.statistics.models import Permutation
from qstat_db.errors import ParameterError, QstatError
from qstat_db.messages.cautions import Caution
from qstat_db.statistics.constants import Z_99_ONE_SIDED
from qstat_db.statistics.counts import Cases
from qstat_db.statistics.kernel import Flags, Floats, Ints
from qstat_db.statistics.overdispersion import dean_z
from qstat_db.statistics.planting import Planting, lies_on
from qstat_db.studies.counts.table import Counts


def prepare(context: Context, parameters: CountScanParameters) -> "CountScanTrial":
    prepared = job.prepare(replace(context, findings=[]), parameters)
    if not isinstance(prepared, job.CountScanJob):
        raise QstatError("The period has no cases from which to simulate. Check --from and --to.")
    scan = prepared.scan
    context.cautions.extend(_unlike_the_model(scan))
    largest = scan.tally(context, range(scan.blocks)).draws["largest"]
    return CountScanTrial(scan, null_for(parameters, scan.counts, 0), largest)


def _unlike_the_model(scan: Scan) -> Iterator[Caution]:
    counts = scan.counts
    parameters = scan.parameters
    if scan.null.name != "poisson" or scan.null.expected is None:
        return
    if (
        not parameters.overdispersion
        and dean_z(counts.cases.by_place(counts.places), scan.null.by_place) > Z_99_ONE_SIDED
    ):
        yield UNLIKE_THE_MODEL(what="the areas' risks vary", remedy="--overdispersion")
    if counts.steps > 1 and dean_z(counts.cases.by_step(counts.steps), scan.null.expected.sum(axis=0)) > Z_99_ONE_SIDED:
        yield UNLIKE_THE_MODEL(what="their rate changes in time", remedy="--trend step")


@dataclass(frozen=True)
class CountScanTrial:
    """`whole` draws every step of the period. `largest` has the null draws that all simulated studies share."""

    scan: Scan
    whole: Null
    largest: Floats

    @property
    def people(self) -> int:
        return int(np.count_nonzero(self.whole.by_place))

    def replicate(self, rng: np.random.Generator, planting: Planting, replicates: int) -> Verdicts:
        direction = self.scan.parameters.direction
        if planting.size and direction == ("high" if planting.risk < 1 else "low"):
            raise ParameterError(
                f"--direction {direction} cannot find a --cluster-risk of {planting.risk:g}. Change one."
            )
        fired = np.zeros(replicates, np.bool_)
        located = np.zeros(replicates, np.bool_)
        for n in range(replicates):
            counts, is_planted = self.simulated(rng, planting)
            window = next(self.scan.of_other(counts).strongest(), None) if counts.total else None
            if window and self.scan.p_value(window, self.largest) <= self.scan.parameters.alpha:
                fired[n] = True
                located[n] = is_planted.any() and lies_on(window.places, is_planted)
        return {(0, "scan"): fired, (0, f"scan{LOCATED}"): located}

    def simulated(self, rng: np.random.Generator, planting: Planting) -> tuple[Counts, Flags]:
        """A study drawn under the null hypothesis, with a cluster added; and which places that takes in."""
        counts = self.scan.counts
        model = self.whole.model
        cases = model.draw(rng, 1)
        if isinstance(model, Permutation):
            cases = replace(cases, group=np.unique(model.stratum_ends, return_inverse=True)[1])
        is_planted = np.zeros(counts.places, np.bool_)
        if planting.size:
            is_planted[self._places(rng, planting.size)] = True
            cases = self._planted(rng, cases, np.outer(is_planted, self._steps(rng, planting)), planting.risk)
        controls = counts.controls
        if self.whole.controls:
            controls = Cases.of_table(self._people - cases.table(counts.places, counts.steps))
        return replace(counts, cases=cases, controls=controls, homes=None, household=None, unadjusted={}), is_planted

    @property
    def _people(self) -> Ints:
        people: Ints = (self.whole.model.expected * (1 + self._controls_per_case)).round().astype(np.int64)
        return people

    @property
    def _controls_per_case(self) -> float:
        return self.whole.controls / self.whole.model.total

    def _places(self, rng: np.random.Generator, size: int) -> Ints:
        """A place in which cases are expected, and its nearest such neighbours."""
        peopled = rng.permutation(np.flatnonzero(self.whole.by_place))
        position = self.scan.counts.position[peopled]
        return peopled[np.argsort(((position - position[0]) ** 2).sum(axis=1), kind="stable")[:size]]

    def _steps(self, rng: np.random.Generator, planting: Planting) -> Flags:
        counts = self.scan.counts
        length = round(planting.days / counts.step_days) if planting.days else self.scan.cylinders.longest
        length = min(max(length, 1), counts.steps)
        last_start = counts.steps - length
        first = last_start if self.scan.parameters.prospective else int(rng.integers(last_start + 1))
        if planting.day is not None:
            if not counts.bounds[0] <= planting.day < counts.bounds[-1]:
                raise ParameterError("--cluster-date lies outside the period. `qstat check` shows the study's dates.")
            first = min(
                max(int(np.searchsorted(counts.bounds, planting.day, "right")) - 1 - length // 2, 0), last_start
            )
        return np.isin(np.arange(counts.steps), range(first, first + length))

    def _planted(self, rng: np.random.Generator, cases: Cases, is_inside: Flags, risk: float) -> Cases:
        """`is_inside` is places by steps. Under the Bernoulli model the risk is an odds ratio."""
        share = 1 / (1 + self._controls_per_case) if self.whole.controls else 0
        factor = risk / (1 - share + risk * share)
        if risk < 1:
            count = rng.binomial(cases.count, np.where(is_inside[cases.place, cases.step], factor, 1))
            return replace(cases, count=count).where(count > 0)
        if share:
            controls = (self._people - cases.table(*is_inside.shape)) * is_inside
            added = Cases.of_table(rng.binomial(controls, (factor - 1) * share / (1 - share)))
        else:
            added = Cases.of_table(rng.poisson((risk - 1) * self.whole.model.expected * is_inside))
        if isinstance(self.whole.model, Permutation):  # each takes the stratum of some case of its step
            strata = np.zeros(is_inside.shape[1], np.int64)
            order = rng.permutation(len(cases.step))
            strata[cases.step[order]] = cases.group[order]
            added = replace(added, group=strata[added.step])
        return Cases(*(np.append(own, vars(added)[name]) for name, own in vars(cases).items()))
