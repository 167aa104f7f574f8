"""The test of excess years near each focus, and its rows."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from qstat_db.analyses.inputs.histories import Located
from qstat_db.analyses.inputs.null_hypothesis import Hypothesis
from qstat_db.analyses.proximity.statistics.excess import Days, Pieces, independent_units, robust_scores
from qstat_db.statistics.geometry import over_ground, rounding_error
from qstat_db.statistics.kernel import Flags, Floats, Labels
from qstat_db.statistics.permutations import min_p_adjust

_DECIMALS = 9  # so that scores which are equal on paper tie


@dataclass(frozen=True)
class ExcessTest:
    """One test for each focus and each ring's outer edge."""

    homes: Located
    sites: Located
    foci: int
    edges: list[float]
    on_sphere: bool
    is_case: Flags
    assumed: Hypothesis

    def _days(self) -> Iterator[Days]:
        homes, sites = self.homes, self.sites
        recorded = Pieces(homes.owner, homes.first, homes.end)
        tie = rounding_error(homes.position)
        for focus in range(self.foci):
            parts = [np.zeros((4, 0))]  # the home, the first day, the end and the distance
            for site in np.flatnonzero(sites.owner == focus).tolist():
                first, end = np.maximum(homes.first, sites.first[site]), np.minimum(homes.end, sites.end[site])
                apart = self._distances(homes, site)
                kept = np.flatnonzero((first < end) & (apart - tie <= self.edges[-1]))
                parts.append(np.array([kept, first[kept], end[kept], apart[kept] - tie]))
            found = np.hstack(parts)
            for edge in self.edges:
                home, first, end = found[:3, found[3] <= edge].astype(np.int32)
                yield Days.of(recorded, Pieces(homes.owner[home], first, end), self.assumed.null.strata.of)

    def _distances(self, homes: Located, site: int) -> Floats:
        apart: Floats = ((homes.position - self.sites.position[site]) ** 2).sum(axis=1)
        over_ground(apart, self.on_sphere)
        return apart

    def is_near(self, homes: Located, test: int) -> Flags:
        """Which of the homes lie within a test's ring."""
        focus, ring = divmod(test, len(self.edges))
        is_near = np.zeros(len(homes.owner), np.bool_)
        for site in np.flatnonzero(self.sites.owner == focus).tolist():
            is_near |= self._distances(homes, site) <= self.edges[ring]
        return is_near

    @cached_property
    def years(self) -> Floats:
        """Tests by people."""
        return np.array([days.excess_years(len(self.is_case)) for days in self._days()])

    def scores(self, labels: Labels) -> Floats:
        null = self.assumed.null
        unit = independent_units(null.strata)
        return robust_scores(self.years, labels, null.chances, np.argsort(unit, kind="stable"), unit).round(_DECIMALS)

    @cached_property
    def observed(self) -> Floats:
        return self.scores(self.is_case.astype(np.uint8)[:, None])[:, 0]

    def rows(self, drawn: Floats) -> Iterator[dict[str, Any]]:
        """`drawn` are the permutations' scores."""
        null = self.assumed.null
        chances = null.chances
        counted = self.assumed.regression.complete
        odds = np.ones(len(chances)) if null.is_uniform else chances / np.maximum(1 - chances, 1e-12)
        odds = odds / np.mean(odds[counted]) * counted
        p, adjusted = min_p_adjust(self.observed, drawn)
        for test, days in enumerate(self._days()):
            was_near = (np.bincount(days.near.person, minlength=len(chances)) > 0) & counted
            ratio = days.odds_ratio(self.is_case, odds, null.strata)
            yield (ratio.columns("odds_ratio") if ratio else {}) | {
                "focus_no": test // len(self.edges),
                "within": self.edges[test % len(self.edges)],
                "cases": (was_near & self.is_case).sum(),
                "controls": (was_near & ~self.is_case).sum(),
                "excess_years": self.years[test] @ (self.is_case - chances),
                "statistic": self.observed[test],
                "p_value": p[test],
                "p_adjusted": adjusted[test],
            }
