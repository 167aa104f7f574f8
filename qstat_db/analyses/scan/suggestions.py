"""When `qstat check` suggests `run scan`."""

from collections.abc import Iterator

from qstat_db.analyses.base.suggestion import StudyFacts, Suggestion


def suggest(study: StudyFacts) -> Iterator[Suggestion]:
    if not study.has_cases_and_controls:
        return
    people = study.people
    options = {"method": "average", **people.design}
    yield Suggestion("Where and when is there a cluster?", "scan", options)
    if people.covariates and not people.weighted:
        adjusted = options | {"adjust_for": ",".join(people.covariates)}
        yield Suggestion("The same, allowing for known risks? Keep only true risk factors.", "scan", adjusted)
