"""Population registers, and people who are several subjects."""

from alembic import op

revision = "0012"
down_revision = "0011"

_PERSON = "revision_id int not null default currval('qstat_data.revision_revision_id_seq'), subject_no int, id text"
_NEW_TABLES = {
    "register_people": "birth_date text, entry_date text, death_date text, emigration_date text, exit_date text, "
    "sex text, covariates jsonb",
    "register_residences": "start_date text, end_date text, x float8, y float8",
    "register_diagnoses": "diagnosis_date text, covariates jsonb",
}


def upgrade() -> None:
    for name, columns in _NEW_TABLES.items():
        op.execute(f"create table qstat_data.{name} ({_PERSON}, {columns})")
        op.execute(f"create index on qstat_data.{name} (revision_id)")
    op.execute("alter table qstat_data.subject add person_id text, add person_no int")
    op.execute("alter table qstat_data.study add barred bigint[] not null default '{}'")
