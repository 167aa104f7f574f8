"""False-alarm rates over 1,000 null studies each: `python -m benchmarks.calibration [SECTION]...`"""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import null_studies
from benchmarks.harness import main, table
from benchmarks.null_studies import CASE_CONTROL, Alarms

GEOGRAPHIES, STUDIES_OF_EACH, PERMUTATIONS = 20, 50, 999

Source = Callable[[str, int, int, int], Iterator[Alarms]]


def rates(studies: Iterable[Alarms]) -> Alarms:
    listed = list(studies)
    return {name: float(np.mean([alarms[name] for alarms in listed])) for name in listed[0]}


def _one_geography(source: Source, scenario: str, geography: int) -> Alarms:
    return rates(source(scenario, geography, STUDIES_OF_EACH, PERMUTATIONS))


def _report(source: Source, scenarios: Iterable[str], folder: Path) -> None:
    with ProcessPoolExecutor() as pool:
        found = {s: rates(pool.map(partial(_one_geography, source, s), range(GEOGRAPHIES))) for s in scenarios}
    procedures = dict.fromkeys(name for alarms in found.values() for name in alarms)
    rows = ([name, *(f"{100 * a[name]:.1f}" if name in a else "" for a in found.values())] for name in procedures)
    table(["% of null studies", *found], rows)


if __name__ == "__main__":
    main({"q": partial(_report, null_studies.q_alarms, CASE_CONTROL)})
