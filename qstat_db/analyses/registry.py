"""The analyses that exist. The command line, Python, SQL and schedules all find them here."""

from qstat_db.analyses import count_scan, interaction, model_scan, power, proximity, q, scan, vesta
from qstat_db.analyses.analysis import Analysis
from qstat_db.errors import ParameterError

_OF_THE_DATA = [package.ANALYSIS for package in (q, vesta, interaction, scan, proximity, count_scan, model_scan)]
POWER = power.analysis_of([analysis for analysis in _OF_THE_DATA if analysis.has_trial])
ANALYSES: dict[str, Analysis] = {analysis.name: analysis for analysis in (*_OF_THE_DATA, POWER)}


def analysis_named(name: str) -> Analysis:
    if name not in ANALYSES:
        raise ParameterError(f"There is no analysis {name!r}. Use one of {', '.join(ANALYSES)}.")
    return ANALYSES[name]
