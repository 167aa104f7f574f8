"""The rows of a study of cases by location, beside the table `area`."""

from qstat_db.database.declaring import FLOAT, INT, JSON, columns, revision_rows

revision_rows(
    "case_count",
    columns(INT, home="area_no", date="first_day end_day", count="cases"),
    columns(JSON, covariates="stratum"),
)
revision_rows(
    "census",
    columns(INT, home="area_no", period="day"),
    columns(FLOAT, count="population"),
    columns(JSON, covariates="stratum"),
)
revision_rows("control_count", columns(INT, home="area_no", date="first_day end_day", count="controls"))
revision_rows("link", columns(INT, home="area_no neighbour_no"), columns(FLOAT, place="length"))
