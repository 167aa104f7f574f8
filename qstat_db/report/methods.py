"""The part "Methods": whom the run counted and when, its model, what it allowed for, and its references."""

from dataclasses import dataclass

from qstat_db.database.neighbours import Scope
from qstat_db.findings import sample
from qstat_db.findings.parts import ReportContent, Row, Table
from qstat_db.findings.reader import AnyReader
from qstat_db.findings.story import AnyStory, period_in_words
from qstat_db.messages.everyday import joined
from qstat_db.messages.prose import figure_text
from qstat_db.messages.sources import references
from qstat_db.options.declare import flag
from qstat_db.options.runs import CaseControlParameters
from qstat_db.runs.record import Run

_MOST_LEVELS = 10
_COUNTED = f"""
with counted as (
    select owner_no as subject_no, count(*) as addresses, sum(end_day - first_day) / 365.25::float8 as years
    from qstat_data.stays({Scope.ARGUMENTS}) where not is_focus and owner_no not in ({Scope.LEFT_OUT}) group by 1
),
person as (select * from counted join qstat_data.visible_subject using (subject_no) where revision_id = %(revision_id)s)
"""
_RECORDS = f"""{_COUNTED}
select is_case, sum(years) as years, percentile_cont(0.5) within group (order by years) as each,
    percentile_cont(0.5) within group (order by addresses) as addresses,
    percentile_disc(0.5) within group (order by extract(year from birth_date)) as born
from person group by is_case
"""
_LEVELS = f"""{_COUNTED}
select wanted as name, is_case, (
    select nullif(trim(min(value)), '') from jsonb_each_text(covariates) where lower(key) = lower(wanted)
) as level, count(*) as people
from person, unnest(%(names)s::text[]) as wanted group by 1, 2, 3
"""


@dataclass(frozen=True)
class Methods:
    study: str
    participants: Table | None
    model: str
    formula: str
    adjustment: str
    software: str
    references: list[str]
    parameters: list[str]


def methods_of(story: AnyStory, run: Run, content: ReportContent) -> Methods:
    reader = story.reader
    shows_people = not reader.audience.gets_no_figures
    period = period_in_words(reader) if reader.unit else ""
    study = " ".join(sample.sentences(reader.findings, story.of_what)) if shows_people else ""
    permutations = run.parameters["permutations"]
    drawn = f", {permutations:,} permutations, seed {run.seed}" if permutations else ""
    adjustment = (
        f"It allowed for {joined(content.allowed_for, 20)}." if content.allowed_for else "It had no covariates."
    )
    return Methods(
        study=" ".join(filter(None, [period and f"The period studied was {period}.", study and f"There were {study}"])),
        participants=_participants(reader) if shows_people else None,
        model=content.method,
        formula=content.formula,
        adjustment=f"{adjustment} The level of significance was {reader.alpha:g}." if content.formula else "",
        software=f"The analysis used revision {run.revision} of the study{drawn} and qstat-db {run.version}.",
        references=references(content.method),
        parameters=[] if reader.public else _parameters(run),
    )


def _participants(reader: AnyReader) -> Table | None:
    """The public gets only the totals, since any further row can have a small count."""
    totals = next(iter(reader.findings.of("population")), None)
    if totals is None or not totals.cases:
        return None
    sizes = {"Cases": totals.cases, "Controls": totals.controls}
    small = f"fewer than {reader.audience.smallest_count}"
    rows: list[Row] = [{"": "Number"} | {own: small if reader.audience.is_small(n) else n for own, n in sizes.items()}]
    if reader.unit == "areas":
        rows += [{"": name, "Cases": n} for name, n in (("Areas", totals.areas), ("Periods", totals.tests)) if n]
    elif reader.unit != "events" and not reader.public:
        rows += _of_histories(reader)
    return Table.of([dict.fromkeys(sizes) | row for row in rows], {heading: heading for heading in ("", *sizes)})


def _of_histories(reader: AnyReader) -> list[Row]:
    groups = {_group(row.is_case): row for row in reader.connection.execute(_RECORDS, vars(reader.scope))}
    rows: list[Row] = [
        {"": heading} | {group: spelled(getattr(row, name)) for group, row in groups.items() if getattr(row, name)}
        for heading, name, spelled in (
            ("Person-years at a known address", "years", figure_text),
            ("Years recorded, median", "each", figure_text),
            ("Addresses, median", "addresses", figure_text),
            ("Year of birth, median", "born", str),
        )
    ]
    parameters = reader.parameters
    names = list(parameters.adjust_for) if isinstance(parameters, CaseControlParameters) else []
    counted = reader.connection.execute(_LEVELS, vars(reader.scope) | {"names": names}).fetchall() if names else []
    for name in names:
        levels: dict[str, dict[str | None, int]] = {group: {} for group in groups}
        for row in (row for row in counted if row.name == name):
            levels[_group(row.is_case)][row.level] = row.people
        rows += _of_covariate(name, levels)
    return [row for row in rows if len(row) > 1]


def _group(is_case: bool) -> str:
    return "Cases" if is_case else "Controls"


def _of_covariate(name: str, people: dict[str, dict[str | None, int]]) -> list[Row]:
    """By group, the people at each level; or the median of a number that has many."""
    levels = sorted({level for own in people.values() for level in own}, key=lambda level: (not level, level))
    rows: list[Row] = []
    if len(levels) > _MOST_LEVELS:
        rows.append({"": f"{name}, median"} | {group: told for group, own in people.items() if (told := _median(own))})
        levels = [level for level in levels if level is None]
    return rows + [
        {"": f"{name}: {level or 'missing'}"}
        | {
            group: f"{own.get(level, 0):,} ({own.get(level, 0) / sum(own.values()):.0%})"
            for group, own in people.items()
        }
        for level in levels
    ]


def _median(people: dict[str | None, int]) -> str | None:
    import numpy as np

    known = {level: count for level, count in people.items() if level}
    try:
        return f"{np.median(np.repeat([float(level) for level in known], list(known.values()))):.6g}" if known else None
    except ValueError:
        return None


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
