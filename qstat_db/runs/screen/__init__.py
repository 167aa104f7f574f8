"""--by: an ordinary run for each subgroup of the cases, under a parent run that compares them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from qstat_db.analyses.base.analysis import AnyAnalysis
from qstat_db.analyses.registry import ANALYSES


def analysis_of(name: str, parameters: Mapping[str, Any]) -> AnyAnalysis:
    """What carries out and describes a run. With --by, this package's modules stand in for the analysis's own."""
    analysis = ANALYSES[name]
    return (
        replace(analysis, package=__name__, views=("screen",), compares_with_whole=True)
        if parameters.get("by")
        else analysis
    )
