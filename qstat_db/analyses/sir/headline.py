"""The headline of `run sir`."""

from qstat_db.analyses.sir.findings import place_of
from qstat_db.analyses.sir.parameters import SirParameters
from qstat_db.findings.finding import Finding
from qstat_db.findings.story import WITHHELD, Story, period_in_words
from qstat_db.messages.everyday import capitalised
from qstat_db.messages.prose import count


def tell(story: Story[SirParameters]) -> str:
    findings = story.findings
    tested = findings.of("ratio", decides=True)
    raised = findings.of("ratio", decides=True, significant=True)
    areas = findings.of("areas")
    if not raised and (len(tested) > 1 or areas):
        places = count(areas[0].tests, "area") if areas and areas[0].tests else count(len(tested), "place")
        none = "Neither" if places.startswith("2 ") else "None"
        return f"{none} of the {places} had more cases{story.of_what} than chance explains{story.period}."
    # The order of the p-values would bound the counts that are hidden.
    shown = sorted((one for one in raised or tested if not one.hidden), key=lambda one: one.p_single or 1)
    (first, *_) = shown or raised or tested
    others = max(len(raised), (areas[0].passed or 0) if areas else 0) - 1
    also = f" So too in {count(others, 'other place')}." if others > 0 else ""
    return _of_place(story, first) + also + (f" {WITHHELD}" if first.hidden else "")


def _of_place(story: Story[SirParameters], found: Finding) -> str:
    place = place_of(found)
    setting = ", ".join(filter(None, [place[3:] if place.startswith("in ") else place, period_in_words(story.reader)]))
    how = "more" if found.significant else "no more"
    if found.hidden:
        return f"{capitalised(setting)}: {how} cases{story.of_what} than chance explains."
    if not found.significant and (found.effect or 0) <= 1:
        return f"{capitalised(setting)}: {story.counts(found)}. There is no excess."
    return f"{capitalised(setting)}: {story.counts(found)}. That is {how} than chance explains."
