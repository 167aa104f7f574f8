"""Studies in which there is nothing to find, run through the product's own jobs.

Each generator yields, for one study after another, how often each procedure fired in it.
"""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

import qstat_db
from qstat_db.analyses.histories import Histories, read_case_control
from qstat_db.analyses.installation import connect_current
from qstat_db.analyses.job import Context, Job
from qstat_db.analyses.parameters import CaseControlParameters
from qstat_db.analyses.q import job as q
from qstat_db.analyses.q.parameters import QParameters
from qstat_db.database.server import Server
from qstat_db.progress import silent
from qstat_db.simulation.study import Risks
from qstat_db.statistics.permutations import combine
from qstat_db.studies.revisions import Revision

ALPHA = 0.05
Alarms = dict[str, float]
Tables = dict[str, list[dict[str, Any]]]

# How the study is simulated, and how it is analysed. The odds ratio of 7.4 gives risks of 0.73 and 0.27.
_CONFOUNDED = {"confounding": 7.4}
CASE_CONTROL: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "equal risk": ({}, {}),
    "exposure": ({}, {"exposure": True}),
    "matched": ({"matched": 1}, {"matched": True}),
    "confounded, `--weights`": (_CONFOUNDED, {"weights": True}),
    "confounded, `--adjust-for`": (_CONFOUNDED, {"adjust_for": "smoker"}),
    "confounded, published weights": (_CONFOUNDED, {"weights": True, "weight_scheme": "sequential"}),
    "confounded, ignored": (_CONFOUNDED, {}),
}


@contextmanager
def context_of(revision: Revision | None) -> Iterator[Context]:
    assert revision is not None
    server = Server.named(None)
    with closing(connect_current(server)) as connection:
        yield Context(server, connection, revision, 0, 1, silent)


def results_of(job: Job) -> Tables:
    """What the job would write, by table."""
    tables: Tables = {}
    for name, columns in job.finish(combine(map(job.block, range(job.blocks)))).tables:
        tables.setdefault(name, []).append({column: np.asarray(values) for column, values in columns.items()})
    return tables


def relabelled(scenario: str, geography: int, studies: int, parameters: CaseControlParameters) -> Iterator[Histories]:
    """One population of 400, in which different people fall ill in each study."""
    options = {"people": 400, "years": 6, "moves": 1.5, "seed": geography, **CASE_CONTROL[scenario][0]}
    with context_of(qstat_db.connect().simulate(f"{scenario} {geography}", **options)) as context:
        histories = read_case_control(context, parameters)
        subjects = histories.subjects
        sets = np.array(subjects.values("matched_set", ""), int) if "matched" in options else None
        risks = Risks(subjects.is_case, np.zeros(0, int), np.array(subjects.values("weight", "")), sets)
        rng = np.random.default_rng([geography, list(CASE_CONTROL).index(scenario)])
        for _ in range(studies):
            seeded = replace(context, seed=int(rng.integers(2**31)), warnings=[])
            yield replace(histories, context=seeded, subjects=replace(subjects, is_case=risks.fall_ill(rng)))


def q_alarms(scenario: str, geography: int, studies: int, permutations: int) -> Iterator[Alarms]:
    parameters = QParameters.parse({"permutations": permutations, **CASE_CONTROL[scenario][1]})
    for histories in relabelled(scenario, geography, studies, parameters):
        tables = results_of(q.job_for(histories, parameters))
        (overall,), (counts,), (local,) = tables["q_global"], tables["q_set"], tables["q_local"]
        alarms = {"Q": overall["p_value"][0] <= ALPHA, "Q_f": overall["qf_p_value"][0] <= ALPHA}
        families = {"Q_i": ("q_subject", "subjects"), "Q_t": ("q_slice", "slices"), "Q_fi": ("q_focus", "foci")}
        for symbol, (view, family) in families.items():
            (tests,), row = tables[view], list(counts["family"]).index(family)
            alarms[f"{symbol}, each test"] = np.mean(tests["p_value"] <= ALPHA)
            alarms[f"{symbol}, any after max-T"] = tests["p_adjusted"].min() <= ALPHA
            alarms[f"{symbol}, calibrated count"] = counts["p_value"][row] <= ALPHA
            alarms[f"{symbol}, published binomial count"] = counts["binomial_p_value"][row] <= ALPHA
        alarms["Q_it, each test"] = np.average(local["p_value"] <= ALPHA, weights=local["end_day"] - local["first_day"])
        alarms["Q_it, any after BY"] = local["p_adjusted"].min() <= ALPHA
        alarms["published rule of four cases"] = "cluster" in tables
        yield {name: float(value) for name, value in alarms.items()}
