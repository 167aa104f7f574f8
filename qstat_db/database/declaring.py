"""How tables and views are declared. Every column says what it holds, and who may see it follows from that.

An upgrade copies the declarations to `qstat_data.field`. COPY, export, deletion, erasure, the planner's statistics
and the grants all read that, so that no command has to import SQLAlchemy.
"""

from collections.abc import Iterator
from typing import Any, Literal

import sqlalchemy as sa
from geoalchemy2 import Geometry
from sqlalchemy.dialects import postgresql as pg

# key: a row's number. subject, home: the number of a person or of an address, by which they are erased.
# count: of people. period: widened to years for readers. name: of a study, focus or role. words: made for the asker.
FOR_READERS = ("key", "setting", "statistic", "count", "period", "name", "words")
KINDS = (*FOR_READERS, "subject", "home", "date", "id", "place", "text")

INT, BIGINT, FLOAT, TEXT, FLAG, DATE = sa.Integer, sa.BigInteger, sa.Double, sa.Text, sa.Boolean, sa.Date
TEXTS, JSON, DATES, MOMENT = pg.ARRAY(sa.Text), pg.JSONB(), pg.DATERANGE(), sa.DateTime(timezone=True)
BYTES, SHAPE = sa.LargeBinary(), Geometry(spatial_index=False)

METADATA = sa.MetaData(schema="qstat_data")
_VIEWS: dict[str, dict[str, str]] = {}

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


def results(name: str, *groups: Columns) -> sa.Table:
    """A table that only a run may write, and whose rows go when the run does."""
    return table(name, columns(INT, key="run_id"), *groups, holds="result")


def p_values() -> Columns:
    return columns(FLOAT, statistic="p_value p_adjusted")


def view(name: str, like: sa.Table | None = None, /, **kinds: str) -> None:
    """A view of schema `qstat`. Its columns are as `kinds` says, or else as in the glossary or the table `like`."""
    inherited = {} if like is None else {column.name: column.info["kind"] for column in like.columns}
    _VIEWS[name] = inherited | _GLOSSARY | _by_name(**kinds)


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
