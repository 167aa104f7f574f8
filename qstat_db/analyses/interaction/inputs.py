"""Each case's home on the day of diagnosis, and the tests that were asked for."""

from functools import partial

import numpy as np

from qstat_db import limits
from qstat_db.analyses.base.job import Context
from qstat_db.analyses.inputs.counts import counted
from qstat_db.analyses.inputs.histories import Histories
from qstat_db.analyses.interaction import findings
from qstat_db.analyses.interaction.parameters import TESTS, InteractionParameters
from qstat_db.analyses.interaction.statistics import knox
from qstat_db.analyses.interaction.statistics.directed_path import DirectedPath
from qstat_db.analyses.interaction.statistics.events import Events, Test
from qstat_db.analyses.interaction.statistics.jacquez import Jacquez, in_rings
from qstat_db.analyses.interaction.statistics.mantel import Mantel, ScaledMantel
from qstat_db.database.arrays import read_columns
from qstat_db.database.neighbours import Scope
from qstat_db.database.server import one
from qstat_db.errors import QstatError
from qstat_db.statistics.flaws import same
from qstat_db.statistics.geometry import over_ground, rounding_error
from qstat_db.statistics.kernel import Floats, Ints
from qstat_db.studies.chosen_people import ChosenPeople
from qstat_db.studies.subjects import require_column

FEWEST_EVENTS = 3

_DIAGNOSED = """
select count(*) as cases from qstat_data.visible_subject
where revision_id = %(revision_id)s and is_case and daterange(%(from_date)s, %(to_date)s) @> diagnosis_date
    and (%(only)s::int[] is null or subject_no in (select unnest(%(only)s::int[])))
"""
_TIMES = """
select subject_no, qstat_data.day_no(diagnosis_date),
    row_number() over (order by qstat_data.tie_break_key('time ' || subject_id))::int
from qstat_data.visible_subject where revision_id = %s and is_case order by subject_no
"""


def read_events(context: Context, parameters: InteractionParameters) -> tuple[Events, Histories]:
    connection = context.connection
    scope = Scope(context.revision.revision_id, "event", True, parameters.from_, parameters.to, ties=parameters.ties)
    require_column(connection, scope, "diagnosis_date", "Interaction tests need it for every case.")
    only = ChosenPeople(connection, scope.revision_id, parameters.where).numbers() if parameters.where else None
    histories = Histories.read(context, scope, only)
    subjects = histories.subjects
    cases = one(connection, _DIAGNOSED, vars(scope) | {"only": only}).cases
    remedy = "If histories end on the day of diagnosis, load them with --inclusive-end."
    if len(subjects) < FEWEST_EVENTS:
        raise QstatError(
            f"Interaction tests need at least {FEWEST_EVENTS} cases with an address on their day of diagnosis, and "
            f"there are {len(subjects)} of {cases}. {remedy if cases > len(subjects) else 'Add cases.'}"
        )
    if parameters.where:
        counted(context, len(subjects))
    if homeless := cases - len(subjects):
        context.cautions.append(findings.NO_HOME_AT_DIAGNOSIS(homeless=homeless, cases=cases))
    number, day, lot = read_columns(connection, _TIMES, [scope.revision_id], number="i4", day="i4", lot="i4")
    ours = np.searchsorted(number, subjects.numbers)
    events = Events(histories.homes.position, day[ours], lot[ours], context.revision.geographic)
    return events, histories


def build_tests(events: Events, histories: Histories, parameters: InteractionParameters) -> list[Test]:
    tests: list[Test] = []
    for name in parameters.test or TESTS:
        if name == "dp":
            tests.append(DirectedPath(events))
        elif name == "knox":
            tests.append(_knox(events, histories, parameters))
        elif name == "jacquez" and parameters.where:
            tests.append(
                Jacquez.of(events, _nearest(events, max(parameters.k), parameters.ties), tuple(sorted(parameters.k)))
            )
        elif name == "jacquez":
            # With one day in all, the spells of each event come nearest first.
            nearest = histories.spells(max(parameters.k))[0].neighbour.reshape(len(events), -1)
            tests.append(Jacquez.of(events, nearest, tuple(sorted(parameters.k))))
        elif len(events) <= limits.MANTEL_EVENTS:
            offsets = (parameters.distance_offset, parameters.days_offset)
            tests.append(Mantel(events, *offsets) if name == "mantel" else ScaledMantel.of(events))
        elif parameters.test:
            raise QstatError(
                f"Mantel's test visits every pair, and is limited to {limits.MANTEL_EVENTS:,} events. "
                "Use Knox, DP or Jacquez, or fewer years with --from and --to."
            )
        else:
            histories.context.cautions.append(findings.MANTEL_LEFT_OUT(most=limits.MANTEL_EVENTS))
    return tests


def _knox(events: Events, histories: Histories, parameters: InteractionParameters) -> knox.Knox:
    reach = max(parameters.distance, default=None)
    if reach is None:
        reach = _holding_at_least(events, knox.wanted_pairs(events, parameters.days))
    find = partial(_close_pairs, events) if parameters.where else histories.close_pairs
    i, j, apart = find(reach * (1 + 1e-9) + rounding_error(events.position), limits.CLOSE_PAIRS + 1)
    if len(apart) > limits.CLOSE_PAIRS:
        raise QstatError(
            f"More than {limits.CLOSE_PAIRS:,} pairs of events lie within {reach:g} of each other. "
            "Give Knox's test a smaller --distance, or choose the others with --test."
        )
    return knox.Knox.of(events, i, j, apart, parameters.distance, parameters.days)


def _nearest(events: Events, k: int, ties: str) -> Ints:
    """Among the chosen events, for which no neighbours are stored. Ties fall by the events' order, which is by lot."""
    from scipy.spatial import KDTree

    crowd = k + 1
    k = min(k, len(events) - 1)
    near = KDTree(events.position).query(events.position, k + 1)[1]
    others_first = np.argsort(near == np.arange(len(events))[:, None], axis=1, kind="stable")
    near = np.take_along_axis(near, others_first[:, :k], axis=1).astype(np.int32)
    return in_rings(near, same(*events.position.T), crowd) if ties == "ring" else near


def _close_pairs(events: Events, reach: float, most: int) -> tuple[Ints, Ints, Floats]:
    """The same for pairs. If there would be `most` or more, only their number is right."""
    from scipy.spatial import KDTree

    tree = KDTree(events.position)
    if (tree.count_neighbors(tree, reach) - len(events)) // 2 >= most:
        return np.zeros(0, np.int32), np.zeros(0, np.int32), np.zeros(most)
    i, j = np.ascontiguousarray(tree.query_pairs(reach, output_type="ndarray").T, np.int32)
    apart = ((events.position[i] - events.position[j]) ** 2).sum(axis=1)
    over_ground(apart, events.on_sphere)
    return i[apart <= reach], j[apart <= reach], apart[apart <= reach]


def _holding_at_least(events: Events, pairs: int) -> float:
    """A distance within which so many pairs lie, from each event's few nearest."""
    from scipy.spatial import KDTree

    pairs = min(pairs, limits.CLOSE_PAIRS // 4)
    nearest = min(4 * pairs // len(events) + 2, len(events) - 1)
    squares = np.sort(KDTree(events.position).query(events.position, nearest + 1)[0][:, 1:], axis=None) ** 2
    bound = squares[[2 * pairs - 1]]  # a pair appears once from each end at most
    over_ground(bound, events.on_sphere)
    return float(bound[0])
