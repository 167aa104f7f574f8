"""What was repaired in a study's data, and what in them could mislead an analysis."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from qstat_db.messages.cautions import Caution, CautionType

_ROWS = "{source:text An input}: {rows:count row}"
_REPAIRS = {
    "partial": CautionType(
        "partial_dates",
        "note",
        f"{_ROWS} dated only to the month or year; each such date counts as its {{day:setting}} day{{ends:setting}}.",
    ),
    "unplaced": CautionType("unplaced_rows", "note", f"{_ROWS} without coordinates left out."),
    "trimmed": CautionType("trimmed_rows", "note", f"{_ROWS} shortened where a later address overlaps."),
    "covered": CautionType("covered_rows", "note", f"{_ROWS} left out as duplicates, or as wholly covered by others."),
    "joined": CautionType(
        "joined_rows", "note", f"{_ROWS} taken to start where the last address ends, earlier in that month or year."
    ),
    "respelled": CautionType(
        "respelled_ids",
        "note",
        f"{_ROWS} with an ID that matched no other as text, and was matched as a number: 7.0 for 7, or 7 for 007.",
    ),
    "mended": CautionType("mended_outlines", "note", f"{_ROWS} with an outline that crosses itself, now repaired."),
    "controls": CautionType("controls_left_out", "note", f"{_ROWS} left out, since is_case marks them as controls."),
    "cases_lost": CautionType(
        "cases_lost", "note", "{rows:count case} left out for having no address with coordinates."
    ),
    "controls_lost": CautionType(
        "controls_lost", "note", "{rows:count control} left out for having no address with coordinates."
    ),
}
LIKE_DEGREES = CautionType(
    "like_degrees",
    "note",
    "The coordinates look like degrees, but without an SRID they count as planar, which distorts distances. "
    "If they are longitude and latitude, pass --srid 4326.",
)
DEGREES_AS_METRES = CautionType(
    "degrees_as_metres",
    "serious",
    "The coordinates look like degrees, but SRID {srid:setting} is a projection. If they are longitude and latitude, "
    "pass --srid 4326.",
)
AT_ORIGIN = CautionType(
    "at_origin",
    "serious",
    "{rows:count address} at 0, 0, where geocoders put what they cannot place. Blank such coordinates and pass "
    "--missing-places drop.",
)
COVERAGE = CautionType(
    "coverage",
    "note",
    "Coverage differs between cases and controls: cases' records {verb:setting} {days:statistic ,.0f} days "
    "{way:setting} on average. `q` and `scan` allow for that by default.",
)
COARSE_DATES = CautionType(
    "coarse_dates",
    "serious",
    "The dates of {cases:count case} are less exact than a step. They count on their first day, where they can look "
    "like an outbreak. Use a longer --step.",
)
UNPLACED = CautionType(
    "unplaced_cases", "note", "{lost:count} of {cases:total case} had no date of diagnosis, or no address on that day."
)
SET_ASIDE = CautionType(
    "set_aside", "note", f"{_ROWS} with faults set aside. `qstat.set_aside` lists those of the last tick."
)
CASES_SET_ASIDE = CautionType(
    "cases_set_aside",
    "serious",
    "The faulty rows that were set aside hold {cases:count case} that may be recent, far more than is usual for their "
    "place. An outbreak could lie among them. Mend the rows that `qstat.set_aside` lists.",
    untested="cases that could be an outbreak were set aside as faulty",
)
NOT_REFRESHED = CautionType(
    "not_refreshed",
    "note",
    "Only the study's owner or an administrator may read its tables afresh, so this is their last snapshot.",
)


def losses(cautions: Iterable[Caution]) -> list[tuple[str, int]]:
    """How many rows and people were left out."""
    codes = ("unplaced_rows", "cases_lost", "controls_lost", "unusable_rows", SET_ASIDE.code)
    return sorted((caution.code, caution.fields["rows"]) for caution in cautions if caution.code in codes)


def must_be_told(cautions: Sequence[Caution]) -> tuple[list[tuple[str, int]], set[str]]:
    """What changes no stored row, and yet every run must tell: the losses, and the serious cautions."""
    return losses(cautions), {caution.code for caution in cautions if caution.weight == "serious"}


def of_the_coordinates(*, like_degrees: bool, at_origin: int, srid: int, geographic: bool) -> Iterator[Caution]:
    if like_degrees and not geographic:
        yield DEGREES_AS_METRES(srid=srid) if srid else LIKE_DEGREES()
    if at_origin and geographic:
        yield AT_ORIGIN(rows=at_origin)


def of_the_repairs(
    repairs: Sequence[Any], labels: Mapping[str, str], partial_dates: str, *, inclusive_end: bool
) -> Iterator[Caution]:
    for repair in repairs:
        yield repaired(repair.kind, labels.get(repair.source), repair.rows, partial_dates, inclusive_end=inclusive_end)


def repaired(
    kind: str, label: str | None, rows: int, partial_dates: str = "", *, inclusive_end: bool = False
) -> Caution:
    ends = "; an inclusive end covers the whole month or year" if inclusive_end else ""
    source = {"source": label} if label else {}
    dates = {"day": partial_dates, "ends": ends} if kind == "partial" else {}
    return _REPAIRS[kind](rows=rows, **source, **dates)
