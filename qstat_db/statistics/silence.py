"""Whether a feed of dated cases has fallen silent, wholly or in some places, judged against its own earlier level.

Every test here is the conditional test of two Poisson rates: given the cases of both stretches of time, those of the
recent stretch are binomial. Counts are first divided by their dispersion from week to week, as in a quasi-Poisson
model, so that batches and past outbreaks do not pass for a steady level.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree
from scipy.special import betainc, expit, gammaln

Ints = NDArray[np.signedinteger[Any]]
Floats = NDArray[np.float64]

_LEVEL = 1e-4  # of each test, so that a nightly look errs about once in ten years
_LOOSE_LEVEL = 0.01
_TRICKLE = 0.1  # a feed below this share of its level is silent
_THINNED = 0.25  # and so is one below this share for one or two whole weeks
_SURGE = 2  # times the level
_FEWEST_IN_A_SURGE = 4
_FADING_DAYS = (5, 10, 20)  # the scales of a logistic decline, which falls from 88% to 12% in four of them
_EVIDENCE_OF_FADING = 2  # a log-likelihood ratio
_LATEST_DAYS = 14  # in which a surge, or a silent week that has ended, still matters
_SMALLEST_PART = 0.1  # of the usual cases, which places must hold for their silence to count
_FEWEST_STEPS = 2  # one missing day is usually a late loader
_BASELINE_CYCLES = 12
_BASELINE_CASES = 20
_FEWEST_CYCLES_FOR_DISPERSION = 4
_CYCLES_TRIED = (1, 2, 3, 4, 6, 8, 12, 16, 26, 39, 52)
_CIRCLES_TRIED = 15  # of the widest, and as many around the busiest places
_DIRECTIONS = 16


@dataclass(frozen=True)
class Feed:
    """One entry for each group of cases.

    `age` counts whole steps back from the end of the period, so the last step has age 0. `place` is a row of
    `position`, which is places by Cartesian coordinates. `cycle` is 7 where a step is a day, and otherwise 1.
    """

    age: Ints
    place: Ints
    cases: Floats
    position: Floats
    step_days: float
    cycle: int

    @classmethod
    def of(cls, first_day: Ints, end_day: Ints, position: Floats, cases: Floats, until: int) -> "Feed":
        """From dated cases, each with its own position. A step that `until` cuts short is left out."""
        step = _step_days(first_day, end_day)
        latest = first_day.max()
        age = np.rint((latest - first_day) / step).astype(np.int64) + int((until - latest) // step) - 1
        points, place = np.unique(position, axis=0, return_inverse=True)
        whole = age >= 0
        return cls(age[whole], place.ravel()[whole], cases[whole], points, step, 7 if step == 1 else 1)


@dataclass(frozen=True)
class Silence:
    """In the last `days`, places that hold `share` of the usual cases were silent. They would give `expected` cases."""

    days: int
    share: float
    expected: float

    @property
    def is_total(self) -> bool:
        return self.share == 1


def find_silence(feed: Feed, longest_days: float) -> Silence | None:
    """The longest silence of the whole feed, or else of some places within the last `longest_days`."""
    if not len(feed.age):
        return None
    comparisons = [_Comparison.of(feed, steps) for steps in _lengths(feed, longest_days)]
    usable = [comparison for comparison in comparisons if comparison.earlier.any()]
    total = [silence for comparison in usable if (silence := comparison.of_whole_feed())]
    partial = (silence for comparison in usable if (silence := comparison.of_region() or comparison.of_places()))
    return max(total or partial, key=lambda silence: silence.expected, default=None) or _ended_silence(feed)


def find_surge(feed: Feed, days_on_record: float = 0) -> float | None:
    """How many times its level the whole feed has had in its last days, if that is far more than chance explains.

    A table may have been kept for `days_on_record`, and so for longer than it has had these cases. The result is
    infinite if it had none before.
    """
    if not len(feed.age):
        return None
    oldest = int(days_on_record / feed.step_days) - 1
    feed = replace(
        feed, age=np.append(feed.age, oldest), place=np.append(feed.place, 0), cases=np.append(feed.cases, 0)
    )
    comparisons = (_Comparison.of(feed, steps) for steps in _lengths(feed, max(_LATEST_DAYS, 2 * feed.step_days)))
    ratios = (comparison.surge() for comparison in comparisons if comparison.blocks)
    return max(filter(None, ratios), default=None)


def has_faded(feed: Feed, silence: Silence) -> bool:
    """Whether the cases fell off over weeks, as a season's do, and not at once, as those of a broken feed do.

    A step and a logistic decline are each fitted by maximum likelihood, to twelve weeks on either side of the fall.
    """
    steps = round((silence.days + 7 * _BASELINE_CYCLES) / feed.step_days)
    counts = np.bincount(feed.age, feed.cases, steps)[: min(steps, feed.age.max() + 1)]
    counts = counts[max(round((silence.days - 7 * _BASELINE_CYCLES) / feed.step_days), 0) :]
    days = np.arange(len(counts)) * feed.step_days
    since_the_fall = days - (days[:, None] - feed.step_days / 2)  # for each day on which it could have been

    def best_fit(scale: float) -> float:
        shapes = (floor + (1 - floor) * expit(since_the_fall / scale) for floor in (1e-3, 0.01, 0.05, 0.2))
        return max(float((np.log(shape / shape.sum(axis=1, keepdims=True)) @ counts).max()) for shape in shapes)

    return max(map(best_fit, _FADING_DAYS)) > max(map(best_fit, (0.01, 1.5))) + _EVIDENCE_OF_FADING


def _ended_silence(feed: Feed) -> Silence | None:
    """A week without cases that was never filled in, although the feed has come back since."""
    for days_ago in range(1, _LATEST_DAYS - 6) if feed.cycle == 7 else ():
        before = feed.age >= days_ago
        if before.any():
            then = replace(feed, age=feed.age[before] - days_ago, place=feed.place[before], cases=feed.cases[before])
            comparison = _Comparison.of(then, 7)
            if comparison.earlier.any() and (silence := comparison.of_whole_feed()):
                return silence
    return None


def _step_days(first_day: Ints, end_day: Ints) -> float:
    """Cases that are dated to the month, or always to a Monday, come in steps of that length."""
    if (length := float(np.median(end_day - first_day))) > 1:
        return length
    spacing: Floats = np.diff(np.unique(first_day)).astype(np.float64)
    is_regular = len(spacing) >= 3 and spacing.min() >= 7 and np.median(spacing) <= spacing.min() + 3
    return float(np.median(spacing)) if is_regular else 1


def _lengths(feed: Feed, longest_days: float) -> Iterator[int]:
    """The lengths of the recent stretch, in steps: parts of one cycle, and whole cycles."""
    whole_cycles = {feed.cycle * cycles for cycles in _CYCLES_TRIED}
    tried = {steps for steps in {*range(feed.cycle), *whole_cycles} if steps * feed.step_days <= longest_days}
    since_last_case = int(feed.age.min()) // feed.cycle * feed.cycle
    return (steps for steps in sorted({*tried, since_last_case}) if steps >= _FEWEST_STEPS)


@dataclass(frozen=True)
class _Comparison:
    """The last `steps` against the same weekdays before them.

    `recent` and `earlier` mark entries of the feed. The earlier steps fall in `blocks` of equal length, which `block`
    numbers for each entry. `time_share` is the recent part of all the time that is compared.
    """

    feed: Feed
    steps: int
    recent: NDArray[np.bool_]
    earlier: NDArray[np.bool_]
    block: Ints
    blocks: int
    time_share: float

    @classmethod
    def of(cls, feed: Feed, steps: int) -> "_Comparison":
        weekdays = min(steps, feed.cycle)
        cycle_no, weekday = np.divmod(feed.age - max(steps, feed.cycle), feed.cycle)
        comparable = (cycle_no >= 0) & (weekday < weekdays)
        available = max((int(feed.age.max()) - max(steps, feed.cycle) - weekdays + 1) // feed.cycle + 1, 0)
        so_far = np.cumsum(np.bincount(cycle_no[comparable], feed.cases[comparable], available))
        enough = int(np.searchsorted(so_far, _BASELINE_CASES)) + 1
        cycles = min(max(_BASELINE_CYCLES, steps // feed.cycle, enough), available)
        block = cycle_no
        blocks = cycles
        if cycles < _FEWEST_CYCLES_FOR_DISPERSION:
            block = cycle_no * weekdays + weekday
            blocks = cycles * weekdays
        time_share = steps / (steps + cycles * weekdays)
        return cls(feed, steps, feed.age < steps, comparable & (cycle_no < cycles), block, blocks, time_share)

    def of_whole_feed(self) -> Silence | None:
        before = self.feed.cases[self.earlier].sum()
        now = self.feed.cases[self.recent].sum()
        silence = self._silence(before)
        dispersion = self._dispersion(np.zeros_like(self.feed.place), 1)[0]
        p = betainc(before / dispersion, now / dispersion + 1, 1 - self.time_share)  # the binomial's lower tail
        share = _THINNED if self.feed.cycle == 7 and self.steps in (7, 14) else _TRICKLE
        return silence if p <= _LEVEL and now <= share * silence.expected else None

    def surge(self) -> float | None:
        before = self.feed.cases[self.earlier].sum()
        now = self.feed.cases[self.recent].sum()
        ratio = float(now / self._silence(before).expected) if before else np.inf
        if ratio < _SURGE or now < _FEWEST_IN_A_SURGE:
            return None
        # Successive differences (von Neumann 1941), so that the start of a season does not pass for scatter.
        counts = np.bincount(self.block[self.earlier], self.feed.cases[self.earlier], self.blocks)
        scatter = (np.diff(counts) ** 2).sum() / max(2 * (self.blocks - 1), 1) / max(counts.mean(), 1e-9)
        dispersion = max(min(scatter, self._dispersion(np.zeros_like(self.feed.place), 1)[0]), 1)
        p = betainc(now / dispersion, before / dispersion + 1, self.time_share)  # the binomial's upper tail
        return ratio if p <= _LEVEL else None

    def of_region(self) -> Silence | None:
        """Of the circles and the sides of the map that hold no recent case, the one with most earlier cases."""
        before, now = self._by_place(self.earlier), self._by_place(self.recent)
        if not now.any() or not before[now == 0].any():
            return None
        regions = list(_empty_regions(self.feed.position, before, now > 0))
        inside = max(regions, key=lambda region: before[region].sum())
        silence = self._silence(before[inside].sum())
        dispersion = self._dispersion(inside[self.feed.place].astype(np.int64), 2)[1]
        own = before[inside].sum() / dispersion
        others = before[~inside].sum() / dispersion
        recent = min(now.sum() / dispersion, others * self.time_share / (1 - self.time_share))
        # Fisher's exact test of a table with one empty cell, times the number of regions.
        log_p = gammaln(others + recent + 1) - gammaln(others + 1)
        log_p -= gammaln(own + others + recent + 1) - gammaln(own + others + 1)
        return silence if np.exp(log_p) * len(regions) <= _LEVEL and silence.share >= _SMALLEST_PART else None

    def of_places(self) -> Silence | None:
        """Silent places that are scattered, such as those of one laboratory.

        They must be too many for the usual level, and also for a level that has fallen alike everywhere.
        """
        before, now = self._by_place(self.earlier), self._by_place(self.recent)
        size = before / self._dispersion(self.feed.place, len(before)) + now
        silence = self._silence(before[now == 0].sum())
        at_usual_level = _chance_of_silence(size, now == 0, self.time_share)
        at_present_level = _chance_of_silence(size, now == 0, self._case_share)
        is_unlikely = at_usual_level <= _LEVEL and at_present_level <= _LOOSE_LEVEL
        return silence if is_unlikely and silence.share >= _SMALLEST_PART else None

    @property
    def _case_share(self) -> float:
        """The recent share of the cases. An outbreak elsewhere must not raise what is asked of a place."""
        before = self.feed.cases[self.earlier].sum()
        now = self.feed.cases[self.recent].sum()
        return float(min(now / (now + before), self.time_share))

    def _silence(self, earlier_cases: float) -> Silence:
        share = float(earlier_cases / self.feed.cases[self.earlier].sum())
        expected = float(earlier_cases * self.time_share / (1 - self.time_share))
        return Silence(round(self.steps * self.feed.step_days), share, expected)

    def _by_place(self, entries: NDArray[np.bool_]) -> Floats:
        feed = self.feed
        return np.bincount(feed.place[entries], feed.cases[entries], len(feed.position)).astype(np.float64)

    def _dispersion(self, group: Ints, groups: int) -> Floats:
        """For each group of entries, the variance of its earlier blocks' counts over their mean, and at least 1."""
        cells, cell = np.unique((group * self.blocks + self.block)[self.earlier], return_inverse=True)
        counts = np.bincount(cell, self.feed.cases[self.earlier])
        total = np.bincount(cells // self.blocks, counts, groups)
        squares = np.bincount(cells // self.blocks, counts**2, groups)
        pearson = squares * self.blocks / np.maximum(total, 1) - total
        dispersion: Floats = np.maximum(pearson / max(self.blocks - 1, 1), 1)
        return dispersion


def _empty_regions(position: Floats, before: Floats, reports: NDArray[np.bool_]) -> Iterator[NDArray[np.bool_]]:
    """Circles around silent places, and half-planes, each as large as it can be without a place that reports."""
    silent = np.flatnonzero((before > 0) & ~reports)
    radius = KDTree(position[reports]).query(position[silent])[0] * (1 - 1e-9)
    widest = np.argsort(-radius, kind="stable")[:_CIRCLES_TRIED]
    busiest = np.argsort(-before[silent], kind="stable")[:_CIRCLES_TRIED]
    for centre in np.union1d(widest, busiest):
        yield np.linalg.norm(position - position[silent[centre]], axis=1) <= radius[centre]
    flat = np.delete(position, np.ptp(position, axis=0).argmin(), axis=1)  # on the sphere there are three axes
    for angle in np.linspace(0, 2 * np.pi, _DIRECTIONS, endpoint=False):
        along = flat @ np.round([np.cos(angle), np.sin(angle)], 9)
        yield along > along[reports].max()


def _chance_of_silence(size: Floats, is_silent: NDArray[np.bool_], recent_share: float) -> float:
    """Chernoff's bound on the chance that the silent places hold so many cases, if each case is recent by chance."""
    if not recent_share:
        return 1
    sizes, places = np.unique(size[size > 0], return_counts=True)
    log_silent = sizes * np.log1p(-recent_share)
    log_reporting = np.log(-np.expm1(log_silent))
    tilts = -np.log1p(-recent_share) * np.geomspace(0.02, 8, 30)
    cumulants = np.logaddexp(log_reporting, log_silent + np.outer(tilts, sizes)) @ places
    return float(np.exp(min((cumulants - tilts * size[is_silent].sum()).min(), 0)))
