"""The page itself: an account of the run, poured into the template with its scripts."""

import base64
import hashlib
from collections.abc import Callable
from importlib.resources import files
from pathlib import Path

import jinja2
from plotly.offline import get_plotlyjs

from qstat_db.analyses.run import Run
from qstat_db.database.server import Connection
from qstat_db.errors import ParameterError, QstatError
from qstat_db.files.writer import replacing
from qstat_db.options import flag
from qstat_db.report import case_only, clusters, parts, power, q
from qstat_db.report.map import map_of
from qstat_db.report.options import ReportOptions
from qstat_db.report.source import Source

_ACCOUNTS: dict[str, Callable[[Source], parts.Account]] = {
    "q": q.account,
    "vesta": case_only.of_vesta,
    "interaction": case_only.of_interaction,
    "scan": clusters.of_scan,
    "model-scan": clusters.of_model_scan,
    "power": power.account,
}


def write_report(
    connection: Connection, run: Run, output: Path, boundaries: Path | None, options: ReportOptions
) -> None:
    run.require_done()
    if output.is_dir() or (boundaries and output.exists() and boundaries.exists() and output.samefile(boundaries)):
        raise ParameterError(f"--output {output} is a folder or an input. Name a file such as report.html.")
    source = Source(connection, run, options)
    if not source.public and not source.may_see_places():
        raise QstatError("A full report shows people and homes, which this account may not see. Pass --public.")
    with connection.transaction():
        connection.execute("set transaction isolation level repeatable read, read only")
        page = _render(source, boundaries)
    with replacing(output) as file:
        file.write(page)


def _render(source: Source, boundaries: Path | None) -> str:
    run, account = source.run, _ACCOUNTS[source.run.analysis](source)
    sections = [section for section in account.sections if section.figures or (section.table and section.table.rows)]
    places = map_of(source, boundaries)
    figures = [figure for section in sections for figure in section.figures]
    assets = files("qstat_db.report") / "assets"
    scripts = [get_plotlyjs(), (assets / "report.js").read_text("utf-8")] if places or figures else []
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.from_string((assets / "report.html").read_text("utf-8")).render(
        run=run,
        options=source.options,
        account=account,
        sections=sections,
        map=places,
        data={"map": places, "figures": figures, "colours": parts.COLOURS},
        study=source.sentence(run.summary[0]) if run.summary and run.analysis != "power" else "",
        warnings=[source.sentence(warning) for warning in run.warnings or ()],
        parameters=_parameters(source),
        style=(assets / "report.css").read_text("utf-8"),
        scripts=scripts,
        hashes=[base64.b64encode(hashlib.sha256(script.encode()).digest()).decode() for script in scripts],
    )


def _parameters(source: Source) -> list[str]:
    """As the command line spells them, with durations in days."""
    spelled = []
    for name, value in sorted(source.run.parameters.items()):
        if value is True:
            spelled.append(flag(name))
        elif value is not False and value not in (None, []) and name != "jobs":
            shown = ",".join(map(str, value)) if isinstance(value, list) else value
            spelled.append(f"{flag(name)} {'(hidden)' if source.public and name == 'centres' else shown}")
    return spelled
