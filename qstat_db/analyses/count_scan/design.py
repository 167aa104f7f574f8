"""One scan of a table of counts: its null model, its windows, and the clusters that they give."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qstat_db import limits
from qstat_db.analyses.base.job import Context, compute
from qstat_db.analyses.count_scan.null import Null, null_for
from qstat_db.analyses.count_scan.parameters import FEWEST_FOR_GUMBEL, CountScanParameters
from qstat_db.analyses.count_scan.statistics.cylinders import Cylinder, Cylinders
from qstat_db.analyses.count_scan.statistics.ratios import Rules
from qstat_db.errors import QstatError
from qstat_db.statistics.kernel import Flags, Floats
from qstat_db.statistics.permutations import Purpose, Tally, monte_carlo_p, stream
from qstat_db.statistics.scan.circles import Circles
from qstat_db.statistics.scan.clusters import gumbel_p, select_clusters
from qstat_db.statistics.scan.windows import AreaWindows
from qstat_db.studies.counts.table import Counts

_ENTRIES_IN_A_BLOCK = 5_000_000
_WIDEST_BLOCK = 128
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Scan:
    """The replicates are searched in all `circles`, and the data in `reported_circles`."""

    parameters: CountScanParameters
    counts: Counts
    null: Null
    circles: Circles
    reported_circles: Circles

    @classmethod
    def of(cls, context: Context, parameters: CountScanParameters, counts: Counts) -> "Scan":
        null = null_for(parameters, counts, _first_step(parameters, counts))
        circles = reported = _circles(context, parameters, counts, null)
        if parameters.report_share or parameters.report_radius is not None:
            radius = parameters.max_radius if parameters.report_radius is None else parameters.report_radius
            smaller = replace(parameters, max_share=parameters.report_share or parameters.max_share, max_radius=radius)
            reported = _circles(context, smaller, counts, null)
        return cls(parameters, counts, null, circles, reported)

    def of_other(self, counts: Counts) -> "Scan":
        """The same circles, for other cases on the same map."""
        return replace(self, counts=counts, null=null_for(self.parameters, counts, self.null.since))

    @cached_property
    def cylinders(self) -> Cylinders:
        parameters = self.parameters
        null = self.null
        rules = Rules(
            seeks_high=parameters.direction != "low",
            seeks_low=parameters.direction != "high",
            fewest_cases=parameters.min_cases,
            least_risk=float(parameters.min_risk or 0),
            most_risk=math.inf if parameters.max_risk is None else float(parameters.max_risk),
            risk_is_relative=null.name != "permutation",
            controls_per_case=null.controls / null.model.total,
        )
        shortest, longest = run_lengths(parameters, self.counts)
        first_end = self.counts.steps - null.since if parameters.prospective else 1
        # By Hoeffding's bound, a count strays 32,768 from its mean with a chance below 1e-90.
        is_narrow = null.model.total <= (32_767 if parameters.overdispersion else 10**7)
        runs = (shortest, longest, first_end)
        return Cylinders(self.circles, null.model.expected, null.model.total, *runs, rules, null.step_totals, is_narrow)

    @property
    def width(self) -> int:
        """Replicates in a block. It follows from the data alone, as the results must."""
        return min(max(_ENTRIES_IN_A_BLOCK // self.null.model.entries, 1), _WIDEST_BLOCK)

    @property
    def blocks(self) -> int:
        return math.ceil(self.parameters.permutations / self.width)

    def tally(self, context: Context, blocks: range, stage: str = "permutations") -> Tally:
        """Each replicate's largest ratio. Several blocks are searched at once, which changes no result."""
        model = self.null.model
        together = max(min(self.cylinders.lanes(model.entries) // self.width, len(blocks) // context.jobs), 1)

        def search(first: int) -> Tally:
            numbers: Sequence[int] = range(first, min(first + together, blocks.stop))
            widths = {number: min(self.width, self.parameters.permutations - number * self.width) for number in numbers}
            drawn = (
                (model.draw(stream(context.seed, Purpose.PERMUTATION, number), width), width)
                for number, width in widths.items()
            )
            return Tally(draws={"largest": self.cylinders.largest(drawn, sum(widths.values()), model.entries)})

        return compute(context, search, blocks[::together], stage)

    def strongest(self) -> Iterator[Cylinder]:
        """Each centre's best window in the data, the strongest first."""
        reported = replace(self.cylinders, circles=self.reported_circles)
        return reported.strongest(self.counts.cases.since(self.null.since))

    def clusters(self, largest: Floats) -> list[Cylinder]:
        """Those to report. `largest` has each replicate's largest ratio."""
        overlap = self.parameters.overlap
        chosen = select_clusters(
            self.strongest(),
            limit=self.parameters.max_clusters,
            cells=None if overlap == "any" else lambda window: window.places,
            centre=(lambda window: window.centre) if overlap == "centres" else None,
            p_value=lambda window: rank_p(window, largest),
        )
        return [window for _, window in chosen]

    def p_value(self, window: Cylinder, largest: Floats) -> float:
        """The p that decides. Beyond all replicates it is Gumbel's, unless limits on the windows distort their law."""
        p = rank_p(window, largest)
        has_tail = len(largest) >= FEWEST_FOR_GUMBEL and not self.parameters.is_restricted
        is_beyond_all = has_tail and window.llr - _ROUNDING > largest.max()
        return min(p, gumbel_p(window.llr, largest) or p) if is_beyond_all else p

    def steps_of(self, window: Cylinder) -> slice:
        """Counted from the start of the period."""
        return slice(window.first + self.null.since, window.end + self.null.since)

    def rows_of(self, window: Cylinder) -> tuple[Flags, Flags]:
        """Which rows of the cases are of the window's places, and which of its steps."""
        cases = self.counts.cases
        steps = self.steps_of(window)
        return np.isin(cases.place, window.places), (steps.start <= cases.step) & (cases.step < steps.stop)

    def is_raised(self, window: Cylinder) -> bool:
        observed = self.counts.cases.count[np.logical_and(*self.rows_of(window))].sum()
        return bool(observed > self.null.model.expected[window.places, window.first : window.end].sum())


def rank_p(window: Cylinder, largest: Floats) -> float:
    return float(monte_carlo_p(window.llr - _ROUNDING, largest))


def run_lengths(parameters: CountScanParameters, counts: Counts) -> tuple[int, int]:
    """The shortest window in steps, rounded up, and the longest, rounded down."""
    margin = 1.5 if counts.step_days > 27 else 0  # in days: months and years vary in length
    wanted = counts.steps * (parameters.max_time_share or 0.5) + _ROUNDING
    if parameters.max_duration:
        wanted = (parameters.max_duration + margin) / counts.step_days
    longest = max(min(int(wanted), counts.steps), 1)
    shortest = max(math.ceil(((parameters.min_duration or 0) - margin) / counts.step_days), 1)
    if shortest > longest:
        raise QstatError(
            f"--min-duration takes {shortest:,} steps, and the longest window has {longest:,}. Shorten it, or raise "
            "--max-duration."
        )
    return shortest, longest


def _first_step(parameters: CountScanParameters, counts: Counts) -> int:
    """The first that can be in a window."""
    return counts.steps - run_lengths(parameters, counts)[1] if parameters.prospective else 0


def _circles(context: Context, parameters: CountScanParameters, counts: Counts, null: Null) -> Circles:
    size = counts.population if parameters.size_by == "population" and null.name != "bernoulli" else null.by_place
    if size is None:
        raise QstatError("--size-by population needs the Poisson model, and a population for every area.")
    windows = AreaWindows(
        counts.position,
        context.revision.geographic,
        (size / (parameters.max_share * size.sum()))[:, None],
        parameters.radius,
        inclusive=True,
        ties_singly=parameters.ties == "singly" if parameters.ties else null.name == "bernoulli",
    )

    def watch(done: int, entries: int) -> None:
        context.progress("windows", done, len(size))
        if entries > limits.WINDOW_ENTRIES * min((done + 1000) / len(size), 1):
            raise QstatError(
                f"The windows would hold over {limits.WINDOW_ENTRIES:,} entries. Use --max-radius, or a smaller "
                "--max-share."
            )

    return Circles.of(windows, None if parameters.ignore_network else counts.network, watch)
