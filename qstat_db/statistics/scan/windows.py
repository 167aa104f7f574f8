"""Circular windows of areas (Kulldorff 1997): a centre and its nearest areas, up to a size and a radius."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qstat_db.statistics.geometry import axes, distances_from, rounding_error
from qstat_db.statistics.kernel import Floats, Ints
from qstat_db.statistics.scan.window_members import entries_for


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
        """In the order of the coordinates."""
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
        order = np.argsort(apart)
        rising = apart[order]
        rising = rising[: np.searchsorted(rising, self.max_radius * (1 + self.tolerance) + self.rounding, "right")]
        near = areas[order[: len(rising)]]
        ends = np.diff(rising, append=np.inf) > self.tolerance * rising + self.rounding
        if self.ties_singly and not ends.all():
            near = near[np.lexsort((near, self._point_numbers[near], ends.cumsum() - ends))]
            ends |= np.diff(self._point_numbers[near], append=-1) != 0
        elif not ends.all():  # the quick sort is not stable
            near = near[np.argsort(np.cumsum(np.diff(rising, prepend=0) > 0) * len(self.position) + near)]
        so_far = self.share[near].cumsum(axis=0)
        sizes = (so_far <= 1 + 1e-9 if self.inclusive else so_far < 1 - 1e-12).sum(axis=0)
        return entries_for(near[: sizes.max()], ends[: sizes.max()]), sizes
