"""SaTScan's settings that qstat lacks. Those that would change the answer are refused, and the others noted."""

import re
from collections.abc import Iterator
from difflib import get_close_matches

from qstat_db.satscan.prm import Prm

_CHANGE_THE_ANSWER = {
    "UseGridFile": "a grid of centres",
    "UseNeighborsFile": "a file of neighbours",
    "UseMetaLocationsFile": "meta locations",
    "UseMaxCirclePopulationFileOption": "a file of circle sizes",
    "UseAdjustmentsByRRFile": "adjustment by known relative risks",
    "IterativeScan": "the iterative scan",
    "PerformPowerEvaluation": "SaTScan's power evaluation (see `qstat power`)",
}
_MUST_BE_ZERO = {
    "SpatialWindowShapeType": "elliptic windows",
    "IsotonicScan": "the isotonic scan",
    "MultipleCoordinatesType": "locations with several coordinates",
    "SimulatedDataMethodType": "replicates from a file",
}
_NOT_MADE = {
    "maps and graphs (see `qstat report`)": "OutputGoogleMaps OutputCartesianGraph OutputTemporalGraphHTML",
    "shapefiles and KML (see `qstat export`)": "OutputShapefiles OutputGoogleEarthKML",
    "the .sci file": "MostLikelyClusterCaseInfoEachCentroidASCII MostLikelyClusterCaseInfoEachCentroidDBase",
    "the replicates' ratios and data": "SaveSimLLRsASCII SaveSimLLRsDBase PrintSimulatedDataToFile",
    "drill-downs": "PerformStandardDrilldown PerformBernoulliDrilldown",
    "Oliveira's F": "CalculateOliveira",
    "critical values and ranks": "CriticalValue ReportClusterRank",
}
# These matter only beside a setting above, or only to SaTScan's own running and display.
_IDLE = re.compile(
    r"gridfile|(neighbors|metalocations|adjustmentsbyknownrelativerisks)filename|\w*maxcirclepopulationfile\w*"
    r"|iterativescan\w+|\w*drilldown\w*|\w*oliveira\w*|numbootstrapreplications|prospective\w+|ellipse\w+"
    r"|noncompactnesspenalty|interval(start|end)range|timetrendtype|earlyterminationthreshold|\w*gini\w*|spatialmaxima"
    r"|\w*power\w+|criticalvalue\w+|alternativehypothesisfilename|simulateddata\w+|multipledatasetspurposetype"
    r"|multiplelocationsfile|multipledatasets\w+|\w*kml\w*|launch\w+|temporalgraph\w+|resultstitle|version"
    r"|numberparallelprocesses|suppresswarnings|logruntohistoryfile|executiontype|validateparameters"
    r"|\w+-source(type|delimiter|grouper|firstrowheader)|\w*linelist\w*|\w*email\w*"
)
_IDLE_SECTIONS = re.compile(r".*output|run options|system|notifications|line list|email alerts|polygons", re.IGNORECASE)


def lacking(what: str, remedy: str) -> str:
    return f"asks for {what}, which qstat lacks. {remedy}"


def refuse_what_changes_the_answer(prm: Prm) -> None:
    for key, what in _CHANGE_THE_ANSWER.items():
        if prm.flag(key):
            prm.refuse(key, lacking(what, "Set it to n, or use SaTScan."))
    for key, what in _MUST_BE_ZERO.items():
        if prm.whole(key, 0):
            prm.refuse(key, lacking(what, "Set it to 0, or use SaTScan."))
    for key in list(prm.entries):
        if re.fullmatch(r"(case|control|population)file\d+", key) and prm.text(key):
            prm.refuse(key, lacking("several data sets", "Keep one, or use SaTScan."))
        elif key.endswith(("-sourcefieldmap", "-sourceskip")) and not _changes_nothing(key, prm.text(key)):
            prm.refuse(
                key, lacking("SaTScan's import wizard", "Save the file in SaTScan's layout, or use `qstat load`.")
            )


def _changes_nothing(key: str, value: str) -> bool:
    if key.endswith("skip"):
        return value in ("", "0")
    return not value or value.replace(" ", "") == ",".join(map(str, range(1, value.count(",") + 2)))


def notes_of_what_is_not_made(prm: Prm) -> Iterator[str]:
    for what, keys in _NOT_MADE.items():
        if asked := [key for key in keys.split() if prm.flag(key)]:
            yield f"qstat does not make {what}, which {' and '.join(asked)} asked for. The clusters are the same."


def refuse_unknown_keys(prm: Prm) -> None:
    """Once all known keys have been asked for. One that is switched off may pass, unless it looks misspelled."""
    for key, entry in prm.entries.items():
        if key in prm.asked or _IDLE.fullmatch(key):
            continue
        near = get_close_matches(key, set(prm.asked) - set(prm.entries), n=1, cutoff=0.88)
        if near:
            prm.refuse(key, f"is no setting that qstat knows. Did you mean {prm.asked[near[0]]}?")
        elif entry.value.lower() not in ("", "n", "0") and not _IDLE_SECTIONS.fullmatch(entry.section):
            prm.refuse(key, "is no setting that qstat knows, and might change the answer. Correct it, or take it out.")
