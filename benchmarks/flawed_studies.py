"""Every default test on studies with the flaws of real records: `python -m benchmarks.flawed_studies [SECTION]...`"""

import sys
from collections import defaultdict
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from benchmarks.harness import table
from benchmarks.in_memory import InMemory
from benchmarks.null_studies import ALPHA, Tables, results_of
from qstat_db.analyses.inputs.adjustment import Inestimable
from qstat_db.analyses.interaction import job as interaction
from qstat_db.analyses.proximity import job as proximity
from qstat_db.analyses.registry import ANALYSES
from qstat_db.simulation.options import FLAW_NAMES, SimulationOptions
from qstat_db.simulation.study import simulate

STUDIES = 400
SHAPE = {"people": 400, "years": 25, "moves": 2}
_SCAN = {"max_share": 0.15, "every": "2y", "max_clusters": 1}
_VESTA = {"k": 5, "induction": "1y,3y", "latency": "1y,5y"}
_OF_COVARIATES = ("missing-covariates", "code-999")
_RINGS = {"within": [2000, 5000, 15000]}


@dataclass
class Study:
    files: dict[str, Any]
    seed: int

    @classmethod
    def simulated(cls, seed: int, **options: Any) -> "Study":
        return cls(simulate(SimulationOptions.parse(SHAPE | options | {"seed": seed})), seed)

    @cached_property
    def everyone(self) -> InMemory:
        return InMemory.of(self.files)

    @cached_property
    def cases(self) -> InMemory:
        return InMemory.of(self.files, cases_only=True)

    def run(self, name: str, **options: Any) -> tuple[Tables, list[str]]:
        """The result rows, and the codes of the serious cautions."""
        analysis = ANALYSES[name]
        parameters = analysis.parameters.parse({"permutations": 119} | options)
        histories = (self.everyone if analysis.unit == "everyone" else self.cases).afresh(self.seed)
        if name == "interaction":
            job = interaction.job_for(*histories.events(), parameters)
        elif name == "proximity":
            job = proximity.job_for(histories, parameters, proximity.nearness(histories, parameters))
        else:
            job = analysis.job.job_for(histories, parameters)
        tables = results_of(job)
        return tables, [caution.code for caution in histories.context.cautions if caution.weight == "serious"]


def smallest(tables: Tables, table: str, column: str = "p_adjusted") -> float:
    return min((np.min(rows[column], initial=1) for rows in tables.get(table, [])), default=1)


def _of_q(tables: Tables) -> dict[str, float]:
    tests = {"Q": "q_global", "Q_t": "q_slice", "Q_i": "q_subject", "Q_fi": "q_focus", "Q_it": "q_level"}
    p = {symbol: smallest(tables, name) for symbol, name in tests.items()}
    (counts,) = tables["q_set"]
    p |= {"Q_f": smallest(tables, "q_global", "qf_p_adjusted"), "set D": counts["p_value"][-1]}
    their_number = counts["p_value"][counts["family"] == "subjects"].min()
    return p | {"verdict": min(1, 3 * min(p["Q"], p["Q_i"], their_number, p["Q_fi"]))}


def _on_a_random_day(rows: dict[str, np.ndarray]) -> float:
    """One single test's p. With so few permutations, none of Janus's thousand could pass a correction."""
    days = rows["end_day"] - rows["first_day"]
    return np.random.default_rng(len(days)).choice(rows["p_value"], p=days / days.sum())


def _of_interaction(tables: Tables) -> dict[str, float]:
    p = {str(row["test"]): float(row["p_adjusted"]) for row in tables["interaction_test"]}
    return p | {"verdict": min(1, 5 * min(value for test, value in p.items() if test != "mantel"))}


P_VALUES: dict[str, Callable[[Tables], dict[str, float]]] = {
    "q": _of_q,
    "scan": lambda tables: {"verdict": smallest(tables, "cluster")},
    "proximity": lambda tables: {"verdict": smallest(tables, "proximity_excess")},
    "vesta": lambda tables: {
        "verdict": smallest(tables, "vesta_global"),
        "local": smallest(tables, "vesta_subject"),
        "Janus": _on_a_random_day(tables["janus_local"][0]) if "janus_local" in tables else 1,
    },
    "interaction": _of_interaction,
}

# By column of the table: the analysis, its options, and which of its p-values.
Column = tuple[str, dict[str, Any], str]
DEFAULT_TESTS: dict[str, Column] = {
    "`q`": ("q", {}, "verdict"),
    **{symbol: ("q", {}, symbol) for symbol in ("Q", "Q_t", "Q_i", "Q_f", "set D")},
    **{f"{symbol}, exposure": ("q", {"exposure": True}, symbol) for symbol in ("Q", "Q_t")},
    "`scan`": ("scan", _SCAN, "verdict"),
    "average": ("scan", _SCAN | {"method": "average"}, "verdict"),
    "span": ("scan", _SCAN | {"span": "5y", "every": "5y"}, "verdict"),
    "`proximity`": ("proximity", _RINGS, "verdict"),
    "`vesta`": ("vesta", _VESTA, "verdict"),
    "ages": ("vesta", _VESTA | {"shuffle": "ages"}, "verdict"),
    "`interaction`": ("interaction", {}, "verdict"),
    "Knox": ("interaction", {}, "knox"),
}
_ONE_CELL = {"k": 5, "induction": "3y", "latency": "1y"}
TODAYS_DEFAULTS: dict[str, Column] = {
    "`q`": ("q", {}, "verdict"),
    "`scan`": ("scan", {"every": "2y", "max_clusters": 1}, "verdict"),
    "average": ("scan", {"every": "2y", "max_clusters": 1, "method": "average"}, "verdict"),
    "`proximity`": DEFAULT_TESTS["`proximity`"],
    **{
        heading: ("vesta", _ONE_CELL, test)
        for heading, test in (("`vesta`", "verdict"), ("local Vesta", "local"), ("Janus", "Janus"))
    },
    "`interaction`": DEFAULT_TESTS["`interaction`"],
}
_SMOKING = {"adjust_for": "smoker", "missing_covariates": "drop"}
ADJUSTED_TESTS: dict[str, Column] = {
    "Q, weights": ("q", {"weights": True}, "Q"),
    **{symbol: ("q", _SMOKING, symbol) for symbol in ("Q", "Q_t", "Q_i")},
    "`scan`": ("scan", _SCAN | _SMOKING, "verdict"),
    "average": ("scan", _SCAN | _SMOKING | {"method": "average"}, "verdict"),
    "`proximity`": ("proximity", _RINGS | _SMOKING, "verdict"),
}


def outcomes(columns: dict[str, Column], design: dict[str, Any], seed: int) -> dict[str, tuple[bool, bool]]:
    """For one study: whether each test fired, and whether its run had a serious caution."""
    study, runs, found = Study.simulated(seed, **design), {}, {}
    for heading, (analysis, options, test) in columns.items():
        if (key := f"{analysis} {options}") not in runs:
            try:
                tables, serious = study.run(analysis, **options)
            except Inestimable:  # among matched pairs, a few studies have too few that differ in smoking
                continue
            runs[key] = P_VALUES[analysis](tables), bool(serious)
        found[heading] = runs[key][0][test] <= ALPHA + 1e-12, runs[key][1]
    return found


def rates(studies: Iterable[dict[str, tuple[bool, bool]]]) -> dict[str, tuple[float, ...]]:
    """The shares that fired, that had a serious caution, and that fired without one."""
    listed = defaultdict(list)
    for found in studies:
        for heading, pair in found.items():
            listed[heading].append((*pair, pair[0] and not pair[1]))
    return {heading: tuple(np.mean(pairs, axis=0)) for heading, pairs in listed.items()}


def report(rows: dict[str, tuple[dict[str, Column], dict[str, Any]]], studies: int = STUDIES) -> None:
    """Each cell is the % that fired. If that is over 5, in brackets is the % that did so without a serious caution."""

    def cells(number: int, columns: dict[str, Column], design: dict[str, Any]) -> Iterable[str]:
        seeds = range(10_000 * number, 10_000 * number + studies)
        for fired, _, unwarned in rates(pool.map(partial(outcomes, columns, design), seeds, chunksize=10)).values():
            yield f"{100 * fired:.1f}" + (f" ({100 * unwarned:.1f})" if fired > max(0.05, unwarned) else "")

    with ProcessPoolExecutor() as pool:
        header = [f"% of {studies} studies", *next(iter(rows.values()))[0]]
        table(header, ([name, *cells(number, *row)] for number, (name, row) in enumerate(rows.items())))


def _with(columns: dict[str, Column], analyses: tuple[str, ...], **options: Any) -> dict[str, Column]:
    return {name: (a, own | options if a in analyses else own, test) for name, (a, own, test) in columns.items()}


def defaults(studies: int = STUDIES // 4) -> None:
    rows = {"none": (TODAYS_DEFAULTS, {})}
    rows |= {name: (TODAYS_DEFAULTS, {"flaw": name}) for name in FLAW_NAMES if name not in _OF_COVARIATES}
    report(rows, studies)


def flaws(studies: int = STUDIES) -> None:
    """The single statistics, and the options that the first table lacks."""
    shown = ("Q", "Q_t", "Q_i", "Q_f", "set D", "Q, exposure", "Q_t, exposure", "span", "ages", "Knox")
    columns = _with({name: DEFAULT_TESTS[name] for name in shown}, ("q", "vesta", "interaction"), ties="id")
    rows = {"none": (columns, {})}
    rows |= {name: (columns, {"flaw": name}) for name in FLAW_NAMES[: FLAW_NAMES.index("missing-covariates")]}
    unnamed = _with(columns, ("q", "scan"), household="none")
    rows["households, without their column"] = (unnamed, {"flaw": "households"})
    in_blocks = _with(columns, ("interaction",), permute_within="6m")
    rows["growing-suburb, `--permute-within 6m`"] = (in_blocks, {"flaw": "growing-suburb"})
    report(rows, studies)


def confounded(studies: int = STUDIES) -> None:
    columns = _with({name: own for name, own in ADJUSTED_TESTS.items() if own[0] != "proximity"}, ("q",), ties="id")
    names = ("missing-covariates", "controls-start-later", "controls-end-early", "cases-end-at-diagnosis")
    rows = {"none": (columns, {"confounding": 9})}
    rows |= {name: (columns, {"confounding": 9, "flaw": name}) for name in names}
    matched = _with(columns, ("q", "scan"), matched=True)
    for name, flaw in {"matched pairs": (), "matched pairs, controls-end-early": "controls-end-early"}.items():
        rows[name] = (matched, {"confounding": 9, "matched": 1, "flaw": flaw})
    report(rows, studies)


def covariates(studies: int = STUDIES // 4) -> None:
    """Today's verdicts, adjusted for pack-years."""
    verdicts = {name: TODAYS_DEFAULTS[name] for name in ("`q`", "`scan`", "average", "`proximity`")}
    columns = _with(verdicts, ("q", "scan", "proximity"), adjust_for="pack_years")
    report({"code-999": (columns, {"confounding": 9, "flaw": "code-999"})}, studies)


if __name__ == "__main__":
    sections = {section.__name__: section for section in (defaults, flaws, confounded, covariates)}
    for name in sys.argv[1:] or sections:
        sections[name]()
