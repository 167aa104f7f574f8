"""Writes qstat_db/keywords.py, from which type checkers and editors learn the options. See scripts/reference."""

import textwrap
from pathlib import Path

from qstat_db.analyses.registry import ANALYSES, POWER
from qstat_db.findings.options import BoundaryOptions, MapOptions
from qstat_db.options.declare import Option, Options
from qstat_db.options.signatures import described, keyword
from qstat_db.report.options import ReportOptions
from qstat_db.satscan.options import SatscanOptions
from qstat_db.simulation.options import SimulationOptions
from qstat_db.studies.derived.options import DistrictOptions, SampleOptions, TabulateOptions
from qstat_db.studies.ingest.sources import Files, Tables
from qstat_db.studies.options import AttachOptions, LoadOptions, PruneOptions, StudyOptions
from qstat_db.surveillance.options import ReplayOptions, ScheduleOptions, TickOptions, WorkerOptions

MODULE = Path(__file__).parents[1] / "qstat_db" / "keywords.py"

_HEAD = '''\
"""The keywords of the Python interface, for type checkers and editors. Written by scripts/reference."""

from collections.abc import Iterable, Mapping
from datetime import date
from typing import TypedDict
'''
_TYPES = {"flag": "bool", "integer": "int", "number": "float", "date": "date | int | str", "duration": "int | str"}
_TYPES |= {"srid": "int | str", "file": "object"}

# Each class's base, and its parameter sets by the name of the analysis that they belong to, if any.
_CLASSES: dict[str, tuple[str | None, list[tuple[str, type[Options]]]]] = {
    "Study": (None, [("", StudyOptions)]),
    "Load": ("Study", [("", Files), ("", LoadOptions)]),
    "Attach": ("Study", [("", Tables), ("", AttachOptions)]),
    "Sample": (None, [("", SampleOptions)]),
    "Tabulate": (None, [("", DistrictOptions), ("", TabulateOptions)]),
    "Run": (None, [(name, analysis.parameters) for name, analysis in ANALYSES.items()]),
    "Schedule": ("Run", [("", ScheduleOptions)]),
    "Tick": (None, [("", TickOptions)]),
    "Replay": (None, [("", ReplayOptions)]),
    "Worker": (None, [("", WorkerOptions)]),
    "Prune": (None, [("", PruneOptions)]),
    "Simulate": (None, [("", SimulationOptions)]),
    "Satscan": (None, [("", SatscanOptions)]),
    "Boundary": (None, [("", BoundaryOptions)]),
    "Map": ("Boundary", [("", MapOptions)]),
    "Report": ("Map", [("", ReportOptions)]),
}


def module_text() -> str:
    classes = []
    for name, (base, sets) in _CLASSES.items():
        inherited = {option for _, options in _CLASSES[base][1] for option in options.declared()} if base else set()
        meanings: dict[str, list[tuple[str, Option, object]]] = {}
        for owner, options in sets:
            for option, (spec, default) in options.declared().items():
                if option not in inherited and not (owner == POWER.name and spec.help.startswith("As for")):
                    meanings.setdefault(option, []).append((owner, spec, default))
        heading = f"class {name}Keywords({f'{base}Keywords' if base else 'TypedDict'}, total=False):\n"
        classes.append(heading + "".join(_field(option, uses) for option, uses in meanings.items()))
    return "\n\n".join([_HEAD, *classes])


def _field(name: str, uses: list[tuple[str, Option, object]]) -> str:
    kinds = dict.fromkeys(kind for _, spec, _ in uses for kind in _types(spec))
    types = sorted(kinds, key=lambda kind: kind == "None")
    owners: dict[str, list[str]] = {}
    for owner, spec, default in uses:
        owners.setdefault(described(spec, default), []).append(owner)
    is_general = len(owners) == 1 and (not uses[0][0] or len(uses) == len(ANALYSES))
    text = " ".join(meaning if is_general else f"{', '.join(names)}: {meaning}" for meaning, names in owners.items())
    docstring = textwrap.fill(f'"""{text}"""', 116, initial_indent=" " * 4, subsequent_indent=" " * 4)
    return f"    {keyword(name)}: {' | '.join(types)}\n{docstring}\n"


def _types(spec: Option) -> list[str]:
    single = _TYPES.get(spec.kind, "str")
    if spec.kind in ("text", "name") and spec.many:
        return ["str", "int", "Iterable[str | int]", "Mapping[str, str]", "None"]
    lists = [f"Iterable[{single}]", "str"] if spec.many else []
    return [single] if single == "object" else [*single.split(" | "), *lists, "None"]


if __name__ == "__main__":
    MODULE.write_text(module_text(), "utf-8")
