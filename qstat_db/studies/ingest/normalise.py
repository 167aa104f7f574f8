"""From staged rows as people hold them to what the checks expect. Each step says what it took for granted."""

from fractions import Fraction

from qstat_db.errors import Problem
from qstat_db.files.columns.fields import IF_A_CASE, Layout
from qstat_db.files.columns.inference import FEW
from qstat_db.files.columns.units import Dimension, in_brackets, is_rate, unit_of
from qstat_db.messages.cautions import CautionType
from qstat_db.studies.ingest.projections import measure_on_the_ground
from qstat_db.studies.ingest.stage import Stage, staged
from qstat_db.studies.ingest.unusable import drop_unusable

ROWS_AS_IDS = CautionType(
    "rows_as_ids",
    "note",
    "{source:text An input} has no IDs, so its rows serve as such, numbered from 1. If it has some, name them with "
    "--column id=NAME.",
)
UNKNOWN_UNIT = CautionType(
    "unknown_unit",
    "serious",
    "{source:text An input}: {column:text a column} was read as days, since its unit is none that we know. If it is "
    "another, pass --unit {field:setting}=years, months or weeks.",
)
RATE = CautionType(
    "rate_as_count",
    "serious",
    "{source:text An input}: {column:text a column} was read as a number of cases, but its heading speaks of a rate. "
    "Give the numbers themselves.",
)

_CODES = """
select is_case as code, count(*) as rows, qstat_data.as_flag(is_case) as means from {}
where is_case is not null group by 1 order by 2 desc, 1 limit %s
"""


def normalise(stage: Stage) -> None:
    """Once, after all sources are staged."""
    if stage.in_place:  # only what lies beside those is here, and must stay in their system of coordinates
        number_rows(stage)
        stage.kind.checks.normalise(stage)
        _convert_units(stage)
        return
    for layout in stage.layouts:
        is_total = layout.total_row.format(named=f"qstat_data.names_a_total({layout.key})")
        stage.call("qstat_data.drop_totals", layout.source, layout.key, is_total, layout.counted)
    number_rows(stage)
    for layout in _placed(stage):
        if layout.has_outlines:
            stage.call("qstat_data.mend_outlines", layout.source, stage.geographic)
    stage.kind.checks.normalise(stage)
    for layout in _placed(stage):
        may_drop = stage.options.missing_places == "drop" and not layout.has_outlines
        stage.call("qstat_data.find_stand_ins", layout.source, layout.beside or layout.source, may_drop)
    _convert_units(stage)
    measure_on_the_ground(stage, _placed(stage))
    drop_unusable(stage)


def reconcile_ids(stage: Stage, source: str) -> None:
    """Match a source's IDs to those of the kind's list of people or places, where they were stored as numbers."""
    listing = stage.kind.listing.source
    if {listing, source} <= set(stage.provenance):
        stage.call("qstat_data.reconcile_ids", listing, source, stage.kind.layout(source).key)


def _placed(stage: Stage) -> list[Layout]:
    return [layout for layout in stage.layouts if layout.has("x")]


def number_rows(stage: Stage) -> None:
    """Where a source has no IDs."""
    listed = [layout.source for layout in stage.layouts if layout.has("id")]
    lacking = {source: stage.provenance[source] for source in listed if "id" not in stage.provenance[source].headings}
    numbers = "update {0} as own set id = nth from (select line, rank() over (order by line) as nth from {0}) as ranked"
    for source in lacking:
        stage.connection.execute(staged(f"{numbers} where ranked.line = own.line", source))
    stage.cautions += [ROWS_AS_IDS(source=label) for label in dict.fromkeys(own.label for own in lacking.values())]


def read_case_codes(stage: Stage, source: str) -> None:
    """1 and 2 have no usual meaning, so the user says which is a case. The commonest other code is then a control."""
    if source not in stage.provenance or "is_case" not in stage.provenance[source].headings:
        return
    origin = stage.provenance[source]
    execute = stage.connection.execute
    codes = execute(staged(_CODES, source), [10 * FEW]).fetchall()
    asked = {_plain(code) for code in stage.options.case_code}
    cases = [row.code for row in codes if _plain(row.code) in asked]
    strange = sum(row.rows for row in codes if row.means is None)
    is_coded = strange >= max(2, 0.05 * sum(row.rows for row in codes)) and False not in [row.means for row in codes]
    if codes and not cases and (asked or (is_coded and 1 < len(codes) <= FEW)):
        held = " and ".join(sorted(repr(row.code[:30]) for row in codes[:FEW]))
        message = f"holds the codes {held}. Say which of them marks a case, with --case-code CODE."
        stage.problems.append(Problem(origin.label, message, column=origin.headings["is_case"]))
        execute(staged("update {} set is_case = (line % 2)::text", source))  # so that it is told once
    elif cases:
        control = next((row.code for row in codes if row.code not in cases), None)
        controls = [row.code for row in codes if control and _plain(row.code) == _plain(control)]
        recode = "case when is_case = any(%s) then '1' when is_case = any(%s) then '0' else 'the code ' || is_case end"
        execute(staged(f"update {{}} set is_case = {recode}", source), [cases, controls])
        origin.assumed.append(
            f"{' and '.join(cases)} for a case" + (f" and {control} for a control" if control else "")
        )
    if IF_A_CASE in stage.kind.layout(source).fields and not stage.problems:
        controls_gone = "with gone as (delete from {} where not qstat_data.as_flag(is_case) returning 1) "
        counted = "insert into pg_temp.repair select 'controls', %s, count(*) from gone"
        execute(staged(controls_gone + counted, source), [source])


def _plain(code: str) -> str:
    return code.strip().casefold().removesuffix(".0")


def _convert_units(stage: Stage) -> None:
    """To days, probabilities and people; and to the unit of the SRID, or else of the homes."""
    chosen = stage.options.chosen_units()
    for layout in sorted(stage.layouts, key=lambda own: own.beside is not None):
        source = layout.source
        origin = stage.provenance[source]
        for field in layout.fields:
            heading = origin.headings.get(field.name)
            if field.dimension == "length" and field.name in chosen and stage.metres is None and not stage.geographic:
                stage.metres = float(chosen[field.name][1])  # a geometry's too, if it has no system of its own
            if heading is None or field.dimension is None or field.name in origin.typed:
                continue
            if unit := chosen.get(field.name) or unit_of(heading, field.dimension):
                if _scale(stage, source, field.name, field.dimension, unit[1]):
                    origin.assumed.append(f"{field.name} in {unit[0]}")
                stage.has_units.add(field.name)
            elif field.dimension == "duration" and in_brackets(heading):
                stage.cautions.append(UNKNOWN_UNIT(source=origin.label, column=heading, field=field.name))
            elif field.dimension == "count" and is_rate(heading):
                stage.cautions.append(RATE(source=origin.label, column=heading))


def _scale(stage: Stage, source: str, field: str, dimension: Dimension, size: Fraction) -> bool:
    """Whether the unit was worth telling."""
    if dimension == "length":
        if stage.geographic:
            return False
        if stage.metres is None and not stage.kind.layout(source).beside:
            stage.metres = float(size)
        size /= Fraction(str(stage.metres or float(size)))
    if abs(size - 1) > 1e-5:  # the American survey foot passes for a foot
        value = f"{field}::numeric * {size.numerator} / {size.denominator}"
        value = f"round({value})" if dimension == "duration" else f"({value})::float8"
        condition = f"abs(qstat_data.as_number({field})) < 1e12"
        stage.connection.execute(staged(f"update {{}} set {field} = {value} where {condition}", source))
    return True
