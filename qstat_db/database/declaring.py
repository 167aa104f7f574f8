"""How tables and views are declared. Every column says what it holds, and who may see it follows from that.

An upgrade copies the declarations to `qstat_data.field`. COPY, export, deletion, erasure, the planner's statistics
and the grants all read that, so that no command has to import SQLAlchemy.
"""

from collections.abc import Iterator
from typing import Any, Literal

import sqlalchemy as sa
from geoalchemy2 import Geometry
from sqlalchemy.dialects import postgresql as pg

# key: a row's number. subject: the number of a person. home: the number of an address or a location. People are
# erased by those two. count: of people. period: widened to years for readers. name: of a study, focus or role.
# words: made for the asker. date: may be a person's own. covariates: JSON whose values may be IDs.
FOR_READERS = ("key", "setting", "statistic", "count", "period", "name", "words")
KINDS = (*FOR_READERS, "subject", "home", "date", "id", "place", "text", "covariates")

INT = sa.Integer
BIGINT = sa.BigInteger
FLOAT = sa.Double
TEXT = sa.Text
FLAG = sa.Boolean
DATE = sa.Date
TEXTS = pg.ARRAY(sa.Text)
JSON = pg.JSONB()
DATES = pg.DATERANGE()
MOMENT = sa.DateTime(timezone=True)
BYTES = sa.LargeBinary()
SHAPE = Geometry(spatial_index=False)

METADATA = sa.MetaData(schema="qstat_data")
_VIEWS: dict[str, dict[str, str]] = {}
_MEANINGS: dict[str, dict[str, str]] = {}

Columns = list[sa.Column[Any]]


def _by_name(**kinds: str) -> dict[str, str]:
    if unknown := set(kinds) - set(KINDS):
        raise ValueError(f"{unknown} is no kind of column")
    return {name: kind for kind, names in kinds.items() for name in names.split()}


# Names that mean the same in every view.
_GLOSSARY = _by_name(
    key="fid run_id revision",
    name="study focus_id",
    id="subject_id",
    date="period days",
    place="geom",
    text="is_case",
)


def columns(sql_type: Any, **kinds: str) -> Columns:
    """Columns of one type, as in `columns(INT, key="k", count="cases people")`."""
    return [sa.Column(name, sql_type, info={"kind": kind}) for name, kind in _by_name(**kinds).items()]


def table(name: str, *groups: Columns, holds: Literal["result", "revision", "other"] = "other") -> sa.Table:
    return sa.Table(name, METADATA, *(column for group in groups for column in group), info={"holds": holds})


def revision_rows(name: str, *groups: Columns, holds_no_person: bool = False) -> sa.Table:
    """A part of a study's data. `forget` deletes its rows by their subject or home, so it must have one."""
    declared = table(name, columns(INT, key="revision_id"), *groups, holds="revision")
    if not holds_no_person and not _kinds_in(declared) & {"subject", "home"}:
        raise ValueError(f"{name} needs a column of the kind subject or home, by which people can be erased")
    return declared


def results(name: str, *groups: Columns, eraser: str | None = None) -> sa.Table:
    """A table that only a run may write, and whose rows go when the run does.

    `forget` deletes the rows of a subject or home, and those dated on a day that was that person's alone. A table
    that needs more, or less, names an SQL function `eraser(of_run int, days int[], people int[])` for its dates.
    """
    declared = table(name, columns(INT, key="run_id"), *groups, holds="result")
    dates = [column for column in declared.columns if column.info["kind"] == "date"]
    if not eraser and (_kinds_in(declared) & {"id", "place"} or not all(isinstance(own.type, INT) for own in dates)):
        raise ValueError(f"{name} holds IDs, places, or dates that are no day numbers, so it needs an eraser")
    declared.info["eraser"] = eraser
    return declared


def _kinds_in(declared: sa.Table) -> set[str]:
    return {column.info["kind"] for column in declared.columns}


def p_values() -> Columns:
    return columns(FLOAT, statistic="p_value p_adjusted")


def view(name: str, like: sa.Table | None = None, /, **kinds: str) -> None:
    """A view of schema `qstat`. Its columns are as `kinds` says, or else as in the glossary or the table `like`."""
    inherited = {} if like is None else {column.name: column.info["kind"] for column in like.columns}
    _VIEWS[name] = inherited | _GLOSSARY | _by_name(**kinds)


def meanings(views: str, /, **columns: str) -> None:
    """What columns mean in these views; or for "*" in any view that does not say otherwise. The text must be ASCII."""
    for name in views.split():
        _MEANINGS.setdefault(name, {}).update(columns)


def meaning_of(view: str, column: str) -> str | None:
    return _MEANINGS.get(view, {}).get(column) or _MEANINGS["*"].get(column)


def fields() -> Iterator[dict[str, str]]:
    """The rows of `qstat_data.field`."""
    dialect = sa.engine.make_url("postgresql://").get_dialect()()
    for relation, declared in METADATA.tables.items():
        for column in declared.columns:
            sql_type = column.type.compile(dialect).lower().partition("(")[0]
            yield {"relation": relation, "name": column.name, "type": sql_type, **column.info, **declared.info}
    for relation, kinds in _VIEWS.items():
        for name, kind in kinds.items():
            holds = "summary" if kind in FOR_READERS else "other"
            yield {"relation": f"qstat.{relation}", "name": name, "kind": kind, "holds": holds}
