"""Case-only analyses, scans and workers, timed: `python -m benchmarks.other_speed [SECTION]...`

`events` needs pointpats (`pip install '.[benchmarks]'`), and `areas` the reference data in QSTAT_REFERENCE.
"""

import os
import statistics
import subprocess
import time
import warnings
from pathlib import Path

import numpy as np

import qstat_db
from benchmarks.harness import DANISH, QSTAT, main, repeated, seconds_of, table, timed
from qstat_db.simulation.study import write_files


def vesta(folder: Path) -> None:
    timed("simulate", "bladder", "--people", 374, "--years", 70, "--moves", 8, "--case-share", 1, "--exposed", 25)
    job = ("run", "vesta", "bladder", "--induction", "1y:19y:2y", "--latency", "5y:25y:2y")
    timed(*job, "-k", 5)
    runs = {"first run": timed(*job), "neighbours reused": repeated(*job)}
    table(["374 cases, 110 cells", "seconds", "MB"], ([name, run.seconds, run.memory] for name, run in runs.items()))


def events(folder: Path) -> None:
    from pointpats import spacetime

    database, rows = qstat_db.connect(), []
    database.simulate("few", model="separate-source", people=2000, source_size=0)
    found = database.sql("select st_x(geom) as x, st_y(geom) as y, date - '1971-01-01' as t from event")
    place, day = np.array([[r["x"], r["y"]] for r in found]), np.array([[r["t"]] for r in found], float)
    peers = {  # with the permutations that it is timed on; its time is proportional to them
        "knox": ({"distance": 5000, "days": 100}, 999, lambda n: spacetime.Knox(place, day, 5000, 100, permutations=n)),
        "mantel": ({}, 99, lambda n: spacetime.mantel(place, day, permutations=n, scon=0.1, tcon=0.1)),
        "jacquez": ({"k": 5}, 99, lambda n: spacetime.jacquez(place, day, 5, permutations=n)),
    }
    for test, (options, permutations, peer) in peers.items():
        with warnings.catch_warnings(action="ignore"):
            theirs = seconds_of(lambda peer=peer, n=permutations: peer(n)) * 999 / permutations
        runs = [database.run("interaction", "few", test=test, **options).seconds or {} for _ in range(6)][1:]
        ours = statistics.median(run["permutations"] + run["p-values"] for run in runs)
        whole = statistics.median(sum(run.values()) for run in runs)
        rows.append([f"`{test}`", theirs, f"{ours:.3f}", f"{theirs / ours:.0f}", whole])
    table(["2,000 events, seconds", "pointpats", "our computation", "ratio", "with our reading and writing"], rows)
    timed("simulate", "many", "--model", "separate-source", "--people", 100_000, "--source-size", 0)
    timed("run", "interaction", "few")
    run = timed("run", "interaction", "many", "--test", "knox,dp,jacquez")
    table(["100,000 events", "seconds", "MB"], [["Knox, DP and Jacquez together, first run", run.seconds, run.memory]])


def areas(folder: Path) -> None:
    timed("load", "ny8", "--areas", Path(os.environ["QSTAT_REFERENCE"]) / "areas" / "ny8.csv")
    job = ("run", "model-scan", "ny8", "--size-by", "population")
    timed(*job)
    runs = {"poisson": repeated(*job), "negbin": timed(*job, "--family", "negbin")}
    runs["random intercept"] = timed(*job, "--random-intercept", "AREANAME")
    table(
        ["ny8, all centres, whole command", "seconds", "MB"], ([name, r.seconds, r.memory] for name, r in runs.items())
    )


def workers(folder: Path) -> None:
    database, times = qstat_db.connect(), {}
    timed("simulate", "danish", *DANISH)
    timed("run", "q", "danish")
    for count in (1, 2):
        start = time.perf_counter()
        run = database.run("q", "danish", permutations=99_999, seed=1, detach=True)
        pool = [subprocess.Popen([*QSTAT, "worker", "--jobs", "1"], stderr=subprocess.DEVNULL) for _ in range(count)]
        while database.show(run).status in ("queued", "running"):
            time.sleep(1)
        times[count] = time.perf_counter() - start
        for worker in pool:
            worker.terminate()
            worker.wait()
        database.show(run).require_done()
    table(
        ["workers of one core", "seconds", "speed-up"],
        ([n, seconds, times[1] / seconds] for n, seconds in times.items()),
    )


def counts(folder: Path) -> None:
    """A prospective permutation scan of 20,000 cases at 2,000 places, which takes SaTScan 10.3 15.2 s on two cores."""
    rng = np.random.default_rng(1)
    x, y = rng.uniform(0, 100_000, (2000, 2)).T
    location, day = rng.integers(0, 2000, 20_000), np.datetime64("2023-01-01") + rng.integers(0, 365, 20_000)
    files = {"cases": {"location": location, "date": day}, "locations": {"id": np.arange(2000), "x": x, "y": y}}
    qstat_db.connect().load("yardstick", **write_files(files, folder))
    asked = ("--model", "permutation", "--prospective", "--step", "1d", "--max-radius", 13400, "--max-duration", "30d")
    timing = repeated("run", "count-scan", "yardstick", *asked, "--from", "2023-01-01", "--to", "2024-01-01", times=5)
    first = timing.output["cluster_summary"][0]
    row = [timing.seconds, 15.2 / timing.seconds, timing.memory, f"{first['statistic']:.6f}", first["p_value"]]
    table(["seconds", "times SaTScan's speed", "MB", "log-likelihood ratio", "p"], [row])


if __name__ == "__main__":
    main({section.__name__: section for section in (vesta, events, counts, areas, workers)})
