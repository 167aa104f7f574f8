"""The count scan beside release 0.2, timed: `python -m benchmarks.count_speed [SECTION]...`

It needs a git clone, from which it takes the release. Each time is the whole command's, with 999 replicates.
"""

import os
import subprocess
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from pathlib import Path

import numpy as np

from benchmarks.harness import QSTAT, Timing, main, repeated, table, timed
from qstat_db.simulation.study import write_files

RELEASE = "5e1bcfc"
# Areas, years, the side of the map in km, the cases of an area in a year, and the options.
JOBS = {
    "spatial, 3,000 areas, up to 50%": (3000, 1, 100, 10, ("--spatial",)),
    "spatial, 30,000 areas, within 10 km": (30_000, 1, 400, 10, ("--spatial", "--max-radius", 10_000)),
    "space-time, 500 areas, 10 years": (500, 10, 100, 4, ()),
}


def study(folder: Path, areas: int, years: int, km: float, cases: float) -> list[object]:
    """The options of `load` for uniform places with unequal populations, and no cluster."""
    rng = np.random.default_rng(1)
    x, y = rng.uniform(0, 1000 * km, (2, areas))
    people = rng.integers(1000, 7000, areas)
    place, year = np.divmod(np.arange(areas * years), years)
    files = {
        "cases": {"location": place, "date": 2011 + year, "cases": rng.poisson(cases * people[place] / 4000)},
        "population": {"location": np.arange(areas), "population": people},
        "locations": {"id": np.arange(areas), "x": x, "y": y},
    }
    return [word for source, path in write_files(files, folder / str(areas)).items() for word in (f"--{source}", path)]


@contextmanager
def the_release(folder: Path) -> Iterator[None]:
    """Python finds the package in the working folder first. The release gets a database of its own."""
    source = folder / "release"
    if not source.exists():
        source.mkdir()
        archive = subprocess.run(["git", "archive", RELEASE], capture_output=True, check=True).stdout
        subprocess.run(["tar", "-x", "-C", source], input=archive, check=True)
    home = os.environ["QSTAT_HOME"]
    os.environ["QSTAT_HOME"] = str(folder / "old")
    try:
        with chdir(source):
            try:
                yield
            finally:
                subprocess.run([*QSTAT, "db", "stop"], capture_output=True, check=True)
    finally:
        os.environ["QSTAT_HOME"] = home


def _scanned(files: list[object], options: tuple[object, ...]) -> Timing:
    timed("load", "s", *files)
    job = ("run", "count-scan", "s", *options, "--seed", 1, "--jobs", 1)
    timed(*job, "--permutations", 19)  # which compiles
    return repeated(*job)


def beside_release(folder: Path) -> None:
    rows = []
    for name, (*shape, options) in JOBS.items():
        files = study(folder, *shape)
        ours = _scanned(files, options)
        with the_release(folder):
            theirs = _scanned(files, options)
        results = [
            [
                (row["size"], round(row["statistic"], 8), row["p_value"], round(row["gumbel_p_value"], 8))
                for row in found
            ]
            for found in (ours.output["cluster_summary"], theirs.output["cluster_summary"])
        ]
        stages = ", ".join(f"{stage} {seconds:.2f}" for stage, seconds in ours.output["seconds"].items())
        is_same = "yes" if results[0] == results[1] else "no"
        rows.append([name, theirs.seconds, ours.seconds, theirs.seconds / ours.seconds, is_same, stages])
    table(["one thread", "0.2, seconds", "now", "times as fast", "same results", "seconds by stage"], rows)


def tracts(folder: Path) -> None:
    timed("load", "s", *study(folder, 85_000, 1, 3000, 10))
    timed("run", "count-scan", "s", "--spatial", "--max-radius", 1, "--permutations", 19)
    run = timed("run", "count-scan", "s", "--spatial", "--max-share", 0.01, "--jobs", 2)
    stages = ", ".join(f"{stage} {seconds:.1f}" for stage, seconds in run.output["seconds"].items())
    table(
        ["two threads", "seconds", "MB", "seconds by stage"],
        [["85,000 areas, up to 1%", run.seconds, run.memory, stages]],
    )


if __name__ == "__main__":
    main({section.__name__: section for section in (beside_release, tracts)})
