"""--where and --by among cases that are stored as people."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date

from psycopg.types.json import Jsonb

from qstat_db.database.server import Connection
from qstat_db.runtime.cache import Cache
from qstat_db.studies.choice import Choice, as_choice, chosen_levels, column_named
from qstat_db.studies.subgroups import Subgroups, columns_of, subgroups_of

_COLUMNS = """
select jsonb_object_keys(covariates)
from (select covariates from qstat_data.visible_subject where revision_id = %s limit 1) as anyone
"""
_CASES = "from qstat_data.visible_subject where revision_id = %(revision)s and is_case"
_LEVELS = f"select distinct covariates ->> %(column)s {_CASES}"
# One column is quick to try first.
_IS_CHOSEN = """
case
    when %(first_column)s::text is null then true
    when coalesce(covariates ->> %(first_column)s, '') = any(%(first_levels)s::text[])
        then qstat_data.is_chosen(covariates, %(chosen)s)
end
and (%(reported)s::date is null or subject_no not in (
    select subject_no from qstat_data.visible_case_record
    where revision_id = %(revision)s and reported_day >= qstat_data.day_no(%(reported)s)
))
"""
_COUNTED = f"""
select array(select covariates ->> unnest(%(columns)s::text[])),
    count(*) filter (where coalesce(diagnosis_date <@ daterange(%(since)s, %(until)s), true))
{_CASES} and {_IS_CHOSEN} group by 1
"""


@dataclass(frozen=True)
class ChosenPeople:
    connection: Connection
    revision_id: int
    where: Sequence[str]
    reported_before: date | None = None
    cache: Cache = field(default_factory=Cache)

    # A condition on a row of `subject`, for a query that takes `values` among its parameters.
    CONDITION = _IS_CHOSEN

    def columns(self) -> list[str]:
        return [row[0] for row in self.connection.execute(_COLUMNS, [self.revision_id])]

    def choice(self) -> Choice:
        return as_choice(chosen_levels(self.where, self._levels(()))) if self.where else {}

    def values(self) -> dict[str, object]:
        choice = self.choice()
        column = min(choice, default=None)
        first = {"first_column": column, "first_levels": choice.get(column or "", [])}
        return {"revision": self.revision_id, "chosen": Jsonb(choice), "reported": self.reported_before, **first}

    def levels_of(self, column: str) -> set[str | None]:
        values = {"revision": self.revision_id, "column": column}
        return self.cache.get(("levels", column), lambda: {row[0] for row in self.connection.execute(_LEVELS, values)})

    def numbers(self) -> list[int]:
        """Of the cases that are chosen."""
        query = f"select subject_no {_CASES} and {_IS_CHOSEN}"
        return [row[0] for row in self.connection.execute(query, self.values())]

    def subgroups(self, by: Sequence[str], since: date | None, until: date | None) -> Subgroups:
        names = columns_of(by, self.columns())
        values = self.values() | {"columns": names, "since": since, "until": until}
        counted = {tuple(levels): cases for levels, cases in self.connection.execute(_COUNTED, values)}
        return subgroups_of(self.where, by, counted, self._levels(names))

    def _levels(self, also: Sequence[str]) -> dict[str, set[str | None]]:
        """Only the columns that are named get theirs."""
        levels: dict[str, set[str | None]] = {name: set() for name in self.columns()}
        for name in {*also, *(column_named(entry.partition("=")[0], levels, "--where") for entry in self.where)}:
            levels[name] = self.levels_of(name)
        return levels
