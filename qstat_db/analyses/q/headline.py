"""The headline of `run q`."""

from qstat_db.analyses.q.parameters import QParameters
from qstat_db.findings.story import Story
from qstat_db.messages.everyday import capitalised, joined, source_named, years_in_words


def tell(story: Story[QParameters]) -> str | None:
    findings = story.findings
    cases = f"Cases{story.of_what}"
    if findings.of("cases near cases", significant=True):
        return f"{cases} lived near other cases more than chance explains{story.allowing}{_figures(story)}."
    if foci := findings.of("focus", significant=True):
        near = (
            "a suspected source" if story.reader.public else joined([source_named(str(focus.name)) for focus in foci])
        )
        return f"{cases} lived near {near} more than chance explains{story.period}{story.allowing}."
    if findings.of("overall", detail="Q", significant=True):
        return None
    number = "The cases" if findings.verdict.cases is None else findings.audience.count(findings.verdict.cases, "case")
    told = f"{number}{story.of_what} lived near other cases no more than chance explains{story.period}{story.allowing}."
    return capitalised(told)


def _figures(story: Story[QParameters]) -> str:
    """At the k that shows it best. Q does not say where."""
    findings = story.findings
    best = min(findings.of("overall", detail="Q"), key=lambda found: found.p_single or 1)
    told = ""
    stretches = findings.of("stretch", k=best.k)
    if stretches and story.reader.axis == "calendar":
        years = years_in_words(stretches[0].first_day or 0, stretches[-1].end_day or 0)
        told += f", most clearly {'at times from' if ' to ' in years else 'in'} {years}"
    if best.significant and best.observed and best.expected and best.observed >= 1.005 * best.expected:
        told += (
            f". Over the whole period, they had {best.observed / best.expected - 1:.0%} more cases among their "
            f"{best.k} nearest neighbours than expected"
        )
    return told
