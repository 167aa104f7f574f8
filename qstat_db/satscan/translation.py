"""From a parameter file to the options of `load` and `run count-scan`."""

import math
from dataclasses import dataclass, field
from datetime import date, timedelta
from pathlib import Path, PureWindowsPath
from typing import Any

from qstat_db import limits
from qstat_db.satscan import unsupported
from qstat_db.satscan.prm import Prm
from qstat_db.satscan.unsupported import lacking
from qstat_db.statistics.constants import EARTH_RADIUS

SPHERE_KM = 6367  # SaTScan measures the chord through a sphere of this radius
DAY_ZERO = date(2000, 1, 1)  # from which generic times are counted as days

_SEED = 12345678  # SaTScan too repeats its results unless told otherwise
_MODELS = ("poisson", "bernoulli", "permutation")
_OTHER_MODELS = (
    "ordinal",
    "exponential",
    "normal",
    "continuous Poisson",
    "multinomial",
    "rank",
    "uniform time",
    "batched",
)
_OTHER_ANALYSES = {2: "a purely temporal scan", 5: "spatial variation in temporal trends", 6: "a purely temporal scan"}
_OTHER_ANALYSES |= {7: "a seasonal scan"}
_GENERIC = 4
_UNITS = {1: "y", 2: "m", 3: "d", _GENERIC: "d"}
_FILES = {
    "col": "MostLikelyClusterEachCentroid",
    "gis": "CensusAreasReportedClusters",
    "rr": "IncludeRelativeRisksCensusAreas",
}
_ONLY_IN_TIME = (
    "TimeAggregationUnits TimeAggregationLength MinimumTemporalClusterSize MaxTemporalSizeInterpretation "
    "MaxTemporalSize IncludePurelySpatial IncludePurelyTemporal IncludeClusters AdjustForEarlierAnalyses "
    "TimeTrendAdjustmentType TimeTrendPercentage SpatialAdjustmentType AdjustForWeeklyTrends"
)
# These are read only beside certain others.
_CONDITIONAL = (
    "ControlFile PopulationFile LocationsNetworkFilename PurposeLocationsNetworkFile MinimumCasesInLowRateClusters "
    "MaxSpatialSizeInDistanceFromCenter MaxSpatialSizeInPopulationAtRisk_Reported UseDistanceFromCenterOption_Reported "
    "MaxSpatialSizeInDistanceFromCenter_Reported RiskLimitHighClusters RiskThresholdHighClusters RiskLimitLowClusters "
    "RiskThresholdLowClusters MinimumCasesInHighRateClusters StudyPeriodCheckType RandomlyGenerateSeed"
)


@dataclass
class Translation:
    """`tables` are the result files to write, such as col.txt, beside the summary `results`."""

    results: Path
    load: dict[str, Any] = field(default_factory=dict)
    run: dict[str, Any] = field(default_factory=dict)
    tables: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    with_headings: bool = False
    p_value: str = "p_adjusted"  # the column of `qstat.cluster` that is written as P_VALUE
    with_gumbel: bool = False

    @property
    def in_degrees(self) -> bool:
        return "srid" in self.load

    @property
    def is_generic(self) -> bool:
        return "day_zero" in self.load


def translate(prm: Prm) -> Translation:
    """Or raise DataError, which lists every setting that is refused."""
    name = prm.text("ResultsFile") or f"{prm.path.stem}.txt"
    results = prm.beside(name)
    if PureWindowsPath(name).drive or (Path(name).is_absolute() and not results.parent.is_dir()):
        results = prm.beside(PureWindowsPath(name).name)  # the folder is another computer's
    done = Translation(results)
    unsupported.refuse_what_changes_the_answer(prm)
    for part in (_analysis, _files, _period, _space, _time, _limits, _inference, _output):
        part(prm, done)
    for key in f"{_ONLY_IN_TIME} {_CONDITIONAL}".split():
        prm.text(key)
    done.notes += unsupported.notes_of_what_is_not_made(prm)
    unsupported.refuse_unknown_keys(prm)
    prm.check()
    return done


def _analysis(prm: Prm, done: Translation) -> None:
    analysis = prm.choice("AnalysisType", 1, range(1, 8))
    model = prm.choice("ModelType", 0, range(len(_MODELS) + len(_OTHER_MODELS)))
    if analysis in _OTHER_ANALYSES:
        prm.refuse("AnalysisType", lacking(_OTHER_ANALYSES[analysis], "Use 1, 3 or 4, or SaTScan."))
    if model >= len(_MODELS):
        prm.refuse(
            "ModelType", lacking(f"the {_OTHER_MODELS[model - len(_MODELS)]} model", "Use 0, 1 or 2, or SaTScan.")
        )
    elif analysis == 1 and _MODELS[model] == "permutation":
        prm.refuse("ModelType", "needs time. Set AnalysisType to 3 or 4.")
    done.run["model"] = _MODELS[model] if model < len(_MODELS) else None
    done.run |= {"spatial": analysis not in (3, 4), "prospective": analysis == 4}
    done.run["direction"] = {1: None, 2: "low", 3: "both"}[prm.choice("ScanAreas", 1, (1, 2, 3))]


def _files(prm: Prm, done: Translation) -> None:
    done.load["cases"] = prm.file("CaseFile")
    if done.run["model"] == "poisson":
        done.load["population"] = prm.file("PopulationFile")
    if done.run["model"] == "bernoulli":
        done.load["controls"] = prm.file("ControlFile")
    done.load["locations"] = places = prm.file("CoordinatesFile")
    if prm.flag("UseLocationsNetworkFile"):
        done.load["network"] = prm.file("LocationsNetworkFilename")
        if not prm.choice("PurposeLocationsNetworkFile", 1, (0, 1)):
            prm.refuse(
                "PurposeLocationsNetworkFile", lacking("a network that only overrides distances", "Set it to 1.")
            )
    if prm.choice("CoordinatesType", 1, (0, 1)):
        done.load["srid"] = 4326
    elif places and _has_third_coordinate(places):
        prm.refuse("CoordinatesFile", lacking("more than two coordinates", "Keep x and y, or use SaTScan."))
    if prm.choice("GeographicalCoordinatesCheckType", 0, (0, 1)):
        done.load["missing_places"] = "drop"


def _has_third_coordinate(path: Path) -> bool:
    with path.open("rb") as file:
        values = file.readline(10_000).replace(b"\0", b"").split()
    return len(values) > 3 and all(value.lstrip(b"-+").replace(b".", b"").isdigit() for value in values[1:])


def _period(prm: Prm, done: Translation) -> None:
    precision = prm.choice("PrecisionCaseTimes", 1, range(5))
    first: date | None
    last: date | None
    if precision == _GENERIC:
        first, last = (DAY_ZERO + timedelta(prm.whole(key, 0, -70_000, 70_000)) for key in ("StartDate", "EndDate"))
        done.load["day_zero"] = DAY_ZERO
        done.notes.append(
            f"Generic times are counted as days from {DAY_ZERO}. Only SaTScan's files show them as numbers."
        )
    else:
        first, last = prm.day("StartDate"), prm.day("EndDate")
    if first and last and first > last:
        prm.refuse("EndDate", "lies before StartDate. Correct either.")
    done.run |= {"from": first, "to": last and last + timedelta(1)}
    if precision >= 3:
        done.load["spacing"] = "1d"
    if not precision:
        done.load["column"] = [f"{source}.date=" for source in ("cases", "controls") if source in done.load]
        if not done.run["spatial"]:
            prm.refuse(
                "PrecisionCaseTimes", "gives the cases no times, which a space-time scan needs. Use 1, 2, 3 or 4."
            )


def _space(prm: Prm, done: Translation) -> None:
    share = done.run["max_share"] = prm.number("MaxSpatialSizeInPopulationAtRisk", 50, 1e-7, 50) / 100
    radius = math.inf
    if prm.flag("UseDistanceFromCenterOption"):
        radius = done.run["max_radius"] = _radius(prm, done, "MaxSpatialSizeInDistanceFromCenter")
    if prm.flag("UseReportOnlySmallerClusters"):
        done.run["report_share"] = min(
            prm.number("MaxSpatialSizeInPopulationAtRisk_Reported", 50, 1e-7, 50) / 100, share
        )
        if prm.flag("UseDistanceFromCenterOption_Reported"):
            done.run["report_radius"] = min(_radius(prm, done, "MaxSpatialSizeInDistanceFromCenter_Reported"), radius)
        if prm.flag(key := "UseMaxCirclePopulationFileOption_Reported"):
            prm.refuse(key, lacking("a file of circle sizes", "Set it to n, or use SaTScan."))
    done.run["ties"] = "singly"


def _radius(prm: Prm, done: Translation, key: str) -> float:
    """In our unit. On the sphere that is metres along the ground."""
    given = prm.number(key, 1)
    if not done.in_degrees:
        return given
    if "network" in done.load:
        return round(1000 * given, 6)
    return round(2 * EARTH_RADIUS * math.asin(min(given / (2 * SPHERE_KM), 1)), 3)


def _time(prm: Prm, done: Translation) -> None:
    if done.run["spatial"]:
        adjustments = ("TimeTrendAdjustmentType", "SpatialAdjustmentType", "AdjustForWeeklyTrends")
        idle = [key for key in adjustments if prm.text(key).lower() not in ("", "0", "n")]
        done.notes += [f"{key} has no effect on a purely spatial scan." for key in idle]
        return
    unit = _UNITS[prm.choice("TimeAggregationUnits", 1, _UNITS)]
    done.run["step"] = f"{prm.whole('TimeAggregationLength', 1, 1, 999)}{unit}"
    if prm.choice("MaxTemporalSizeInterpretation", 0, (0, 1)):
        done.run["max_duration"] = f"{int(prm.number('MaxTemporalSize', 50, 1, limits.DURATION_DAYS))}{unit}"
    else:
        done.run["max_time_share"] = prm.number("MaxTemporalSize", 50, 1e-7, 90) / 100
    if (shortest := prm.whole("MinimumTemporalClusterSize", 1, 1)) > 1:
        done.run["min_duration"] = f"{shortest}{unit}"
    ends = prm.choice("IncludeClusters", 0, (0, 1, 2))
    if ends == 2 and not done.run["prospective"]:
        prm.refuse("IncludeClusters", lacking("ranges for a window's start and end", "Set it to 0, or use SaTScan."))
    done.run["prospective"] |= ends == 1
    lacks = {"IncludePurelySpatial": "purely spatial windows among the others"}
    lacks |= {"IncludePurelyTemporal": "purely temporal windows"}
    lacks |= {"AdjustForEarlierAnalyses": "adjustment for earlier analyses"} if done.run["prospective"] else {}
    for key, what in lacks.items():
        if prm.flag(key):
            prm.refuse(key, lacking(what, "Set it to n, or use SaTScan."))
    _adjustments(prm, done)


def _adjustments(prm: Prm, done: Translation) -> None:
    model = done.run["model"]
    trend = prm.choice("TimeTrendAdjustmentType", 0, range(6))
    place = prm.choice("SpatialAdjustmentType", 0, range(3))
    if trend in (1, 5):
        what = "a quadratic trend" if trend == 5 else "a non-parametric trend without stratified replicates"
        prm.refuse("TimeTrendAdjustmentType", lacking(what, "Use 4, which gives each step its own rate."))
    elif trend == 2:
        done.run["trend"] = repr(prm.number("TimeTrendPercentage", 0, -99.999, 10_000))
    elif trend:
        done.run["trend"] = "fitted" if trend == 3 else "step"
    if place == 2 or (place and trend == 4):
        what = "adjustment by place together with the trend by step"
        prm.refuse("SpatialAdjustmentType", lacking(what, "ModelType=2 allows for both."))
    done.run["adjust_place"] = place == 1
    for key, used in (("TimeTrendAdjustmentType", trend), ("SpatialAdjustmentType", place)):
        if used and model in ("bernoulli", "permutation"):
            prm.refuse(key, lacking(f"this adjustment in the {model} model", "Set it to 0."))
    if trend == 2 and done.is_generic:
        prm.refuse("TimeTrendAdjustmentType", lacking("a given trend in generic time", "Use 3 or 4."))
    done.run["weekday"] = prm.flag("AdjustForWeeklyTrends")
    if done.run["weekday"] and (model != "permutation" or done.run["step"] != "1d"):
        what = "adjustment for the weekday outside the permutation model by single days"
        prm.refuse("AdjustForWeeklyTrends", lacking(what, "Set it to n, or use ModelType=2 and steps of one day."))


def _limits(prm: Prm, done: Translation) -> None:
    if done.run["direction"] != "low":
        if (fewest := prm.whole("MinimumCasesInHighRateClusters", 2, 1, 10**9)) != 2:
            done.run["min_cases"] = fewest
        if prm.flag("RiskLimitHighClusters"):
            done.run["min_risk"] = prm.number("RiskThresholdHighClusters", 1, 1)
    if done.run["direction"]:
        if prm.flag("RiskLimitLowClusters"):
            done.run["max_risk"] = prm.number("RiskThresholdLowClusters", 1, 0, 1)
        if prm.whole(key := "MinimumCasesInLowRateClusters", 0):
            prm.refuse(key, lacking("a least number of cases in lowered windows", "Set it to 0, or use SaTScan."))


def _inference(prm: Prm, done: Translation) -> None:
    replicates = prm.whole("MonteCarloReps", 999, 0, limits.PERMUTATIONS)
    if not replicates:
        done.notes.append("MonteCarloReps is 0, but qstat gives no cluster without its p-value. It used 999.")
    done.run["permutations"] = replicates or 999
    seed = prm.whole("RandomSeed", _SEED, 0, 2**53)
    done.run["seed"] = None if prm.flag("RandomlyGenerateSeed") else seed
    done.p_value = ("p_adjusted", "p_value", "p_value", "gumbel_p_value")[prm.choice("PValueReportType", 0, range(4))]
    done.with_gumbel = prm.flag("ReportGumbel")


def _output(prm: Prm, done: Translation) -> None:
    if prm.flag("ReportGiniClusters") and done.run["spatial"]:  # SaTScan has them only there
        prm.refuse("ReportGiniClusters", lacking("Gini clusters", "Set it to n, and ReportHierarchicalClusters to y."))
    overlap = prm.choice("CriteriaForReportingSecondaryClusters", 0, range(6))
    has_secondary = prm.flag("ReportHierarchicalClusters", default=True)
    if has_secondary and overlap not in (0, 1, 5):
        prm.refuse("CriteriaForReportingSecondaryClusters", lacking("this rule of overlap", "Use 0, 1 or 5."))
    done.run["overlap"] = {1: "centres", 5: "any"}.get(overlap)
    done.run["max_clusters"] = 1000 if has_secondary else 1
    done.with_headings = prm.flag("PrintAsciiColumnHeaders")
    for table, key in _FILES.items():
        endings = [ending for ending, form in (("txt", "ASCII"), ("dbf", "DBase")) if prm.flag(key + form)]
        if endings and table == "rr" and done.run["model"] == "permutation":
            done.notes.append("The permutation model has no relative risks of locations, so there is no .rr file.")
        else:
            done.tables += [f"{table}.{ending}" for ending in endings]
