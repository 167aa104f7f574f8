"""The page itself: an account of the run, poured into the template with its scripts."""

import base64
import hashlib
from dataclasses import replace
from importlib.resources import files
from os import PathLike
from pathlib import Path

import jinja2
from plotly.offline import get_plotlyjs

from qstat_db.analyses.registry import ANALYSES
from qstat_db.database.server import Connection
from qstat_db.errors import ParameterError, QstatError
from qstat_db.files.writer import replacing
from qstat_db.findings import area_rates, clusters, parts, sample
from qstat_db.findings.districts import District, districts_of
from qstat_db.findings.places import places_of
from qstat_db.findings.reader import AnyReader, RunReader
from qstat_db.messages.disclosure import ANALYST, Audience
from qstat_db.options.declare import flag
from qstat_db.report.advice import next_steps
from qstat_db.report.glossary import Glossary
from qstat_db.report.map import map_of
from qstat_db.report.options import ReportOptions, check_ending
from qstat_db.runs.conclusion import declare_cautions
from qstat_db.runs.record import Run, read_run
from qstat_db.runs.screen import analysis_of
from qstat_db.runs.verdict import verdict_sentence

_SCRIPTS = ("surface.js", "map.js", "report.js")


def write_report(connection: Connection, run: Run, output: Path, options: ReportOptions) -> None:
    run.require_done()
    if output.is_dir() or _is_same_file(output, options.boundaries):
        raise ParameterError(f"--output {output} is a folder or an input. Name a file such as report.html.")
    check_ending(output)
    audience = Audience(sees_people=False, smallest_count=options.smallest_count) if options.public else ANALYST
    parameters = ANALYSES[run.analysis].parameters.of_stored_run(run.parameters)
    reader = RunReader.of_finished(connection, run.run_id, parameters, audience)
    if not options.public and not reader.account_sees_places:
        raise QstatError("A full report shows people and homes, which this account may not see. Pass --public.")
    with connection.transaction():
        connection.execute("set transaction isolation level repeatable read, read only")
        connection.execute("select set_config('qstat.as_reader', %s, true)", ["on" if options.public else "off"])
        run = read_run(run.server, connection, run)  # as this audience may see it
        page = _render(reader, run, options)
    run.note_use(connection, "reported", "public" if options.public else "full")
    with replacing(output) as file:
        file.write(page)


def _is_same_file(output: Path, given: object) -> bool:
    return isinstance(given, str | PathLike) and output.exists() and Path(given).exists() and output.samefile(given)


def _render(reader: AnyReader, run: Run, options: ReportOptions) -> str:
    findings = reader.findings
    analysis = analysis_of(run.analysis, run.parameters)
    content = analysis.report.content(reader)
    districts = districts_of(reader, options) if reader.account_sees_places else []
    is_smoothed = False
    if content.maps_rates and reader.account_sees_places:
        classes, is_smoothed = area_rates.layers(reader, smoothed=not options.crude_map)
        content = replace(content, layers=[*classes, *content.layers])
    drawn = map_of(reader, content, districts) if reader.account_sees_places and content.has_map else None
    sections = [section for section in content.sections if section.figures or (section.table and section.table.rows)]
    is_untested = run.outcome == "not_tested" and analysis.unit is not None
    figures = [figure for section in sections for figure in section.figures]
    declare_cautions()
    cautions = reader.cautions
    warnings = {caution.message(reader.audience): caution.weight for caution in cautions}
    serious = [text for text, weight in warnings.items() if weight == "serious"]

    assets = files("qstat_db.report") / "assets"
    own_script = "\n".join((assets / name).read_text("utf-8") for name in _SCRIPTS)
    scripts = [get_plotlyjs(), own_script] if drawn or figures else []
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.from_string((assets / "report.html").read_text("utf-8")).render(
        run=run,
        chosen=run.subgroup or ", ".join(reader.parameters.picks),
        audience=reader.audience,
        verdict=verdict_sentence(analysis, run.outcome, findings, cautions),
        tone="untested" if is_untested else "found" if run.outcome == "found" else "calm",
        serious=serious,
        next_steps=next_steps(reader, content, run.outcome, has_serious_caution=bool(serious)),
        map=drawn,
        is_smoothed=is_smoothed,
        confidential=drawn and reader.revision.places != "districts",
        cards=_cards(reader, districts),
        is_overstated=any(found.decides for found in findings.outlined) and not findings.of("shrunk"),
        has_small_cluster=any(found.hidden for found in findings.of("cluster", significant=True)),
        districts_refused=options.boundaries is not None and not reader.account_sees_places,
        details=analysis.findings.details(findings),
        content=content,
        sections=sections,
        warnings=list(warnings),
        study=" ".join(sample.sentences(findings)),
        parameters=_parameters(run),
        explained=Glossary().explained,
        data={"map": drawn, "figures": figures, "colours": parts.COLOURS},
        style=(assets / "report.css").read_text("utf-8"),
        scripts=scripts,
        hashes=[base64.b64encode(hashlib.sha256(script.encode()).digest()).decode() for script in scripts],
    )


def _cards(reader: AnyReader, districts: list[District]) -> dict[str, dict[str, str]]:
    """Each cluster's facts, by its title. Its peak is told after its likely period, under "When"."""
    findings = reader.findings
    return {
        place.title: {heading: text for heading, text in place.facts().items() if heading != "Peak"}
        | clusters.facts(findings, found)
        for place, found in zip(places_of(reader, districts), findings.outlined, strict=True)
    }


def _parameters(run: Run) -> list[str]:
    """As the command line spells them, with durations in days."""
    spelled = []
    idle = (
        "jobs",
        *(() if run.parameters.get("by") else ["fewest_cases"]),
        *(() if run.parameters["permutations"] else ["seed"]),
    )
    for name, value in sorted(run.parameters.items()):
        if isinstance(value, dict):  # polygons
            spelled.append(f"{flag(name)} {value.get('label', 'a polygon')}")
        elif name == "where":
            spelled += [f"{flag(name)} {entry}" for entry in value]
        elif value is True:
            spelled.append(flag(name))
        elif value is not False and value not in (None, []) and name not in idle:
            shown = ",".join(map(str, value)) if isinstance(value, list) else value
            spelled.append(f"{flag(name)} {shown}")
    return spelled
