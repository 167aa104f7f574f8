"""The report of `run count-scan`."""

from qstat_db.analyses.count_scan.findings import allowed_for
from qstat_db.analyses.count_scan.parameters import CountScanParameters
from qstat_db.findings import area_rates, clusters, curves, sample, words
from qstat_db.findings.parts import ReportContent
from qstat_db.findings.reader import RunReader
from qstat_db.messages.diseases import names_a_cancer
from qstat_db.messages.everyday import joined, length_in_words
from qstat_db.messages.prose import duration

_POISSON = "The Poisson scan of Kulldorff (1997) was applied."
_STANDARDISED = (
    " Expected counts came from indirect standardisation, with the population interpolated between censuses."
)
_GIVEN = " Expected counts were the study's own, or in proportion to its population, and were scaled to its cases."
_GUMBEL = " A p-value beyond all replicates comes from a Gumbel fit to them (Abrams et al. 2010)."
_BERNOULLI = "The Bernoulli scan of Kulldorff (1997) was applied. Cases were dealt out among all cases and controls."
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
    parameters = reader.parameters
    tried = "place and size" if parameters.spatial else "place, size and length of time"
    allowance = f"The p-value of a cluster allows for every {tried} that was tried."
    method = _METHODS[model]
    if model == "poisson" and reader.account_sees_places:
        method += _GIVEN if "areas" in reader.revision.study_kind.gives else _STANDARDISED
    extrapolates = any((found.p_value or 1) < parameters.smallest_p for found in reader.findings.of("cluster"))
    return ReportContent(
        "Scan of case counts",
        words.reading(reader, allowance, clusters.EDGES, *([_SHIFTS] if model == "permutation" else [])),
        f"{method} {_windows(reader)}{_GUMBEL * extrapolates}",
        [
            curves.section(reader),
            clusters.windows(reader, {"Areas": "areas"}, {"p": "p_value"}),
            area_rates.section(reader),
        ],
        advice=_LOWERED if reader.findings.of("lowered") else "",
        steps_if_found=curves.OUTBREAK_STEPS if _is_outbreak(reader) else (),
        maps_rates=True,
        formula=clusters.BERNOULLI_FORMULA if model == "bernoulli" else clusters.POISSON_FORMULA,
        allowed_for=list(allowed_for(reader.findings)),
    )


def _windows(reader: RunReader[CountScanParameters]) -> str:
    parameters = reader.parameters
    radius = parameters.max_radius
    limits = [f"a share of {100 * parameters.max_share:g}%"] if parameters.max_share else []
    limits += (
        [] if radius is None else [f"a radius of {length_in_words(radius, reader.metres_per_unit, is_chosen=True)}"]
    )
    limits += [f"a length of {duration(parameters.max_duration)}"] if parameters.max_duration else []
    told = f"Windows were circles of places{', up to ' if limits else ''}{joined(limits)}."
    told += " The scan was purely spatial: each took in the whole period." * parameters.spatial
    return told + " Each had to reach the end of the period (Kulldorff 2001)." * parameters.prospective


def _is_outbreak(reader: RunReader[CountScanParameters]) -> bool:
    """The public may get a cluster's dates only as whole years, and then the longest window tells."""
    if not (found := reader.findings.of("cluster", significant=True)) or reader.findings.of("lowered"):
        return False
    if names_a_cancer(sample.picks(reader.findings)):  # however brief its cluster
        return False
    first = found[0]
    if first.first_day is None or first.end_day is None or first.axis == "period":
        return False
    days = first.end_day - first.first_day
    return curves.is_outbreak(min(days, reader.parameters.max_duration or days))
