"""What `run q` found, for an epidemiologist."""

from typing import Any

import numpy as np

from qstat_db.analyses.histories import Histories
from qstat_db.analyses.q.parameters import QParameters
from qstat_db.analyses.q.statistics.inference import Findings
from qstat_db.analyses.q.statistics.rule import Group
from qstat_db.prose import count, p_text, period_text
from qstat_db.statistics.corrections import best_possible
from qstat_db.statistics.spells import Slices

_CLUSTERS_SHOWN = 5


def sentences(
    parameters: QParameters,
    histories: Histories,
    slices: Slices,
    overall: dict[str, Any],
    findings: dict[int, Findings],
    clusters: list[tuple[int, Group]],
) -> list[str]:
    cases = int(histories.subjects.is_case.sum())
    span = period_text(parameters.time_axis, slices.first[0], slices.end[-1])
    lines = [
        f"{count(cases, 'case')} and {count(len(histories.subjects) - cases, 'control')} {span}, "
        f"in {count(len(slices.first), 'time slice')}{', counted during their exposure traces' * parameters.exposure}."
    ]
    for row, (k, found) in enumerate(findings.items()):
        lines.append(f"With k = {k}:")
        verdicts = {
            "": ("Overall", "Q", "cases lived near other cases"),
            "qf_": ("Around the foci", "Q_f", "cases lived near the foci"),
        }
        for prefix, (heading, symbol, claim) in verdicts.items():
            if f"{prefix}p_value" in overall:
                owner = "focus_" * bool(prefix)
                p, adjusted = overall[f"{prefix}p_value"][row], overall[f"{prefix}p_adjusted"][row]
                verdict = f"{claim} {'more' if adjusted <= parameters.alpha else 'no more'} than chance explains"
                over_k = f", {adjusted:.3g} allowing for the choice of k" * (len(findings) > 1)
                lines.append(
                    f"  {heading}, {verdict}: {symbol} = {overall[f'{owner}case_days'][row] / 365:,.2f} case-years "
                    f"against {overall[f'{owner}expected_days'][row] / 365:,.2f} expected ({p_text(p)}{over_k})."
                )
        lines += _families(parameters, slices, found)
    return lines + _clusters(parameters, clusters)


def _families(parameters: QParameters, slices: Slices, found: Findings) -> list[str]:
    lines = []
    allowing = "with no allowance" if parameters.correction == "none" else f"after allowing ({parameters.correction})"
    for family, heading, noun in (
        ("subjects", "Who (Q_i)", "case"),
        ("slices", "When (Q_t)", "slice"),
        ("foci", "Which foci (Q_fi)", "focus"),
    ):
        tests, counted = found.families[family], found.counts[family]
        if not counted.tests:
            continue
        passed = np.flatnonzero(tests.p_adjusted <= parameters.alpha)
        when = ""
        if family == "slices" and len(passed):
            when = ", " + period_text(parameters.time_axis, slices.first[passed[0]], slices.end[passed[-1]])
        surplus = "more" if counted.p <= parameters.alpha else "no more"
        lines.append(
            f"  {heading}: {len(passed):,} of {count(counted.tests, noun)} significant {allowing} for many "
            f"tests{when}. "
            f"Taken singly {counted.significant:,}, which is {surplus} than chance explains ({p_text(counted.p)})."
        )
    return lines


def _clusters(parameters: QParameters, clusters: list[tuple[int, Group]]) -> list[str]:
    if not clusters:
        return ["Sloan's rule of thumb marks no cluster."]
    lines = [f"Sloan's rule of thumb marks {count(len(clusters), 'candidate cluster')}:"]
    for number, (k, group) in enumerate(clusters[:_CLUSTERS_SHOWN], 1):
        when = period_text(parameters.time_axis, group.first, group.end)
        lines.append(f"  {number}. {count(len(group.people), 'case')} {when} (k = {k}).")
    return [*lines, "The rule has no error guarantee. Test its candidates with `qstat run scan` before reporting them."]


def cautions(parameters: QParameters, histories: Histories, slices: Slices, findings: dict[int, Findings]) -> list[str]:
    found = []
    for k in findings:
        if sparse := int((slices.people <= k + 1).sum()):
            found.append(
                f"In {sparse:,} of {count(len(slices.first), 'slice')}, {k} or fewer others were present, "
                "so all of them were neighbours."
            )
    facts = histories.context.revision.description
    if facts["shared_share"]:
        found.append(
            f"{facts['shared_share']:.1%} of addresses share their point with someone else. "
            "Ties are broken by a hash of the ID, which cannot favour cases."
        )
    if facts["foci"] and not histories.focus_count:
        found.append("Foci have no age and no diagnosis, so they are left out on this time axis.")
    permutations, counts = parameters.permutations, next(iter(findings.values())).counts
    if 1 / (1 + permutations) <= parameters.alpha:  # otherwise the pipeline has said that nothing can pass
        for family in ("subjects", "slices", "foci"):
            best = best_possible(parameters.correction, counts[family].tests, permutations)
            if best > parameters.alpha:
                found.append(
                    f"With {permutations:,} permutations none of the {family} can pass --correction "
                    f"{parameters.correction}. Use at least {int(best * (1 + permutations) / parameters.alpha):,}."
                )
    if 0 < parameters.cluster_subject_p < 1 / (1 + permutations):
        found.append(
            f"With {permutations:,} permutations no case can reach the p of {parameters.cluster_subject_p:g} that "
            f"Sloan's rule asks for. Use at least {round(1 / parameters.cluster_subject_p) - 1:,}."
        )
    return found
