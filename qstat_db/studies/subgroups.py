"""--by: the parts of a study's cases, each with the --where that picks it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from qstat_db import limits
from qstat_db.errors import QstatError
from qstat_db.studies.choice import Levels, column_named, spelled_alone

_FEW = 20


@dataclass(frozen=True)
class Subgroup:
    """`cases` are those of the period."""

    name: str
    where: tuple[str, ...]
    cases: int


Subgroups = list[Subgroup]


def subgroups_of(
    where: Sequence[str], columns: Sequence[str], cases: Mapping[tuple[str | None, ...], int], levels: Levels
) -> Subgroups:
    """`cases` are counted by the levels of the `columns`. They come in the order of their names, numbers by size."""
    if len(cases) > limits.SUBGROUPS:
        raise QstatError(
            f"--by gives {len(cases):,} subgroups, and at most {limits.SUBGROUPS:,} are allowed. Choose some with "
            "--where."
        )
    if len(cases) > _FEW and sum(count == 1 for count in cases.values()) > 0.9 * len(cases):
        raise QstatError(
            "--by gives nearly every case a subgroup of its own, which could name people. Use another column."
        )
    others = [entry for entry in where if column_named(entry.partition("=")[0], levels, "--where") not in columns]
    spelled = {
        (column, level): spelled_alone(column, level, levels[column])
        for column, level in {pair for values in cases for pair in zip(columns, values, strict=True)}
    }
    found = []
    for values, count in cases.items():
        pairs = list(zip(columns, values, strict=True))
        name = ", ".join(f"{column}={level or '(none)'}" for column, level in pairs)
        found.append(Subgroup(name, (*others, *(spelled[pair] for pair in pairs)), count))
    return sorted(found, key=lambda own: (re.sub(r"\d+", lambda digits: digits[0].zfill(9), own.name), own.where))
