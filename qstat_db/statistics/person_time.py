"""Person-time by area, stratum and step of time, from counts of the population on certain days."""

from dataclasses import dataclass, replace

import numpy as np

from qstat_db.statistics.kernel import Flags, Floats, Ints


@dataclass(frozen=True)
class PersonTime:
    """A row is one area at one census. Each of its heads stands for `weights[pattern[row]]` of time in each step.

    The `heads` of row n, and the `stratum` of each, are the entries from `starts[n]` until `starts[n + 1]`.
    """

    areas: int
    strata: int
    area: Ints
    pattern: Ints
    weights: Floats
    starts: Ints
    stratum: Ints
    heads: Floats

    def regrouped(self, stratum_of: Ints, strata: int) -> "PersonTime":
        """With new numbers for the strata. One whose new number is -1 is left out."""
        stratum = stratum_of.astype(np.int32)[self.stratum]
        return replace(self, strata=strata, stratum=stratum.clip(0), heads=self.heads * (stratum >= 0))

    def by_stratum(self, is_inside: Flags | None = None) -> Floats:
        """Strata by steps, in all areas or in those marked."""
        rows = np.arange(len(self.area)) if is_inside is None else np.flatnonzero(is_inside[self.area])
        sizes = np.diff(self.starts)[rows]
        entries = slice(None) if is_inside is None else _runs(self.starts[rows], sizes)
        cell = np.repeat(self.pattern[rows] * self.strata, sizes) + self.stratum[entries]
        heads = np.bincount(cell, self.heads[entries], len(self.weights) * self.strata)
        return heads.reshape(-1, self.strata).T @ self.weights

    def by_step(self, rate: Floats) -> Floats:
        """Areas by steps: the sum over strata of person-time times `rate`, which has one value for each stratum.

        The sums have the precision of `rate`, and are rounded once at the end.
        """
        from scipy.sparse import csr_array

        of_rows = self._by_row(self.heads * rate[self.stratum])
        table = csr_array((of_rows, (self.area, self.pattern)), (self.areas, len(self.weights))) @ self.weights
        return np.asarray(table, np.float64)

    def by_area(self, rates: Floats) -> Floats:
        """For each area, the sum of person-time times `rates`, which are strata by steps."""
        cell = np.repeat(self.pattern * self.strata, np.diff(self.starts)) + self.stratum
        of_rows = self._by_row(self.heads * (self.weights @ rates.T).ravel()[cell])
        return np.bincount(self.area, of_rows, self.areas).astype(np.float64)

    def by_area_and_stratum(self) -> Floats:
        """Over all steps."""
        sizes = np.diff(self.starts)
        time = self.heads * np.repeat(self.weights.sum(axis=1)[self.pattern], sizes)
        cell = np.repeat(self.area.astype(np.int64) * self.strata, sizes) + self.stratum
        return np.bincount(cell, time, self.areas * self.strata).astype(np.float64).reshape(self.areas, -1)

    def _by_row(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.starts[:-1]) if len(values) else values


def _runs(firsts: Ints, sizes: Ints) -> Ints:
    entries: Ints = np.repeat(firsts - (sizes.cumsum() - sizes), sizes) + np.arange(sizes.sum())
    return entries


def census_weights(area: Ints, time: Floats, bounds: Floats, *, whole_years: bool) -> tuple[Ints, Floats]:
    """Each census's pattern, and for each pattern the time that one head stands for in each step.

    The censuses are in order of `area` and `time`. Step n lasts from `bounds[n]` until the next, in the same unit.
    Population runs in a straight line between an area's censuses, and is level before the first and after the last.
    With `whole_years` the unit is the year, and the mid-year counts of adjacent years each hold for their own year.
    """
    follows = np.append(False, area[1:] == area[:-1])
    earlier = np.where(follows, np.roll(time, 1), -np.inf)
    later = np.where(np.roll(follows, -1), np.roll(time, -1), np.inf)
    times, numbers = np.unique([earlier, time, later], return_inverse=True)
    _, first, pattern = np.unique(
        np.ravel_multi_index(tuple(numbers.reshape(3, -1)), (len(times),) * 3), return_index=True, return_inverse=True
    )
    now = time[first, None]
    before = _time_on_one_side(now, earlier[first, None], bounds, whole_years)
    return pattern, np.diff(_time_on_one_side(now, later[first, None], bounds, whole_years) - before, axis=1)


def _time_on_one_side(now: Floats, other: Floats, bounds: Floats, whole_years: bool) -> Floats:
    """The time that a head stands for between its census and each bound, on the side of the `other` census."""
    side = np.sign(other - now)
    gap = np.abs(other - now)
    reach = (side * (bounds - now)).clip(0, gap)
    linear = reach - reach**2 / (2 * gap)
    is_mid_year = (np.abs(gap - 1) < 0.005) & (np.abs(now % 1 - 0.5) < 0.005) & whole_years
    time: Floats = np.where(is_mid_year, np.minimum(reach, side * (np.floor(now) + (side > 0) - now)), linear)
    return time
