"""The fields that each source has, and how to recognise them among a file's or a table's columns."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Literal

from qstat_db import limits
from qstat_db.files.columns.units import Dimension, without_unit
from qstat_db.files.columns.wide import wide_columns

FEATURE_ID = "id of the feature"  # GeoJSON's own, which serves only where no property does
_DBASE_NAME = 10  # characters
_YEAR = re.compile(
    r"(melde)?jahr|(iso|mmwr|epi|calendar|report|onset|diagnosis|dx)?(year|yr)(code|ofdiagnosis|ofonset)?"
)
_OF_SURFACE = re.compile(r"[(\[]\W*(sq|k?m\W?[2²]|ha\b|hect|mi\W?[2²]|acre)", re.IGNORECASE)


@dataclass(frozen=True)
class Field:
    """`synonyms` are separated by spaces, and an exact `name` wins over them.

    `fallbacks` are tried in their order, and only if no synonym is there. A `shy` field needs more than a heading.
    """

    name: str
    kind: Literal["id", "flag", "date", "number", "text", "native"]
    synonyms: str = ""
    required: bool = False
    dimension: Dimension | None = None
    shy: bool = False
    fallbacks: str = ""
    unless: str | None = None  # a field that can stand in for this required one
    within_year: bool = False  # it is read only beside a column of years
    yields_to_synonyms: bool = False  # they win over its exact name

    def answers_to(self, heading: str) -> bool:
        return simplified(heading) in self._headings and not (self.kind == "id" and _OF_SURFACE.search(heading))

    def fallback_among(self, headings: Mapping[int, str]) -> list[int]:
        """At most one position. A shapefile cuts its headings short, so those come last."""
        found = [n for own in self.fallbacks.split() for n in headings if simplified(headings[n]) == simplified(own)]
        whole = f"{self.name} {self.synonyms} {self.fallbacks}".split()
        cut = {own[:_DBASE_NAME] for own in whole if len(own) > _DBASE_NAME}
        return [*found, *(n for n, heading in headings.items() if heading.lower() in cut)][:1]

    @cached_property
    def _headings(self) -> frozenset[str]:
        return frozenset(map(simplified, [self.name, *self.synonyms.split()]))


@dataclass(frozen=True)
class Layout:
    """One of the tables that make a study. `source` names it, and is its option of `attach`."""

    source: str
    fields: tuple[Field, ...]
    file_help: str
    table_help: str
    file_option: str = ""  # where `load` calls it otherwise than `attach` does
    most_rows: int = limits.SUBJECTS

    # A file keeps its other columns unless this is None. A table keeps all, those named, or those that another has.
    # With "few", both keep only those named, and those of the household and the source of the report.
    covariates: Literal["all", "named", "shared", "few"] | None = None
    # When rows may go without IDs: never, always, if there are no periods, or in one undated table of people and homes.
    may_lack_ids: Literal["never", "always", "without periods", "with one address each"] = "never"
    order: tuple[str, ...] = ()  # of the fields in a file without a header, if it may have none
    order_in_degrees: tuple[str, ...] = ()  # the same for longitudes and latitudes, where that differs
    is_ragged: bool = False  # the rows of such a file may end early

    has_outlines: bool = False  # its places may be polygons, and none may be left out
    one_case_a_row: bool = False
    cases_dated_by: str | None = None  # if its rows are cases, or counts of them: the field that dates them
    beside: str | None = None  # the source whose coordinates it follows; it may then be empty

    # An SQL condition for a row of totals, in which {named} is true if its ID is a word for a total.
    total_row: str = "{named}"
    counted: str | None = None  # the field by whose sum a row of totals is known under any other name
    has_strata: bool = False  # it may then be wide, with a column of counts for each year, sex or age
    in_place: bool = False  # a table of it is read where it lies, by the kind's module `in_place`, and is not staged

    @property
    def key(self) -> str:
        """The field that says whose row it is."""
        return "location" if self.has("location") else "id"

    def has(self, name: str) -> bool:
        return any(field.name == name for field in self.fields)

    def with_native(self, native: Field) -> "Layout":
        """With a geometry in place of x and y, or a range in place of the two dates."""
        kept = [field for field in self.fields if field.name not in REPLACES[native.name]]
        return replace(self, fields=(*kept, replace(native, required=True)))


@dataclass(frozen=True)
class Match:
    """Which column holds each field, and what stands in the way for the others."""

    columns: dict[str, int]
    faults: dict[str, str]
    is_wide: bool = False


@lru_cache(10_000)  # every line above a header is tried against every field
def simplified(heading: str) -> str:
    """A heading without letter case, punctuation or a unit in brackets."""
    plain = unicodedata.normalize("NFKC", heading).casefold()
    return re.sub(r"[\W_]+", "", re.sub(r"(?<=.)[(\[].*[)\]]", "", plain))


def match_columns(layout: Layout, headings: Sequence[str], chosen: Mapping[str, str]) -> Match:
    """Find each field. `chosen` holds the user's choices, by "field" or "source.field"; "" means none."""
    columns: dict[str, int] = {}
    faults: dict[str, str] = {}
    open_fields = []
    for field in layout.fields:
        own = chosen.get(f"{layout.source}.{field.name}")
        choice = chosen.get(field.name) if own is None else own
        found = _named(headings, choice) if choice else []
        if found:
            columns[field.name] = found[0]
        elif own:
            faults[field.name] = f"there is no column {own!r}. Correct --column {layout.source}.{field.name}."
        elif choice != "" and not field.shy:
            open_fields.append(field)
    for field in (own for own in open_fields if not own.within_year):
        free = {n: name for n, name in enumerate(headings) if n not in columns.values()}
        found = [n for n, name in free.items() if field.answers_to(name)]
        if not found and field.dimension:
            found = [n for n, name in free.items() if field.answers_to(without_unit(name, field.dimension))]
        found = [
            n for n in found if (simplified(headings[n]) == simplified(field.name)) != field.yields_to_synonyms
        ] or found
        if field.name == "id" and layout.has(SAME_PERSON.name):  # beside another ID, person_id says who it is
            found = [n for n in found if not SAME_PERSON.answers_to(headings[n])] or found
        if len(found) == 1:
            columns[field.name] = found[0]
        elif found:
            names = " and ".join(repr(headings[n]) for n in found)
            faults[field.name] = (
                f"could be {names}. Remove one, or choose with --column {layout.source}.{field.name}=NAME."
            )
    if LOCATION in open_fields and "location" not in columns | faults:  # `id` may be a patient's, so it comes last
        columns.update(("location", n) for n in _named(headings, "id")[:1])
    for field in open_fields:
        free = {n: name for n, name in enumerate(headings) if n not in columns.values()}
        if field.name not in columns | faults and not field.within_year:
            columns.update((field.name, n) for n in field.fallback_among(free))
    _match_time_within_year(open_fields, headings, columns)
    if "id" not in columns | faults and any(field.name == "id" for field in open_fields):
        columns.update(("id", n) for n in _named(headings, FEATURE_ID)[:1])
    is_wide = layout.has_strata and layout.key in columns and bool(wide_columns(headings))
    for field in layout.fields:
        is_spared = field.unless in columns or (is_wide and field.name == layout.counted)
        if field.required and field.name not in columns and not is_spared:
            faults.setdefault(field.name, missing(layout.source, field.name))
    return Match(columns, faults, is_wide)


def _match_time_within_year(open_fields: list[Field], headings: Sequence[str], columns: dict[str, int]) -> None:
    """Beside a year, find the week, month or quarter. Without those, whole dates are better than the year."""
    name = next((name for name in ("date", "period") if name in columns), None)
    if name is None or not _YEAR.fullmatch(simplified(headings[columns[name]])):
        return
    free = {n: heading for n, heading in enumerate(headings) if n not in columns.values()}
    parts = {own.name: n for own in open_fields if own.within_year for n in free if own.answers_to(free[n])}
    columns.update(parts)
    for field in open_fields:
        if field.name == name and not parts and field.fallbacks:
            columns.update((name, n) for n in field.fallback_among(free))


def choice_of(chosen: Mapping[str, str], source: str, field: str, headings: Sequence[str]) -> str | None:
    """What --column says of a field of this source: a heading, "" for none, or None if it says nothing."""
    general = chosen.get(field)
    return chosen.get(f"{source}.{field}", general if not general or _named(headings, general) else None)


def missing(source: str, field: str) -> str:
    return f"is missing. Add it, or name yours with --column {source}.{field}=NAME."


def _named(headings: Sequence[str], name: str) -> list[int]:
    exact = [n for n, heading in enumerate(headings) if heading == name]
    return exact or [n for n, heading in enumerate(headings) if heading.casefold() == name.casefold()]


# Fields and headings that several kinds of study have.
PERSON_HEADINGS = (
    "subject_id subject person_id person patient_id patient participant_id pid individual identifier case_id"
)
DIAGNOSIS_HEADINGS = "dod date_of_diagnosis diagnosed diagnosed_on diagnosis dx_date date_dx index_date"
PLACE_HEADINGS = (
    "location_id area area_id area_code region region_id district county tract zip zip_code postcode code geoid"
)
PLACE_FALLBACKS = (
    "fips fips_code county_fips county_code geoid20 geoid10 tract_id census_tract zcta modzcta postal_code nuts_id "
    "region_code district_code district_id municipality_code municipality town geo name"
)
ONSET_FALLBACKS = "date_of_onset symptom_onset symptom_onset_date date_onset specimen_date report_date date_of_report"
DATE_FALLBACKS = (
    f"{ONSET_FALLBACKS} week_start week_starting week_start_date week_beginning week_commencing week_ending "
    "week_ending_date week_end week_end_date year_week year_month year_quarter year_code mmwr_year iso_year epi_year "
    "year_of_diagnosis years month week epi_week iso_week mmwr_week quarter time_period date_of_interest start_date "
    "period_start meldedatum datum meldejahr jahr meldewoche"
)
WITHIN_YEAR = (
    Field(
        "week_of_year",
        "text",
        "week wk week_no week_number iso_week mmwr_week epi_week meldewoche kw",
        within_year=True,
    ),
    Field("month_of_year", "text", "month month_no month_number", within_year=True),
    Field("quarter_of_year", "text", "quarter qtr", within_year=True),
    Field("day_of_month", "text", "day", within_year=True),
)
X = Field("x", "number", "easting east lon long lng longitude x_coord x_coordinate coord_x point_x", True, "length")
Y = Field("y", "number", "northing north lat latitude y_coord y_coordinate coord_y point_y", True, "length")
IS_CASE = Field("is_case", "flag", "case case_control case_status case_flag case_or_control")
SAME_PERSON = Field("same_person", "id", "person_id")
IF_A_CASE = replace(IS_CASE, shy=True)  # where every row should be a case
LOCATION = Field("location", "id", PLACE_HEADINGS, True, fallbacks=PLACE_FALLBACKS)

# A table may hold these in place of x and y, and of the two dates.
GEOMETRY = Field("geom", "native", "geometry geography geog the_geom location shape")
PERIOD = Field("period", "native", "during valid validity date_range")
REPLACES = {"geom": ("x", "y"), "period": ("start_date", "end_date")}
