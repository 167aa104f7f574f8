"""How often a real cluster is found in records that hide it: `python -m benchmarks.flawed_power [STUDIES]`"""

import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np

from benchmarks.flawed_studies import Study, smallest
from benchmarks.harness import table
from benchmarks.null_studies import ALPHA
from qstat_db.simulation.population import START


def _q_fires(study: Study, **options: Any) -> bool:
    return smallest(study.run("q", permutations=199, **options)[0], "q_global") <= ALPHA


def short_records(seed: int) -> tuple[bool, bool]:
    study = Study.simulated(seed, moves=3, cluster=50, cluster_share=1, flaw="cases-end-at-diagnosis")
    return _q_fires(study), _q_fires(study, coverage="ignore")


def confounded(seed: int) -> tuple[bool, bool]:
    study = Study.simulated(seed, moves=1.5, cluster=40, cluster_share=1, confounding=9)
    return _q_fires(study, weights=True), _q_fires(study, weights=True, coverage="ignore")


def smokers_town(seed: int, *, matched: bool = False) -> tuple[Study, np.ndarray]:
    """Of 1,500 people, a town of 140 nearly all smoke, at an odds ratio of 10. Elsewhere 45 have 15 times the odds."""
    rng, people = np.random.default_rng(seed), np.arange(1500)
    point = rng.uniform(0, 1e5, (1500, 2)).round(2)
    town, planted = (np.argsort(np.linalg.norm(point - at, axis=1))[:size] for at, size in ((25e3, 140), (75e3, 45)))
    smoker = rng.random(1500) < np.where(np.isin(people, town), 0.95, 0.1)
    odds = 0.2 * 10.0**smoker * 15.0 ** np.isin(people, planted)
    is_case, sets = rng.random(1500) < odds / (1 + odds), rng.permutation(1500) // 3
    if matched:
        is_case = np.isin(people, np.lexsort((rng.standard_exponential(1500) / odds, sets))[::3])
    ids = people.astype(str)
    details = {"id": ids, "is_case": is_case * 1, "smoker": np.where(smoker, "yes", "no"), "matched_set": sets}
    homes = {"id": ids, "start_date": START + 0 * people, "end_date": START + 365 + 0 * people}
    homes |= {"x": point[:, 0], "y": point[:, 1]}
    focus = {name: column[:1] for name, column in homes.items()}
    return Study({"details": details, "histories": homes, "focus": focus}, seed), planted


def _scan_finds(seed: int, *, matched: bool) -> tuple[bool, bool]:
    """Whether the first cluster is significant, and most of its members are planted."""
    study, planted = smokers_town(seed, matched=matched)
    options = {"adjust_for": "smoker", "matched": matched, "max_share": 0.12, "max_clusters": 1}
    adjusted, crude = (
        smallest(tables, "cluster") <= ALPHA and np.isin(tables["cluster_member"][0]["place_no"], planted).mean() > 0.5
        for tables, _ in (study.run("scan", ratio=ratio, **options) for ratio in ("adjusted", "crude"))
    )
    return adjusted, crude


def adjusted_scan(seed: int) -> tuple[bool, bool]:
    return _scan_finds(seed, matched=False)


def matched_scan(seed: int) -> tuple[bool, bool]:
    return _scan_finds(seed, matched=True)


DESIGNS: dict[str, Callable[[int], tuple[bool, bool]]] = {
    "Q: 50 cases among 400 people; cases' records end at diagnosis": short_records,
    "Q under weights: 40 cases among 400; smoking at an odds ratio of 9": confounded,
    "`scan --adjust-for smoker`: 45 people among 1,500, away from a town of smokers": adjusted_scan,
    "the same, in matched sets of three": matched_scan,
}

if __name__ == "__main__":
    studies = int(sys.argv[1]) if sys.argv[1:] else 400
    with ProcessPoolExecutor() as pool:
        found = ((name, np.mean(list(pool.map(finds, range(studies))), axis=0)) for name, finds in DESIGNS.items())
        rows = ([name, *(f"{100 * rate:.0f}" for rate in rates)] for name, rates in found)
        table([f"% of {studies} studies", "default", "published"], rows)
