"""A run's finding in a sentence or two: where, when, how many against how many, and of what."""

from qstat_db.analyses.base.analysis import AnyAnalysis
from qstat_db.findings.story import AnyStory
from qstat_db.runs.verdict import verdict_sentence


def headline_of(analysis: AnyAnalysis, outcome: str | None, story: AnyStory) -> str:
    reader = story.reader
    told = analysis.headline.tell(story) if outcome != "not_tested" and analysis.has("headline") else None
    return told or verdict_sentence(analysis, outcome, reader.findings, reader.cautions)
