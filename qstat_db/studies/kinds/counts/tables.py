"""The rows of a study of cases by location, beside the table `area`."""

import sqlalchemy as sa

from qstat_db.database.declaring import FLOAT, INT, JSON, columns, revision_rows

# A stratum goes with the last case or head that is in it: see qstat_data.erase_strata.
revision_rows("stratum", columns(INT, key="stratum_no"), columns(JSON, covariates="levels"), holds_no_person=True)
revision_rows("case_count", columns(INT, home="area_no", key="stratum_no", date="first_day end_day", count="cases"))
# One row for each area and census, so that millions of counts can be read at once.
revision_rows(
    "population",
    columns(INT, home="area_no", period="day"),
    columns(FLOAT, count="people"),
    columns(sa.ARRAY(sa.Integer), text="strata"),
    columns(sa.ARRAY(sa.Double), count="heads"),
)
revision_rows("control_count", columns(INT, home="area_no", date="first_day end_day", count="controls"))
revision_rows("link", columns(INT, home="area_no neighbour_no"), columns(FLOAT, place="length"))
revision_rows(
    "reference_rate",
    columns(INT, period="first_day end_day"),
    columns(JSON, text="levels"),
    columns(FLOAT, statistic="rate", count="people"),
    holds_no_person=True,
)
