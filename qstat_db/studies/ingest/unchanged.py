"""Telling cheaply that an attached study's tables are as they were at its last clean check."""

import hashlib
import json
from datetime import date
from typing import Any

from psycopg import sql

from qstat_db.database.server import Connection, one
from qstat_db.studies.ingest.relations import Relation

# A sum does not depend on the order of the rows. A record's own hash is a sum over its columns, which would not notice
# two rows exchanging a value, so it is hashed again.
_CONTENT = "select count(*), sum(hashint8extended(hash_record_extended(row({}), 0), 0))::text from {} as theirs"
_HASHED_AS_THEY_ARE = (
    "date",
    "timestamp",
    "timestamptz",
    "int2",
    "int4",
    "int8",
    "float4",
    "float8",
    "bool",
    "daterange",
)


def fingerprint(connection: Connection, relations: list[Relation], attachment: dict[str, Any]) -> str:
    """Of the columns that a snapshot reads, as the current role sees them, and of how they are read."""
    facts: list[object] = [attachment]
    for relation in relations:
        names = sorted([*relation.columns.values(), *relation.covariates])
        columns = sql.SQL(", ").join(_hashable(name, relation.types[name]) for name in names)
        content = one(connection, sql.SQL(_CONTENT).format(columns, relation.identifier))
        facts.append([*content, *(relation.types[name] for name in names)])
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()


def _hashable(name: str, sql_type: str) -> sql.Composable:
    cast = "" if sql_type in _HASHED_AS_THEY_ARE else "::bytea" if sql_type == "geometry" else '::text collate "C"'
    return sql.Identifier("theirs", name) + sql.SQL(cast)


def is_unchanged(connection: Connection, study: str, mark: str, tick_day: date | None) -> bool:
    """A tick also refuses dates after its own day, so it relies only on the check of a tick that was no later."""
    return bool(one(connection, "select qstat_data.was_checked(%s, %s, %s)", [study, mark, tick_day])[0])


def note_check(connection: Connection, study: str, mark: str, tick_day: date | None) -> None:
    connection.execute("select qstat_data.note_check(%s, %s, %s)", [study, mark, tick_day])
