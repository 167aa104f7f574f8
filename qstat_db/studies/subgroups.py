"""--by: the parts of a study's cases, each with the --where that picks it."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from qstat_db import limits
from qstat_db.errors import ParameterError, QstatError
from qstat_db.studies.choice import Levels, column_named, picked_by, spelled_for, terms_by_column

_FEW = 20
_HOW = re.compile(r":([1-9]\d?|listed)$")


@dataclass(frozen=True)
class Subgroup:
    """`cases` are those of the period."""

    name: str
    where: tuple[str, ...]
    cases: int


Subgroups = list[Subgroup]


def columns_of(by: Sequence[str], columns: Collection[str]) -> list[str]:
    """An entry of --by is a column, perhaps with :N for its first N characters, or :listed for the terms of --where."""
    return [column_named(_HOW.sub("", entry), columns, "--by") for entry in by]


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
    counted: Counter[tuple[tuple[str, str], ...]] = Counter()
    for values, count in cases.items():
        counted[tuple(own[level] for own, level in zip(classes, values, strict=True))] += count
    if len(counted) > limits.SUBGROUPS:
        raise QstatError(
            f"--by gives {len(counted):,} subgroups, and at most {limits.SUBGROUPS:,} are allowed. Choose some with "
            "--where."
        )
    others = [entry for entry in where if column_named(entry.partition("=")[0], levels, "--where") not in columns]
    found = [
        Subgroup(", ".join(name for name, _ in own), (*others, *(entry for _, entry in own)), count)
        for own, count in counted.items()
    ]
    return sorted(found, key=lambda own: (re.sub(r"\d+", lambda digits: digits[0].zfill(9), own.name), own.where))


def _classes(
    entry: str, column: str, chosen: set[str | None], every: Collection[str | None], terms: list[str]
) -> dict[str | None, tuple[str, str]]:
    """For each chosen level, the name of its class and the entry of --where that picks just that class."""
    how = found[1] if (found := _HOW.search(entry)) else ""
    if how == "listed" and not terms:
        raise ParameterError(f"--by {entry} takes its subgroups from --where {column}=VALUES. Give that too.")
    picked = {term: picked_by(term, column, every) for term in terms} if how == "listed" else {}
    members = defaultdict(set)
    for level in chosen:
        name = level[: int(how)] if level and how.isdigit() else level
        members[next((term for term in picked if level in picked[term]), name)].add(level)
    classes: dict[str | None, tuple[str, str]] = {}
    for name, own in members.items():
        spelled = spelled_for(column, name, own, every)
        classes |= dict.fromkeys(own, (f"{column}={name or '(none)'}", spelled))
    return classes
