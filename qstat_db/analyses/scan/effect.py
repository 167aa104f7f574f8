"""The size of a significant cluster's effect."""

import numpy as np

from qstat_db.analyses.inputs.histories import Located
from qstat_db.analyses.scan.methods import Method
from qstat_db.analyses.scan.statistics.shrinkage import log_likelihoods, shrunk_odds_ratio
from qstat_db.statistics.intervals import RatioEstimate
from qstat_db.statistics.kernel import Floats, Ints

_MOST_DATES = 40
_GROWTH = 8  # a window so many times the cluster's size has no weight


def allowing_for_the_choice(method: Method, homes: Located, apart: Floats, at: int, members: Ints) -> RatioEstimate:
    """Of the cluster with these `members` at the moment `at`. `apart` is each stay's distance from its centre."""
    dates = method.scan_dates
    is_case = method.is_case
    by_distance = np.argsort(apart, kind="stable")
    alike = [own for own in dates if own.span == dates[at].span and len(own.sizes.ladder)]
    found = []
    for own in sorted(alike, key=lambda own: abs(own.day - dates[at].day))[:_MOST_DATES]:
        is_in_force = np.zeros(len(apart), np.bool_)
        is_in_force[own.stays] = True
        bounds = int(own.sizes.ladder[0]), int(min(own.sizes.ladder[-1], _GROWTH * len(members)))
        stays = by_distance[is_in_force[by_distance]][: 2 * bounds[1] + 2 * len(members)]
        chances = method.chances.given(own.people, is_case, homes.owner[stays[: len(members)]])
        found.append(log_likelihoods(homes.position[stays], homes.owner[stays], len(members), bounds, chances, is_case))
    return shrunk_odds_ratio(np.array(found))
