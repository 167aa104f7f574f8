"""Where a source's rows came from, and how its columns were understood."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from qstat_db.messages.prose import listed


@dataclass
class Provenance:
    """The user's names for the source and for each field, and what was assumed in reading them."""

    label: str
    headings: dict[str, str]
    covariates: list[str] = field(default_factory=list)
    unused: list[str] = field(default_factory=list)
    header_row: int | None = None  # a table has no row numbers, and a format that names its columns has 0
    by_position: bool = False
    typed: set[str] = field(default_factory=set)  # fields whose type fixes their unit: geometries and intervals
    assumed: list[str] = field(default_factory=list)
    line_list: list[str] = field(default_factory=list)

    @property
    def columns(self) -> set[str]:
        return {*self.headings.values(), *self.covariates, *self.unused}

    def as_json(self, source: str) -> dict[str, Any]:
        told = ("label", "covariates", "unused", "assumed", "line_list")
        return {"source": source, "fields": list(self.headings.items()), **{name: getattr(self, name) for name in told}}


def in_words(stored: Mapping[str, Any]) -> list[str]:
    """What `as_json` gave, as lines for `load` and `check`."""
    fields: dict[str, list[str]] = {}
    for name, heading in stored["fields"]:
        fields.setdefault(heading, []).append(name)
    used = [
        heading if [heading] == names else f"{heading!r} as {' and '.join(names)}" for heading, names in fields.items()
    ]
    lines = [f"Read {stored['label']} as {stored['source']}: {', '.join(used)}."]
    titles = {"covariates": "Covariates", "line_list": "For line lists", "unused": "Not used", "assumed": "Understood"}
    for key, title in titles.items():
        if stored.get(key):
            lines.append(f"  {title}: {listed(stored[key], 30)}.")
    return lines
