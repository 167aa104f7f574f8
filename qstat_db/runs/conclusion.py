"""From a run's result rows to its findings and cautions, and from those to the words of `qstat.run`."""

from collections.abc import Iterator, Sequence
from datetime import timedelta
from typing import TYPE_CHECKING, Any

from qstat_db.analyses.base.analysis import AnyAnalysis
from qstat_db.database.arrays import write_records
from qstat_db.database.server import Connection, one
from qstat_db.findings import overall_level, sample
from qstat_db.findings.finding import Finding, Findings
from qstat_db.findings.reader import AnyReader, RunReader
from qstat_db.messages.cautions import Caution, CautionType, with_earlier
from qstat_db.messages.disclosure import ANALYST, READER
from qstat_db.options.runs import CaseControlParameters
from qstat_db.runs.screen import analysis_of
from qstat_db.runs.verdict import limits_of_the_test, outcome_of, verdict_sentence, with_verdict, without_echoes
from qstat_db.studies.kinds.registry import KINDS

if TYPE_CHECKING:
    from qstat_db.analyses.base.job import Context

SEQUENTIAL_WEIGHTS = CautionType(
    "sequential_weights",
    "serious",
    "The published (sequential) weight scheme under-adjusts and raises false alarms; "
    "`qstat run q --weights` uses a calibrated one.",
)

_RUN = """
select analysis, parameters, kind, submitted_at, subgroup,
    coalesce(schedule_id, (select schedule_id from qstat_data.visible_run where run_id = run.parent_run_id))
        as schedule_id
from qstat_data.visible_run as run join qstat_data.visible_revision using (revision_id) where run_id = %s
"""
_FAULTS = """
select distinct on (fault ->> 'code') fault from qstat_data.watch
where schedule_id = %s and subgroup in ('', %s) and fault is not null order by fault ->> 'code', subgroup desc
"""
_UP_TO_THE_PRESENT = timedelta(31)  # a period that ends so near the day of the run is about the present


def conclude(
    connection: Connection,
    run_id: int,
    raised: list[Caution],
    context: "Context | None" = None,
    earlier: Sequence[str] = (),
) -> dict[str, Any]:
    """Store the findings and cautions. Returns the run's columns of words.

    A run of an earlier release has no `context`, and only its `earlier` warnings.
    """
    given = context.findings if context else []
    run = one(connection, _RUN, [run_id])
    analysis = analysis_of(run.analysis, run.parameters)
    parameters = analysis.parameters.of_stored_run(run.parameters)
    reader = RunReader(connection, run_id, parameters, analysis.unit_in(KINDS[run.kind]), ANALYST)
    counted = next((found for found in given if found.kind == "population" and analysis.unit), None)
    derived = [*_derive(analysis, reader, counted), *(found for found in given if found.kind != "population")]
    looked_at = counted.cases if counted else cases_looked_at(analysis, reader)
    findings = with_verdict([item for item in derived if isinstance(item, Finding)], reader.alpha, looked_at)
    cautions = [
        *raised,
        *(_of_the_feed(reader, run, findings[0], context) if context else ()),
        *limits_of_the_test(parameters, findings, has_own_permutations=not run.parameters.get("by")),
        *(item for item in derived if isinstance(item, Caution)),
    ]
    cautions = without_echoes(with_earlier(cautions, list(earlier)), findings[0])
    cautions = list({caution.message(): caution for caution in cautions}.values())
    rows = [{"run_id": run_id, "finding_no": number, **vars(finding)} for number, finding in enumerate(findings, 1)]
    write_records(connection, "finding", rows)
    write_records(connection, "caution", [_row(run_id, number, one) for number, one in enumerate(cautions, 1)])
    return in_words(analysis, reader, findings, cautions)


def cases_looked_at(analysis: AnyAnalysis, reader: AnyReader) -> int | None:
    """The cases of the period in which a finding could lie."""
    if analysis.unit and isinstance(reader.parameters, CaseControlParameters) and reader.parameters.exposure:
        return sample.counted_in_traces(reader, reader.parameters)
    return sample.derive(reader, all_periods=False).cases if analysis.unit else None


def in_words(
    analysis: AnyAnalysis, reader: AnyReader, findings: list[Finding], cautions: list[Caution]
) -> dict[str, Any]:
    """The run's outcome and verdict, and its summary and warnings for analysts and for readers."""
    words: dict[str, Any] = {"outcome": outcome_of(analysis, findings[0], cautions)}
    for prefix, audience in (("", ANALYST), ("reader_", READER)):
        shown = Findings(findings, reader.parameters, audience)
        terms = sample.odds_ratios(reader) if audience.sees_people else []
        details = analysis.findings.details(shown)
        words["verdict"] = verdict_sentence(analysis, words["outcome"], shown, cautions)
        words[f"{prefix}summary"] = [*sample.sentences(shown), *terms, *details, words["verdict"]]
        words[f"{prefix}warnings"] = list(dict.fromkeys(caution.message(audience) for caution in cautions))
    return words


def _derive(analysis: AnyAnalysis, reader: AnyReader, counted: Finding | None) -> Iterator[Finding | Caution]:
    if analysis.unit:
        yield counted or sample.derive(reader, all_periods=analysis.fits_all_periods)
        yield from sample.of_its_origin(reader)
    if isinstance(reader.parameters, CaseControlParameters) and reader.parameters.weight_scheme == "sequential":
        yield SEQUENTIAL_WEIGHTS()
    yield from analysis.findings.derive(reader)
    if "areas" in reader.revision.study_kind.gives and not analysis.compares_with_whole:
        yield from overall_level.derive(reader, all_periods=analysis.fits_all_periods)


def _of_the_feed(reader: AnyReader, run: Any, verdict: Finding, context: "Context") -> Iterator[Caution]:
    """The feed matters to a run that looks at the newest cases. A schedule's tick has looked for its faults already."""
    parameters = reader.parameters
    today = run.submitted_at.date()
    is_up_to_date = parameters.to is not None and parameters.to >= today - _UP_TO_THE_PRESENT
    is_scheduled = run.schedule_id is not None
    watches = parameters.seeks_recent_cases or (reader.unit in ("events", "areas") and (is_up_to_date or is_scheduled))
    if is_scheduled:
        faults = [Caution(**row.fault) for row in reader.connection.execute(_FAULTS, [run.schedule_id, run.subgroup])]
        yield from (fault for fault in faults if watches or not fault.code.startswith("silent"))
    if parameters.feed == "ignore" or not watches or (is_scheduled and (verdict.significant or parameters.splits_by)):
        return
    from qstat_db.runs.feed import DatedCases  # SciPy is slow to import

    until = parameters.to and min(parameters.to, today + timedelta(1))
    state = DatedCases(reader.connection, context.revision, context.choice, context.cache).judge(parameters, until)
    if state and state.silence and not is_scheduled:
        yield state.silence
    if state and state.surge and not verdict.significant:
        yield state.surge


def _row(run_id: int, number: int, caution: Caution) -> dict[str, Any]:
    for_readers = {"reader_message": caution.message(READER), "reader_fields": caution.fields_for(READER)}
    return {"run_id": run_id, "caution_no": number, **vars(caution), "message": caution.message(), **for_readers}
