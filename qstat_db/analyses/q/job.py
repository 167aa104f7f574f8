"""`run q` from inputs to result rows."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from qstat_db.analyses.base.job import Context, Rows, compute
from qstat_db.analyses.base.sensitivity import of_a_blind_test
from qstat_db.analyses.inputs.histories import Histories, read_case_control
from qstat_db.analyses.inputs.null_hypothesis import Hypothesis, hypothesis
from qstat_db.analyses.inputs.remedies import Trial
from qstat_db.analyses.q import findings as caution_types
from qstat_db.analyses.q.neighbours import neighbourhoods
from qstat_db.analyses.q.parameters import QParameters
from qstat_db.analyses.q.rows import cluster_rows, family_rows
from qstat_db.analyses.q.statistics.inference import Inference, Judge
from qstat_db.analyses.q.statistics.observation import Observation
from qstat_db.analyses.q.statistics.pieces import KEPT_PIECES
from qstat_db.analyses.q.statistics.rule import Rule
from qstat_db.messages.cautions import Caution
from qstat_db.runtime.progress import Progress, silent
from qstat_db.runtime.threads import in_order
from qstat_db.statistics.corrections import best_possible
from qstat_db.statistics.flaws import bunching, imbalance, moving_rate
from qstat_db.statistics.nulls import permuted_draw
from qstat_db.statistics.permutations import Tally, block_count, combine, min_p_adjust
from qstat_db.statistics.spells import Slices

_BLOCKS_IN_A_ROUND = 4  # the first round must hold all the reference permutations
_BUNCHING_Z = 2.0  # it only decides whether the remedy is tried
_MOBILITY_Z = 3.0  # either way: 3 clean studies in 1,000


def prepare(context: Context, parameters: QParameters) -> "QJob":
    return job_for(read_case_control(context, parameters), parameters)


def job_for(histories: Histories, parameters: QParameters) -> "QJob":
    context = histories.context
    assumed = hypothesis(histories, parameters)
    observations = {
        k: Observation.of(near, histories.subjects.is_case, context.seed, context.progress)
        for k, near in neighbourhoods(histories, parameters, assumed)
    }
    return QJob(context, parameters, histories, assumed, observations)


def _p_of(histories: Histories, parameters: QParameters) -> float:
    job = job_for(histories, parameters)
    tally = job.tally(job.context, range(job.blocks))
    return job.p_value(tally, job.inferences(tally, silent))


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

    def tally(self, context: Context, blocks: range) -> Tally:
        """Each round of blocks is one pass over the pieces. Few pieces leave threads for several rounds at once."""
        rounds = [blocks[first : first + _BLOCKS_IN_A_ROUND] for first in range(0, len(blocks), _BLOCKS_IN_A_ROUND)]
        pieces = max(len(own.near.people.owners) for own in self.observations.values())
        if len(rounds) > 1 and pieces <= KEPT_PIECES:
            at_once = replace(context, jobs=max(context.jobs // pieces, 1))
            return compute(at_once, lambda n: self._round(rounds[n], lambda _: silent), range(len(rounds)))

        def shown(number: int, of_k: int) -> Progress:
            passes = len(rounds) * len(self.observations)
            before = number * len(self.observations) + of_k
            return lambda stage, done, total: context.progress(stage, before * total + done, passes * total)

        context.progress("permutations", 0, 1)
        return combine(self._round(own, partial(shown, number)) for number, own in enumerate(rounds))

    def _round(self, blocks: range, shown: Callable[[int], Progress]) -> Tally:
        draw = partial(permuted_draw, self.assumed.null, self.context.seed, self.parameters.permutations)
        draws = list(in_order(draw, blocks, self.context.jobs))
        tally = Tally()
        for number, (k, observation) in enumerate(self.observations.items()):
            part = observation.tally(draws, None if blocks.start else self.parameters.alpha, shown(number))
            tally.sums.update({f"{k}:{name}": value for name, value in part.sums.items()})
            tally.draws.update({f"{k}:{name}": value for name, value in part.draws.items()})
        return tally

    def finish(self, tally: Tally) -> Iterator[Rows]:
        slices = next(iter(self.observations.values())).near.slices
        self.context.cautions.extend([*self._cautions(slices), *self._if_blind(tally)])
        findings = self.inferences(tally, self.context.progress)
        self.context.cautions.extend(self._tested_cautions(self.p_value(tally, findings)))
        yield from [("q_global", self._overall(tally)), *self.assumed.tables]
        yield from family_rows(findings, self.histories.subjects, slices)
        yield from cluster_rows([(k, group) for k, found in findings.items() for group in found.candidates])

    def inferences(self, tally: Tally, show: Progress) -> dict[int, Inference]:
        """By k."""
        parameters = self.parameters
        found = {}
        for k, observation in self.observations.items():
            own = Tally(*(_without_prefix(part, f"{k}:") for part in (tally.sums, tally.draws)))
            judge = Judge(observation, own, parameters.alpha, parameters.correction)
            found[k] = judge.conclude(rule_of(parameters), show)
        return found

    def p_value(self, tally: Tally, findings: dict[int, Inference]) -> float:
        """That of the verdict."""
        parameters = self.parameters
        families = [
            family for found in findings.values() for family in (found.families["subjects"], found.families["foci"])
        ]
        local = [own.p_adjusted.min(initial=1) for own in families if parameters.correction != "none"]
        local += [found.counts["subjects"].p or 1 for found in findings.values() if parameters.correction != "none"]
        smallest = min([self._overall(tally)["p_adjusted"].min(), *local])
        return float(min(1, smallest * parameters.verdict_families(bool(self.histories.focus_count))))

    def _tested_cautions(self, p: float) -> Iterator[Caution]:
        trial = Trial(self.histories, self.assumed, _p_of)
        position = self.histories.homes.position
        yield from trial.cautions(
            self.parameters, p, counts_later_moves=lambda later: bunching(position, later) > _BUNCHING_Z
        )
        if p <= self.parameters.alpha:
            yield from trial.of_one_point()

    def _cautions(self, slices: Slices) -> Iterator[Caution]:
        parameters = self.parameters
        summary = self.context.revision.people_summary
        histories = self.histories
        for k in self.observations:
            if sparse := (slices.people <= k + 1).sum():
                yield caution_types.SPARSE(sparse=sparse, slices=len(slices.first), k=k)
        is_case = histories.subjects.is_case
        if abs(z := imbalance(moving_rate(histories.homes, len(is_case)), is_case, self.assumed.null)) > _MOBILITY_Z:
            yield caution_types.MOBILITY(group="Cases" if z > 0 else "Controls")
        if summary.shared_share:
            yield caution_types.SHARED_POINTS(share=summary.shared_share)
        if summary.foci and not histories.focus_count:
            yield caution_types.FOCI_OFF_THE_CALENDAR()
        permutations = parameters.permutations
        correction = parameters.correction
        tests = {
            "subjects": histories.subjects.is_case.sum(),
            "slices": len(slices.first),
            "foci": histories.focus_count,
        }
        for family, size in tests.items():
            best = best_possible(correction, int(size), permutations)
            if 1 / (1 + permutations) <= parameters.alpha < best:
                needed = int(best * (1 + permutations) / parameters.alpha)
                yield caution_types.UNREACHABLE_CORRECTION(
                    permutations=permutations, family=family, correction=correction, needed=needed
                )
        if 0 < (p := parameters.cluster_subject_p) < 1 / (1 + permutations):
            yield caution_types.UNREACHABLE_RULE(permutations=permutations, p=p, needed=round(1 / p) - 1)

    def _if_blind(self, tally: Tally) -> Iterator[Caution]:
        parameters = self.parameters
        has_foci = bool(self.histories.focus_count)
        tested = [
            (getattr(observation.measures, name)[0], tally.draws[f"{k}:{name}"])
            for k, observation in self.observations.items()
            for name in (("q", "q_f") if has_foci else ("q",))
        ]
        level = parameters.alpha / parameters.verdict_families(has_foci)
        return of_a_blind_test(tested, self.histories.subjects.is_case.sum(), level, parameters.permutations)

    def _overall(self, tally: Tally) -> dict[str, Any]:
        columns: dict[str, Any] = {"k": np.array(list(self.observations))}
        prefixes = {"q": ("", "")}  # of each statistic's columns of days, and of p-values
        if self.histories.focus_count:
            prefixes["q_f"] = ("focus_", "qf_")
        for name, (owner, prefix) in prefixes.items():
            seen = self.observations.values()
            null = np.array([tally.draws[f"{k}:{name}"] for k in self.observations])
            columns[f"{owner}case_days"] = np.concatenate([own.measures.raw[name][0] for own in seen])
            means = zip(seen, null.mean(axis=1, keepdims=True), strict=True)
            columns[f"{owner}expected_days"] = np.concatenate([own.expected(name, mean) for own, mean in means])
            tested = np.concatenate([getattr(own.measures, name) for own in seen])
            columns[f"{prefix}p_value"], columns[f"{prefix}p_adjusted"] = min_p_adjust(tested, null)
        return columns


def _without_prefix(arrays: dict[str, Any], prefix: str) -> dict[str, Any]:
    return {name.removeprefix(prefix): value for name, value in arrays.items() if name.startswith(prefix)}
