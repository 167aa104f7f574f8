"""Cases by location, date and stratum, perhaps with the population at risk, controls and a network."""

from typing import TYPE_CHECKING

from qstat_db.studies.kinds.base import KindSql, StudyKind
from qstat_db.studies.kinds.counts.fields import CASES, CONTROLS, LOCATIONS, NETWORK, POPULATION
from qstat_db.studies.kinds.counts.summary import CountsSummary

KIND = StudyKind(
    name="counts",
    package=__name__,
    layouts=(CASES, POPULATION, LOCATIONS, CONTROLS, NETWORK),
    optional=(POPULATION, CONTROLS, NETWORK),
    gives=("counts",),
    summary=CountsSummary,
    sql=KindSql(
        stage="qstat_data.stage_counts",
        future_dates="qstat_data.future_dates_of_counts",
        checked_values="qstat_data.checked_values_of_counts",
        digest="qstat_data.counts_digest",
        describe="qstat_data.describe_counts",
        store="qstat_data.store_counts",
        place_counts="qstat_data.place_counts_of_counts",
        people_named="qstat_data.locations_named",
        described_again="qstat_data.places_described_again",
    ),
)

if TYPE_CHECKING:
    from qstat_db.studies.kinds.counts import checks, counts

    KIND.conforms(checks, counts)
