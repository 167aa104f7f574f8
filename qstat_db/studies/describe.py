"""A study in words: its size, what was repaired, and what could mislead an analysis."""

import math
from collections.abc import Mapping, Sequence
from datetime import timedelta
from typing import Any

from qstat_db.limits import FIRST_DATE
from qstat_db.prose import count
from qstat_db.studies.options import StudyOptions
from qstat_db.studies.revisions import Revision

_COVERAGE_Z = 3.3  # three comparisons: about 3 studies in 1,000 are warned by chance


def describe(revision: Revision) -> list[str]:
    facts = revision.description
    space = "planar coordinates" if not revision.srid else f"SRID {revision.srid}"
    space += ", distances on the sphere" * revision.geographic
    lines = [f"Study {revision.study!r}, revision {revision.revision} ({space})."]
    if revision.kind == "areas":
        periods = count(facts["periods"], "period")
        if facts["axis"] == "calendar":
            periods += " from {} until {}".format(
                *(FIRST_DATE + timedelta(facts[day]) for day in ("first_day", "end_day"))
            )
        counts = f"{count(facts['cases'], 'case')} against {facts['expected']:,.1f} expected"
        return [*lines, f"{counts}, in {count(facts['areas'], 'area')} and {periods}."]
    span = f"from {facts['first_date']} until {facts['end_date']}"
    if revision.kind == "events":
        return [*lines, f"{count(facts['people'], 'event')} {span}."]
    lines += [
        f"{count(facts['people'], 'person')}: {count(facts['cases'], 'case')} and "
        f"{count(facts['controls'], 'control')}; {count(facts['foci'], 'focus')}.",
        f"{count(facts['residences'], 'address')} {span}: {facts['person_years']:,.1f} person-years, "
        f"{count(facts['moves'], 'move')}, {count(facts['gaps'], 'gap')} ({facts['gap_years']:,.1f} person-years).",
        f"{facts['shared_share']:.1%} of addresses share their point with someone else at the time.",
    ]
    if facts["open_ended"]:
        lines.append(
            f"{count(facts['open_ended'], 'address')} without an end: closed on {facts['closes']}, "
            "unless a run gives --to."
        )
    if facts["controls"]:
        cases, controls = (facts["coverage"][side]["days"][0] / 365.25 for side in ("cases", "controls"))
        verdict = "differs" if _coverage_gap(facts) else "does not differ beyond chance"
        lines.append(f"Coverage {verdict}: {cases:.1f} years for each case, {controls:.1f} for each control.")
    return lines


def data_warnings(facts: Mapping[str, Any], kind: str, srid: int, geographic: bool) -> list[str]:
    warnings = []
    if facts["like_degrees"] and not srid:
        warnings.append(
            "The coordinates look like degrees, but without an SRID they count as planar, which distorts "
            "distances. If they are longitude and latitude, pass --srid 4326."
        )
    if facts["at_origin"] and geographic:
        warnings.append(
            f"{count(facts['at_origin'], 'address')} at 0, 0, where geocoders put what they cannot place. "
            "Blank such coordinates and pass --missing-places drop."
        )
    if kind == "histories" and not facts["controls"]:
        warnings.append(
            "The study has no controls: `run vesta` and `run interaction` apply, `run q` and `run scan` do not."
        )
    elif kind == "histories" and (gap := _coverage_gap(facts)):
        warnings.append(
            f"Coverage differs between cases and controls: {gap}. That alone can look like clustering. "
            "Cut controls' histories as their cases' are cut, or use --from and --to."
        )
    return warnings


def _coverage_gap(facts: Mapping[str, Any]) -> str | None:
    """How cases' records differ from controls' by more than chance allows, if they do."""
    if min(facts["cases"], facts["controls"]) < 10:
        return None
    for measure, verb, more, less in (
        ("days", "are", "longer", "shorter"),
        ("end_day", "end", "later", "earlier"),
        ("first_day", "start", "later", "earlier"),
    ):
        (cases, spread), (controls, other_spread) = (facts["coverage"][side][measure] for side in ("cases", "controls"))
        error = math.sqrt(spread / facts["cases"] + other_spread / facts["controls"])
        if abs(cases - controls) > _COVERAGE_Z * error + 1e-6:
            days = abs(cases - controls)
            return f"cases' records {verb} {days:,.0f} days {more if cases > controls else less} on average"
    return None


def repair_notes(repairs: Sequence[Any], labels: Mapping[str, str], options: StudyOptions) -> list[str]:
    ends = "; an inclusive end covers the whole month or year" * options.inclusive_end
    sentences = {
        "partial": (
            f"{{rows}} dated only to the month or year; each such date counts as its {options.partial_dates} day{ends}."
        ),
        "unplaced": "{rows} without coordinates left out.",
        "trimmed": "{rows} shortened where a later address overlaps.",
        "covered": "{rows} left out as duplicates, or as wholly covered by others.",
        "cases_lost": "{cases} left out for having no address with coordinates.",
        "controls_lost": "{controls} left out for having no address with coordinates.",
    }
    notes = []
    for repair in repairs:
        counts = {f"{noun}s": count(repair.rows, noun) for noun in ("row", "case", "control")}
        place = f"{labels[repair.source]}: " if repair.source else ""
        notes.append(place + sentences[repair.kind].format(**counts))
    return notes
