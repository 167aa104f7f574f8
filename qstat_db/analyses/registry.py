"""The analyses that exist. The command line, Python, SQL and schedules all find them here."""

from importlib import import_module

from qstat_db.analyses import power
from qstat_db.analyses.base.analysis import AnyAnalysis
from qstat_db.errors import ParameterError

_PACKAGES = ["q", "vesta", "interaction", "scan", "proximity", "count_scan", "model_scan", "sir"]

_OF_THE_DATA: list[AnyAnalysis] = [import_module(f"qstat_db.analyses.{package}").ANALYSIS for package in _PACKAGES]
POWER = power.analysis_of([analysis for analysis in _OF_THE_DATA if analysis.has("power")])
ANALYSES: dict[str, AnyAnalysis] = {analysis.name: analysis for analysis in (*_OF_THE_DATA, POWER)}


def analysis_named(name: str) -> AnyAnalysis:
    if name not in ANALYSES:
        raise ParameterError(f"There is no analysis {name!r}. Use one of {', '.join(ANALYSES)}.")
    return ANALYSES[name]
