"""Reading and checking a whole register, wherever its rows lie."""

import hashlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from qstat_db.errors import DataError, Problem
from qstat_db.files.columns.fields import missing
from qstat_db.studies.cautions import SET_ASIDE
from qstat_db.studies.ingest.normalise import reconcile_ids
from qstat_db.studies.ingest.set_aside import SetAside
from qstat_db.studies.ingest.stage import Stage, Supplement
from qstat_db.studies.kinds.register import sources
from qstat_db.studies.kinds.register.faults import Faults
from qstat_db.studies.kinds.register.population import Population
from qstat_db.studies.kinds.register.reading import Rows, read_rows
from qstat_db.studies.kinds.register.sources import Source
from qstat_db.studies.kinds.register.vetting import Vetting
from qstat_db.studies.options import AttachOptions

_KEPT_OPTIONS = ("inclusive_end", "partial_dates", "overlaps", "unknown", "distances")
_LAST_DAYS = "update pg_temp.staged_foci set end_date = coalesce(upper(qstat_data.as_span(end_date))::text, end_date)"


def normalise(stage: Stage) -> None:
    stage.options = replace(stage.options, missing_places="drop")  # so that stand-ins for "not found" are blanked
    if stage.options.inclusive_end:
        stage.connection.execute(_LAST_DAYS)
    if not stage.in_place:
        for source in ("residences", "diagnoses", "residences"):  # again, since another may give an ID its zeros
            reconcile_ids(stage, source)


def find_faults(stage: Stage, *, every_source: bool) -> None:
    stage.call("qstat_data.check_foci", stage.geographic)
    if every_source and stage.supplement is None and not stage.problems:
        staged = [sources.staged(layout, stage.provenance[layout.source]) for layout in stage.kind.needed]
        describe(stage, staged, AttachOptions.parse(kept_options(stage)))


def kept_options(stage: Stage) -> dict[str, object]:
    """Those that say how rows are read which are already in ISO text."""
    return {name: getattr(stage.options, name) for name in _KEPT_OPTIONS}


def describe(stage: Stage, tables: Sequence[Source], options: AttachOptions, scale: float = 1) -> None:
    """Check the register, and leave what is to be stored of it with the stage."""
    people, _, diagnoses = tables
    population = read_population(stage, tables, {"people": ["sex"] * ("sex" in people.columns)}, options, scale)
    columns = {"strata": list(people.columns), "groups": list(diagnoses.columns), "options": kept_options(stage)}
    description = population.description() | columns
    homes = population.addresses
    digest = hashlib.sha256(repr(description).encode())
    for array in (*vars(homes).values(), population.people.key, population.people.birth, population.diagnoses.day):
        digest.update(np.ascontiguousarray(array).data)
    stage.supplement = Supplement(description, digest.hexdigest())


def read_population(
    stage: Stage,
    tables: Sequence[Source],
    columns: Mapping[str, Collection[str]],
    options: AttachOptions,
    scale: float = 1,
    barred: Sequence[int] = (),
    set_aside: SetAside | None = None,
) -> Population:
    """`columns` names the further ones to read, by source. The coordinates are multiplied by `scale`."""
    of_people, of_homes, of_diagnoses = tables
    if "start_date" not in of_homes.headings:
        raise DataError([Problem(of_homes.label, missing("residences", "start_date"), column="start_date")])
    faults = Faults(stage.connection)
    vetting = Vetting(faults, options, stage.geographic, stage.metres, list(barred))

    def read(source: Source) -> Rows:
        rows = read_rows(stage.connection, source, columns.get(source.name, ()), options, stage.progress)
        vetting.cautions += rows.cautions
        if origin := stage.provenance.get(source.name):
            origin.assumed += rows.assumed
        for values in rows.coordinates.values():
            values *= scale
        return rows

    def insist(on_rows: int, source: Source) -> None:
        if not on_rows and faults.found:
            raise faults.error(vetting.cautions)
        if not on_rows:
            raise DataError([Problem(source.label, "has no rows that can be used. Fill it, or check its policies.")])

    people, emigration, gone = vetting.people(read(of_people))
    insist(len(people), of_people)
    diagnoses = vetting.diagnoses(read(of_diagnoses), people, gone)
    insist(len(diagnoses.day), of_diagnoses)
    rows = read(of_homes)
    stage.progress("checking", 0, 1)
    addresses = vetting.addresses(rows, people, emigration, gone)
    insist(int(addresses.is_placed.sum()), of_homes)
    population = Population(people, addresses, diagnoses)
    vetting.look_over(population)
    if options.unknown == "drop":
        vetting.cautions += faults.cautions()
    elif faults.found and set_aside:
        set_aside.faults += faults.problems()
        for faulty, lost in faults.losses():
            set_aside.allow(faulty.source.label, lost / len(faulty.key))
            vetting.cautions.append(SET_ASIDE(source=faulty.source.label, rows=lost))
    elif faults.found:
        raise faults.error([*stage.cautions, *vetting.cautions])
    stage.cautions += vetting.cautions
    return population
