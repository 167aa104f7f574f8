"""Cases by location, date and stratum, perhaps with the population at risk and further tables."""

from typing import TYPE_CHECKING

from qstat_db.studies.kinds.base import KindSql, StudyKind
from qstat_db.studies.kinds.counts.fields import CASES, CONTROLS, LOCATIONS, NETWORK, POPULATION, RATES
from qstat_db.studies.kinds.counts.summary import CountsSummary
from qstat_db.studies.kinds.histories.fields import foci_beside

FOCI = foci_beside("locations")
KIND = StudyKind(
    name="counts",
    package=__name__,
    layouts=(CASES, POPULATION, LOCATIONS, CONTROLS, NETWORK, RATES, FOCI),
    optional=(POPULATION, CONTROLS, NETWORK, RATES, FOCI),
    gives=("counts", "rates"),
    summary=CountsSummary,
    sql=KindSql(
        stage="qstat_data.stage_counts",
        future_dates="qstat_data.future_dates_of_counts",
        checked_values="qstat_data.checked_values_of_counts",
        digest="qstat_data.counts_digest",
        describe="qstat_data.describe_counts",
        store="qstat_data.store_counts",
        place_counts="qstat_data.place_counts_of_counts",
        listed_cases="qstat_data.cases_of_counts",
        people_named="qstat_data.cases_or_locations_named",
        described_again="qstat_data.places_described_again",
    ),
)

if TYPE_CHECKING:
    from qstat_db.studies.kinds.counts import checks, counts, rates

    KIND.conforms(checks, counts, rates)
