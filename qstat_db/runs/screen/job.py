"""A parent run. Each of its blocks is one subgroup's run, so they spread over threads and workers."""

import math
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from threading import Event
from typing import Any

import numpy as np
from psycopg.types.json import Jsonb

from qstat_db import limits
from qstat_db.analyses.base.analysis import AnyAnalysis
from qstat_db.analyses.base.job import Context, Job, NothingToTest, Rows, compute
from qstat_db.analyses.inputs.counts import counted, request_for
from qstat_db.analyses.registry import ANALYSES
from qstat_db.database import locks
from qstat_db.database.server import Connection, Unreachable, explained, one
from qstat_db.errors import Cancelled, QstatError
from qstat_db.findings.finding import Finding
from qstat_db.messages.prose import listed
from qstat_db.options.runs import CasesParameters
from qstat_db.runs import pipeline
from qstat_db.runs.installation import connect_current
from qstat_db.runs.screen import findings
from qstat_db.statistics.corrections import adjust
from qstat_db.statistics.permutations import Tally
from qstat_db.studies.subgroups import Subgroup

_DONE = "select min(run_id) from qstat.run where parent_run_id = %s and subgroup = %s and status = 'done'"
_CHILD = """
select run.run_id, status, outcome, error, verdict.p_value,
    case when best.kind = 'ratio' then best.detail end as place, best.cases, best.expected, best.effect,
    best.effect_low, best.effect_high,
    array(select code from qstat.caution where run_id = run.run_id and weight = 'serious') as serious
from qstat.run
left join lateral (select p_value from qstat.finding where run_id = run.run_id and kind = 'verdict') as verdict on true
left join lateral (
    select * from qstat.finding where run_id = run.run_id and decides order by p_value, finding_no limit 1
) as best on true
where run.run_id = %s
"""
_PERIOD = """
select axis, qstat_data.day_no(lower(period)) as first_day, qstat_data.day_no(upper(period)) as end_day
from qstat.finding
where run_id = any(%s::int[]) and kind = 'period' and axis = 'calendar' limit 1
"""


def prepare(context: Context, parameters: CasesParameters) -> Job:
    if "counts" not in context.revision.study_kind.gives:
        raise QstatError("--by needs a study of counts or events.")
    query = "select analysis from qstat_data.visible_run where run_id = %s"
    analysis = ANALYSES[one(context.connection, query, [context.run_id])[0]]
    shared = replace(context, split_by=tuple(entry.partition(":")[0] for entry in parameters.by))
    subgroups = context.revision.study_kind.counts.read_subgroups(request_for(shared, parameters), parameters.by)
    # What is wrong with the options is told once here, and not by every child.
    analysis.job.prepare(replace(shared, cautions=[], findings=[]), replace(parameters, by=()))
    tests = sum(subgroup.cases >= parameters.fewest_cases for subgroup in subgroups)
    level = parameters.alpha
    if context.threshold and context.shares_threshold:
        level = context.threshold
        shared = replace(shared, threshold=level / max(tests, 1))
    needed = min(math.ceil(tests * parameters.verdict_families(has_foci=False) / level), limits.PERMUTATIONS)
    if parameters.smallest_p and parameters.permutations < needed - 1:
        parameters = replace(parameters, permutations=needed - 1)
        context.cautions.append(findings.MORE_PERMUTATIONS(permutations=needed - 1))
    return ScreenJob(shared, analysis, replace(parameters, by=(), jobs=None), subgroups)


@dataclass(frozen=True)
class ScreenJob:
    context: Context
    analysis: AnyAnalysis
    parameters: CasesParameters
    subgroups: list[Subgroup]

    @property
    def blocks(self) -> int:
        return len(self.subgroups)

    def tally(self, context: Context, blocks: range) -> Tally:
        """Each child has a connection of its own, which holds its lock."""
        stopped = Event()

        def work(number: int) -> Tally:
            with closing(connect_current(context.server)) as connection:
                return Tally(draws={"child": np.array([self._child(connection, self.subgroups[number], stopped)])})

        return compute(context, work, blocks, "subgroups", stopped.set)

    def _child(self, connection: Connection, subgroup: Subgroup, stopped: Event) -> int:
        """Its run's ID. One that a worker finished before it was killed is not run again."""
        parent = self.context
        if done := one(connection, _DONE, [parent.run_id, subgroup.name])[0]:
            return int(done)
        parameters = replace(self.parameters, where=subgroup.where)
        with connection.transaction():
            values = [parent.run_id, subgroup.name, Jsonb(parameters.as_json())]
            run_id: int | None = one(connection, "select qstat_data.begin_child(%s, %s, %s)", values)[0]
            if run_id is None:
                raise Cancelled(f"Run {parent.run_id} was cancelled.")
            locks.take(connection, locks.Lock.RUN, run_id)

        def watch(*_: object) -> None:
            if stopped.is_set():
                raise KeyboardInterrupt

        tracker = pipeline.Tracker(connection, run_id, watch)
        cautions = [*parent.revision.cautions, findings.ONE_OF_MANY(parent=parent.run_id)]
        context = replace(parent, connection=connection, jobs=max(parent.jobs // self.blocks, 1), progress=tracker)
        context = replace(context, cautions=cautions, findings=[], run_id=run_id, choice=subgroup.choice)
        try:
            with explained():
                job = self._job(context, parameters, subgroup)
                pipeline.finish(context, job, job.tally(context, range(job.blocks)), tracker)
        except BaseException as error:
            pipeline.record_failure(parent.server, run_id, error)
            if isinstance(error, Unreachable) or not isinstance(error, Exception):
                raise
        return run_id

    def _job(self, context: Context, parameters: CasesParameters, subgroup: Subgroup) -> Job:
        if subgroup.cases >= parameters.fewest_cases:
            return self.analysis.job.prepare(context, parameters)
        counted(context, subgroup.cases)
        context.cautions.append(findings.SMALL_SUBGROUP())
        return NothingToTest()

    def finish(self, tally: Tally) -> Iterator[Rows]:
        context = self.context
        children = [one(context.connection, _CHILD, [n]) for n in tally.draws.get("child", np.zeros(0)).tolist()]
        is_tested = np.array([child.outcome in ("found", "not_found") for child in children], np.bool_)
        p = np.where(is_tested, [child.p_value or 1 for child in children], np.nan)
        adjusted = p.copy()
        adjusted[is_tested] = adjust(p[is_tested], "holm")
        is_found = adjusted <= self.parameters.alpha
        order = np.lexsort((-np.array([child.effect or 0 for child in children]), p)).tolist()
        names = [subgroup.name for subgroup in self.subgroups]
        counted(
            context, sum(subgroup.cases for subgroup, tested in zip(self.subgroups, is_tested, strict=True) if tested)
        )
        if children and all(child.status != "done" for child in children):
            raise QstatError(f"Every subgroup failed. The first, {names[0]}: {children[0].error}")
        if not is_tested.any():
            context.cautions.append(findings.NO_SUBGROUP_TESTED())
        for row in context.connection.execute(_PERIOD, [[child.run_id for child in children]]):
            context.findings.append(Finding("period", **row._asdict()))
        if failed := [name for name, child in zip(names, children, strict=True) if child.status != "done"]:
            context.cautions.append(
                findings.FAILED_SUBGROUPS(
                    names=listed(failed), error=next(filter(None, (child.error for child in children)), "")
                )
            )
        known = {caution.code for caution in context.cautions}
        doubted = [n for n in order if set(children[n].serious) - known and (is_found[n] or not is_tested[n])]
        if doubted:
            context.cautions.append(
                findings.DOUBTED_SUBGROUPS(names=listed([f"{names[n]} (run {children[n].run_id})" for n in doubted]))
            )
        for n in order:
            context.findings.extend(
                self._findings(
                    n, children[n], *(None if math.isnan(own[n]) else float(own[n]) for own in (p, adjusted))
                )
            )
        if children:
            outcome = np.where(is_found, "found", np.where(is_tested, "not_found", "not_tested")).astype(object)
            rows = {"child_run_id": [child.run_id for child in children], "subgroup": np.array(names, object)}
            rows |= {"rank": np.argsort(order) + 1, "cases": [subgroup.cases for subgroup in self.subgroups]}
            figures = {"place": "place", "observed": "cases", "expected": "expected", "ratio": "effect"}
            rows |= {
                name: np.array([getattr(child, own) for child in children], object) for name, own in figures.items()
            }
            yield "screen", rows | {"p_value": p, "p_adjusted": adjusted, "outcome": outcome}

    def _findings(self, n: int, child: Any, p: float | None, adjusted: float | None) -> Iterator[Finding]:
        """The subgroup, with the figures of its strongest finding; and its cases inside and outside that."""
        subgroup = self.subgroups[n]
        figures = {name: getattr(child, name) for name in ("cases", "expected", "effect", "effect_low", "effect_high")}
        is_countable = p is not None and child.cases is not None
        inside = min(child.cases, subgroup.cases) if is_countable else 0
        may_be_public = is_countable and self.context.revision.places == "districts"
        yield Finding(
            "subgroup",
            adjusted,
            decides=p is not None,
            name=subgroup.name,
            detail=subgroup.name,
            k=child.run_id,
            p_single=p,
            parts=[2 * n] if may_be_public else [],
            reference_parts=[2 * n, 2 * n + 1],
            **(figures if is_countable else {}),
        )
        if child.place and p is not None:
            yield Finding("place", detail=child.place, k=child.run_id)
        yield Finding("part", k=2 * n, cases=inside)
        yield Finding("part", k=2 * n + 1, cases=subgroup.cases - inside)
