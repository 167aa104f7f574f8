"""The tables of a population register."""

from dataclasses import replace

from qstat_db import limits
from qstat_db.files.columns.fields import DIAGNOSIS_HEADINGS, Field, Layout
from qstat_db.studies.kinds.histories.fields import RESIDENCES

# A register's tables often number their own rows in a column `id`, beside the one that names the person.
_PERSON = Field(
    "id",
    "id",
    "person_id person_no person_number person pid pnr cpr pin lopnr personnummer patient_id patient_no patient_number "
    "patient_id_number patient resident_id citizen_id individual_id individual subject_id subject",
    True,
    yields_to_synonyms=True,
)

PEOPLE = Layout(
    "people",
    (
        _PERSON,
        Field(
            "birth_date",
            "date",
            "dob date_of_birth born birth birthday birth_datetime foed_dag foeddato fodelsedatum foddatum",
            True,
            fallbacks="birth_year year_of_birth",
        ),
        Field(
            "sex",
            "text",
            "gender sex_code gender_code koen kon køn kön kjonn kjønn sukupuoli geschlecht geslacht sexe sexo",
        ),
        Field("entry_date", "date", "entry date_of_entry registered registered_on immigration_date immigrated"),
        Field(
            "death_date",
            "date",
            "date_of_death dod died died_on death deceased_date death_datetime doddato dodsdato dødsdato doddatum "
            "dodsdatum dodsdat kuolinpvm",
        ),
        Field(
            "emigration_date",
            "date",
            "date_of_emigration emigrated emigrated_on emigration udv_dato udvandringsdato utvandringsdatum",
        ),
        Field("exit_date", "date", "exit date_of_exit end_of_follow_up censoring_date censor_date deregistered"),
    ),
    file_help="A register's people: id, birth_date, and perhaps sex, entry_date, death_date and emigration_date.",
    table_help="A table or view of everyone in a population register.",
    covariates="all",
    total_row="birth_date is null and {named}",
    in_place=True,
)
ADDRESSES = replace(RESIDENCES, fields=(_PERSON, *RESIDENCES.fields[1:]), may_lack_ids="never", in_place=True)
DIAGNOSES = Layout(
    "diagnoses",
    (
        _PERSON,
        Field(
            "diagnosis_date",
            "date",
            f"incidence_date date_of_incidence diag_date {DIAGNOSIS_HEADINGS}",
            True,
            fallbacks="date event_date onset_date year_of_diagnosis diagnosis_year",
        ),
    ),
    file_help="A register's diagnoses: the person's id, diagnosis_date, and codes such as icd10.",
    table_help="A table or view of the register's diagnoses.",
    most_rows=limits.SUBJECTS,
    covariates="all",
    total_row="diagnosis_date is null and {named}",
    in_place=True,
)
