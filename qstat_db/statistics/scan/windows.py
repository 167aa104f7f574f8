"""Circular windows of areas (Kulldorff 1997): a centre and its nearest areas, up to a size and a radius."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qstat_db.statistics.geometry import axes, distances_from, rounding_error
from qstat_db.statistics.kernel import Floats, Ints, kernel
from qstat_db.statistics.scan.window_members import entry_for

_FEW = 24


@dataclass(frozen=True)
class AreaWindows:
    """`position` is areas by Cartesian coordinates.

    `share` is areas by ways of measuring: each area's size, as a share of the largest window.
    Areas that are equally far from a centre enter a window together. With `inclusive`, a window may reach the largest
    size, as in SaTScan. Otherwise it stays below it, as in DClusterm. Distances count as equal within rounding error,
    and within a further `tolerance` of their length. With `ties_singly`, areas that are equally far enter one by one,
    the lesser coordinates first, as in SaTScan. Those on one point still enter together.
    """

    position: Floats
    on_sphere: bool
    share: Floats
    max_radius: float
    inclusive: bool
    tolerance: float = 0
    ties_singly: bool = False

    @cached_property
    def _axes(self) -> tuple[Floats, Floats, Floats]:
        return axes(self.position)

    @cached_property
    def rounding(self) -> float:
        return rounding_error(self.position)

    @cached_property
    def _point_numbers(self) -> Ints:
        """In the order of the coordinates. They are needed only to break ties."""
        if not self.ties_singly:
            return np.zeros(0, np.intp)
        return np.unique(self.position, axis=0, return_inverse=True)[1].ravel()

    def around(self, centre: Floats) -> tuple[Ints, Ints]:
        """The areas from near to far, as `window_members` encodes them; and how many fit, by each way of measuring."""
        every = np.arange(len(self.position), dtype=np.int32)
        return self.nested(every, distances_from(centre, *self._axes, self.on_sphere))

    def among(self, areas: Ints, centres: Floats) -> Iterator[Ints]:
        """The same areas for each centre, if they and the first that does not fit are known to be among `areas`."""
        own_axes = axes(self.position[areas])
        for centre in centres:
            yield self.nested(areas, distances_from(centre, *own_axes, self.on_sphere))[0]

    def nested(self, areas: Ints, apart: Floats) -> tuple[Ints, Ints]:
        """As `around` does, for areas in rising order with their distances from the centre."""
        reach = self.max_radius * (1 + self.tolerance) + self.rounding
        ties = (float(self.tolerance), self.rounding, self._point_numbers)
        return _nested(areas, apart, reach, ties, self.share, 1 + 1e-9 if self.inclusive else 1 - 1e-12)


@kernel
def _nested(
    areas: Ints, apart: Floats, reach: float, ties: tuple[float, float, Ints], share: Floats, full: float
) -> tuple[Ints, Ints]:
    (tolerance, rounding, point_of) = ties
    order = _rising(apart, reach)
    entries = np.empty(len(order), np.int32)
    sizes = np.zeros(share.shape[1], np.int64)
    so_far = np.zeros(share.shape[1])
    first = 0
    while first < len(order):
        end = first + 1
        while (
            end < len(order)
            and apart[order[end]] - apart[order[end - 1]] <= tolerance * apart[order[end - 1]] + rounding
        ):
            end += 1
        for n in range(first, end):
            at = n
            area = areas[order[n]]
            while len(point_of) and at > first and point_of[entries[at - 1]] > point_of[area]:
                entries[at] = entries[at - 1]
                at -= 1
            entries[at] = area
        for n in range(first, end):
            area = entries[n]
            fits = False
            for way in range(len(sizes)):
                so_far[way] += share[area, way]
                sizes[way] += so_far[way] <= full
                fits |= so_far[way] <= full
            if not fits:
                return entries[:n], sizes
            entries[n] = entry_for(
                area, n + 1 == end or (len(point_of) > 0 and point_of[entries[n + 1]] != point_of[area])
            )
        first = end
    return entries, sizes


@kernel
def _rising(apart: Floats, reach: float) -> Ints:
    """The indices of the distances within reach, in a stable order of size.

    A radix sort on the leading bits leaves an insertion sort little to do.
    """
    order = np.empty(len(apart), np.int32)
    count = 0
    for n in range(len(apart)):
        order[count] = n
        count += apart[n] <= reach
    order = order[:count]
    bits = apart.view(np.int64)
    for shift in range(39, 63 if count > _FEW else 0, 8):
        starts = np.zeros(257, np.int32)
        for index in order:
            starts[(bits[index] >> shift & 255) + 1] += 1
        for digit in range(256):
            starts[digit + 1] += starts[digit]
        unsorted = order
        order = np.empty(count, np.int32)
        for index in unsorted:
            digit = bits[index] >> shift & 255
            order[starts[digit]] = index
            starts[digit] += 1
    for n in range(1, count):
        moved = order[n]
        while n and apart[order[n - 1]] > apart[moved]:
            order[n] = order[n - 1]
            n -= 1
        order[n] = moved
    return order
