"""Studies over the registry's own tables. Rows go from table to stage inside the database."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import psycopg
from psycopg import sql
from psycopg.types.json import Jsonb

from qstat_db.database.server import Connection, explained, one
from qstat_db.errors import DataError, ParameterError, Problem, QstatError
from qstat_db.runtime.progress import Progress
from qstat_db.studies.ingest.load import check_choices_were_used
from qstat_db.studies.ingest.normalise import normalise
from qstat_db.studies.ingest.plausibility import ODD_DATE
from qstat_db.studies.ingest.privileges import as_attacher
from qstat_db.studies.ingest.relations import GONE, Fixed, Relation, covariates_of, find, relation_named
from qstat_db.studies.ingest.set_aside import SetAside
from qstat_db.studies.ingest.snapshot import own_srid, respell_staged_dates, stage_rows
from qstat_db.studies.ingest.sources import kind_of
from qstat_db.studies.ingest.stage import Stage, staged, staging
from qstat_db.studies.ingest.steadiness import require_unchanged, until_steady
from qstat_db.studies.ingest.unchanged import fingerprint, is_unchanged, note_check
from qstat_db.studies.options import AttachOptions
from qstat_db.studies.revisions import Revision, latest_revision

ATTACHMENT = "select attachment, attached_by, may_change from qstat_data.visible_study where name = %s"
# Rows that serve as IDs have none yet, and an ID may have been matched as a number.
_HELD = """
select from {} where qstat_data.bare_id(coalesce(id, line::text)) in (select qstat_data.bare_id(unnest(%s::text[])))
"""
_CASE_IS_HELD = "select from pg_temp.staged_cases where covariates ->> %s = any(%s)"


def attach(
    connection: Connection, study: str, names: Mapping[str, str], options: AttachOptions, progress: Progress
) -> Revision:
    """Take a snapshot of the relations, given by source, and remember them for later runs."""
    return until_steady(lambda: _attach(connection, study, names, options, progress))


def _attach(
    connection: Connection, study: str, names: Mapping[str, str], options: AttachOptions, progress: Progress
) -> Revision:
    with staging(connection, study, kind_of(names), options, identifiers(connection, names)) as stage:
        stage.progress = progress
        zone = use_time_zone(connection, options.time_zone)
        relations = _relations(stage, names, options, one(connection, "select current_user")[0])
        _snapshot(stage, relations, options)
        require_unchanged(connection)
        labels = {relation.source: relation.label for relation in relations}
        attachment = {
            "relations": labels,
            "options": options.as_json(),
            "columns": _mapping(relations),
            "time_zone": zone,
        }
        stage.claim(attachment)
        every_source = not stage.problems
        _normalise(stage, relations, options, is_refresh=False)
        stage.check(every_source=every_source)
        revision = stage.store()
        if not _depends_on_today(revision):
            progress("comparing", 0, 1)
            note_check(connection, study, fingerprint(connection, relations, attachment), None)
        return revision


def read_again(
    connection: Connection, study: str, found: Any, set_aside: SetAside | None, progress: Progress
) -> Revision:
    """The latest revision, after a new snapshot if the tables have changed. `found` is the row of `ATTACHMENT`."""
    return until_steady(lambda: _refresh(connection, study, found, set_aside, progress))


def _refresh(
    connection: Connection, study: str, found: Any, set_aside: SetAside | None, progress: Progress
) -> Revision:
    names = found.attachment["relations"]
    options = AttachOptions.parse(found.attachment["options"])
    with staging(connection, study, kind_of(names), options, identifiers(connection, names)) as stage:
        stage.progress = progress
        use_time_zone(connection, found.attachment.get("time_zone"))
        with as_attacher(connection, found.attached_by, names):
            relations = _relations(stage, names, options, found.attached_by, found.attachment.get("columns"))
            mark = fingerprint(connection, relations, found.attachment)
        require_unchanged(connection)
        tick_day = set_aside.today if set_aside else None
        if is_unchanged(connection, study, mark, tick_day):
            return latest_revision(connection, study)
        with as_attacher(connection, found.attached_by, names):
            _snapshot(stage, relations, options)
        require_unchanged(connection)
        stage.before_dropping = set_aside.look_at_lost_rows if set_aside else None
        _normalise(stage, relations, options, is_refresh=True)
        if set_aside and not stage.problems:
            set_aside.apply_to(stage)
        else:
            stage.check(every_source=not stage.problems)
        if stage.problems:
            raise DataError(stage.problems)
        if "time_zone" not in found.attachment:
            connection.execute("select qstat_data.fix_columns(%s, %s)", [study, Jsonb(_mapping(relations))])
        revision = stage.store()
        if (not set_aside or set_aside.found_nothing) and not _depends_on_today(revision):
            note_check(connection, study, mark, tick_day)
        return revision


def _depends_on_today(revision: Revision) -> bool:
    return any(caution.code == ODD_DATE.code for caution in revision.cautions)


def would_bring_back(connection: Connection, study: str, ids: list[str], *, are_districts: bool) -> bool:
    """Whether a study's tables hold any of these people. If they cannot be read, they may."""
    found = one(connection, ATTACHMENT, [study])
    options = AttachOptions.parse(found.attachment["options"])
    kind = kind_of(found.attachment["relations"])
    case_id = latest_revision(connection, study).summary.case_id
    further: dict[str, list[str]] = {} if are_districts else {kind.listing.source: []}
    further |= {"cases": [case_id]} if case_id else {}
    names = {source: found.attachment["relations"][source] for source in further}
    try:
        with explained(), staging(connection, study, kind, options, identifiers(connection, names)) as stage:
            with as_attacher(connection, found.attached_by, names):
                for source, name in names.items():
                    relation = find(stage, source, name, found.attached_by, found.attachment.get("columns"))
                    stage_rows(stage, replace(relation, covariates=further[source]), 0, options)
            require_unchanged(connection)
            is_listed = connection.execute(staged(_HELD, kind.listing.source), [ids]).rowcount
            return bool(
                is_listed or stage.problems or (case_id and connection.execute(_CASE_IS_HELD, [case_id, ids]).rowcount)
            )
    except QstatError:
        return True


def identifiers(connection: Connection, names: Mapping[str, str]) -> list[sql.Identifier]:
    """Of the relations that exist. The others are reported when they are read."""
    found = (relation_named(connection, name) for name in dict.fromkeys(names.values()))
    return [sql.Identifier(relation.nspname, relation.relname) for relation in found if relation]


def _mapping(relations: list[Relation]) -> Fixed:
    return {
        own.source: {"fields": own.columns, "covariates": own.covariates, "cautions": list(map(vars, own.cautions))}
        for own in relations
    }


def use_time_zone(connection: Connection, zone: str | None) -> str:
    """For this transaction, so that it also holds for whatever the registry's views cast. Returns the zone in use."""
    try:
        return str(
            one(connection, "select set_config('timezone', coalesce(%s, current_setting('timezone')), true)", [zone])[0]
        )
    except psycopg.errors.InvalidParameterValue:
        raise ParameterError(f"--time-zone {zone!r} is unknown. Give one such as Europe/Copenhagen.") from None


def _normalise(stage: Stage, relations: list[Relation], options: AttachOptions, *, is_refresh: bool) -> None:
    stage.is_refresh = is_refresh
    for relation in (own for own in relations if not own.layout.in_place):
        respell_staged_dates(stage, relation, options, is_refresh=is_refresh)
    normalise(stage)


def _relations(
    stage: Stage, names: Mapping[str, str], options: AttachOptions, attacher: str, fixed: Fixed | None = None
) -> list[Relation]:
    """Find the relations, and which column holds each field."""
    pair = stage.kind.one_table
    together = pair if pair and names[pair[0].source] == names[pair[1].source] else None
    sources = [layout.source for layout in stage.kind.layouts if layout.source in names]
    relations = [find(stage, source, names[source], attacher, fixed, together=together) for source in sources]
    if fixed is None:
        relations = [replace(own, covariates=covariates_of(own, relations, options)) for own in relations]
    for relation in relations:
        absent = [name for name in relation.covariates if name not in relation.types]
        remedy = GONE if fixed else "is missing. Correct --covariate."
        stage.problems += [Problem(relation.label, remedy, column=name) for name in absent]
    if stage.problems:
        raise DataError(stage.problems, None, [caution.message() for own in relations for caution in own.cautions])
    return relations


def _snapshot(stage: Stage, relations: list[Relation], options: AttachOptions) -> None:
    stage.use_srid(options.srid or own_srid(stage.connection, relations))
    if in_place := [own for own in relations if own.layout.in_place]:
        stage.kind.in_place.read(stage, in_place, options)
    for relation in (own for own in relations if not own.layout.in_place):
        stage_rows(stage, relation, stage.srid, options)
    check_choices_were_used(stage, options.chosen_columns())
