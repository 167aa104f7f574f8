"""Observed and expected cases for each place and period of a run, with their tests and rates."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from qstat_db.analyses.sir.parameters import SirParameters
from qstat_db.analyses.sir.statistics.direct import direct_rates, fits_standard, standard_weights
from qstat_db.analyses.sir.statistics.ratios import detectable_ratio, two_sided_p
from qstat_db.errors import QstatError
from qstat_db.messages.prose import some
from qstat_db.statistics.corrections import adjust
from qstat_db.statistics.kernel import Flags, Floats, Ints
from qstat_db.statistics.rates import sir_with_interval
from qstat_db.studies.choice import age_bands
from qstat_db.studies.counts.rate_table import RateTable

_NUMBERED_BANDS = range(17, 22)


@dataclass(frozen=True)
class Figures:
    """Each array has one value for each row. `by_age` are cases and person-years, rows by bands of age."""

    observed: Floats
    expected: Floats
    person_years: Floats
    by_age: tuple[Floats, Floats] | None = None


@dataclass(frozen=True)
class Ratios:
    table: RateTable
    parameters: SirParameters

    @property
    def reference(self) -> str:
        """all, rest or given."""
        return self.parameters.reference or ("all" if self.table.given is None else "given")

    @cached_property
    def whole(self) -> tuple[Floats, Floats]:
        """The study's cases and exposure, strata by cells."""
        return self.cases_in(None), self.table.exposure.by_stratum()

    def cases_in(self, is_inside: Flags | None) -> Floats:
        """Strata by cells."""
        cases = self.table.cases if is_inside is None else self.table.cases.where(is_inside[self.table.cases.place])
        shape = (self.table.exposure.strata, len(self.table.bounds) - 1)
        counted = np.bincount(cases.group * shape[1] + cases.step, cases.count, shape[0] * shape[1])
        return counted.astype(np.float64).reshape(shape)

    def rates(self, cases: Floats | float = 0, exposure: Floats | float = 0) -> Floats:
        """The reference's, strata by cells, for a place with these cases and this exposure. NaN where there is none."""
        if self.reference == "given":
            assert self.table.given is not None
            return self.table.given
        ill, lived = self.whole
        if self.reference == "rest":
            ill, lived = ill - cases, lived - exposure
        rates: Floats = ill / np.where(lived > 1e-9 * self.whole[1], lived, np.nan)
        return rates

    def of_place(self, is_inside: Flags | None) -> tuple[Figures, bool]:
        """The whole period, and then any periods; and whether some of its people have no reference."""
        table = self.table
        cases, exposure = self.whole
        if is_inside is not None:
            cases, exposure = self.cases_in(is_inside), table.exposure.by_stratum(is_inside)
        rates = self.rates(cases, exposure)
        lived = np.full(exposure.shape, np.nan)
        if table.person_years:
            lived = table.person_years.by_stratum(is_inside) if table.brings_expected else exposure
        period = np.searchsorted(table.periods, table.bounds[:-1], "right") - 1
        rows = np.vstack([np.ones(len(period)), np.eye(len(table.periods) - 1)[:, period]])[
            : None if self.parameters.step else 1
        ]
        by_age = None
        if self.standard:
            bands = np.eye(len(self.standard[1]))[self.standard[0]]
            by_age = (rows @ cases.T @ bands, rows @ lived.T @ bands)
        observed, expected, person_years = (
            rows @ own.sum(axis=0) for own in (cases, np.nan_to_num(rates) * exposure, lived)
        )
        return Figures(observed, expected, person_years, by_age), bool((np.isnan(rates) & (exposure > 0)).any())

    def of_areas(self) -> Figures:
        """Each area over the whole period. The reference is never the rest."""
        table = self.table
        areas = table.exposure.areas
        expected = table.exposure.by_area(np.nan_to_num(self.rates()))
        lived = np.full(areas, np.nan)
        if table.person_years:
            lived = table.person_years.by_area(np.ones(self.whole[0].shape))
        by_age = None
        if self.standard and not self.parameters.names_a_place:
            band, weights = self.standard
            cases = np.bincount(
                table.cases.place * len(weights) + band[table.cases.group], table.cases.count, areas * len(weights)
            )
            time = table.exposure.regrouped(band, len(weights)).by_area_and_stratum()
            by_age = (cases.astype(np.float64).reshape(areas, -1), time)
        return Figures(table.cases.by_place(areas), expected, lived, by_age)

    @cached_property
    def standard(self) -> tuple[Ints, Floats] | None:
        """Each stratum's band of age, and the bands' weights."""
        name = self.parameters.standard
        if name is None:
            return None
        if self.table.ages is None:
            raise QstatError(
                "--standard needs cases and a population by age. Load those, and leave age among the strata."
            )
        levels = sorted({level or "" for level in self.table.ages})
        bands = age_bands(self.table.every_age)
        if unread := [level for level in levels if level not in bands]:
            raise QstatError(
                f"--standard cannot read the ages {some(unread)}. Name them as 0-4 or 85+, or leave them out with "
                "--where."
            )
        if (
            len(bands) in _NUMBERED_BANDS
            and max(end for _, end in bands.values()) <= len(bands) + 1
            and "0" not in bands
        ):
            raise QstatError("--standard needs ages, and these seem to number the bands. Name them as 0-4 or 85+.")
        own = [bands[level or ""] for level in self.table.ages]
        low, end = min(own)[0], max(last for _, last in own)
        if not fits_standard(name, low, end):
            raise QstatError(
                f"--standard has bands of five years, which the ages {low:.0f} to {end - 1:.0f} cut through. Choose "
                "whole ones with --where."
            )
        return standard_weights(name, own)

    def columns(self, figures: Figures, families: Ints) -> dict[str, Any]:
        """Of the view `sir`. Rows of one family are corrected together, and those of -1 are not tested."""
        observed, expected = figures.observed, figures.expected
        p = np.where(families >= 0, two_sided_p(observed, expected), np.nan)
        adjusted = p.copy()
        detectable = p.copy()
        for tested in _members(families, ~np.isnan(p)):
            adjusted[tested] = adjust(p[tested], "holm")
            detectable[tested] = detectable_ratio(expected[tested], self.parameters.alpha / tested.sum())
        columns = {"observed": observed, "expected": expected, "person_years": figures.person_years}
        columns |= dict(zip(("sir", "sir_low", "sir_high"), sir_with_interval(observed, expected), strict=True))
        columns |= {"p_value": p, "p_adjusted": adjusted, "detectable_sir": detectable}
        if figures.by_age and self.standard:
            rates = direct_rates(*figures.by_age, self.standard[1])
            columns |= dict(zip(("rate", "rate_low", "rate_high"), rates, strict=True))
        return columns


def _members(families: Ints, is_tested: Flags) -> Iterator[Flags]:
    for family in np.unique(families[is_tested]):
        yield is_tested & (families == family)


def joined(parts: list[Figures]) -> Figures:
    observed, expected, person_years = (
        np.concatenate([getattr(part, name) for part in parts]) for name in ("observed", "expected", "person_years")
    )
    ages = [part.by_age for part in parts if part.by_age]
    by_age = (np.vstack([own[0] for own in ages]), np.vstack([own[1] for own in ages])) if ages else None
    return Figures(observed, expected, person_years, by_age)
