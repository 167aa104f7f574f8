"""Windows that are a circle of places over a run of steps, and the search for the strongest.

Replicates are searched side by side, as the lanes of the processor's vector instructions. Nearly every window is
dismissed in whole numbers: no lane's count is far enough from the mean to beat that lane's best ratio so far.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from qstat_db.analyses.count_scan.statistics.ratios import HIGH, LARGEST_ROOT, LOW, Rules, log_ratio, root_per_case
from qstat_db.statistics.counts import Cases
from qstat_db.statistics.kernel import Floats, Ints, Numbers, kernel
from qstat_db.statistics.scan.circles import Circles
from qstat_db.statistics.scan.window_members import ends_window, member_of, members_of

_TIE = 1e-10
_UNIT = 2**14 // LARGEST_ROOT  # in which the roots of ratios are whole numbers below 2 ** 14
_CELLS_WORTH_AN_ENTRY = 12  # adding a row of a table is so much quicker than adding a list's entries one by one
_SLOTS_IN_CACHE = 32_768
_WINDOWS_AT_ONCE = 20_000_000_000  # over all lanes: some seconds, after which a run can be cancelled
_LARGEST_TABLE = 100_000_000  # counts, of two or four bytes each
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
    With `is_narrow`, no replicate's count is 32,768 from its mean. Counts may then wrap around in 16 bits.
    """

    circles: Circles
    expected: Floats
    total: int
    shortest: int
    longest: int
    first_end: int
    rules: Rules
    step_totals: Ints | None = None
    is_narrow: bool = False

    def lanes(self, entries: int) -> int:
        """How many replicates of about so many entries are best searched at once."""
        steps = self.expected.shape[1]
        windows = len(self.circles.nearest) * (steps + 1 - self.first_end) * self.longest
        wanted = min(max(min(_SLOTS_IN_CACHE // steps, _WINDOWS_AT_ONCE // max(windows, 1)), 128), 1024)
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
        table: Numbers = np.zeros(
            (places if is_dense else 0, steps * width), np.int16 if self.is_narrow and not len(best) else np.int32
        )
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
    whole = table.dtype.type
    counts = np.empty((steps, width), table.dtype)
    slots = counts.reshape(-1)
    means = np.empty(steps)
    inside = np.empty(width, table.dtype)
    largest = np.zeros(width)
    roots = np.zeros(width, table.dtype)  # of `largest`, rounded down
    for centre in range(len(starts) - 1):
        slots[:] = 0
        means[:] = 0
        if len(best):
            largest[0] = 0
            roots[0] = 0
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
                inside[:] = 0
                mean = 0.0
                for first in range(end - 1, max(end - longest, 0) - 1, -1):
                    mean += means[first]
                    among = cases_before[end] - cases_before[first] if len(cases_before) else total
                    ruler = _ruler(mean, among, rules)
                    origin, most, times, less = whole(ruler[0]), whole(ruler[1]), whole(ruler[2]), whole(ruler[3])
                    beyond = whole(0)
                    if rules.seeks_low:
                        above = whole(origin + 1)
                        for lane in range(width):
                            inside[lane] = count = whole(inside[lane] + counts[first, lane])
                            gap = max(whole(count - origin), whole(above - count))
                            beyond = max(beyond, whole(whole(min(gap, most) * times) - roots[lane]))
                    else:
                        for lane in range(width):
                            inside[lane] = count = whole(inside[lane] + counts[first, lane])
                            root = whole(whole(min(whole(count - origin), most) * times) - less)
                            beyond = max(beyond, whole(root - roots[lane]))
                    if not beyond or end - first < shortest:
                        continue
                    if _raise(largest, roots, inside, (mean, among), ruler, rules) and len(best):
                        best[centre, 0] = largest[0]
                        best[centre, 1] = n + 1 - starts[centre]
                        best[centre, 2] = first
                        best[centre, 3] = end
    return largest


@kernel
def _ruler(mean: float, total: int, rules: Rules) -> tuple[int, int, int, int]:
    """Four numbers such that min(count - origin, most) * times - less is above the root of a raised count's ratio.

    It stays within 16 bits. For a lowered count, origin + 1 - count takes the place of the difference, and `less` is 0.
    """
    times = _UNIT * root_per_case(mean, total, rules)
    if times >= 2**13:  # so few are expected that any count could do
        return int(mean) if rules.seeks_low else max(int(mean), rules.fewest_cases - 1), 1, 2**14, 0
    times = math.floor(times) + 1.0
    return int(mean), int(32767 / times), int(times), int((mean - int(mean)) * times)


@kernel
def _raise(
    largest: Floats,
    roots: Ints,
    inside: Ints,
    window: tuple[float, int],
    ruler: tuple[int, int, int, int],
    rules: Rules,
) -> bool:
    """Give each replicate this window's ratio if that beats its own. Says whether any did."""
    (mean, total) = window
    whole = inside.dtype.type
    most, times = whole(ruler[1]), whole(ruler[2])
    raised = False
    for side in range(LOW if rules.seeks_low else HIGH, HIGH + 1 if rules.seeks_high else 0, 2):
        origin = ruler[0] + (side == LOW)
        start, sign = whole(origin), whole(side)
        less = whole(ruler[3] if side == HIGH else 0)
        limit = whole(np.iinfo(inside.dtype).max)
        while True:  # through the distinct gaps that may do, from the widest
            widest = whole(0)
            weakest = whole(2**14)
            for lane in range(len(inside)):
                gap = whole(whole(inside[lane] - start) * sign)
                may_beat = (whole(whole(min(gap, most) * times) - less) > roots[lane]) & (gap <= limit)
                widest = max(widest, gap if may_beat else whole(0))
                weakest = min(weakest, roots[lane] if may_beat else whole(2**14))
            count = origin + side * int(widest)
            llr = log_ratio(count, mean, total, side, rules) if widest else 0.0
            if llr <= (weakest / _UNIT) ** 2:
                break
            for lane in range(len(inside)):
                if inside[lane] == whole(count) and llr > largest[lane] + _TIE:
                    largest[lane] = llr
                    roots[lane] = min(math.sqrt(llr) * _UNIT, 2**14 - 1)
                    raised = True
            limit = whole(widest - 1)
    return raised
