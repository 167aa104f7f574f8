"""The rows of a register that was loaded from files. An attached one has none."""

from qstat_db.database.declaring import FLOAT, INT, JSON, TEXT, Columns, columns, revision_rows


def _person() -> Columns:
    return [*columns(INT, subject="subject_no"), *columns(TEXT, id="id")]


# Dates are ISO text, since one may be a bare month or year.
revision_rows(
    "register_people",
    _person(),
    columns(TEXT, date="birth_date entry_date death_date emigration_date exit_date", text="sex"),
    columns(JSON, covariates="covariates"),
)
revision_rows("register_residences", _person(), columns(TEXT, date="start_date end_date"), columns(FLOAT, place="x y"))
revision_rows(
    "register_diagnoses", _person(), columns(TEXT, date="diagnosis_date"), columns(JSON, covariates="covariates")
)
