"""What a report may read of a run, and how it shows counts and times. A public one sees only summaries."""

import re
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from psycopg import sql
from psycopg.rows import dict_row

from qstat_db.analyses.run import Run
from qstat_db.database.server import Connection, one
from qstat_db.limits import FIRST_DATE
from qstat_db.prose import period_text
from qstat_db.report.options import ReportOptions
from qstat_db.report.parts import Row

ROWS_SHOWN = 25
HIDDEN = "hidden"

# Those of qstat_reader's views that hold results: none has a person's ID or a place.
_SUMMARIES = frozenset(
    {"q_global", "q_slice", "q_set", "q_focus", "vesta_global", "vesta_focus"}
    | {"interaction_test", "model_fit", "cluster_summary", "power"}
)
_COUNTED = re.compile(
    r"(?<![\d,.])(\d[\d,]*)(?= of \d[\d,]* cases?\b| (?:cases?|controls?|people|person|subjects?|events?|"
    r"address(?:es)?|rows?|matched sets?)\b)"
)
_FILE_NAMES = re.compile(r"^.*(?=: [\d,]+ rows? | is not Unicode and was read as )", re.DOTALL)


@dataclass(frozen=True)
class Source:
    connection: Connection
    run: Run
    options: ReportOptions

    @property
    def public(self) -> bool:
        return self.options.public

    @property
    def alpha(self) -> float:
        return float(self.run.parameters["alpha"])

    @property
    def axis(self) -> str:
        return str(self.run.parameters.get("time_axis", "calendar"))

    def may_see_places(self) -> bool:
        return bool(one(self.connection, "select has_schema_privilege('qstat_data', 'usage')")[0])

    def rows(self, view: str, order: str, most: int | None = None, **equal: object) -> list[dict[str, Any]]:
        """A view's rows for this run; none if the report is public and the view is not."""
        if self.public and view not in _SUMMARIES:
            return []
        wanted = {"run_id": self.run.run_id, **equal}
        query = sql.SQL("select * from {} where ({}) = ({}) order by {} limit {}").format(
            sql.Identifier("qstat", view),
            sql.SQL(", ").join(map(sql.Identifier, wanted)),
            sql.SQL(", ").join(map(sql.Literal, wanted.values())),
            sql.SQL(order),
            most,
        )
        return self.connection.cursor(row_factory=dict_row).execute(query).fetchall()

    def ranked(self, view: str, excess: str, name: str) -> list[dict[str, Any]]:
        """The strongest rows. In a public report, their names give way to their ranks."""
        rows = self.rows(view, f"p_adjusted, p_value, {excess} desc, {name}, k", ROWS_SHOWN)
        names = list(dict.fromkeys(row[name] for row in rows))
        return [row | {name: f"no. {names.index(row[name]) + 1}"} for row in rows] if self.public else rows

    def is_small(self, *counts: float) -> bool:
        return self.public and any(0 < count < self.options.smallest_count for count in counts)

    def counted(self, count: float) -> str:
        return f"fewer than {self.options.smallest_count}" if self.is_small(count) else f"{count:,.0f}"

    def masked(self, row: Row, counts: list[float], *keys: str) -> Row:
        """If any of the counts is small, the row without the values from which it could be worked out."""
        hidden = {key: HIDDEN for key in keys if row[key] is not None}
        return {**row, **hidden} if self.is_small(*counts) else row

    def sentence(self, stored: str) -> str:
        """A stored line of the summary or the warnings. In public it loses small counts and the names of files."""
        if not self.public:
            return stored
        text = _FILE_NAMES.sub("An input", stored)
        return _COUNTED.sub(lambda match: self.counted(int(match[1].replace(",", ""))), text)

    def when(self, row: Row) -> str:
        """A row's period in words. Exact dates can be those of someone's move, so the public gets years."""
        if (period := row["period"]) and self.public:
            first, last = period.lower.year, (period.upper - timedelta(1)).year
            return f"in {first}" if first == last else f"from {first} to {last}"
        if not period and not row["days"]:
            return ""
        return period_text("period" if self.run.analysis == "model-scan" and not period else self.axis, *days_of(row))


def days_of(row: Row) -> tuple[int, int]:
    """The first and the end day of a result, as numbers on its axis."""
    if period := row["period"]:
        return (period.lower - FIRST_DATE).days, (period.upper - FIRST_DATE).days
    return row["days"].lower, row["days"].upper
