"""Asking a study for the cases that a run picks."""

from dataclasses import replace

from qstat_db.analyses.base.job import Context
from qstat_db.findings.finding import Finding
from qstat_db.options.runs import CasesParameters
from qstat_db.studies.counts.table import CountsRequest
from qstat_db.studies.summary import PlacesSummary


def request_for(context: Context, parameters: CasesParameters) -> CountsRequest:
    request = CountsRequest(context.connection, context.revision, context.cautions, parameters.from_, parameters.to)
    return replace(
        request,
        where=parameters.where,
        reported_before=parameters.known_on,
        split_by=context.split_by,
        cache=context.cache,
    )


def counted(context: Context, cases: int) -> None:
    """Record how many cases the run looks at, once it has picked them."""
    summary = context.revision.summary
    areas = summary.areas if isinstance(summary, PlacesSummary) else None
    context.findings.append(Finding("population", detail="areas" if areas else "events", cases=cases, areas=areas))
