"""Studies over the registry's own tables. Rows go from table to stage inside the database."""

from collections.abc import Mapping
from dataclasses import replace

from psycopg.types.json import Jsonb

from qstat_db.database import locks
from qstat_db.database.server import Connection, explained, one
from qstat_db.errors import DataError, Problem, QstatError
from qstat_db.files.layout import LAYOUTS
from qstat_db.studies.cautions import NOT_REFRESHED
from qstat_db.studies.load import check_choices_were_used
from qstat_db.studies.options import AttachOptions
from qstat_db.studies.relations import GONE, Fixed, Relation, covariates_of, find, own_srid, stage_rows
from qstat_db.studies.revisions import Revision, latest_revision
from qstat_db.studies.rights import as_attacher
from qstat_db.studies.stage import Stage, staging
from qstat_db.studies.tolerance import Tolerance

_ATTACHMENT = "select attachment, attached_by, may_change from qstat_data.visible_study where name = %s"


def attach(connection: Connection, study: str, names: Mapping[str, str], options: AttachOptions) -> Revision:
    """Take a snapshot of the relations, given by source, and remember them for later runs."""
    with staging(connection, study, options) as stage:
        relations, srid = _snapshot(stage, names, options, one(connection, "select current_user")[0])
        labels = {relation.source: relation.label for relation in relations}
        stage.claim({"relations": labels, "options": options.as_json(), "columns": _mapping(relations)})
        stage.check(srid, every_source=not stage.problems)
        return stage.store(srid)


def refresh(connection: Connection, study: str, tolerance: Tolerance | None = None) -> Revision:
    """The latest revision, after a new snapshot if the study is attached and the caller's to change."""
    revision = latest_revision(connection, study)
    found = one(connection, _ATTACHMENT, [study])
    if found.attachment is None:
        return revision
    if not found.may_change:
        return revision.with_cautions([*revision.cautions, NOT_REFRESHED()])
    with locks.holding(connection, locks.Lock.REVISION, study):
        if one(connection, _ATTACHMENT, [study]) != found:  # it was loaded or attached while we waited
            return refresh(connection, study, tolerance)
        names, options = found.attachment["relations"], AttachOptions.parse(found.attachment["options"])
        with staging(connection, study, options) as stage:
            with as_attacher(connection, found.attached_by, names.values()):
                relations, srid = _snapshot(stage, names, options, found.attached_by, found.attachment.get("columns"))
            if tolerance and not stage.problems:
                tolerance.set_aside(stage, srid)
            else:
                stage.check(srid, every_source=not stage.problems)
            if stage.problems:
                raise DataError(stage.problems)
            if "columns" not in found.attachment:
                connection.execute("select qstat_data.fix_columns(%s, %s)", [study, Jsonb(_mapping(relations))])
            return stage.store(srid)


def would_bring_back(connection: Connection, study: str, ids: list[str]) -> bool:
    """Whether a study's tables hold any of these people. If they cannot be read, they may."""
    found = one(connection, _ATTACHMENT, [study])
    names, options = found.attachment["relations"], AttachOptions.parse(found.attachment["options"])
    query = "select from pg_temp.staged_subjects where id = any(%(ids)s) union select from pg_temp.staged_events"
    try:
        with explained(), staging(connection, study, options) as stage:
            people = {source: name for source, name in names.items() if source in ("subjects", "events")}
            with as_attacher(connection, found.attached_by, people.values()):
                for source, name in people.items():
                    relation = find(
                        stage,
                        source,
                        name,
                        options.chosen_columns(),
                        found.attached_by,
                        found.attachment.get("columns"),
                    )
                    relation = replace(relation, covariates=[])
                    stage_rows(stage, relation, 0, options)
            held = connection.execute(f"{query} where id = any(%(ids)s)", {"ids": ids}).rowcount
            return bool(held or stage.problems)
    except QstatError:
        return True


def _mapping(relations: list[Relation]) -> Fixed:
    return {r.source: {"fields": r.columns, "covariates": r.covariates} for r in relations}


def _snapshot(
    stage: Stage, names: Mapping[str, str], options: AttachOptions, attacher: str, fixed: Fixed | None = None
) -> tuple[list[Relation], int]:
    """Stage the relations. Returns them with their SRID."""
    chosen = options.chosen_columns()
    relations = [find(stage, source, names[source], chosen, attacher, fixed) for source in LAYOUTS if source in names]
    if fixed is None:
        relations = [replace(own, covariates=covariates_of(own, relations, options)) for own in relations]
    for relation in relations:
        absent = [name for name in relation.covariates if name not in relation.types]
        remedy = GONE if fixed else "is missing. Correct --covariate."
        stage.problems += [Problem(relation.label, remedy, column=name) for name in absent]
    if stage.problems:
        raise DataError(stage.problems)
    srid = options.srid or own_srid(stage.connection, relations)
    for relation in relations:
        stage_rows(stage, relation, srid, options)
    check_choices_were_used(stage, chosen)
    return relations, srid
