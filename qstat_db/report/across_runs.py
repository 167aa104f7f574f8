"""Which runs of one public report may show their figures, so that no small count follows from them together.

Each run has hidden what would follow from its own figures. Counts of one table of areas are sums of the same cells, so
a linear program bounds each cell. Of other counts it is not known how they overlap, so no two may differ by a few.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np
from numpy.typing import NDArray

from qstat_db.database.server import Connection
from qstat_db.errors import QstatError
from qstat_db.findings.parts import ReportContent
from qstat_db.findings.published import Count, Extent
from qstat_db.findings.reader import AnyReader
from qstat_db.studies.choice import chosen_levels

_MOST_CELLS = 3_000
_MEMBERS = "select place_no from qstat_data.visible_cluster_member where run_id = %s and cluster_no = %s"
_AREAS = "select area_no from qstat_data.visible_area where revision_id = %s"
_LEVELS = """
select lower(key), array_agg(distinct value) from qstat_data.visible_stratum, jsonb_each_text(levels)
where revision_id = %s group by 1
"""


@dataclass(frozen=True)
class Figures:
    """What one run would publish. `table` is the revision, if the run's counts have extents in it."""

    study: str
    table: int | None
    counts: list[Count]

    @classmethod
    def of(cls, study: str, reader: AnyReader, content: ReportContent) -> "Figures":
        has_cells = reader.unit == "areas" and reader.account_sees_places and not reader.parameters.splits_by
        counts = [*content.counts, *_of_any_run(reader, has_cells=has_cells)]
        return cls(study, reader.revision.revision_id if has_cells else None, counts)


def _of_any_run(reader: AnyReader, *, has_cells: bool) -> Iterator[Count]:
    findings = reader.findings
    period = next(iter(findings.of("period")), None)
    for total in findings.of("population"):
        yield Count("cases", total.cases or 0, Extent.of(reader, None, period) if has_cells else None, is_total=True)
        yield from [] if total.controls is None else [Count("controls", total.controls, is_total=True)]
    for cluster in findings.of("cluster", significant=True, hidden=False):
        members = reader.connection.execute(_MEMBERS, [reader.run_id, cluster.cluster_no]) if has_cells else ()
        dated = None if reader.parameters.is_spatial else cluster
        extent = Extent.of(reader, frozenset(row[0] for row in members), dated) if has_cells else None
        yield Count("cases", cluster.cases or 0, extent)
        yield from [] if cluster.controls is None else [Count("controls", cluster.controls)]


def may_show(connection: Connection, runs: Sequence[Figures], smallest: int) -> list[bool]:
    """For each run in turn, given those before it that are shown."""
    shown: list[Figures] = []
    for run in runs:
        same = [other for other in shown if run.table and other.table == run.table]
        is_safe = _cells_stay_safe(connection, same, run, smallest) if same else None
        if is_safe is not False and not any(
            _differ_by_few(run, other, smallest, has_cells=bool(is_safe) and other.table == run.table)
            for other in shown
        ):
            shown.append(run)
    return [any(run is other for other in shown) for run in runs]


def _differ_by_few(run: Figures, other: Figures, smallest: int, *, has_cells: bool) -> bool:
    """The sizes of two studies say nothing of any place, so those are not compared."""
    for ours, theirs in product(run.counts, other.counts):
        is_settled = has_cells and all(own.extent or own.is_sum for own in (ours, theirs))
        is_unrelated = run.study != other.study and (ours.is_total or theirs.is_total)
        if (
            not (is_settled or is_unrelated)
            and ours.unit == theirs.unit
            and 0 < abs(ours.value - theirs.value) < smallest
        ):
            return True
    return False


def _cells_stay_safe(connection: Connection, shown: list[Figures], run: Figures, smallest: int) -> bool | None:
    """Whether no cell is newly proved to be small. None if the counts are not sums of the same cells after all."""
    earlier, own = ([count for one in runs for count in one.counts if count.extent] for runs in (shown, [run]))
    try:
        sums = _sums_of_cells(connection, [count.extent for count in (*earlier, *own) if count.extent])
    except QstatError:  # a level that --where named has been erased
        return None
    if sums is None:
        return False
    values = np.array([count.value for count in (*earlier, *own)], np.float64)
    small = _small_cells(sums, values, range(sums.shape[1]), smallest)
    if small is None:
        return None
    for rows in (slice(len(earlier)), slice(len(earlier), None)):
        small -= _small_cells(sums[rows], values[rows], sorted(small), smallest) or set()
    return not small


def _sums_of_cells(connection: Connection, extents: list[Extent]) -> NDArray[np.float64] | None:
    """(counts, cells): whether each count takes in each of the largest cells that none of them divides."""
    revision = [extents[0].revision_id]
    areas = [row[0] for row in connection.execute(_AREAS, revision)]
    days = sorted({day for extent in extents for day in (extent.first_day, extent.end_day)})
    levels = {name: set(own) for name, own in connection.execute(_LEVELS, revision)}
    chosen = [chosen_levels(extent.picks, levels) for extent in extents]
    dimensions = [
        {tuple(own.areas is None or area in own.areas for own in extents) for area in areas},
        {tuple(own.first_day <= first and end <= own.end_day for own in extents) for first, end in pairwise(days)},
        *({tuple(level in own.get(name, [level]) for own in chosen) for level in levels[name]} for name in levels),
    ]
    cells = np.ones((1, len(extents)), np.bool_)
    for classes in dimensions:
        cells = np.unique((cells[:, None] & np.array(sorted(classes))).reshape(-1, len(extents)), axis=0)
        if len(cells) > _MOST_CELLS:
            return None
    return cells[cells.any(axis=1)].T.astype(np.float64)


def _small_cells(
    sums: NDArray[np.float64], values: NDArray[np.float64], cells: Sequence[int], smallest: int
) -> set[int] | None:
    """Those that may hold a case, but cannot hold `smallest`. None if no cells give these values."""
    from scipy.optimize import linprog  # slow to import

    small = set()
    most = np.where(sums.any(axis=0), 0, np.inf)
    for cell in cells:
        if most[cell] < smallest:
            best = linprog(-np.eye(1, sums.shape[1], cell)[0], A_eq=sums, b_eq=values, method="highs-ds")
            if not best.success:
                return None
            most = np.maximum(most, best.x + 1e-6)
            small |= {cell} if 1 <= most[cell] < smallest else set()
    return small
