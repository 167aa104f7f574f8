"""Whole commands for Q statistics, timed: `python -m benchmarks.speed [SECTION]...`"""

import statistics
from pathlib import Path

import qstat_db
from benchmarks.baseline import per_slice_seconds
from benchmarks.harness import DANISH, Timing, main, median, repeated, seconds_of, table, timed

STAGES = ("reading", "neighbours", "observing", "permutations", "p-values", "writing")
_RUN = ("run", "q", "--seed", 1)


def _compile_kernels() -> None:
    """Numba compiles once for each installation, which is no part of a run."""
    timed("simulate", "small", "--people", 100, "--matched", 1)
    for null in ([], ["--weights"], ["--exposure"]):
        timed("run", "q", "small", *null)
    timed("power", "small", "--replicates", 2)


def _first_run(study: str, times: int = 3) -> Timing:
    timings = []
    for _ in range(times):
        qstat_db.connect().prune(older_than=0)
        timings.append(timed(*_RUN, study))
    return median(timings)


def danish(folder: Path) -> None:
    _compile_kernels()
    timed("simulate", "danish", "--output", folder / "danish", *DANISH)
    # In turns, since a shared machine's speed drifts by the minute.
    rounds = [
        (per_slice_seconds(folder / "danish" / "histories.csv"), _first_run("danish", 1), timed(*_RUN, "danish"))
        for _ in range(3)
    ]
    baselines, first, reused = zip(*rounds, strict=True)
    baseline, runs = statistics.median(baselines), {"first run": median(first), "neighbours reused": median(reused)}
    database = qstat_db.connect()
    warm = statistics.median([seconds_of(lambda: database.run("q", "danish", seed=1)) for _ in range(6)][1:])
    rows: list[list[object]] = [["per-slice baseline, one core", *[""] * (1 + len(STAGES)), f"{baseline:,.0f}", 1, ""]]
    for name, run in runs.items():
        stages = [run.output["seconds"].get(stage, 0.0) for stage in STAGES]
        rows.append(
            [name, run.seconds - sum(stages), *stages, run.seconds, f"{baseline / run.seconds:.0f}", run.memory]
        )
    rows.append(["the same, in a warm process", *[""] * (1 + len(STAGES)), warm, f"{baseline / warm:.0f}", ""])
    table(["seconds", "start-up", *STAGES, "whole command", "times the baseline's speed", "MB"], rows)


def shapes(folder: Path) -> None:
    _compile_kernels()
    studies = {
        "Danish size": DANISH,
        "half of the addresses on shared points": (*DANISH, "--shared-share", 0.5),
        "longitude and latitude": (*DANISH, "--degrees"),
    }
    runs = {}
    for name, options in studies.items():
        timed("simulate", name, *options)
        runs[name] = _first_run(name)
    first = runs["Danish size"].seconds
    table(
        ["first run", "seconds", "ratio", "MB"], ([n, r.seconds, r.seconds / first, r.memory] for n, r in runs.items())
    )


def nulls(folder: Path) -> None:
    _compile_kernels()
    timed("simulate", "danish", *DANISH, "--matched", 1, "--confounding", 2)
    timed("run", "q", "danish")
    options = ["", "--matched", "--weights", "--weights --matched", "--adjust-for smoker,birth_year"]
    options.append("--weights --weight-scheme sequential")
    runs = {f"run q {flags}": repeated("run", "q", "danish", *flags.split()) for flags in options}
    runs["run q --permutations 99999"] = timed("run", "q", "danish", "--permutations", 99_999)
    runs["power --cluster-size 50"] = timed("power", "danish", "--cluster-size", 50)
    default = runs["run q "].seconds
    rows = ([f"`{name.strip()}`", run.seconds, run.seconds / default, run.memory] for name, run in runs.items())
    table(["neighbours reused", "seconds", "ratio", "MB"], rows)


def sampler(folder: Path) -> None:
    import numpy as np

    from qstat_db.statistics.nulls import Strata, Uniform
    from qstat_db.statistics.weighted import ConditionalBernoulli

    rng = np.random.default_rng(0)
    weights = rng.uniform(0.2, 0.8, 66_000)
    strata = Strata.build(rng.random(66_000) < weights)
    nulls = {"equal risk": lambda: Uniform(strata), "weights": lambda: ConditionalBernoulli.build(strata, weights)}
    for build in nulls.values():
        build().labels(rng, 1)
    times = {name: seconds_of(lambda build=build: build().labels(rng, 999)) for name, build in nulls.items()}
    table(
        ["999 draws for 66,000 people, one core", "seconds", "ratio"],
        ([n, t, t / times["equal risk"]] for n, t in times.items()),
    )


if __name__ == "__main__":
    main({section.__name__: section for section in (danish, shapes, nulls, sampler)})
