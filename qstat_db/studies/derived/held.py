"""Whom of some people a register still holds."""

from psycopg import sql

from qstat_db.database.server import Connection, explained
from qstat_db.errors import QstatError
from qstat_db.studies.derived.origin import Origin
from qstat_db.studies.ingest.stage import staging
from qstat_db.studies.kinds.register import KIND
from qstat_db.studies.options import StudyOptions


def still_held(connection: Connection, study: str, register_id: int, maker: str, ids: list[str]) -> list[str] | None:
    """Those of the IDs that its people have, as the maker of `study` sees them. None if they cannot be read."""
    if (origin := Origin.of(connection, register_id, maker)) is None:
        return []
    try:
        with explained(), staging(connection, study, KIND, StudyOptions(), origin.identifiers(connection)) as stage:
            people = origin.open(stage).tables[0]
            query = sql.SQL("select distinct {0} from {1} where {0} = any({2}::text[])").format(
                people.id, people.rows, ids
            )
            with origin.rights(connection):
                return [row[0] for row in connection.execute(query)]
    except QstatError:
        return None
