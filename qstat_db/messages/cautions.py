"""Cautions: a stable code, a weight and typed fields. English is made from them last, for one audience.

Each slot of a template says what its field is, and then how to put it:

    {n:count case}         a count of people or rows: "3 cases", or in public "fewer than 5 cases"
    {n:total case}         a count of which another is a part: hidden as soon as that one is
    {x:share}              a share of people, from which the public could work out a count
    {x:statistic .3g}      a statistic, or {x:setting} something that the user asked for
    {x:figure not shown}   a statistic of one cluster, which may be small: the public gets these words for it
    {x:text An input}      text from the data, with what stands in for it
"""

import re
from dataclasses import dataclass, field
from functools import cache
from importlib import import_module
from pathlib import Path
from string import Formatter
from typing import Any, Literal

from qstat_db.messages.disclosure import ANALYST, Audience
from qstat_db.messages.prose import count, p_number, plural

Weight = Literal["note", "serious"]

_DECLARED: dict[str, "CautionType"] = {}


@dataclass(frozen=True)
class CautionType:
    """Declares a caution. It is `serious` if it may account for the result. Call it with the fields to raise it.

    `untested` is for a caution under which a run could not have found anything. It is the reason that the verdict
    then gives. Everyone reads the verdict, so the reason has no fields.
    """

    code: str
    weight: Weight
    template: str
    untested: str | None = None

    def __post_init__(self) -> None:
        if _DECLARED.setdefault(self.code, self) != self:
            raise ValueError(f"the caution {self.code} is declared twice")

    def __call__(self, **fields: Any) -> "Caution":
        plain = {name: value.item() if hasattr(value, "item") else value for name, value in fields.items()}
        return Caution(self.code, self.weight, plain)


@dataclass(frozen=True)
class Caution:
    code: str
    weight: Weight
    fields: dict[str, Any] = field(default_factory=dict)

    @property
    def untested(self) -> str | None:
        """Why the run could not have found anything, if this caution says so."""
        return declared.untested if (declared := _declared(self.code)) else None

    def fields_for(self, audience: Audience) -> dict[str, Any]:
        shown = {name for _, name, kind, _ in self._slots() if kind != "text"}
        return {name: value for name, value in self.fields.items() if audience.sees_people or name in shown}

    def message(self, audience: Audience = ANALYST) -> str:
        counts = [self.fields[name] for _, name, kind, _ in self._slots() if kind == "count"]
        totals = [self.fields[name] for _, name, kind, _ in self._slots() if kind == "total"]
        hides_totals = audience.is_small(*counts, *totals, *(total - part for total in totals for part in counts))
        text = ""
        for literal, name, kind, form in self._slots():
            text += " of" * (text.endswith("some") and literal.startswith(" the "))
            value = self.fields.get(name, "")
            text += literal
            if kind == "count":
                text += audience.count(value, form) if not totals else "some" if hides_totals else f"{value:,}"
            elif kind == "total":
                text += f"the {plural(form)}" if hides_totals else count(value, form)
            elif kind == "share":
                text += "some" if audience.is_public else f"{value:.1%} of"
            elif name == "p" and (form == "g" if kind == "statistic" else kind == "figure" and not audience.is_public):
                text += p_number(value)
            elif kind == "figure":
                text += form if audience.is_public else f"{value:g}"
            elif kind in ("statistic", "setting"):
                text += format(value, form)
            else:
                text += str(value) if audience.sees_people else form
        return text[0].upper() + text[1:] if audience.is_public else text

    def _slots(self) -> list[tuple[str, str, str, str]]:
        """The words before each field, its name, its kind and its form."""
        declared = _declared(self.code)
        template = declared.template if declared else "See the caution `{code:setting}`."
        slots = []
        for literal, name, spec, _ in Formatter().parse(template.replace("{code:setting}", self.code)):
            kind, _, form = (spec or "").partition(" ")
            slots.append((literal, name or "", kind, form))
        return slots


def every_caution() -> list[CautionType]:
    """In the order of their codes."""
    return [declared for code in sorted(_modules_by_code()) if (declared := _declared(code))]


def _declared(code: str) -> CautionType | None:
    """A stored caution may be read by a command that has had no reason to import the module that declares it."""
    if code not in _DECLARED:
        for module in _modules_by_code().get(code, ()):
            import_module(module)
    return _DECLARED.get(code)


@cache
def _modules_by_code() -> dict[str, list[str]]:
    package = Path(__file__).parents[1]
    modules: dict[str, list[str]] = {}
    for file in package.rglob("*.py"):
        for code in re.findall(r'CautionType\(\s*"(\w+)"', file.read_text("utf-8")):
            modules.setdefault(code, []).append(".".join(file.relative_to(package.parent).with_suffix("").parts))
    return modules


EARLIER = CautionType(
    "earlier_release", "note", "{warning:text An earlier release gave a warning that only analysts may read.}"
)
ERASED = CautionType("erased", "note", "A person has been erased from this run's data. Its totals still count them.")


def with_earlier(known: list[Caution], warnings: list[str]) -> list[Caution]:
    """The first release kept only English. What cannot be derived again is text from the data."""
    messages = {caution.message() for caution in known}
    return known + [EARLIER(warning=warning) for warning in warnings if warning not in messages]
