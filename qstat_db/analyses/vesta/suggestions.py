"""When `qstat check` suggests `run vesta`."""

from collections.abc import Iterator

from qstat_db.analyses.base.suggestion import StudyFacts, Suggestion


def suggest(study: StudyFacts) -> Iterator[Suggestion]:
    if study.has_dated_cases_alone:
        grid = {"induction": "1y:9y:2y", "latency": "0y:10y:2y"}
        later = {"until_diagnosis": True} if study.people.moved_later else {}
        yield Suggestion("Could neighbours have been exposed together?", "vesta", {**grid, **later})
