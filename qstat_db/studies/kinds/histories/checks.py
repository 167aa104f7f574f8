"""Checking staged people, addresses and foci."""

from psycopg.types.json import Jsonb

from qstat_db.database.server import one
from qstat_db.errors import Problem
from qstat_db.files.columns.fields import missing
from qstat_db.messages.cautions import CautionType
from qstat_db.messages.prose import listed
from qstat_db.studies.ingest.normalise import read_case_codes, reconcile_ids
from qstat_db.studies.ingest.stage import Stage

ONE_MOMENT = CautionType(
    "one_moment",
    "note",
    "{source:text An input} has no dates, so everyone is taken to be at their one address at the same time. The dates "
    "in the results then mean nothing.",
)
ALWAYS_THERE = CautionType(
    "always_there", "note", "{source:text An input} has no dates, so each focus is always there."
)
ENDS_AT_NEXT_START = CautionType(
    "ends_at_next_start",
    "note",
    "{source:text An input} has no end_date, so each address ends where the next starts, and the last is current. If "
    "people also leave or die, add the column.",
)
VARYING = CautionType(
    "varying_columns", "note", "Left out, since they differ between one person's rows: {names:text some columns}."
)

# Without diagnoses it is 365 days, so that a case-year is one case.
_MOMENT = """
with diagnoses as (select qstat_data.as_span(diagnosis_date) as span from pg_temp.staged_subjects)
update pg_temp.staged_residences set (start_date, end_date) = (
    select coalesce(min(lower(span)), '2001-01-01'), coalesce(max(upper(span)), '2002-01-01') - %s from diagnoses
)
"""
_FIRST_START = """
update pg_temp.staged_foci set start_date = (
    select min(lower(qstat_data.as_span(start_date)))
    from (select distinct start_date from pg_temp.staged_residences) as starts
)
"""


def normalise(stage: Stage) -> None:
    _merge_people(stage)
    _supply_dates(stage)
    read_case_codes(stage, "subjects")
    reconcile_ids(stage, "residences")
    _part_subjects(stage)


def find_faults(stage: Stage, *, every_source: bool) -> None:
    check_rows(stage, _check_subject_columns(stage), every_source=every_source)
    origin = stage.provenance.get("subjects")
    all_cases = "select bool_and(coalesce(is_case, false)) from pg_temp.typed_subject"
    stage.remarks = []
    if origin and "is_case" in origin.headings and one(stage.connection, all_cases)[0]:
        message = "marks nobody as a control. Mark controls with 0, unless only case-only analyses are wanted."
        stage.remarks = [Problem(origin.label, message, column=origin.headings["is_case"])]


def check_rows(stage: Stage, needed: list[str], *, every_source: bool) -> None:
    """`needed` are the subjects' optional fields that must be filled in."""
    endless = [
        source
        for source, origin in stage.provenance.items()
        if "start_date" in origin.headings and "end_date" not in origin.headings
    ]
    values = [Jsonb(stage.options.as_json() | {"endless": endless}), stage.geographic, needed, every_source]
    stage.connection.execute("select qstat_data.check_histories(%s, %s, %s, %s)", values)


def _check_subject_columns(stage: Stage) -> list[str]:
    """Report needed columns that are absent, and return those whose values are to be checked."""
    origin = stage.provenance.get("subjects")
    if origin is None:
        return []
    absent = [name for name in stage.options.needed if name not in origin.headings]
    if "is_case" not in origin.headings:
        # A registry's list of patients has dates of diagnosis and no need to say who is a case.
        stage.connection.execute("update pg_temp.staged_subjects set is_case = '1'")
        if "diagnosis_date" not in origin.headings:
            absent = ["is_case", *absent]
    stage.problems += [Problem(origin.label, missing("subjects", n), origin.header_row or None, n) for n in absent]
    return [name for name in stage.options.needed if name in origin.headings]


def _merge_people(stage: Stage) -> None:
    """The subjects may be the very table of addresses, with each person's details repeated."""
    people, homes = (stage.provenance.get(source) for source in ("subjects", "residences"))
    if not people or not homes or not (people.label == homes.label or set(homes.headings.values()) <= people.columns):
        return
    if (
        "id" not in people.headings
        or one(stage.connection, "select count(id) > count(distinct id) from pg_temp.staged_subjects")[0]
    ):
        of_addresses = list(homes.headings.values())
        (varying,) = one(stage.connection, "select qstat_data.merge_people(%s)", [of_addresses])
        people.covariates = [name for name in people.covariates if name not in (*varying, *of_addresses)]
        people.unused = [*varying, *(name for name in people.unused if name not in of_addresses)]
        homes.unused = [name for name in homes.unused if name not in people.columns]
        if varying:
            stage.cautions.append(VARYING(names=listed(sorted(varying))))


def _part_subjects(stage: Stage) -> None:
    people, homes = (stage.provenance.get(source) for source in ("subjects", "residences"))
    if people and homes and {"matched_set", "same_person"} & set(people.headings):
        person = people.headings.get("same_person", "")
        stage.call("qstat_data.part_subjects", bool(person) and homes.headings.get("id", "").lower() == person.lower())


def _supply_dates(stage: Stage) -> None:
    execute = stage.connection.execute
    for source in ("residences", "foci"):
        origin = stage.provenance.get(source)
        if origin is None or "end_date" in origin.headings:
            continue
        if "start_date" in origin.headings:
            stage.cautions.append(ENDS_AT_NEXT_START(source=origin.label))
        elif source == "residences":
            execute(_MOMENT, [int(stage.options.inclusive_end)])
            stage.cautions.append(ONE_MOMENT(source=origin.label))
        else:
            execute(_FIRST_START)
            stage.cautions.append(ALWAYS_THERE(source=origin.label))
    for field in ("diagnosis_date", "birth_date"):  # wholly unknown, as NAACCR writes it
        execute(f"update pg_temp.staged_subjects set {field} = null where {field} in ('99999999', '9999-99-99')")
