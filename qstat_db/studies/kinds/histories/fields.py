"""The tables of a study of residential histories."""

from dataclasses import replace

from qstat_db import limits
from qstat_db.files.columns.fields import DIAGNOSIS_HEADINGS, IS_CASE, PERSON_HEADINGS, SAME_PERSON, Field, Layout, X, Y

_ID = Field("id", "id", PERSON_HEADINGS, True, fallbacks="pnr cpr lopnr")
_START = Field("start_date", "date", "start from from_date date_from begin begin_date valid_from moved_in", True)
_END = Field("end_date", "date", "end to to_date date_to until stop stop_date valid_to moved_out", True)

# A person or a plant may be called anything, so a row of totals goes only if it could not be stored.
SUBJECTS = Layout(
    "subjects",
    (
        _ID,
        IS_CASE,
        Field("diagnosis_date", "date", DIAGNOSIS_HEADINGS),
        Field("birth_date", "date", "dob date_of_birth born birth"),
        Field("latency", "number", "latency_days", dimension="duration"),
        Field("exposure_duration", "number", "exposure_days exposure_d", dimension="duration"),
        Field("weight", "number", "case_weight case_probability", dimension="probability"),
        Field("matched_set", "text", "matched_se match_set match_id matched_set_id set_id pair_id match_group"),
        SAME_PERSON,
    ),
    file_help="One row a person: id, is_case, and whatever else is known.",
    table_help="A table or view of people, named as in SQL.",
    file_option="details",
    covariates="named",
    cases_dated_by="diagnosis_date",
    may_lack_ids="with one address each",
    total_row="is_case is not null and qstat_data.as_flag(is_case) is null and {named}",
)
RESIDENCES = Layout(
    "residences",
    (_ID, _START, _END, X, Y),
    file_help="One row an address: id, start_date, end_date, x, y.",
    table_help="A table or view of addresses.",
    file_option="histories",
    most_rows=limits.RESIDENCES,
    may_lack_ids="with one address each",
    total_row="start_date is null and {named}",
)
FOCI = Layout(
    "foci",
    (
        Field("id", "id", "focus_id focus name site site_id source_id", True),
        *(_START, _END, X, Y),
        Field("emission", "number", "emissions"),
    ),
    file_help="Suspected sources: id, x, y, and perhaps start_date and end_date.",
    table_help="A table or view of suspected sources.",
    file_option="focus",
    may_lack_ids="always",
    beside="residences",
    total_row="start_date is null and x is null and {named}",
)


def foci_beside(source: str) -> Layout:
    """For a study of counts, whose analyses need no dates of the foci."""
    fields = tuple(replace(field, required=False) if field.kind == "date" else field for field in FOCI.fields)
    return replace(FOCI, fields=fields, beside=source)
