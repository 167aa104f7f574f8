"""When `qstat check` suggests `run count-scan`."""

from collections.abc import Iterator
from datetime import date

from qstat_db.analyses.base.suggestion import StudyFacts, Suggestion
from qstat_db.studies.summary import PeopleSummary, PlacesSummary


def suggest(study: StudyFacts) -> Iterator[Suggestion]:
    summary = study.revision.summary
    if isinstance(summary, PlacesSummary):
        if summary.has_expected or summary.has_counted_controls:
            yield Suggestion("Where are there more cases than expected?", "count-scan", {"spatial": True})
        if summary.periods > 1:
            yield Suggestion("Where and when?", "count-scan", {})
            yield Suggestion("Is an outbreak under way?", "count-scan", {"prospective": True})
    elif study.has_dated_cases_alone:
        step = _step(study.revision.people_summary)
        yield Suggestion("Where and when was there an outbreak?", "count-scan", {"step": step})


def _step(summary: PeopleSummary) -> str:
    """Steps that cut the period into some tens or hundreds."""
    days = (date.fromisoformat(summary.end_date) - date.fromisoformat(summary.first_date)).days
    return "1d" if days <= 200 else "1w" if days <= 1000 else "1m" if days <= 7500 else "1y"
