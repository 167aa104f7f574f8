"""The tables of a study of cases by location, as in SaTScan's .cas, .pop, .ctl and .geo files."""

from qstat_db import limits
from qstat_db.files.columns.fields import (
    DATE_FALLBACKS,
    DIAGNOSIS_HEADINGS,
    IF_A_CASE,
    LOCATION,
    PLACE_FALLBACKS,
    PLACE_HEADINGS,
    WITHIN_YEAR,
    Field,
    Layout,
    X,
    Y,
)

_DATE_HEADINGS = f"year period time event_date onset onset_date diagnosis_date {DIAGNOSIS_HEADINGS}"
_COUNT_FALLBACKS = (
    "new_cases total_cases confirmed_cases cumulative_cases n_cases num_cases weekly_count deaths obs_value"
)
_NAME_FALLBACKS = "location_name area_name county_name district_name region_name municipality_name namelsad label"
# CDC WONDER marks its rows of totals in a column of notes.
_TOTAL_ROW = "{named} or qstat_data.names_a_total(date) or covariates ->> 'Notes' = 'Total'"

CASES = Layout(
    "cases",
    (
        LOCATION,
        Field(
            "cases",
            "number",
            "count n observed number_of_cases case_count",
            dimension="count",
            fallbacks=_COUNT_FALLBACKS,
        ),
        IF_A_CASE,
        Field("date", "date", _DATE_HEADINGS, fallbacks=f"month {DATE_FALLBACKS}"),
        *WITHIN_YEAR,
    ),
    file_help="Cases by location: location, cases, date, covariates; or a .cas file.",
    table_help="A table or view of cases, or of their counts, by location.",
    covariates="shared",
    order=("location", "cases", "date"),
    total_row=_TOTAL_ROW,
    counted="cases",
    cases_dated_by="date",
    has_strata=True,
)
POPULATION = Layout(
    "population",
    (
        LOCATION,
        Field(
            "date",
            "date",
            "year census_year census census_date period time",
            fallbacks="year_code years time_period jahr",
        ),
        *WITHIN_YEAR,
        Field(
            "population",
            "number",
            "pop people persons inhabitants count n",
            True,
            "people",
            fallbacks="total_population tot_pop obs_value",
        ),
    ),
    file_help="location, date, population, covariates; or a .pop file.",
    table_help="A table or view of the population by location.",
    most_rows=limits.POPULATION_ROWS,
    covariates="all",
    order=("location", "date", "population"),
    total_row=_TOTAL_ROW,
    counted="population",
    has_strata=True,
)
LOCATIONS = Layout(
    "locations",
    (
        Field("id", "id", f"location {PLACE_HEADINGS}", True, fallbacks=PLACE_FALLBACKS),
        X,
        Y,
        Field("name", "text", fallbacks=f"name {_NAME_FALLBACKS} county town"),
    ),
    file_help="id, x, y, perhaps a name; or a .geo file.",
    table_help="A table or view of those locations, as points or polygons.",
    order=("id", "x", "y"),
    order_in_degrees=("id", "y", "x"),  # SaTScan puts the latitude first
    has_outlines=True,
)
CONTROLS = Layout(
    "controls",
    (
        LOCATION,
        Field("controls", "number", "count n number_of_controls control_count non_cases", dimension="count"),
        Field("date", "date", _DATE_HEADINGS, fallbacks=f"month {DATE_FALLBACKS}"),
        *WITHIN_YEAR,
    ),
    file_help="Controls by location, beside --cases: location, controls, date; or a .ctl file.",
    table_help="A table or view of controls, or of their counts, by location.",
    order=("location", "controls", "date"),
    total_row="{named} or qstat_data.names_a_total(date)",
    counted="controls",
)
NETWORK = Layout(
    "network",
    (
        Field("location", "id", "from from_id from_location from_node source origin node1 id1 location1 u", True),
        Field(
            "neighbour", "id", "to to_id to_location to_node target destination node2 id2 location2 v neighbor", True
        ),
        Field("length", "number", "distance dist", dimension="length"),
    ),
    file_help="Links between the locations, along which to measure: from, to, length; or SaTScan's network file.",
    table_help="A table or view of links between the locations.",
    order=("location", "neighbour", "length"),
    is_ragged=True,
    beside="locations",
    total_row="false",
)
RATES = Layout(
    "rates",
    (
        Field(
            "rate",
            "number",
            "incidence incidence_rate reference_rate ref_rate rate_per_100000 rate_per_100k rate_per_million "
            "rate_per_1000",
            True,
            fallbacks="crude_rate age_specific_rate",
            unless="cases",
        ),
        Field("cases", "number", "count n observed refcount ref_count", fallbacks="deaths new_cases"),
        Field("population", "number", "pop person_years pyears py refpop ref_pop", dimension="people"),
        Field("date", "date", "year period years"),
    ),
    file_help="Outside rates for `sir`: strata, perhaps a year, and a rate per 100,000 or cases and population.",
    table_help="A table or view of outside rates.",
    covariates="all",
    total_row="false",
)
