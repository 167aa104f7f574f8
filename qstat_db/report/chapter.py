"""One run's part of a report."""

from dataclasses import dataclass
from typing import Any

from qstat_db.findings import clusters
from qstat_db.findings.districts import districts_of
from qstat_db.findings.parts import ReportContent, Section
from qstat_db.findings.places import places_of
from qstat_db.findings.reader import AnyReader
from qstat_db.findings.story import AnyStory, Story
from qstat_db.maps.drawing import map_of
from qstat_db.messages.topics import in_plain_words
from qstat_db.report.advice import next_steps
from qstat_db.report.methods import Methods, methods_of
from qstat_db.report.options import ReportOptions
from qstat_db.runs.headline import headline_of
from qstat_db.runs.record import Run
from qstat_db.runs.screen import analysis_of

_LATEST = "select max(revision) from qstat.study where study = %s"


@dataclass(frozen=True)
class Chapter:
    run: Run
    headline: str
    tone: str
    is_withheld: bool
    serious: list[str]
    notes: list[str]  # the other cautions
    newer_revision: int | None
    next_steps: list[str]
    map: dict[str, Any] | None
    is_confidential: bool
    cards: dict[str, dict[str, str]]
    remarks: list[str]  # on the cards
    content: ReportContent
    details: list[str]
    sections: list[Section]
    methods: Methods


def chapter_of(reader: AnyReader, run: Run, options: ReportOptions) -> Chapter:
    """Beside other runs, the public gets only the figures that `across_runs.py` has checked."""
    is_brief = reader.audience.sees_several_runs
    analysis = analysis_of(run.analysis, run.parameters)
    content = analysis.report.content(reader)
    is_withheld = reader.audience.gets_no_figures
    districts = districts_of(reader, options) if reader.account_sees_places else []
    story = Story(reader, places_of(reader, districts, options), options.disease)
    drawn = None if is_withheld else map_of(reader, content, districts, options)
    serious, notes = _cautions(reader)
    (latest,) = reader.connection.execute(_LATEST, [run.study]).fetchone() or (None,)
    is_untested = run.outcome == "not_tested" and analysis.unit is not None
    return Chapter(
        run=run,
        headline=headline_of(analysis, run.outcome, story),
        tone="untested" if is_untested else "found" if run.outcome == "found" else "calm",
        is_withheld=is_withheld,
        serious=serious,
        notes=notes,
        newer_revision=latest if latest and latest > (run.revision or 0) and not reader.public else None,
        next_steps=[] if reader.public else next_steps(reader, content, run.outcome, has_serious_caution=bool(serious)),
        map=drawn,
        is_confidential=bool(drawn) and reader.revision.places != "districts" and not reader.public,
        cards=_cards(story),
        remarks=_remarks(reader, options),
        content=content,
        details=[] if is_brief else analysis.findings.details(reader.findings),
        sections=[
            section
            for section in content.sections
            if (section.figures or (section.table and section.table.rows))
            and (section.is_main or not is_brief)
            and not is_withheld
        ],
        methods=methods_of(story, run, content),
    )


def _cautions(reader: AnyReader) -> tuple[list[str], list[str]]:
    """The serious ones, and the others. The public gets what each means for the result, and no instruction."""
    told: dict[str, list[str]] = {"serious": [], "note": []}
    for caution in sorted(reader.cautions, key=lambda caution: caution.weight != "serious"):
        text = in_plain_words(caution) if reader.public else caution.message(reader.audience)
        if text and not any(text in own for own in told.values()):
            told[caution.weight].append(text)
    return told["serious"], told["note"]


def _cards(story: AnyStory) -> dict[str, dict[str, str]]:
    """Each cluster's facts, by its title. Its peak is told after its likely period, under "When"."""
    return {
        place.title: {heading: text for heading, text in place.facts().items() if heading != "Peak"}
        | clusters.facts(story.findings, found)
        for place, found in zip(story.places, story.findings.outlined, strict=True)
    }


def _remarks(reader: AnyReader, options: ReportOptions) -> list[str]:
    findings = reader.findings
    has_hidden = any(found.hidden for found in findings.of("cluster", significant=True))
    remarks = {
        "These are the strongest of many places tried, so the true difference is likely to be smaller.": any(
            found.decides for found in findings.outlined
        )
        and not findings.of("shrunk"),
        "A cluster with very few cases or controls is given no place, since that could point at them.": has_hidden
        and not reader.audience.gets_no_figures,
        "No districts are named, since the account that made this page may not see places.": bool(findings.outlined)
        and options.boundaries is not None
        and not reader.account_sees_places,
    }
    return [text for text, applies in remarks.items() if applies]
