"""The verbs of `connect()` for workers, schedules and alerts."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from qstat_db.analyses.registry import analysis_named
from qstat_db.api.export import export_line_list
from qstat_db.api.session import PARAMETERS, File, Session, with_region
from qstat_db.errors import QstatError
from qstat_db.keywords import ReplayKeywords, ScheduleKeywords, TickKeywords, WorkerKeywords
from qstat_db.options.runs import RunParameters
from qstat_db.options.signatures import documented
from qstat_db.runs.record import read_runs
from qstat_db.surveillance import desk
from qstat_db.surveillance.options import ReplayOptions, ScheduleOptions, TickOptions, WorkerOptions

if TYPE_CHECKING:
    from qstat_db.surveillance.replay import Replay
    from qstat_db.surveillance.ticks import Tick


class Surveillance(Session):
    @documented(WorkerOptions)
    def worker(self, **options: Unpack[WorkerKeywords]) -> None:
        """Carry out queued and scheduled runs until interrupted, or with `until_idle=True` until there are none."""
        from qstat_db.surveillance.worker import work

        work(self._server, WorkerOptions.parse(options))

    @documented(ScheduleOptions, RunParameters, **PARAMETERS)
    def schedule_add(self, analysis: str, /, study: str, **options: Unpack[ScheduleKeywords]) -> dict[str, Any]:
        """Repeat an analysis on a cron schedule. Returns the row of `qstat.schedule`."""
        from qstat_db.surveillance import schedules

        chosen = analysis_named(analysis)
        own, parameters = ScheduleOptions.beside(chosen.parameters, options)
        with self._connected() as connection:
            name = schedules.add(connection, chosen, study, with_region(connection, parameters), own)
        return self.sql("select * from qstat.schedule where schedule = %s", [name])[0]

    def schedule_list(self) -> list[dict[str, Any]]:
        """The rows of `qstat.schedule`."""
        return self.sql("select * from qstat.schedule order by schedule")

    def schedule_remove(self, name: str) -> None:
        """Remove a schedule and its alerts. Its runs stay."""
        from qstat_db.surveillance import schedules

        with self._connected() as connection:
            number = schedules.schedule_id(connection, name)
            connection.execute("delete from qstat_data.schedule where schedule_id = %s", [number])

    @documented(TickOptions)
    def schedule_tick(self, name: str, **options: Unpack[TickKeywords]) -> "Tick":
        """Do one tick of the schedule `name`, here and now."""
        from qstat_db.surveillance import schedules, ticks

        parsed = TickOptions.parse(options)
        with self._connected() as connection:
            number = schedules.schedule_id(connection, name)
            return ticks.tick(self._server, connection, number, self._progress, **vars(parsed))

    def schedule_status(self) -> list[dict[str, Any]]:
        """The rows of `qstat.schedule_health`."""
        return self.sql("select * from qstat.schedule_health order by schedule")

    def schedule_subgroups(self, name: str | None = None) -> list[dict[str, Any]]:
        """The rows of `qstat.subgroup_health`, of one schedule with --by or of all."""
        query = (
            "select * from qstat.subgroup_health where schedule = coalesce(%s, schedule) order by schedule, subgroup"
        )
        return self.sql(query, [name])

    @documented(ReplayOptions)
    def schedule_replay(self, name: str, **options: Unpack[ReplayKeywords]) -> "Replay":
        """What the schedule `name` would have raised on past nights. It changes no alert, and notifies nobody."""
        from qstat_db.surveillance import replay, schedules

        parsed = ReplayOptions.parse(options)
        with self._connected() as connection:
            return replay.replay(
                self._server, connection, schedules.schedule_id(connection, name), parsed, self._progress
            )

    def alert_list(self, *, all: bool = False) -> list[dict[str, Any]]:
        """The rows of `qstat.alert_state` that are open; with `all`, every one."""
        return self.sql("select * from qstat.alert_state where %s or is_open order by alert_id", [all])

    def alert_show(self, alert_id: int) -> dict[str, Any]:
        """An alert's row of `qstat.alert_state`, with its `history`, its `notes` and, for analysts, its `line_list`."""
        with self._connected() as connection:
            return desk.alert_with_history(connection, alert_id)

    def alert_export(self, alert_id: int, *, output: File) -> Path:
        """Write an alert's line list to an .xlsx, .csv, .gpkg, .geojson or .parquet. Returns the file."""
        with self._connected() as connection:
            alert = desk.alert_with_history(connection, alert_id)
            if alert["line_list"] is None:
                raise QstatError("A line list names patients, whom this account may not see. Ask an analyst.")
            for run in (
                read_runs(self._server, connection, "run_id = %s", alert["run_id"]) if alert["line_list"] else ()
            ):
                return export_line_list(connection, run, alert_id, output)
        raise QstatError(
            f"Alert {alert_id} has no line list: it is no cluster, or the run that last saw it was pruned."
        )

    def alert_ack(self, alert_id: int, *, note: str | None = None, state: str | None = None) -> None:
        """Record that you have seen to an alert. `state` is investigating, confirmed or dismissed."""
        self.sql("select qstat.set_alert_state(%s::int, %s, %s)", [alert_id, state, note])

    def dashboard(self, *, output: File, role: str | None = None) -> Path:
        """Write the schedules and their open alerts as the HTML page `output`, as you or as `role` may see them."""
        from qstat_db.surveillance.dashboard.page import write_dashboard

        with self._connected() as connection:
            write_dashboard(connection, Path(output), role)
        return Path(output)
