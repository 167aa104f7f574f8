"""The page itself: a chapter for each run, poured into the template with its scripts."""

import base64
import hashlib
import re
from collections.abc import Sequence
from dataclasses import replace
from importlib.resources import files
from os import PathLike
from pathlib import Path

import jinja2
from markupsafe import Markup, escape
from plotly.offline import get_plotlyjs

from qstat_db import limits
from qstat_db.database.server import Connection
from qstat_db.errors import ParameterError, QstatError
from qstat_db.files.writer import replacing
from qstat_db.findings import parts, towns
from qstat_db.findings.reader import AnyReader
from qstat_db.messages.disclosure import ANALYST, Audience
from qstat_db.report.chapter import Chapter, chapter_of
from qstat_db.report.glossary import Glossary
from qstat_db.report.options import ReportOptions, check_ending
from qstat_db.report.own_text import paragraphs_of
from qstat_db.runs.record import Run, read_run
from qstat_db.runs.screen import analysis_of

_SCRIPTS = ("surface.js", "map.js", "saving.js", "report.js")


def write_report(connection: Connection, runs: Sequence[Run], output: Path, options: ReportOptions) -> None:
    runs = list({run.run_id: run for run in runs}.values())
    if not 1 <= len(runs) <= limits.REPORTED_RUNS:
        raise ParameterError(f"A report takes 1 to {limits.REPORTED_RUNS} runs, not {len(runs)}.")
    for run in runs:
        run.require_done()
    if output.is_dir() or any(_is_same_file(output, own) for own in (options.boundaries, options.text, *options.layer)):
        raise ParameterError(f"--output {output} is a folder or an input. Name a file such as report.html.")
    check_ending(output)
    own_text = paragraphs_of(options.text)
    public = Audience(sees_people=False, smallest_count=options.smallest_count, sees_several_runs=len(runs) > 1)
    audience = public if options.public else ANALYST
    readers = [run.reader(connection, audience) for run in runs]
    if not options.public and not readers[0].account_sees_places:
        raise QstatError("A full report shows people and homes, which this account may not see. Pass --public.")
    with connection.transaction():
        connection.execute("set transaction isolation level repeatable read, read only")
        connection.execute("select set_config('qstat.as_reader', %s, true)", ["on" if options.public else "off"])
        runs = [read_run(run.server, connection, run) for run in runs]  # as this audience may see them
        readers = _suppressed_together(readers, runs) if audience.sees_several_runs else readers
        chapters = [chapter_of(*both, options) for both in zip(readers, runs, strict=True)]
    page = _render(chapters, audience, options, own_text)
    for run in runs:
        run.note_use(connection, "reported", "public" if options.public else "full")
    with replacing(output) as file:
        file.write(page)


def _is_same_file(output: Path, given: object) -> bool:
    return isinstance(given, str | PathLike) and output.exists() and Path(given).exists() and output.samefile(given)


def _suppressed_together(readers: list[AnyReader], runs: list[Run]) -> list[AnyReader]:
    from qstat_db.report.across_runs import Figures, may_show

    figures = [
        Figures.of(run.study, reader, analysis_of(run.analysis, run.parameters).report.content(reader))
        for reader, run in zip(readers, runs, strict=True)
    ]
    shown = may_show(readers[0].connection, figures, readers[0].audience.smallest_count)
    return [
        reader if is_shown else replace(reader, audience=replace(reader.audience, gets_no_figures=True))
        for reader, is_shown in zip(readers, shown, strict=True)
    ]


def _render(chapters: list[Chapter], audience: Audience, options: ReportOptions, own_text: list[str]) -> str:
    drawn = [
        {"map": chapter.map, "figures": [figure for section in chapter.sections for figure in section.figures]}
        for chapter in chapters
    ]
    assets = files("qstat_db.report") / "assets"
    scripts = [get_plotlyjs()] if any(own["map"] or own["figures"] for own in drawn) else []
    scripts.append("\n".join((assets / name).read_text("utf-8") for name in _SCRIPTS))
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("qstat_db.report", "assets"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters["with_code"] = _with_code
    return environment.get_template("report.html").render(
        chapters=chapters,
        audience=audience,
        letter=options,
        own_text=own_text,
        day=max(chapter.run.finished_at.date() for chapter in chapters if chapter.run.finished_at),
        explained=Glossary().explained,
        towns_credit=towns.CREDIT,
        data={"runs": drawn, "colours": parts.COLOURS},
        style=(assets / "report.css").read_text("utf-8"),
        scripts=scripts,
        hashes=[base64.b64encode(hashlib.sha256(script.encode()).digest()).decode() for script in scripts],
    )


def _with_code(sentence: str) -> Markup:
    """Commands are written between backticks."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(sentence))))
