"""Observed and expected counts by area, and perhaps by period."""

from typing import TYPE_CHECKING

from qstat_db.files.columns.fields import DATE_FALLBACKS, PLACE_FALLBACKS, WITHIN_YEAR, Field, Layout, X, Y
from qstat_db.studies.kinds.areas.summary import AreasSummary
from qstat_db.studies.kinds.base import KindSql, StudyKind
from qstat_db.studies.kinds.histories.fields import foci_beside

AREAS = Layout(
    "areas",
    (
        Field(
            "id",
            "id",
            "area_id area area_code region_id code geoid",
            True,
            fallbacks=f"location {PLACE_FALLBACKS} zip county district region tract",
        ),
        *(X, Y),
        Field("observed", "number", "cases obs observed_cases count", True, "count"),
        Field("expected", "number", "exp expected_cases", True, "count", unless="population"),
        Field("population", "number", "pop", dimension="people"),
        Field("period", "date", "year", fallbacks=f"date {DATE_FALLBACKS}"),
        *WITHIN_YEAR,
    ),
    file_help="Counts by area: id, x, y, observed, expected or population, and perhaps period.",
    table_help="A table or view of counts by area, with points or polygons.",
    covariates="all",
    may_lack_ids="without periods",
    has_outlines=True,
    total_row="{named} or qstat_data.names_a_total(period)",
    counted="observed",
    cases_dated_by="period",
)
FOCI = foci_beside("areas")

KIND = StudyKind(
    name="areas",
    package=__name__,
    layouts=(AREAS, FOCI),
    optional=(FOCI,),
    gives=("areas", "counts", "rates"),
    summary=AreasSummary,
    sql=KindSql(
        stage="qstat_data.stage_areas",
        future_dates="qstat_data.future_dates_of_areas",
        checked_values="qstat_data.checked_values_of_areas",
        digest="qstat_data.areas_digest",
        describe="qstat_data.describe_areas",
        store="qstat_data.store_areas",
        place_counts="qstat_data.place_counts_of_areas",
        listed_cases="qstat_data.cases_of_areas",
        people_named="qstat_data.locations_named",
        described_again="qstat_data.places_described_again",
    ),
)

if TYPE_CHECKING:
    from qstat_db.studies.kinds.areas import checks, counts, rates

    KIND.conforms(checks, counts, rates)
