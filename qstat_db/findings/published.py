"""The counts that a public page gives, so that those of several runs can be checked against each other."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from qstat_db.days import day_number

if TYPE_CHECKING:
    from qstat_db.findings.finding import Finding
    from qstat_db.findings.reader import AnyReader


@dataclass(frozen=True)
class Extent:
    """Which cases of a study of areas a count takes in. `areas` is None for all of them."""

    revision_id: int
    areas: frozenset[int] | None
    first_day: float
    end_day: float
    picks: tuple[str, ...]

    @classmethod
    def of(cls, reader: AnyReader, areas: frozenset[int] | None, dated: Finding | None) -> Extent:
        """Without a finding that has days, it is of the run's whole period.

        It ends where the study's records do. Days without records would pass for a place in which cases could hide.
        """
        parameters = reader.parameters
        first = day_number(parameters.from_) if parameters.from_ else -math.inf
        end = day_number(parameters.to) if parameters.to else math.inf
        if dated and dated.first_day is not None and dated.end_day is not None:
            first, end = dated.first_day, dated.end_day
        records = reader.revision.places_summary
        if records.axis:
            first, end = max(first, records.first_day), min(end, records.end_day)
        return cls(reader.revision.revision_id, areas, first, end, parameters.picks)


@dataclass(frozen=True)
class Count:
    """`unit` is cases, controls or pairs. A count without an `extent` may overlap any other in any way."""

    unit: str
    value: int
    extent: Extent | None = None
    is_total: bool = False  # of the whole study, and so of no place
    is_sum: bool = False  # of others that have extents
