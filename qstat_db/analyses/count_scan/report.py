"""The report of `run count-scan`."""

from qstat_db.analyses.count_scan.parameters import CountScanParameters
from qstat_db.findings import area_rates, clusters, curves, words
from qstat_db.findings.parts import ReportContent
from qstat_db.findings.reader import RunReader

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
    return ReportContent(
        "Scan of case counts",
        words.reading(reader, allowance, clusters.EDGES, *([_SHIFTS] if model == "permutation" else [])),
        f"{_METHODS[model]} A p-value beyond all replicates comes from a Gumbel fit to them.",
        [
            curves.section(reader),
            clusters.windows(reader, {"Areas": "areas"}, {"p": "p_value"}),
            area_rates.section(reader),
        ],
        advice=_LOWERED if reader.findings.of("lowered") else "",
        steps_if_found=curves.OUTBREAK_STEPS if _is_outbreak(reader) else (),
        maps_rates=True,
    )


def _is_outbreak(reader: RunReader[CountScanParameters]) -> bool:
    """The public may get a cluster's dates only as whole years, and then the longest window tells."""
    if not (found := reader.findings.of("cluster", significant=True)) or reader.findings.of("lowered"):
        return False
    first = found[0]
    if first.first_day is None or first.end_day is None or first.axis == "period":
        return False
    days = first.end_day - first.first_day
    return curves.is_outbreak(min(days, reader.parameters.max_duration or days))
