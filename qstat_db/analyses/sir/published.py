"""The counts that a public table of ratios gives, and what each is a count of."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations

from qstat_db.analyses.sir.parameters import SirParameters
from qstat_db.findings.finding import Finding
from qstat_db.findings.published import Count, Extent
from qstat_db.findings.reader import RunReader

# A run without a place has no members: there, a row's region is the area of that number less one.
_AREAS = """
select row_no, array(
    select area_no from qstat_data.visible_area
    where revision_id = %(revision)s and (
        area_id in (select area_id from qstat.sir_area where (run_id, region_no) = (sir.run_id, sir.region_no))
        or (area_no = sir.region_no - 1 and not %(has_place)s)
    )
) from qstat.sir where run_id = %(run)s and row_no = any(%(rows)s) and region_no > 0
"""


def published_counts(reader: RunReader[SirParameters], ratios: list[Finding]) -> Iterator[Count]:
    """Those of the rows that are shown, of the references that their expected counts imply, and of adjacent rings."""
    shown = [found for found in ratios if not found.hidden and found.cases is not None]
    rings = [found.cases or 0 for found in shown if found.first_day is None and reader.parameters.within]
    yield from (
        Count("cases", sum(rings[a:b]), is_sum=True) for a, b in combinations(range(len(rings) + 1), 2) if b > a + 1
    )
    if not reader.account_sees_places:
        yield from (Count("cases", found.cases or 0) for found in shown)
        return
    values = {"revision": reader.revision.revision_id, "run": reader.run_id, "rows": [found.k for found in shown]}
    rows = reader.connection.execute(_AREAS, values | {"has_place": reader.parameters.names_a_place})
    areas: dict[int | None, frozenset[int] | None] = defaultdict(lambda: None, {k: frozenset(own) for k, own in rows})
    stored = {found.k: found for found in reader.stored if found.kind == "ratio"}
    parts = {found.k: found.cases or 0 for found in reader.stored if found.kind == "part"}
    whole = next((found for found in reader.stored if found.kind == "period"), None)
    for found in shown:
        own = stored[found.k]
        extent = Extent.of(reader, areas[found.k], own if own.first_day is not None else whole)
        yield Count("cases", found.cases or 0, extent)
        if own.reference_parts:
            reference = {*own.reference_parts, *(own.parts or ())}
            everywhere = Extent.of(reader, None, own if own.first_day is not None else whole)
            yield Count("cases", sum(parts[k] for k in reference), everywhere, is_total=True)
