"""`run sir` from inputs to result rows. It has no permutations, so all its work is done as it finishes."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from qstat_db.analyses.base.job import Context, Job, Rows
from qstat_db.analyses.inputs.counts import counted, request_for
from qstat_db.analyses.sir import cautions, checks
from qstat_db.analyses.sir.parameters import SirParameters
from qstat_db.analyses.sir.places import Region, areas_of, regions_of
from qstat_db.analyses.sir.ratios import Figures, Ratios, joined
from qstat_db.analyses.sir.rows import Row, findings_of
from qstat_db.errors import QstatError
from qstat_db.statistics.permutations import Tally
from qstat_db.statistics.rates import area_ratios
from qstat_db.studies.counts.table import in_calendar_years
from qstat_db.studies.counts.time_steps import Step

_WHOLE_PERIOD, _BY_PERIOD, _UNTESTED = 0, 1, -1  # the families of tests


def prepare(context: Context, parameters: SirParameters) -> Job:
    request = request_for(context, parameters)
    request = replace(
        request, step=Step.parse(parameters.step) if parameters.step else None, strata=parameters.adjust_for
    )
    table = context.revision.study_kind.rates.read_rates(request, with_given=parameters.reference in (None, "given"))
    if parameters.reference == "given" and table.given is None:
        raise QstatError("--reference given needs outside rates or expected counts. Load them with --rates.")
    counted(context, int(table.cases.count.sum()))
    ratios = Ratios(table, parameters)
    if ratios.standard and len(ratios.standard[1]) < 8 and not parameters.where:
        context.cautions.append(cautions.COARSE_STANDARD(bands=len(ratios.standard[1])))
    return SirJob(context, ratios, regions_of(context, parameters))


@dataclass(frozen=True)
class SirJob:
    context: Context
    ratios: Ratios
    regions: list[Region]
    blocks: int = 0

    def tally(self, context: Context, blocks: range) -> Tally:
        return Tally()

    def finish(self, tally: Tally) -> Iterator[Rows]:
        table = self.ratios.table
        rows, figures = self._rows()
        is_own = self.ratios.reference != "given"
        families = [
            _UNTESTED if row.region is None and is_own else _BY_PERIOD if row.period is not None else _WHOLE_PERIOD
            for row in rows
        ]
        columns = self.ratios.columns(figures, np.array(families))
        self.context.cautions.extend(checks.of_the_run(self.ratios, rows, columns, figures))
        self.context.findings.extend(findings_of(self.context, self.ratios, rows, columns))
        shown = np.flatnonzero([row.is_shown for row in rows])
        described = [rows[n].columns(table) for n in shown]
        labels = {name: np.array([own[name] for own in described], object) for name in described[0]}
        yield "sir", {"row_no": shown, **labels, **{name: values[shown] for name, values in columns.items()}}
        yield "area_rate", self._area_rates(columns)
        if self.regions:
            areas = np.concatenate([region.areas for region in self.regions])
            numbers = np.repeat(np.arange(len(self.regions)) + 1, [len(region.areas) for region in self.regions])
            yield "sir_area", {"row_no": np.arange(len(areas)), "region_no": numbers, "area_no": areas}

    def _rows(self) -> tuple[list[Row], Figures]:
        """Each named place by period; or else the whole study by period, and then each area."""
        periods = [None, *(range(len(self.ratios.table.periods) - 1) if self.ratios.parameters.step else ())]
        places: list[Region | None] = [*self.regions] or [None]
        rows = [Row(place, n * bool(place), period) for n, place in enumerate(places, 1) for period in periods]
        parts, lack_reference = zip(
            *(
                self.ratios.of_place(place.marks(self.ratios.table.exposure.areas) if place else None)
                for place in places
            ),
            strict=True,
        )
        if any(lack_reference) and all(len(region.areas) < len(self._of_areas.observed) for region in self.regions):
            self.context.cautions.append(cautions.NO_REFERENCE())
        if self.regions or len(self._of_areas.observed) == 1:
            return rows, joined(list(parts))
        for area in areas_of(self.context):
            name = (area.name or area.area_id) if area.is_district else "a small area"  # which may be a person
            region = Region(name, name, np.array([area.area_no]))
            rows.append(Row(region, area.area_no + 1, None, is_area=True, is_shown=area.is_district))
        return rows, joined([*parts, self._of_areas])

    @cached_property
    def _of_areas(self) -> Figures:
        return self.ratios.of_areas()

    def _area_rates(self, tested: dict[str, Any]) -> dict[str, Any]:
        table = self.ratios.table
        areas = self._of_areas
        size = len(areas.observed)
        years = (
            np.ptp(in_calendar_years(table.bounds))
            if table.axis == "calendar" or not table.brings_expected
            else len(table.bounds) - 1
        )
        rates = area_ratios(areas.observed, areas.expected) | {"population": areas.person_years / years}
        if not self.regions and size > 1:
            rates |= {name: tested[name][-size:] for name in ("p_value", "p_adjusted")}
        return rates
