"""Cases and controls with their residential histories, and perhaps foci."""

from typing import TYPE_CHECKING

from qstat_db.studies.kinds.base import KindSql, StudyKind
from qstat_db.studies.kinds.histories.fields import FOCI, RESIDENCES, SUBJECTS
from qstat_db.studies.kinds.histories.summary import HistoriesSummary

KIND = StudyKind(
    name="histories",
    package=__name__,
    layouts=(SUBJECTS, RESIDENCES, FOCI),
    optional=(FOCI,),
    one_table=(SUBJECTS, RESIDENCES),
    gives=("histories", "events", "counts"),
    summary=HistoriesSummary,
    sql=KindSql(
        stage="qstat_data.stage_histories",
        future_dates="qstat_data.future_dates_of_histories",
        checked_values="qstat_data.checked_values_of_histories",
        digest="qstat_data.histories_digest",
        describe="qstat_data.describe_histories",
        store="qstat_data.store_histories",
        place_counts=None,
        listed_cases="qstat_data.cases_of_histories",
        people_named="qstat_data.subjects_named",
        described_again="qstat_data.histories_described_again",
    ),
)

if TYPE_CHECKING:
    from qstat_db.studies.kinds.histories import checks, counts

    KIND.conforms(checks, counts)
