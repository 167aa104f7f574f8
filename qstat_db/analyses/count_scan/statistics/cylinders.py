"""Windows that are a circle of places over a run of steps, and the search for the strongest.

Replicates are searched side by side, as the lanes of the processor's vector instructions. Nearly every window is
dismissed by the most extreme count of any lane. Few of the rest need a logarithm in more than one lane.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from qstat_db.analyses.count_scan.statistics.ratios import HIGH, LOW, Rules, curvature, log_ratio
from qstat_db.statistics.counts import Cases
from qstat_db.statistics.kernel import Floats, Ints, Numbers, kernel
from qstat_db.statistics.scan.circles import Circles
from qstat_db.statistics.scan.window_members import ends_window, member_of, members_of

_TIE = 1e-10
_CELLS_WORTH_AN_ENTRY = 12  # adding a row of a table is so much quicker than adding a list's entries one by one
_LARGEST_TABLE = 100_000_000  # counts, of four bytes each
_LONGEST_LIST = 10_000_000


@dataclass(frozen=True)
class Cylinder:
    """A space-time window: these `places`, from step `first` until `end`, with its log-likelihood ratio."""

    llr: float
    centre: int
    places: Ints
    first: int
    end: int


@dataclass(frozen=True)
class Cylinders:
    """Every window of a space-time scan: one of the `circles`, over a run of `shortest` to `longest` steps.

    `expected` is places by steps, in cases. `total` counts the cases of the whole period.
    With `step_totals`, a window is compared only with the other cases of its own steps.
    Runs end at step `first_end` or later, so a prospective scan has only those that reach the last step.
    """

    circles: Circles
    expected: Floats
    total: int
    shortest: int
    longest: int
    first_end: int
    rules: Rules
    step_totals: Ints | None = None

    def lanes(self, entries: int) -> int:
        """How many replicates of about so many entries are best searched at once."""
        wanted = 256 if self.expected.shape[1] <= 16 else 128
        return min(wanted, max(_LARGEST_TABLE // self.expected.size, _LONGEST_LIST // entries, 1))

    def largest(self, blocks: Iterable[tuple[Cases, int]], replicates: int, entries: int) -> Floats:
        """The scan statistic of each Monte Carlo replicate: its largest log-likelihood ratio over all windows.

        Each block has its number of replicates, which the `group` of its cases numbers from 0.
        A replicate has about `entries` of them. The result has one value for each of all the `replicates`.
        """
        return self._search(blocks, replicates, entries, np.zeros((0, 4)))

    def strongest(self, cases: Cases) -> Iterator[Cylinder]:
        """Each centre's best, the strongest first; of equals, the one with fewest places."""
        circles = self.circles
        best = np.zeros((len(circles.centres), 4))
        self._search([(Cases(cases.place, cases.step, 0 * cases.group, cases.count), 1)], 1, len(cases.place), best)
        for row in np.lexsort((circles.centres, best[:, 1], -best[:, 0].round(9)))[: np.count_nonzero(best[:, 0])]:
            size, first, end = best[row, 1:].astype(int)
            entries = circles.nearest[circles.starts[row] :][:size]
            yield Cylinder(best[row, 0], int(circles.centres[row]), members_of(entries), first, end)

    def compared_cases(self, window: Cylinder) -> int:
        """The cases among which the window's own are judged."""
        return self.total if self.step_totals is None else int(self.step_totals[window.first : window.end].sum())

    def _search(self, blocks: Iterable[tuple[Cases, int]], width: int, entries: int, best: Floats) -> Floats:
        places, steps = self.expected.shape
        is_dense = places * steps <= min(_CELLS_WORTH_AN_ENTRY * entries, _LARGEST_TABLE // width)
        table = np.zeros((places if is_dense else 0, steps * width), np.int32)
        listed = [np.zeros((3, 0), np.int32)]
        lane = 0
        for cases, replicates in blocks:
            own = np.array([cases.place, cases.step * width + cases.group + lane, cases.count], np.int32)
            if is_dense:
                _add_to(table, own)
            else:
                listed.append(own)
            lane += replicates
        before = np.zeros(0, np.int64) if self.step_totals is None else np.cumsum([0, *self.step_totals])
        return _search(
            (self.circles.starts, self.circles.nearest),
            (table, *_by_place(np.concatenate(listed, axis=1), places)),
            (self.expected, self.total, before),
            (int(self.shortest), int(self.longest), int(self.first_end)),
            self.rules,
            best,
        )


@kernel
def _add_to(table: Ints, listed: Ints) -> None:
    for n in range(listed.shape[1]):
        table[listed[0, n], listed[1, n]] += listed[2, n]


@kernel
def _by_place(listed: Ints, places: int) -> tuple[Ints, Ints]:
    """A counting sort of rows of places, slots and counts: where each place's entries start, and the entries."""
    starts = np.zeros(places + 2, np.int64)
    entries = np.empty((listed.shape[1], 2), np.int32)
    for n in range(len(entries)):
        starts[listed[0, n] + 2] += 1
    for place in range(places + 1):
        starts[place + 1] += starts[place]
    for n in range(len(entries)):
        at = starts[listed[0, n] + 1]
        entries[at, 0] = listed[1, n]
        entries[at, 1] = listed[2, n]
        starts[listed[0, n] + 1] += 1
    return starts, entries


@kernel
def _search(
    circles: tuple[Ints, Ints],
    cases: tuple[Ints, Ints, Ints],
    null: tuple[Floats, int, Ints],
    runs: tuple[int, int, int],
    rules: Rules,
    best: Floats,
) -> Floats:
    """Each replicate's largest ratio. If `best` has rows, it gets each centre's ratio, size, first step and end.

    A slot is one step of one replicate. The cases are a table of places by slots or, if that has no rows, lists.
    """
    (starts, nearest) = circles
    (table, own_starts, entries) = cases
    (expected, total, cases_before) = null
    (shortest, longest, first_end) = runs
    steps = expected.shape[1]
    width = table.shape[1] // steps
    counts = np.empty((steps, width), np.int32)
    slots = counts.reshape(-1)
    means = np.empty(steps)
    inside = np.empty(width, np.int32)
    largest = np.zeros(width)
    to_beat = np.zeros(width, np.float32)  # a little below `largest`
    lowest = 0.0
    for centre in range(len(starts) - 1):
        slots[:] = 0
        means[:] = 0
        if len(best):
            largest[0] = to_beat[0] = lowest = 0.0
        for n in range(starts[centre], starts[centre + 1]):
            place = member_of(nearest[n])
            if len(table):
                for slot in range(len(slots)):
                    slots[slot] += table[place, slot]
            for at in range(own_starts[place], own_starts[place + 1]):
                slots[np.uint32(entries[at, 0])] += entries[at, 1]
            for step in range(steps):
                means[step] += expected[place, step]
            if not ends_window(nearest[n]):
                continue
            for end in range(first_end, steps + 1):
                mean = 0.0
                for first in range(end - 1, max(end - longest, 0) - 1, -1):
                    mean += means[first]
                    kept = np.int32(0 if first == end - 1 else -1)  # a mask, which starts the sum afresh
                    top = np.int32(0)
                    bottom = np.int32(2**31 - 1)
                    for lane in range(width):
                        count = np.int32((inside[lane] & kept) + counts[first, lane])
                        inside[lane] = count
                        top = max(top, count)
                        bottom = min(bottom, count)
                    if end - first < shortest:
                        continue
                    among = cases_before[end] - cases_before[first] if len(cases_before) else total
                    for side in range(LOW if rules.seeks_low else HIGH, HIGH + 1 if rules.seeks_high else 0, 2):
                        extreme = int(top if side == HIGH else bottom)
                        gap = side * (extreme - mean)
                        bound = curvature(gap, mean, among, side, rules.controls_per_case)
                        if gap <= 0 or gap * gap * bound < lowest:
                            continue
                        llr = log_ratio(extreme, mean, among, side, rules)
                        if llr <= lowest + _TIE:
                            continue
                        if _raise(largest, to_beat, inside, (mean, among, side), (bound, llr / gap), rules):
                            lowest = largest.min()
                            if len(best):
                                best[centre, 0] = lowest
                                best[centre, 1] = n + 1 - starts[centre]
                                best[centre, 2] = first
                                best[centre, 3] = end
    return largest


@kernel
def _raise(
    largest: Floats,
    to_beat: Numbers,
    inside: Ints,
    window: tuple[float, int, int],
    bounds: tuple[float, float],
    rules: Rules,
) -> bool:
    """Give each replicate this window's ratio if that beats its own. Says whether any did.

    A count that is x from the mean has a ratio of at most `bounds[0]` x². The ratio is convex, so it also lies below
    the line from the mean to the most extreme count, whose slope is `bounds[1]`.
    """
    (mean, total, side) = window
    whole = np.int32(mean)
    rest = np.float32(mean - whole - side * 1e-6)  # single precision must err towards a larger gap
    sign = np.float32(side)
    square = np.float32(bounds[0])
    slope = np.float32(bounds[1])
    hopeful = np.int32(0)
    for lane in range(len(inside)):
        gap = sign * (np.float32(np.int32(inside[lane] - whole)) - rest)
        hopeful = np.int32(hopeful | ((gap * gap * square > to_beat[lane]) & (gap * slope > to_beat[lane])))
    if not hopeful:
        return False
    raised = False
    for lane in range(len(inside)):
        gap = sign * (np.float32(np.int32(inside[lane] - whole)) - rest)
        if gap * slope > to_beat[lane] and gap * gap * square > to_beat[lane]:
            llr = log_ratio(int(inside[lane]), mean, total, side, rules)
            if llr > largest[lane] + _TIE:
                largest[lane] = llr
                to_beat[lane] = llr * (1 - 1e-5)
                raised = True
    return raised
