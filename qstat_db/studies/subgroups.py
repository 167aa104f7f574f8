"""--by: the parts of a study's cases, each with the --where that picks it."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from qstat_db import limits
from qstat_db.errors import ParameterError, QstatError
from qstat_db.files.columns.levels import stratum_named
from qstat_db.studies.choice import (
    Choice,
    Levels,
    as_choice,
    chosen_levels,
    column_named,
    picked_by,
    spelled_for,
    terms_by_column,
)

_FEW = 20
_HOW = re.compile(r":([1-9]\d?|listed)$")


@dataclass(frozen=True)
class Subgroup:
    """`cases` are those of the period."""

    name: str
    where: tuple[str, ...]
    cases: int
    choice: Choice


Subgroups = list[Subgroup]


class _Class(NamedTuple):
    """Some levels of one column, with their name and the entry of --where that picks just them."""

    name: str
    entry: str
    levels: frozenset[str | None]


def columns_of(by: Sequence[str], columns: Collection[str]) -> list[str]:
    """An entry of --by is a column, perhaps with :N for its first N characters, or :listed for the terms of --where."""
    return [column_named(_HOW.sub("", entry), columns, "--by") for entry in by]


def groups_named(where: Sequence[str], by: Sequence[str], groups: Collection[str]) -> list[str]:
    """Those of a study's groups that --where or --by names."""
    named = [*(entry.partition("=")[0] for entry in where), *(_HOW.sub("", entry) for entry in by)]
    return [name for name in groups if stratum_named(name) in map(stratum_named, named)]


def subgroups_of(
    where: Sequence[str], by: Sequence[str], cases: Mapping[tuple[str | None, ...], int], levels: Levels
) -> Subgroups:
    """`cases` are counted by the levels of the columns of `by`. They come in the order of their names."""
    columns = columns_of(by, levels)
    if len(set(columns)) < len(columns):
        raise ParameterError("--by names a column twice. Name each once.")
    if len(cases) > _FEW and sum(count == 1 for count in cases.values()) > 0.9 * len(cases):
        raise QstatError(
            "--by gives nearly every case a subgroup of its own, which could name people. Use another column."
        )
    terms = terms_by_column(where, levels)
    classes = [
        _classes(entry, column, {values[n] for values in cases}, levels[column], terms.get(column, []))
        for n, (entry, column) in enumerate(zip(by, columns, strict=True))
    ]
    counted: Counter[tuple[_Class, ...]] = Counter()
    for values, count in cases.items():
        counted[tuple(own[level] for own, level in zip(classes, values, strict=True))] += count
    if len(counted) > limits.SUBGROUPS:
        raise QstatError(
            f"--by gives {len(counted):,} subgroups, and at most {limits.SUBGROUPS:,} are allowed. Choose some with "
            "--where."
        )
    others = [entry for entry in where if column_named(entry.partition("=")[0], levels, "--where") not in columns]
    shared = chosen_levels(others, levels)
    found = [
        Subgroup(
            ", ".join(part.name for part in own),
            (*others, *(part.entry for part in own)),
            count,
            as_choice({**shared, **{column: part.levels for column, part in zip(columns, own, strict=True)}}),
        )
        for own, count in counted.items()
    ]
    return sorted(found, key=lambda own: (re.sub(r"\d+", lambda digits: digits[0].zfill(9), own.name), own.where))


def _classes(
    entry: str, column: str, chosen: set[str | None], every: Collection[str | None], terms: list[str]
) -> dict[str | None, _Class]:
    """The class of each chosen level."""
    how = found[1] if (found := _HOW.search(entry)) else ""
    if how == "listed" and not terms:
        raise ParameterError(f"--by {entry} takes its subgroups from --where {column}=VALUES. Give that too.")
    picked = {term: picked_by(term, column, every) for term in terms} if how == "listed" else {}
    members = defaultdict(set)
    for level in chosen:
        name = level[: int(how)] if level and how.isdigit() else level
        members[next((term for term in picked if level in picked[term]), name)].add(level)
    classes: dict[str | None, _Class] = {}
    for name, own in members.items():
        spelled = spelled_for(column, name, own, every)
        classes |= dict.fromkeys(own, _Class(f"{column}={name or '(none)'}", spelled, frozenset(own)))
    return classes
