"""The windows around every area of a map, by straight distance or along a network."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from qstat_db.statistics.kernel import Floats, Ints, kernel
from qstat_db.statistics.scan.network import Network
from qstat_db.statistics.scan.window_members import ends_window
from qstat_db.statistics.scan.windows import AreaWindows

_CENTRES_AT_ONCE = 32


@dataclass(frozen=True)
class Circles:
    """The areas around `centres[n]` are `nearest[starts[n] : starts[n + 1]]`, as `window_members` encodes them.

    Centres that are near each other come together, so that a search finds their areas in the processor's cache.
    """

    centres: Ints
    starts: Ints
    nearest: Ints

    @classmethod
    def of(cls, windows: AreaWindows, network: Network | None, watch: Callable[[int, int], None]) -> "Circles":
        """`watch` is told how many centres are done, and how many entries they hold. They are a fair sample."""
        tree = KDTree(windows.position, leafsize=_CENTRES_AT_ONCE)
        groups = list(_leaves(tree.tree))
        around = _in_a_line(windows, tree) if network is None else _along(windows, network)
        found: dict[int, Ints] = {}
        entries = 0
        for number in np.random.default_rng(0).permutation(len(groups)):
            for centre, members in zip(groups[number], around(groups[number]), strict=True):
                found[centre] = _whole_windows(members)
                entries += len(found[centre])
            watch(len(found), entries)
        centres = np.concatenate(groups)
        ordered = [found[centre] for centre in centres]
        return cls(centres, np.cumsum([0, *map(len, ordered)]), np.concatenate(ordered))


@kernel
def _whole_windows(members: Ints) -> Ints:
    """A copy that stops where the last window does."""
    end = len(members)
    while end and not ends_window(members[end - 1]):
        end -= 1
    return members[:end].copy()


def _leaves(node: KDTree.node) -> Iterator[Ints]:
    if isinstance(node, KDTree.leafnode):
        yield node.idx
    else:
        yield from _leaves(node.less)
        yield from _leaves(node.greater)


def _in_a_line(windows: AreaWindows, tree: KDTree) -> Callable[[Ints], Iterator[Ints]]:
    position = windows.position

    def around(centres: Ints) -> Iterator[Ints]:
        """No centre's windows reach further than those of their middle, plus its distance from there."""
        middle = position[centres].mean(axis=0)
        spread = np.linalg.norm(position[centres] - middle, axis=1).max()
        reach = min(_filled_within(windows, tree, middle) + spread, windows.max_radius) + spread
        near = tree.query_ball_point(middle, reach * (1 + 1e-9) + 2 * windows.rounding, return_sorted=True)
        return windows.among(np.array(near, np.int32), position[centres])

    return around


def _filled_within(windows: AreaWindows, tree: KDTree, point: Floats) -> float:
    """The straight distance within which the areas around a point are too many for any window, or too far."""
    count = 64
    while 4 * count < tree.n:
        apart, near = tree.query(point, count)
        is_over = (windows.share[near].cumsum(axis=0) > 1 + 1e-6).all(axis=1) | (apart > windows.max_radius)
        if is_over.any():
            return float(apart[is_over.argmax()])
        count *= 4
    return np.inf


def _along(windows: AreaWindows, network: Network) -> Callable[[Ints], Iterator[Ints]]:
    from scipy.sparse.csgraph import dijkstra

    areas = len(windows.position)
    graph = csr_array((network.length, (network.one, network.other)), (areas, areas))

    def around(centres: Ints) -> Iterator[Ints]:
        limit = windows.max_radius * (1 + 1e-9) + windows.rounding
        for apart in dijkstra(graph, directed=False, indices=centres, limit=limit):
            reached = np.flatnonzero(np.isfinite(apart)).astype(np.int32)
            yield windows.nested(reached, apart[reached])[0]

    return around
