"""When `qstat check` suggests `run sir`."""

from collections.abc import Iterator

from qstat_db.analyses.base.suggestion import StudyFacts, Suggestion


def suggest(study: StudyFacts) -> Iterator[Suggestion]:
    if study.revision.summary.has_expected:
        yield Suggestion("Has any area too many cases? For one town, add --area and its IDs.", "sir", {})
