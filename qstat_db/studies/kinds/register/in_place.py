"""An attached register, whose tables are read where they lie."""

from collections.abc import Sequence

from qstat_db.files.columns.units import unit_of
from qstat_db.studies.ingest.provenance import Provenance
from qstat_db.studies.ingest.relations import Relation
from qstat_db.studies.ingest.stage import Stage
from qstat_db.studies.kinds.register import checks, sources
from qstat_db.studies.kinds.register.sources import Source
from qstat_db.studies.options import AttachOptions


def read(stage: Stage, relations: Sequence[Relation], options: AttachOptions) -> None:
    tables, scale = tables_of(stage, relations, options)
    checks.describe(stage, tables, options, scale)


def tables_of(stage: Stage, relations: Sequence[Relation], options: AttachOptions) -> tuple[list[Source], float]:
    """The three tables, and the factor that puts their coordinates in the study's unit."""
    tables = [sources.attached(own, stage.srid, inclusive_end=options.inclusive_end) for own in relations]
    for relation, table in zip(relations, tables, strict=True):
        headings = {name: column for name, column in table.headings.items() if relation.layout.has(name)}
        kept, unused = ([], relation.unused) if relation.layout.has("x") else (relation.unused, [])
        stage.provenance[table.name] = Provenance(table.label, headings, kept, unused)
        stage.in_place.add(table.name)
        stage.cautions += relation.cautions
    homes = relations[1]
    unit = options.chosen_units().get("x") or unit_of(homes.columns.get("x", ""), "length")
    if unit is None or stage.geographic:
        return tables, 1
    stage.metres = stage.metres or float(unit[1])
    scale = float(unit[1]) / stage.metres
    return tables, scale if "x" in homes.columns and abs(scale - 1) > 1e-5 else 1
