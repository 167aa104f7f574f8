"""Giving the runs of earlier releases what this release's runs have. Their results stay as they are."""

from typing import Any

from qstat_db.analyses.registry import ANALYSES
from qstat_db.database.server import Connection
from qstat_db.findings.reader import RunReader
from qstat_db.messages.disclosure import ANALYST
from qstat_db.runs.conclusion import cases_looked_at, conclude, in_words
from qstat_db.runs.verdict import limits_of_the_test, with_verdict
from qstat_db.studies.kinds.registry import KINDS
from qstat_db.studies.revisions import revision_by_id

_WITHOUT_OUTCOME = """
select run_id, revision_id, analysis, parameters, run.warnings, verdict, kind, erased_at
from qstat_data.run join qstat_data.revision using (revision_id) where status = 'done' and outcome is null
"""
_DATES_OF_PEOPLE = """
update qstat_data.finding set axis = null
where run_id = %(run_id)s and axis = 'calendar' and cluster_no in (select qstat_data.clusters_of_homes(%(run_id)s))
"""


def conclude_earlier_runs(connection: Connection) -> None:
    for run in connection.execute(_WITHOUT_OUTCOME).fetchall():
        words = _without_findings(connection, run) if run.verdict is None else _without_outcome(connection, run)
        assignments = ", ".join(f"{column} = %s" for column in words)
        connection.execute(f"update qstat_data.run set {assignments} where run_id = %s", [*words.values(), run.run_id])


def _without_findings(connection: Connection, run: Any) -> dict[str, Any]:
    """Release 0.1 kept only a summary and warnings, which stay."""
    words = conclude(
        connection, run.run_id, revision_by_id(connection, run.revision_id).cautions, earlier=run.warnings or ()
    )
    return {column: words[column] for column in ("outcome", "verdict", "reader_summary", "reader_warnings")}


def _without_outcome(connection: Connection, run: Any) -> dict[str, Any]:
    """The words of release 0.2 stay, unless they gave readers the days of patients."""
    analysis = ANALYSES[run.analysis]
    parameters = analysis.parameters.of_stored_run(run.parameters)
    reader = RunReader(connection, run.run_id, parameters, analysis.unit_in(KINDS[run.kind]), ANALYST)
    told_days = reader.unit == "areas" and connection.execute(_DATES_OF_PEOPLE, {"run_id": run.run_id}).rowcount
    cases = None if run.erased_at else cases_looked_at(analysis, reader)
    findings = with_verdict(reader.findings.every[1:], reader.alpha, cases)
    limits = limits_of_the_test(parameters, findings)
    words = in_words(analysis, reader, findings, [*reader.cautions, *limits])
    if told_days:
        return {"outcome": words["outcome"], "reader_summary": [*words["reader_summary"][:-1], run.verdict]}
    return {"outcome": words["outcome"]}
