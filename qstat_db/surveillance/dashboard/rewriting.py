"""A worker's dashboard, which is written again whenever something on it may have changed."""

from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from threading import Lock

from qstat_db.database.server import Server, explained, one
from qstat_db.runs.installation import connect_current

# An erasure, a grant and a note each leave an entry in the audit trail.
_MARK = """
select concat_ws(' ',
    (select max(audit_id) from qstat_data.audit where action not in ('exported', 'reported', 'ran')),
    (select string_agg(concat(schedule, status, last_success, failed_run_id), ' ' order by schedule)
    from qstat.schedule_health)
)
"""


@dataclass
class Rewriter:
    server: Server
    output: object
    role: str | None
    _mark: str | None = None
    _writing: Lock = field(default_factory=Lock)

    def rewrite(self) -> None:
        if not self.output:
            return
        from qstat_db.surveillance.dashboard.page import write_dashboard

        with self._writing, explained(), closing(connect_current(self.server)) as connection:
            if (mark := one(connection, _MARK)[0]) != self._mark:
                write_dashboard(connection, Path(str(self.output)), self.role)
                self._mark = mark
