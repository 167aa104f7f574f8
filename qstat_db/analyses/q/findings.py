"""What `run q` found, and how to say it."""

from collections.abc import Iterator

from qstat_db.analyses.base.cautions import COVERAGE_IGNORED
from qstat_db.analyses.q.parameters import QParameters, deciding_families
from qstat_db.findings import clusters
from qstat_db.findings.finding import TOLD, Finding, Findings
from qstat_db.findings.reader import RunReader
from qstat_db.messages.cautions import Caution, CautionType
from qstat_db.messages.prose import count, figure_text, listed, p_text

SPARSE = CautionType(
    "sparse_slices",
    "note",
    "In {sparse:count} of {slices:total slice}, {k:setting} or fewer others were present, so all of them were "
    "neighbours.",
)
MOBILITY = CautionType(
    "mobility",
    "serious",
    "{group:setting} moved more often than the others, beyond chance, so their histories are not interchangeable. That "
    "can double the false alarms of Q and Q_i. Confirm any finding with `qstat run scan`, which it does not affect.",
)
SHARED_POINTS = CautionType(
    "shared_points",
    "note",
    "{share:share} addresses share their point with someone else. Ties are broken by a hash of the ID, which cannot "
    "favour cases.",
)
FOCI_OFF_THE_CALENDAR = CautionType(
    "foci_off_the_calendar", "note", "Foci have no age and no diagnosis, so they are left out on this time axis."
)
UNREACHABLE_CORRECTION = CautionType(
    "unreachable_correction",
    "note",
    "With {permutations:setting ,} permutations none of the {family:setting} can pass --correction "
    "{correction:setting}. That takes {needed:text more} permutations.",  # the number follows from that of the cases
)
UNREACHABLE_RULE = CautionType(
    "unreachable_rule",
    "note",
    "With {permutations:setting ,} permutations no case can reach the p of {p:setting g} that Sloan's rule asks for. "
    "Use at least {needed:setting ,}.",
)

_STRETCHES_TOLD = 5
_FAMILIES = {"subjects": "q_subject", "slices": "q_slice", "foci": "q_focus"}
_PASSED = "count(*) filter (where p_adjusted <= {alpha}) as passed, min(p_adjusted) as p"
_WORDS = {
    "Q": ("Overall", "other cases"),
    "Q_f": ("Around the foci", "the foci"),
    "subjects": ("Who (Q_i)", "case"),
    "slices": ("When (Q_t)", "slice"),
    "foci": ("Which foci (Q_fi)", "focus"),
}


def derive(reader: RunReader[QParameters]) -> Iterator[Finding | Caution]:
    if reader.parameters.coverage == "ignore" and reader.revision.people_summary.coverage_gap():
        yield COVERAGE_IGNORED(what="clustering")
    found = [finding for row in reader.rows("q_global", "k") for finding in _of_one_k(reader, row)]
    yield from found
    yield from clusters.derive(reader)

    # Bonferroni, over the families that can decide.
    corrected = reader.parameters.correction != "none"
    foci = reader.rows("q_focus", "p_adjusted desc, focus_id") if corrected else []
    families = deciding_families(len(reader.parameters.k), reader.parameters.correction, has_foci=bool(foci))
    p = min(one.p_value or 1 for one in found if one.detail == "Q" or (corrected and one.detail == "subjects"))
    yield Finding("cases near cases", min(1, p * families), decides=True, tests=families)
    smallest = {row["focus_id"]: row["p_adjusted"] for row in foci}  # over k, since it comes last
    for name, p in smallest.items():
        if p * families < 1:
            yield Finding("focus", p * families, decides=True, name=name, tests=families)


def _of_one_k(reader: RunReader[QParameters], row: dict[str, float]) -> Iterator[Finding]:
    k = int(row["k"])
    for symbol, prefix, observed in (("Q", "", "q_case_years"), ("Q_f", "qf_", "qf_case_years")):
        if row[observed] is not None:
            yield Finding(
                "overall",
                row[f"{prefix}p_adjusted"],
                detail=symbol,
                k=k,
                p_single=row[f"{prefix}p_value"],
                observed=row[observed],
                expected=row[f"{prefix}expected_case_years"],
            )
    for counted in reader.rows("q_set", "family desc", k=k):
        if (family := counted["family"]) in _FAMILIES:
            own = reader.totals(_FAMILIES[family], _PASSED, k=k)
            yield Finding("family", own["p"], detail=family, k=k, tests=counted["tests"], passed=own["passed"])
            yield Finding(
                "count", counted["p_value"], detail=family, k=k, tests=counted["tests"], passed=counted["significant"]
            )
    for stretch in reader.passing_time("q_slice", k=k):
        yield Finding("stretch", k=k, **reader.days(stretch))


def verdict(findings: Findings[QParameters]) -> str:
    if findings.of("cases near cases", significant=True):
        return "Cases lived near other cases more than chance explains."
    if findings.verdict.significant:
        return "Cases lived near a focus more than chance explains."
    if findings.of("overall", detail="Q", significant=True):
        return "By one test cases lived near other cases more than chance explains, but not once all are allowed for."
    return "Cases lived near other cases no more than chance explains."


def details(findings: Findings[QParameters]) -> list[str]:
    lines = []
    for k in sorted(findings.parameters.k):
        lines.append(f"With k = {k}:")
        lines += [f"  {_overall(findings, found)}" for found in findings.of("overall", k=k)]
        families = zip(findings.of("family", k=k), findings.of("count", k=k), strict=True)
        lines += [f"  {_family(findings, *both)}" for both in families if not both[0].hidden]
    if not findings.audience.is_public and (foci := findings.of("focus", significant=True)):
        lines.append(
            f"The foci with more cases near them than chance explains: {listed([str(one.name) for one in foci], TOLD)}."
        )
    candidates = [] if findings.audience.is_public else findings.of("candidate")
    if candidates:
        lines.append(f"Sloan's rule of thumb marks {count(len(candidates), 'candidate cluster')}:")
        for one in candidates[:TOLD]:
            lines.append(f"  {one.cluster_no}. {count(one.cases or 0, 'case')} {findings.when(one)} (k = {one.k}).")
        lines.append(
            "The rule has no error guarantee. Test its candidates with `qstat run scan` before reporting them."
        )
    elif not findings.audience.is_public:
        lines.append("Sloan's rule of thumb marks no cluster.")
    if findings.verdict.p_value is not None and findings.parameters.correction != "none":
        lines.append(
            f"Allowing for Q, Q_i (the strongest and their number) and Q_fi at every k together, {findings.verdict.p}."
        )
    return lines


def _overall(findings: Findings[QParameters], found: Finding) -> str:
    heading, near = _WORDS[str(found.detail)]
    claim = f"{heading}, cases lived near {near} {'more' if found.significant else 'no more'} than chance explains"
    if found.p_single is None:
        return f"{claim}."
    # Around one focus, case-years divided by the years are a count of cases.
    if found.detail == "Q" or not findings.audience.is_public:
        observed, expected = figure_text(found.observed or 0), figure_text(found.expected or 0)
        claim += f": {found.detail} = {observed} case-years against {expected} expected"
    over_k = f", or {found.p} allowing for the choice of k" if len(findings.parameters.k) > 1 else ""
    return f"{claim} ({p_text(found.p_single)}{over_k})."


def _family(findings: Findings[QParameters], adjusted: Finding, singly: Finding) -> str:
    (heading, noun) = _WORDS[str(adjusted.detail)]
    correction = findings.parameters.correction
    allowing = "with no allowance" if correction == "none" else f"after allowing ({correction})"
    passed = findings.audience.part(adjusted.passed or 0, adjusted.tests or 0, noun)
    stretches = findings.of("stretch", k=adjusted.k) if adjusted.detail == "slices" else []
    when = list(dict.fromkeys(map(findings.when, stretches)))
    if len(when) > _STRETCHES_TOLD:
        when[_STRETCHES_TOLD:] = [f"and in {len(when) - _STRETCHES_TOLD:,} more stretches, which qstat.finding lists"]
    line = f"{heading}: {passed} significant {allowing} for many tests{': ' if when else ''}{'; '.join(when)}."
    if findings.audience.is_public:  # the two counts could differ by a few people
        return line
    surplus = "more" if singly.significant else "no more"
    return f"{line} Taken singly {singly.passed:,}, which is {surplus} than chance explains ({singly.p})."
