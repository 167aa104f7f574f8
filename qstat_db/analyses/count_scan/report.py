"""The report of `run count-scan`."""

from qstat_db.analyses.count_scan.parameters import CountScanParameters
from qstat_db.findings import clusters, words
from qstat_db.findings.parts import AreaLayer, ReportContent, Section, Table
from qstat_db.findings.reader import ROWS_SHOWN, RunReader

_RATIO_CLASSES = {"below 0.8": 0, "0.8 to 1.25": 0.8, "1.25 to 2": 1.25, "2 or more": 2}  # with their lower bounds
_POISSON = (
    "Kulldorff's (1997) Poisson scan was applied. Expected counts were given, or came from indirect standardisation "
    "with the population interpolated between censuses."
)
_BERNOULLI = "Kulldorff's (1997) Bernoulli scan was applied. The cases were dealt out among all cases and controls."
_PERMUTATION = (
    "The space-time permutation scan of Kulldorff et al. (2005) was applied. Expected counts came from the totals of "
    "each place and each step, and dates were shuffled among the cases."
)
_LOWERED = "Where there are fewer cases than expected, first ask whether cases there go unreported."
_METHODS = {"poisson": _POISSON, "bernoulli": _BERNOULLI, "permutation": _PERMUTATION}
_SHIFTS = (
    "Only cases were counted. A place whose population grew, or whose cases are reported sooner than others', can "
    "look like an outbreak."
)


def content(reader: RunReader[CountScanParameters]) -> ReportContent:
    model = reader.findings.of("model")[0].detail or ""
    allowance = "The p-value of a cluster allows for every place, size and length of time that was tried."
    rows = reader.rows("area_rate", "ratio_low desc nulls last, area_id", ROWS_SHOWN)
    rates = {"Area": "area_id"} | ({"Name": "name"} if any(row.get("name") for row in rows) else {})
    rates |= {"Cases": "observed", "Expected": "expected"}
    rates |= {"Ratio": "ratio", "From": "ratio_low", "To": "ratio_high"}
    return ReportContent(
        "Scan of case counts",
        words.reading(reader, allowance, clusters.EDGES, *([_SHIFTS] if model == "permutation" else [])),
        f"{_METHODS[model]} A p-value beyond all replicates comes from a Gumbel fit to them.",
        [
            clusters.windows(reader, {"Areas": "areas"}, {"p": "p_value"}),
            Section(
                "Standardised ratios",
                "Cases over expected in the whole period, with 95% intervals for each area taken singly.",
                Table.of(rows, rates),
            ),
        ],
        advice=_LOWERED if reader.findings.of("lowered") else "",
        layers=_ratio_layers(reader) if reader.account_sees_places else [],
    )


def _ratio_layers(reader: RunReader[CountScanParameters]) -> list[AreaLayer]:
    """Areas by class of standardised ratio. In public, those with a small count have none."""
    layers = [AreaLayer(f"ratio {name}", shade, []) for shade, name in enumerate(_RATIO_CLASSES)]
    query = "select area_id, observed, ratio from qstat.area_rate where run_id = %s and ratio is not null"
    for area in reader.connection.execute(query, [reader.run_id]):
        if not reader.audience.is_small(area.observed):
            layers[sum(area.ratio >= bound for bound in _RATIO_CLASSES.values()) - 1].area_ids.append(area.area_id)
    return layers
