"""The headline of an analysis that finds clusters."""

from qstat_db.findings.finding import Finding
from qstat_db.findings.places import Place
from qstat_db.findings.story import WITHHELD, AnyStory, period_days, period_in_words
from qstat_db.messages.everyday import has_letters, joined, length_in_words, source_named, years_in_words
from qstat_db.messages.prose import count, duration

_AREAS = """
select member_id, nullif(name, member_id) as name, is_district
from qstat_data.member_place join qstat_data.judge_places(%s) on area_no = place_no
where run_id = %s and cluster_no = %s order by abs(observed - expected) desc, name, member_id
"""


def tell(story: AnyStory) -> str:
    found = story.findings.of("cluster", significant=True)
    if not found:
        return nothing_found(story)
    first = next((cluster for cluster in found if not cluster.hidden), None)
    if first is None:
        return f"{count(len(found), 'cluster')} of cases{story.of_what} {_was(len(found))} found. {WITHHELD}"
    place = next((own for own in story.places if own.cluster_no == first.cluster_no), Place(0, False, []))
    is_lowered = story.findings.of("lowered", cluster_no=first.cluster_no)
    setting = ", ".join(filter(None, [_where(story, first, place), _when(story, first)]))
    others = f" {count(len(found) - 1, 'other cluster')} {_was(len(found) - 1)} also found." if found[1:] else ""
    beyond = f"That is {'fewer' if is_lowered else 'more'} than chance explains."
    return f"{setting}: {story.counts(first)}{story.allowing}. {beyond}{others}"


def _was(number: int) -> str:
    return "was" if number == 1 else "were"


def nothing_found(story: AnyStory, kind: str = "") -> str:
    """`kind` says which clusters were looked for, if not all of raised rates."""
    findings = story.findings
    cases = "the cases" if findings.verdict.cases is None else findings.audience.count(findings.verdict.cases, "case")
    recent = findings.parameters.recent_days
    when = f" of the last {duration(recent)}" if recent else story.period
    return f"No cluster{kind} was found in {cases}{story.of_what}{when}{story.allowing}."


def _where(story: AnyStory, cluster: Finding, place: Place) -> str:
    """By the best name that this audience may have: of its areas, of the user's districts, or of what lies near."""
    reader = story.reader
    areas = []
    if reader.unit == "areas" and reader.account_sees_places and cluster.detail != "homes":
        values = [reader.revision.revision_id, reader.run_id, cluster.cluster_no]
        areas = reader.connection.execute(_AREAS, values).fetchall()
    are_districts = areas and reader.revision.places == "districts" and all(area.is_district for area in areas)
    if areas and all(area.name for area in areas) and (are_districts or not reader.public):
        names = joined([area.name for area in areas], others="other areas")
        return names if has_letters(areas[0].name) else f"{'Areas' if areas[1:] else 'Area'} {names}"
    if place.districts:
        return f"{'Parts' if place.districts[1:] else 'Part'} of {joined(place.districts, others='other districts')}"
    near = f" near {place.town}" if place.town else ""
    if areas and not reader.public:
        names = joined([area.name or area.member_id for area in areas])
        return f"{'Areas' if areas[1:] else 'Area'} {names}{near}"
    if place.radius is None:
        return (
            count(cluster.areas, "area")
            if cluster.areas and cluster.detail != "homes"
            else "One part of the study area"
        )
    if not near and place.focus_distance is not None and place.focus_distance <= place.radius and place.focus_was_there:
        near = f" that takes in {source_named(str(place.nearest_focus))}"
    if not place.radius:
        return f"A single point{near}"
    metres = 1000 * place.radius_km / place.radius if place.radius_km else None
    return f"A circle {length_in_words(2 * place.radius, metres)} across{near}"


def _when(story: AnyStory, cluster: Finding) -> str:
    """The counts of a cluster of histories are of one moment, which is known only roughly."""
    findings = story.findings
    if findings.parameters.is_spatial:
        return period_in_words(story.reader)
    peak = next(iter(findings.of("peak", cluster_no=cluster.cluster_no)), None)
    if peak is None:
        return story.when(cluster)
    (moment, *_) = findings.of("likely period", cluster_no=cluster.cluster_no) or [peak]
    if story.reader.axis != "calendar" or moment.first_day is None or moment.end_day is None:
        return story.when(moment)
    whole = period_days(story.reader)
    if whole and moment is not peak and moment.end_day - moment.first_day >= 0.8 * (whole[1] - whole[0]):
        return f"over the whole of {years_in_words(*whole)}"  # the data say nothing of its date
    years = years_in_words(moment.first_day, moment.end_day)
    return f"at some time from {years}" if " to " in years and moment is not peak else f"around {years}"
