"""Erasing people from every study."""

import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field

from qstat_db.database import locks
from qstat_db.database.server import Connection, one
from qstat_db.errors import ParameterError
from qstat_db.messages.cautions import ERASED
from qstat_db.studies.derived.held import still_held
from qstat_db.studies.ingest.attach import would_bring_back
from qstat_db.studies.removal import hold_still
from qstat_db.studies.revisions import latest_revision

_STUDIES = """
select study_id, name, may_change, attachment is not null as is_attached, holds, districts, attached_by,
    case
        when attachment ? 'recipe' then (attachment -> 'register')::int
        when attachment -> 'relations' ? 'people' then study_id
    end as register_id
from qstat_data.visible_study as study, lateral (
    select coalesce(array_agg(distinct id) filter (where not is_district), '{}') as holds,
        coalesce(bool_or(is_district), false) as districts
    from qstat_data.visible_revision, qstat_data.people_named(revision_id, %(ids)s) where study_id = study.study_id
) as named
where name = coalesce(%(study)s, name) order by name
"""
# The subject of a register's sample stands for the person, wherever they are.
_PERSONS = """
select person_id from qstat_data.visible_subject join qstat_data.visible_revision using (revision_id)
join qstat_data.visible_study using (study_id)
where subject_id = any(%(ids)s) and description ? 'sampling' and name = coalesce(%(study)s, name)
"""


@dataclass(frozen=True)
class Erasure:
    """What `forget` did, and what is left to do."""

    revisions: dict[str, int] = field(default_factory=dict)  # how many held the people, by study
    runs: list[int] = field(default_factory=list)  # which counted them, and are now marked
    not_found: list[str] = field(default_factory=list)  # IDs
    not_yours: list[str] = field(default_factory=list)  # studies that hold them still
    comes_back: list[str] = field(default_factory=list)  # studies whose attached tables hold them, or cannot be read
    saw_every_study: bool = True  # only an administrator can know of others' private studies
    districts: list[str] = field(default_factory=list)  # studies in which such an ID is a district's, and so stays
    barred: list[str] = field(
        default_factory=list
    )  # of `comes_back`: registers and their studies, which leave them out


def forget(connection: Connection, given: Iterable[str], study: str | None) -> Erasure:
    """In one transaction, from one study or from all that the caller may change."""
    spellings = {text: {text, unicodedata.normalize("NFC", text).strip()} for text in map(str, given)}
    ids = sorted(set().union(*spellings.values()))
    if not ids or any(not text or "\0" in text for text in ids):
        raise ParameterError("Give the ID of each person to erase.")
    if study is not None:
        latest_revision(connection, study)
        connection.execute("select qstat_data.own_study(%s)", [study])
    ids = sorted({*ids, *(row[0] for row in connection.execute(_PERSONS, {"ids": ids, "study": study}))})
    studies = connection.execute(_STUDIES, {"ids": ids, "study": study}).fetchall()
    mine = [found for found in studies if found.may_change]
    for found in mine:
        if found.holds:
            hold_still(connection, found.study_id, found.name)
        locks.take(connection, locks.Lock.REVISION, found.name)
    query = "select * from qstat_data.forget(%s, %s, %s)"
    erased_whole = {found.study_id for found in mine if not found.is_attached}  # a loaded register loses them too
    registers = {found.name: (found.register_id, found.attached_by) for found in mine if found.register_id}
    looked = {
        (register, maker): still_held(connection, name, register, maker, ids)
        for (register, maker), name in {own: name for name, own in registers.items()}.items()
        if register not in erased_whole
    }
    in_register = {name: looked[own] for name, own in registers.items() if own in looked}
    barred = {name: ids if own is None else own for name, own in in_register.items() if own != []}
    with connection.transaction():
        erased = {found.name: one(connection, query, [found.name, ids, ERASED.template]) for found in mine}
        for name, own in barred.items():
            connection.execute("select qstat_data.bar_people(%s, %s)", [name, own])
    held = {subject for found in studies for subject in found.holds}.union(*filter(None, in_register.values()))
    return Erasure(
        {name: done.revisions for name, done in erased.items() if done.revisions},
        sorted(run for done in erased.values() for run in done.runs),
        [text for text, spelled in spellings.items() if not spelled & held],
        [found.name for found in studies if found.holds and not found.may_change],
        [
            found.name
            for found in mine
            if found.name in barred
            or (
                found.is_attached
                and not found.register_id
                and would_bring_back(connection, found.name, ids, are_districts=found.districts)
            )
        ],
        study is not None or one(connection, "select qstat_data.is_admin(current_user)")[0],
        [found.name for found in studies if found.districts],
        list(barred),
    )
