"""The count scan's false alarms, cautions and power: `python -m benchmarks.count_flaws [STUDIES]`"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from benchmarks.count_studies import STUDIES, outcomes
from benchmarks.harness import table
from qstat_db.runtime.threads import default_jobs


def _share(flags: list[bool]) -> str:
    return f"{100 * sum(flags) / len(flags):.1f}" if flags else ""


def row(studies: int, name: str) -> list[str]:
    null, planted = (outcomes(name, range(n * studies, (n + 1) * studies), planted=bool(n)) for n in (0, 1))
    cells = [name, _share([one.fired for one in null]), _share([one.fired and not one.is_cautioned for one in null])]
    cells += [_share([one.fired for one in planted]), _share([one.is_cautioned for one in planted if one.fired])]
    for n in (0, 1):
        seeds = range(n * studies, (n + 1) * studies) if STUDIES[name][2] else range(0)
        cells.append(_share([one.fired for one in outcomes(name, seeds, planted=bool(n), remedied=bool(seeds))]))
    return cells


if __name__ == "__main__":
    header = ["% of studies", "false alarm", "and no serious caution", "power", "of those, cautioned"]
    with ProcessPoolExecutor(default_jobs()) as pool:
        rows = pool.map(partial(row, int(sys.argv[1]) if sys.argv[1:] else 400), STUDIES)
        table([*header, "false alarm with the remedy", "power with it"], rows)
