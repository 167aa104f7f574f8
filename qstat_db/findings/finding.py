"""A finding, and all of a run's findings as one audience may see them."""

from dataclasses import dataclass, replace
from typing import Generic, TypeVar

from qstat_db.messages.disclosure import Audience
from qstat_db.messages.prose import p_text, period_text
from qstat_db.options.runs import RunParameters

P = TypeVar("P", bound=RunParameters, covariant=True)
Given = TypeVar("Given", bound=RunParameters)

TOLD = 25  # clusters, in words and on the map
# The public sees these fields of any finding, and the figures unless they give a small count away. It sees no others.
_PUBLIC_LABELS = ("kind", "significant", "decides", "detail", "k", "cluster_no", "axis", "first_day", "end_day")
_PUBLIC_FIGURES = (
    *("cases", "people", "pairs", "areas", "tests", "passed"),
    *("p_value", "p_single", "statistic", "observed", "expected", "effect", "effect_low", "effect_high"),
)


@dataclass(frozen=True)
class Finding:
    """A row of `qstat.finding`. `p_value` allows for many tests, and `p_single` does not.

    Those that `decides` marks make the verdict and become alerts: any of them passes by chance with at most its p.
    """

    kind: str
    p_value: float | None = None
    significant: bool = False
    decides: bool = False
    detail: str | None = None
    name: str | None = None  # of a focus
    k: int | None = None
    cluster_no: int | None = None
    axis: str | None = None  # only for periods of areas, which are nobody's dates
    first_day: int | None = None
    end_day: int | None = None
    cases: int | None = None
    people: int | None = None
    pairs: int | None = None
    areas: int | None = None
    tests: int | None = None
    passed: int | None = None
    p_single: float | None = None
    statistic: float | None = None
    observed: float | None = None
    expected: float | None = None
    effect: float | None = None
    effect_low: float | None = None
    effect_high: float | None = None
    # Where counts overlap or add up: the findings of the kind "part" whose sum these cases are, by their `k`; and those
    # from which the expected count comes. A finding with parts and no cases is made from those of others.
    parts: list[int] | None = None
    reference_parts: list[int] | None = None
    hidden: bool = False  # its figures would give a small count away

    @property
    def controls(self) -> int | None:
        return None if self.people is None or self.cases is None else self.people - self.cases

    @property
    def p(self) -> str:
        """The p-value in words."""
        if self.p_value is None:
            return "significant" if self.significant else "within chance"
        return p_text(self.p_value)

    def in_public(self, *, with_figures: bool) -> "Finding":
        shown = (*_PUBLIC_LABELS, *_PUBLIC_FIGURES) if with_figures else _PUBLIC_LABELS
        public = type(self)(**{name: getattr(self, name) for name in shown}, hidden=not with_figures)
        # The days of a few cases are their own, even in a district.
        return public if with_figures or self.axis != "calendar" else replace(public, axis=None)


@dataclass(frozen=True)
class Findings(Generic[P]):
    every: list[Finding]
    parameters: P
    audience: Audience

    @staticmethod
    def shown_to(audience: Audience, every: list[Finding], parameters: Given) -> "Findings[Given]":
        return Findings(_masked(every, audience) if audience.is_public else every, parameters, audience)

    @property
    def verdict(self) -> Finding:
        return self.of("verdict")[0]

    @property
    def outlined(self) -> list[Finding]:
        """Significant clusters, and candidates. A window that is within chance gets no place to alarm anyone."""
        candidates = [] if self.audience.is_public else self.of("candidate")
        return [found for found in [*self.of("cluster", significant=True), *candidates][:TOLD] if not found.hidden]

    def of(self, kind: str, **equal: object) -> list[Finding]:
        wanted = {"kind": kind, **equal}
        return [found for found in self.every if all(getattr(found, name) == wanted[name] for name in wanted)]

    def when(self, finding: Finding) -> str:
        if finding.first_day is None or finding.end_day is None:
            return ""
        if finding.axis:
            return period_text(finding.axis, finding.first_day, finding.end_day)
        return self.audience.period(self.parameters.axis, finding.first_day, finding.end_day)


AnyFindings = Findings[RunParameters]


def is_small_study(every: list[Finding], audience: Audience) -> bool:
    """With so few cases or controls, any statistic would tell how few."""
    totals = [found for found in every if found.kind == "population"]
    return audience.gets_no_figures or any(audience.is_small(found.cases, found.controls) for found in totals)


def _masked(every: list[Finding], audience: Audience) -> list[Finding]:
    """Without names, and without the figures of any finding from which a small count follows."""
    hides_all = is_small_study(every, audience)
    cases_left = controls_left = 0
    withheld = _withheld(every, audience)
    parts = sum(found.kind == "part" for found in every)
    shown = []
    for position, found in enumerate(every):
        if found.kind in ("verdict", "part"):
            continue
        if found.kind == "population":  # its own words hide a small count
            cases_left = found.cases or 0
            controls_left = found.controls or 0
            areas = None if hides_all else found.areas  # where each patient is a location, they count the cases
            shown.append(replace(found.in_public(with_figures=True), areas=areas))
            continue
        if found.kind == "model" and found.controls is not None:  # a study of areas counts its controls only here
            controls_left = found.controls
            hides_all |= audience.is_small(found.controls)
        counts = [found.cases, found.controls, found.pairs, found.areas if found.detail == "homes" else None]
        if found.cluster_no and found.cases is not None:  # what lies outside the clusters follows from the totals
            counts += [cases_left - (found.cases or 0), controls_left - (found.controls or 0)]
        is_hidden = hides_all or audience.is_small(*counts) or found.detail == "overlapping"
        is_hidden |= position in withheld
        if withheld and found.parts is not None:  # Holm's correction can hand on the p of a hidden row
            found = replace(found, p_value=None)
        if found.cluster_no and not is_hidden:
            cases_left = cases_left - (found.cases or 0)
            controls_left = controls_left - (found.controls or 0)
        if is_hidden and found.kind == "ratio":
            shown.append(_without_figures(found, has_known_reference=len(found.reference_parts or ()) in (0, parts)))
        elif not (is_hidden and found.kind == "candidate"):  # a rule that asks for four cases would tell the count
            shown.append(found.in_public(with_figures=not is_hidden))
    return [_masked_verdict(found, shown, audience) for found in every if found.kind == "verdict"] + shown


def _without_figures(ratio: Finding, *, has_known_reference: bool) -> Finding:
    """Whether each period is raised would bound its count. What could be found follows from the expected alone."""
    public = replace(ratio.in_public(with_figures=False), significant=ratio.significant and ratio.decides)
    return replace(public, statistic=ratio.statistic if has_known_reference and ratio.decides else None)


def _withheld(every: list[Finding], audience: Audience) -> set[int]:
    """The positions of the findings with parts that are small, or from which a small part could be worked out."""
    counts = {found.k: found.cases or 0 for found in every if found.kind == "part"}
    rows = {n: found for n, found in enumerate(every) if found.parts and found.cases is not None}
    hidden = {n for n, found in enumerate(every) if found.parts == []}
    # A verdict bounds a count. So no cases, and raised counts just above the limit, are hidden like the small ones.
    smallest = audience.smallest_count
    if audience.is_small(*counts.values()) or any(_passes_for_small(found, smallest) for found in rows.values()):
        from qstat_db.findings.suppression import Published, rows_to_hide  # SciPy is slow to import

        published = [
            Published(found.parts or (), found.reference_parts or (), _passes_for_small(found, smallest))
            for found in rows.values()
        ]
        positions = list(rows)
        hidden |= {positions[n] for n in rows_to_hide([counts[k] for k in range(len(counts))], published, smallest)}
    secret = [set(every[n].parts or ()) for n in hidden & set(rows)]
    made = {n: set(found.parts) for n, found in enumerate(every) if found.parts and found.cases is None}
    return hidden | {
        n
        for n, parts in made.items()
        if any(own == parts if every[n].kind == "rate" else own <= parts for own in secret)
    }


def _passes_for_small(found: Finding, smallest: int) -> bool:
    is_raised_from_few = found.significant and (found.expected or 0) < smallest / 2
    return (found.cases or 0) < smallest + 2 * is_raised_from_few


def _masked_verdict(verdict: Finding, shown: list[Finding], audience: Audience) -> Finding:
    """It repeats the p-value of a finding, and may count only a part of the study's cases."""
    has_p = verdict.p_value is not None and verdict.p_value in {found.p_value for found in shown if found.decides}
    totals = [found.cases or 0 for found in shown if found.kind == "population"]
    is_part = audience.gets_no_figures or (verdict.cases is not None and verdict.cases not in totals)
    # Beside a cluster's count or the total, the count of a part could give a small difference.
    return replace(verdict.in_public(with_figures=has_p), cases=None if is_part else verdict.cases)
