"""Each area's standardised ratio, as a table and as layers of the map."""

from qstat_db.findings.parts import AreaLayer, Section, Table
from qstat_db.findings.reader import ROWS_SHOWN, AnyReader

_RATIO_CLASSES = {"below 0.8": 0, "0.8 to 1.25": 0.8, "1.25 to 2": 1.25, "2 or more": 2}  # with their lower bounds
_RATIOS = "select area_id, observed, ratio, smoothed from qstat.area_rate where run_id = %s and ratio is not null"


def section(reader: AnyReader) -> Section:
    rows = reader.rows("area_rate", "ratio_low desc nulls last, area_id", ROWS_SHOWN)
    columns = {"Area": "area_id", "Name": "name", "Cases": "observed", "Expected": "expected"}
    columns |= {"Ratio": "ratio", "From": "ratio_low", "To": "ratio_high", "Smoothed": "smoothed"}
    columns |= {"Chance that it is raised": "chance_raised", "p, adjusted": "p_adjusted"}
    caption = "The highest areas over the whole period, with 95% intervals for each taken singly."
    return Section("Standardised ratios", caption, Table.of(rows, columns))


def layers(reader: AnyReader, *, smoothed: bool) -> tuple[list[AreaLayer], bool]:
    """Areas by class of ratio, and whether those are smoothed. An earlier release stored none that are.

    In public an area with a small count is withheld. So is one without cases, or a reader would know who has some.
    """
    areas = reader.connection.execute(_RATIOS, [reader.run_id]).fetchall()
    smoothed = smoothed and all(area.smoothed is not None for area in areas)
    word = "smoothed ratio" if smoothed else "ratio"
    classes = [AreaLayer(f"{word} {name}", shade, []) for shade, name in enumerate(_RATIO_CLASSES)]
    withheld = AreaLayer("withheld: few cases or none", None, [])
    for area in areas:
        if area.observed < reader.audience.smallest_count:
            withheld.area_ids.append(area.area_id)
        else:
            ratio = area.smoothed if smoothed else area.ratio
            classes[sum(ratio >= bound for bound in _RATIO_CLASSES.values()) - 1].area_ids.append(area.area_id)
    return [*classes, withheld], smoothed
