"""What `run vesta` found, and how to say it."""

from collections.abc import Iterator

from qstat_db.analyses.vesta.parameters import VestaParameters
from qstat_db.findings.finding import Finding, Findings
from qstat_db.findings.parts import Row
from qstat_db.findings.reader import RunReader
from qstat_db.messages.cautions import CautionType
from qstat_db.messages.prose import count, duration, p_text

COARSE_IN_PLACES = CautionType(
    "coarse_in_places",
    "serious",
    "The dates of {cases:count case} fall on a day that often stands for a whole year or month, such as 1 January, and "
    "those cases live near one another. Their traces then agree too well. Date all cases alike.",
)
ONE_DIAGNOSIS_TIME = CautionType(
    "one_diagnosis_time",
    "serious",
    "All cases have the same {what:setting} of diagnosis, so every p-value is 1.",
    untested="all cases were diagnosed at the same time",
)
NO_TRACE_RECORDED = CautionType(
    "no_trace_recorded",
    "serious",
    "No exposure trace overlaps any address. Shorten --latency, or extend the histories.",
    untested="no exposure trace overlaps any address",
)
TRACES_UNRECORDED = CautionType(
    "traces_unrecorded",
    "serious",
    "In {biased:statistic} of {cells:setting} cells, fewer permuted traces than real ones can meet within the recorded "
    "histories. That fakes interaction, as when histories end at diagnosis. Run it again with --coverage adjust.",
)

STRONGEST_FIRST = "p_adjusted, p_value, z_score desc, k, induction_days, latency_days"
_CELL = "min(k) as k, min(induction_days) as induction_days, min(latency_days) as latency_days"
_LOCAL = (
    f"{_CELL}, count(*) as tests, min(p_adjusted) as p, count(*) filter (where p_adjusted <= {{alpha}}) as passed, "
    "count(*) filter (where p_value <= {alpha}) as singly"
)


def derive(reader: RunReader[VestaParameters]) -> Iterator[Finding]:
    (best,) = reader.rows("vesta_global", STRONGEST_FIRST, 1)
    yield Finding(
        "shared exposure traces",
        best["p_adjusted"],
        decides=True,
        detail=_cell(best),
        k=best["k"],
        pairs=int(best["pairs"]) if best["pairs"].is_integer() else None,
        p_single=best["p_value"],
        observed=best["case_days"],
        expected=best["expected_case_days"],
    )
    for noun, view in (("case", "vesta_subject"), ("focus", "vesta_focus")):
        if (own := reader.totals(view, _LOCAL))["tests"]:
            yield Finding("family", own["p"], detail=noun, k=own["k"], tests=own["tests"], passed=own["passed"])
            yield Finding("count", detail=noun, k=own["k"], tests=own["tests"], passed=own["singly"])
            if noun == "case":
                janus = reader.totals("janus_local", "count(distinct subject_id) filter (where p_value <= {alpha})")
                yield Finding("janus", detail=_cell(own), k=own["k"], tests=own["tests"], passed=janus["count"])


def _cell(row: Row) -> str:
    return f"k = {row['k']}, induction {duration(row['induction_days'])}, latency {latency_text(row['latency_days'])}"


def latency_text(days: int | None) -> str:
    return "each case's own" if days is None else duration(days)


def verdict(findings: Findings[VestaParameters]) -> str:
    how = "more" if findings.verdict.significant else "no more"
    return f"Neighbouring cases could have been exposed together {how} often than chance explains."


def details(findings: Findings[VestaParameters]) -> list[str]:
    parameters = findings.parameters
    audience = findings.audience
    (best,) = findings.of("shared exposure traces")
    cells = count(len(parameters.k) * len(parameters.induction) * max(len(parameters.latency), 1), "cell")
    strongest = (
        f"Of {cells}{', discounted by the weights' if parameters.weights else ''}, the strongest is {best.detail}"
    )
    if best.p_single is not None:
        strongest += (
            f": {best.observed:,.0f} case-days against {best.expected:,.0f} expected ({p_text(best.p_single)}, "
            f"or {best.p} allowing for the grid)"
        )
    if not findings.of("janus"):
        advice = "So there are no local results. To see a cell's, pass --local-induction and --local-latency."
        return [f"{strongest}.", *([] if audience.is_public else [advice])]
    (janus,) = findings.of("janus")
    lines = [f"Local results for {janus.detail}; they do not allow for the choice of the cell:"]
    for adjusted, singly in zip(findings.of("family"), findings.of("count"), strict=True):
        passed = audience.part(adjusted.passed or 0, adjusted.tests or 0, str(adjusted.detail))
        also = "" if audience.is_public else f"; taken singly, {singly.passed:,}"
        lines.append(f"  {passed} significant after allowing for many tests{also}.")
    if not audience.is_public:  # two counts of cases could differ by a few people
        lines.append(f"  Janus: traces clustered around {count(janus.passed or 0, 'case')} at some time, taken singly.")
    return [f"{strongest}.", *([] if janus.hidden else lines)]
