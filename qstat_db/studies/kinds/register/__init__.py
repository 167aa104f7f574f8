"""A population register: everyone, their addresses and their diagnoses. `sample` and `tabulate` make studies of it."""

from typing import TYPE_CHECKING

from qstat_db.studies.kinds.base import KindSql, StudyKind
from qstat_db.studies.kinds.histories.fields import foci_beside
from qstat_db.studies.kinds.register.fields import ADDRESSES, DIAGNOSES, PEOPLE
from qstat_db.studies.kinds.register.summary import RegisterSummary

FOCI = foci_beside("residences")
KIND = StudyKind(
    name="register",
    package=__name__,
    layouts=(PEOPLE, ADDRESSES, DIAGNOSES, FOCI),
    optional=(FOCI,),
    gives=(),
    summary=RegisterSummary,
    sql=KindSql(
        stage="qstat_data.stage_register",
        future_dates="qstat_data.future_dates_of_register",
        checked_values="qstat_data.checked_values_of_register",
        digest="qstat_data.register_digest",
        describe="qstat_data.describe_register",
        store="qstat_data.store_register",
        place_counts=None,
        listed_cases=None,
        people_named="qstat_data.residents_named",
        described_again="qstat_data.register_described_again",
    ),
)

if TYPE_CHECKING:
    from qstat_db.studies.kinds.register import checks, in_place

    KIND.conforms(checks, in_place=in_place)
