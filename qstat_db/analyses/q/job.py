"""`run q` from inputs to result rows."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np

from qstat_db.analyses.histories import Histories, read_case_control
from qstat_db.analyses.job import Context, Rows
from qstat_db.analyses.nulls import Hypothesis, hypothesis
from qstat_db.analyses.q import findings as wording
from qstat_db.analyses.q.parameters import QParameters
from qstat_db.analyses.q.rows import cluster_rows, count_rows, family_rows
from qstat_db.analyses.q.statistics.centring import Centring
from qstat_db.analyses.q.statistics.inference import Inference, Observation
from qstat_db.analyses.q.statistics.neighbourhood import Neighbourhood, Owners
from qstat_db.analyses.q.statistics.rule import Group, Rule, groups
from qstat_db.cautions import Caution
from qstat_db.statistics.corrections import best_possible
from qstat_db.statistics.flaws import imbalance, moving_rate
from qstat_db.statistics.head_counts import Presence, unevenness
from qstat_db.statistics.kernel import Floats, Ints
from qstat_db.statistics.nulls import permuted_draw
from qstat_db.statistics.permutations import Tally, block_count, smallest_p
from qstat_db.statistics.spells import Periods, Slices, Spells

_MOBILITY_Z = 3.0  # either way: 3 clean studies in 1,000


def prepare(context: Context, parameters: QParameters) -> "QJob":
    return job_for(read_case_control(context, parameters), parameters)


def job_for(histories: Histories, parameters: QParameters) -> "QJob":
    context = histories.context
    assumed = hypothesis(histories, parameters)
    observations = {
        k: Observation.of(near, histories.subjects.is_case, context.seed)
        for k, near in neighbourhoods(histories, parameters, assumed).items()
    }
    return QJob(context, parameters, histories, assumed, observations)


def neighbourhoods(histories: Histories, parameters: QParameters, assumed: Hypothesis) -> dict[int, Neighbourhood]:
    traces = histories.traces(parameters)
    found = {}
    with ThreadPoolExecutor(1) as aside:
        slices = aside.submit(histories.slices, parameters)
        aside.submit(import_module, "scipy.special")  # for the binomial tests, while we wait for the database
        for k in sorted(parameters.k):
            of_people, of_foci = histories.spells(k)
            kept = np.ones(len(histories.subjects))
            if assumed.household is not None:
                of_people, kept = _between_households(of_people, assumed.household)
            centring = None
            if parameters.coverage == "adjust":
                centring = _centring(histories, traces, slices.result(), k, of_people, kept)
            if traces:
                of_people = of_people.while_active(traces, owners_too=True)
                of_foci = of_foci.while_active(traces, owners_too=False)
            people = Owners(len(histories.subjects), histories.homes, of_people)
            foci = Owners(histories.focus_count, histories.sites, of_foci)
            found[k] = Neighbourhood.build(
                people, foci, slices.result(), assumed.null, centring, histories.context.seed
            )
    return found


def _between_households(spells: Spells, household: Ints) -> tuple[Spells, Floats]:
    """Without the pairs within a household; and the share of each person's neighbour-days that is left."""
    apart, days = household[spells.owner] != household[spells.neighbour], spells.end - spells.first
    left, every = (np.bincount(spells.owner, amount, len(household)) for amount in (days * apart, days))
    return spells.select(apart), left / np.maximum(every, 1)


def _centring(
    histories: Histories, traces: Periods | None, slices: Slices, k: int, spells: Spells, kept: Floats
) -> Centring:
    pairs = slices.people * np.minimum(k, slices.people - 1.0)
    if (kept < 1).any():
        opened, closed = (
            np.bincount(slices.before(day), minlength=len(pairs) + 1) for day in (spells.first, spells.end)
        )
        pairs = np.cumsum(opened - closed, dtype=np.float64)[:-1]
    people = Presence.of(histories.homes.while_active(traces), len(kept), slices)
    foci = Presence.of(histories.sites, histories.focus_count, slices)
    return Centring(k, slices, people, foci, pairs, kept, unevenness(spells, slices), None)


def rule_of(parameters: QParameters) -> Rule:
    return Rule(parameters.cluster_subject_p, parameters.cluster_local_p, parameters.cluster_cases)


@dataclass(frozen=True)
class QJob:
    context: Context
    parameters: QParameters
    histories: Histories
    assumed: Hypothesis
    observations: dict[int, Observation]

    @property
    def blocks(self) -> int:
        return block_count(self.parameters.permutations)

    def block(self, number: int) -> Tally:
        draw = permuted_draw(self.assumed.null, self.context.seed, self.parameters.permutations, number)
        tally = Tally()
        for k, observation in self.observations.items():
            part = observation.tally(draw, number)
            tally.sums.update({f"{k}:{name}": value for name, value in part.sums.items()})
            tally.draws.update({f"{k}:{name}": value for name, value in part.draws.items()})
        return tally

    def finish(self, tally: Tally) -> Iterator[Rows]:
        """The slower results are worked out aside, while the database takes the others."""
        parameters, slices = self.parameters, next(iter(self.observations.values())).near.slices
        self.context.cautions.extend(self._cautions(slices))
        findings, counts = {}, {}
        with ThreadPoolExecutor(1) as aside:
            for k, observation in self.observations.items():
                own = Tally(*(_without_prefix(part, f"{k}:") for part in (tally.sums, tally.draws)))
                findings[k] = observation.conclude(own, parameters.alpha, parameters.correction)
                counts[k] = aside.submit(
                    observation.calibrated_counts, findings[k], own.draws["labels"], parameters.alpha
                )
            clusters = aside.submit(self._by_the_rule, findings)
            yield from family_rows(findings, self.histories.subjects, slices)
            yield from [("q_global", self._overall(tally)), *self.assumed.tables, *cluster_rows(clusters.result())]
            yield from (count_rows(k, own.result()) for k, own in counts.items())

    def _by_the_rule(self, findings: dict[int, Inference]) -> list[tuple[int, Group]]:
        clusters, rule = [], rule_of(self.parameters)
        for k, found in findings.items():
            life, passes = found.families["subjects"], np.zeros(len(self.histories.subjects), np.bool_)
            passes[life.which] = life.p <= self.parameters.cluster_subject_p
            spells = self.observations[k].near.people.spells
            clusters += [(k, group) for group in groups(spells, found.local["local"].stretches, passes, rule)]
        return sorted(clusters, key=lambda found: (-len(found[1].people), -found[1].linked_days))

    def _cautions(self, slices: Slices) -> Iterator[Caution]:
        asked, facts, histories = self.parameters, self.context.revision.description, self.histories
        for k in self.observations:
            if sparse := (slices.people <= k + 1).sum():
                yield wording.SPARSE(sparse=sparse, slices=len(slices.first), k=k)
        is_case = histories.subjects.is_case
        if abs(z := imbalance(moving_rate(histories.homes, len(is_case)), is_case, self.assumed.null)) > _MOBILITY_Z:
            yield wording.MOBILITY(group="Cases" if z > 0 else "Controls")
        if facts["shared_share"]:
            yield wording.SHARED_POINTS(share=facts["shared_share"])
        if facts["foci"] and not histories.focus_count:
            yield wording.FOCI_OFF_THE_CALENDAR()
        permutations, correction = asked.permutations, asked.correction
        tests = {
            "subjects": histories.subjects.is_case.sum(),
            "slices": len(slices.first),
            "foci": histories.focus_count,
        }
        for family, size in tests.items():
            best = best_possible(correction, int(size), permutations)
            if 1 / (1 + permutations) <= asked.alpha < best:
                needed = int(best * (1 + permutations) / asked.alpha)
                yield wording.UNREACHABLE_CORRECTION(
                    permutations=permutations, family=family, correction=correction, needed=needed
                )
        if 0 < (p := asked.cluster_subject_p) < 1 / (1 + permutations):
            yield wording.UNREACHABLE_RULE(permutations=permutations, p=p, needed=round(1 / p) - 1)

    def _overall(self, tally: Tally) -> dict[str, Any]:
        columns: dict[str, Any] = {"k": np.array(list(self.observations))}
        for name, owner, prefix in (("q", "", ""), ("q_f", "focus_", "qf_"))[: 1 + bool(self.histories.focus_count)]:
            seen, null = self.observations.values(), np.array([tally.draws[f"{k}:{name}"] for k in self.observations])
            columns[f"{owner}case_days"] = np.concatenate([own.measures.raw[name][0] for own in seen])
            means = zip(seen, null.mean(axis=1, keepdims=True), strict=True)
            columns[f"{owner}expected_days"] = np.concatenate([own.expected(name, mean) for own, mean in means])
            tested = np.concatenate([getattr(own.measures, name) for own in seen])
            columns[f"{prefix}p_value"], columns[f"{prefix}p_adjusted"] = smallest_p(tested, null)
        return columns


def _without_prefix(arrays: dict[str, Any], prefix: str) -> dict[str, Any]:
    return {name.removeprefix(prefix): value for name, value in arrays.items() if name.startswith(prefix)}
