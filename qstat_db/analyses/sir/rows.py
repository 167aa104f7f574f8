"""The rows of a run of `sir`, and the findings that they make."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np

from qstat_db.analyses.base.job import Context
from qstat_db.analyses.sir.places import Region
from qstat_db.analyses.sir.ratios import Ratios
from qstat_db.analyses.sir.statistics.ratios import trend_test
from qstat_db.findings.finding import TOLD, Finding
from qstat_db.statistics.kernel import Ints
from qstat_db.studies.counts.rate_table import RateTable

WHOLE_STUDY = "the whole study"


@dataclass(frozen=True)
class Row:
    """None stands for the whole study, or the whole period. An area that may be a home `is_shown` only to analysts."""

    region: Region | None
    region_no: int
    period: int | None
    is_area: bool = False
    is_shown: bool = True

    def days(self, table: RateTable) -> dict[str, Any]:
        if self.period is None:
            return dict.fromkeys(("axis", "first_day", "end_day"))
        first, end = table.periods[self.period : self.period + 2].tolist()
        return {"axis": table.axis, "first_day": first, "end_day": end}

    def columns(self, table: RateTable) -> dict[str, Any]:
        region = self.region
        place = {
            name: region and getattr(region, own)
            for name, own in (("region", "name"), ("above", "above"), ("within", "within"))
        }
        areas = len(region.areas) if region else table.exposure.areas
        return {"region_no": self.region_no, "areas": areas, **place, **self.days(table)}


@dataclass(frozen=True)
class Parts:
    """The fewest counts of which every row is a sum: one for each period and each set of areas in the same places."""

    of_area: Ints
    periods: int

    @classmethod
    def of(cls, regions: list[Region], table: RateTable) -> "Parts":
        number = np.zeros(table.exposure.areas, np.int64)
        for region in regions:
            number[region.areas] += number.max() + 1
            number = np.unique(number, return_inverse=True)[1]
        return cls(number, len(table.periods) - 1)

    def within(self, region: Region | None, period: int | None) -> list[int]:
        sets = np.unique(self.of_area[region.areas] if region else self.of_area)
        periods = np.arange(self.periods) if period is None else np.array([period])
        numbers: list[int] = (sets[:, None] * self.periods + periods).ravel().tolist()
        return numbers

    def findings(self, table: RateTable) -> Iterator[Finding]:
        cases = table.cases
        period = np.searchsorted(table.periods, table.bounds[cases.step], "right") - 1
        counts = np.bincount(
            self.of_area[cases.place] * self.periods + period, cases.count, (self.of_area.max() + 1) * self.periods
        )
        return (Finding("part", k=n, cases=round(count)) for n, count in enumerate(counts.tolist()))


def findings_of(context: Context, ratios: Ratios, rows: list[Row], columns: dict[str, Any]) -> Iterator[Finding]:
    table = ratios.table
    has_own_days = context.revision.places != "homes"
    yield Finding(
        "reference",
        detail=("expected" if table.brings_expected else "rates") if ratios.reference == "given" else ratios.reference,
    )
    yield from (Finding("stratum", detail=name) for name in table.strata)
    if table.axis:
        yield Finding(
            "period",
            axis=table.axis if has_own_days else None,
            first_day=int(table.bounds[0]),
            end_day=int(table.bounds[-1]),
        )
    if lost := sum(caution.fields["cases"] for caution in context.revision.cautions if caution.code == "unusable_rows"):
        yield Finding("left out", cases=lost, effect=lost / (lost + context.revision.summary.cases))
    raised = np.where(columns["observed"] > columns["expected"], columns["p_adjusted"], 1 + 0 * columns["p_adjusted"])
    told = [n for n, row in enumerate(rows) if not row.is_area]
    if areas := [n for n, row in enumerate(rows) if row.is_area and not math.isnan(raised[n])]:
        areas.sort(key=lambda n: (raised[n], columns["p_value"][n] if columns["sir"][n] > 1 else 2))
        passed = sum(bool(raised[n] <= ratios.parameters.alpha) for n in areas)
        yield Finding("areas", tests=len(areas), passed=passed)
        told += areas[: min(max(passed, 1), TOLD)]
    parts = Parts.of(list({id(region): region for n in told if (region := rows[n].region)}.values()), table)
    for n in told:
        row = rows[n]
        own = {name: None if math.isnan(values[n]) else float(values[n]) for name, values in columns.items()}
        inside = parts.within(row.region, row.period)
        compared = sorted(set(parts.within(None, row.period)) - set(inside if ratios.reference == "rest" else ()))
        days: dict[str, Any] = row.days(table) | ({} if has_own_days else {"axis": None})
        yield Finding(
            "ratio",
            None if math.isnan(raised[n]) else float(raised[n]),
            decides=row.period is None and not math.isnan(raised[n]),
            name=row.region.name if row.region else WHOLE_STUDY,
            detail=row.region.public_name if row.region else WHOLE_STUDY,
            k=n,
            cases=round(columns["observed"][n]),
            p_single=own["p_value"],
            statistic=own["detectable_sir"],
            observed=own["observed"],
            expected=own["expected"],
            effect=own["sir"],
            effect_low=own["sir_low"],
            effect_high=own["sir_high"],
            parts=inside,
            reference_parts=None if ratios.reference == "given" else compared,
            **days,
        )
        if own.get("rate") is not None:
            figures: dict[str, Any] = {
                "effect": own["rate"],
                "effect_low": own["rate_low"],
                "effect_high": own["rate_high"],
            }
            yield Finding("rate", k=n, parts=inside, **figures)
    yield from _trends(rows, columns, parts, is_own=ratios.reference != "given")
    yield from parts.findings(table)


def _trends(rows: list[Row], columns: dict[str, Any], parts: Parts, *, is_own: bool) -> Iterator[Finding]:
    """Over each place's periods, and over the rings of each centre. `k` is the first row, and `observed` the score."""
    in_time = [n for n, row in enumerate(rows) if row.period is not None and (row.region or not is_own)]
    centres = {
        n: row.region.centre for n, row in enumerate(rows) if row.period is None and row.region and row.region.centre
    }
    series = [("periods", list(own)) for _, own in groupby(in_time, lambda n: rows[n].region_no)]
    series += [("rings", list(own)) for _, own in groupby(centres, centres.get)]
    for over, numbers in series:
        if tested := trend_test(columns["observed"][numbers], columns["expected"][numbers]):
            z, p = tested
            inside = sorted({part for n in numbers for part in parts.within(rows[n].region, rows[n].period)})
            yield Finding("trend", detail=over, k=numbers[0], statistic=z**2, observed=z, p_single=p, parts=inside)
