"""Typed parameter sets. One declaration serves the command line, Python and JSON."""

from __future__ import annotations

import dataclasses
import math
import numbers
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import date, datetime
from difflib import get_close_matches
from fractions import Fraction
from typing import Any, Literal, Self, TypeVar

from qstat_db import limits
from qstat_db.errors import ParameterError

Kind = Literal["flag", "integer", "number", "date", "duration", "choice", "text", "name", "srid", "file", "relation"]

Other = TypeVar("Other", bound="Options")

_DAYS_IN = {
    "": Fraction(1),
    "d": Fraction(1),
    "w": Fraction(7),
    "m": Fraction(1461, 48),
    "y": Fraction(1461, 4),
}
_DURATION = re.compile(r"(\d{1,9}(?:\.\d{1,9})?) *([dwmy]?)")
_TODAY = re.compile(r"today(?: *- *(.+))?")


class Today(date):
    """Stands for the day on which a run starts, less `days_back`. Until then it is later than any date."""

    days_back = 0

    @classmethod
    def less(cls, days: int) -> Today:
        day = cls(9999, 12, 31)
        day.days_back = days
        return day

    def isoformat(self) -> str:
        return f"today-{self.days_back}d" if self.days_back else "today"

    def __str__(self) -> str:
        return self.isoformat()


@dataclass(frozen=True)
class Option:
    """What one parameter accepts. Bounds are inclusive.

    `many` takes a list, whose entries are also split at commas unless they are of the kind "name".
    """

    kind: Kind
    help: str
    many: bool = False
    minimum: float | None = None
    maximum: float | None = None
    choices: tuple[str, ...] = ()
    required: bool = False
    takes_today: bool = False
    no_data: bool = False
    is_point: bool = False  # its coordinates may be equal, and may be a home's

    @property
    def for_readers(self) -> bool:
        """Free text may hold IDs from the data, so readers see it only if it is declared to hold `no_data`."""
        return self.no_data or not (self.is_point or self.kind in ("text", "name", "file", "relation"))

    def parse(self, value: object) -> Any:
        if not self.many:
            return self._checked(value)
        if self.kind == "file":  # a frame is iterable too, and a path may hold a comma
            return tuple(value) if isinstance(value, list | tuple) else (value,)
        if isinstance(value, Mapping):
            value = [f"{ours}={_commas(theirs)}" for ours, theirs in value.items()]
        given = value if isinstance(value, Iterable) and not isinstance(value, str) else [value]
        items = [item for entry in given for item in self._expand(entry)]
        parsed = tuple(self._checked(item) for item in items)
        parsed = parsed if self.is_point else tuple(dict.fromkeys(parsed))
        if self.kind != "text" and len(parsed) > limits.LIST_VALUES:
            raise ValueError(f"takes at most {limits.LIST_VALUES} values")
        return parsed

    def _expand(self, entry: object) -> list[object]:
        if not isinstance(entry, str) or self.kind == "name":
            return [entry]
        parts = [part.strip() for part in entry.split(",")]
        if self.kind == "duration":
            return [days for part in parts for days in _durations(part)]
        return list(parts)

    def _checked(self, value: object) -> Any:
        if self.takes_today and (relative := _TODAY.fullmatch(str(value).strip().lower())):
            return Today.less(min(_rounded(_exact_days(relative[1] or 0)), limits.DURATION_DAYS))
        parsed = _PARSERS[self.kind](value)
        if self.choices:
            parsed = parsed.lower()
            if parsed not in self.choices:
                raise ValueError(f"must be one of {', '.join(self.choices)}, not {value!r}")
        if self.minimum is not None and parsed < self.minimum:
            raise ValueError(f"must be at least {self.minimum:,}, not {value}")
        if self.maximum is not None and parsed > self.maximum:
            raise ValueError(f"must be at most {self.maximum:,}, not {value}")
        return parsed


def option(default: Any, kind: Kind, help: str, **rules: Any) -> Any:
    """Declare a field of a parameter set. A tuple as default makes it a list."""
    if kind == "duration":
        rules = {"minimum": 0, "maximum": limits.DURATION_DAYS} | rules
    spec = Option(kind, help, many=isinstance(default, tuple), **rules)
    return dataclasses.field(default=default, metadata={"option": spec})


def jobs_option() -> Any:
    help = "Threads and connections to use; by default the cores, up to 8."
    return option(None, "integer", help, minimum=1, maximum=limits.JOBS)


@dataclass(frozen=True)
class Options:
    """Base of every parameter set. A field named for a Python keyword ends in `_`, as `from_` does."""

    @classmethod
    def declared(cls) -> dict[str, tuple[Option, Any]]:
        """Each parameter's public name, with what it accepts and its default."""
        return {f.name.rstrip("_"): (f.metadata["option"], f.default) for f in dataclasses.fields(cls)}

    @classmethod
    def parse(cls, given: Mapping[str, object], also: Iterable[str] = ()) -> Self:
        """Check and convert. None and an empty list leave the default in place. `also` are names to suggest."""
        fields = {field.name.rstrip("_"): field for field in dataclasses.fields(cls)}
        values = {}
        for key, value in given.items():
            name = key.replace("-", "_").rstrip("_")
            if name not in fields:
                near = get_close_matches(name, [*fields, *also], n=1)
                hint = f"Did you mean {near[0]!r}?" if near else f"Use {', '.join(fields)}."
                raise ParameterError(f"There is no parameter {key!r}. {hint}")
            try:
                parsed = None if value is None else fields[name].metadata["option"].parse(value)
            except ValueError as error:
                raise ParameterError(f"{flag(name)} {error}.") from None
            if parsed is not None and not (isinstance(parsed, tuple) and not parsed):
                values[fields[name].name] = parsed
        for name, (spec, _) in cls.declared().items():
            if spec.required and name not in values:
                raise ParameterError(f"{flag(name)} is needed. {spec.help}")
        return cls(**values)

    @classmethod
    def beside(cls, other: type[Other], given: Mapping[str, object]) -> tuple[Self, Other]:
        """Parse keywords of which some are this set's, and the rest the other's."""
        own = {name: value for name, value in given.items() if name in cls.declared()}
        rest = {name: value for name, value in given.items() if name not in own}
        parsed = other.parse(rest, also=cls.declared())
        return cls.parse(own), parsed

    def as_json(self) -> dict[str, Any]:
        """The values in the form that `parse` reads back."""
        return {name.rstrip("_"): _plain(value) for name, value in vars(self).items()}


def flag(name: str) -> str:
    """How the command line spells a parameter."""
    return "-k" if name == "k" else "--" + name.replace("_", "-")


def _commas(value: object) -> object:
    return ",".join(map(str, value)) if isinstance(value, list | tuple) else value


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    return value.isoformat() if isinstance(value, date) else value


def _flag(value: object) -> bool:
    if not isinstance(value, bool):
        raise ValueError(f"must be true or false, not {value!r}")
    return value


def _integer(value: object) -> int:
    if not isinstance(value, bool) and re.fullmatch(r"[-+]?\d+(\.0*)?", str(value).strip()):
        return int(str(value).partition(".")[0])
    raise ValueError(f"must be a whole number, not {value!r}")


def _number(value: object) -> float:
    try:
        number = float(str(value))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise ValueError(f"must be a number, not {value!r}")
    return number


def _srid(value: object) -> int:
    if code := re.fullmatch(r"(?:epsg: ?)?(\d+)(?:\.0*)?", str(value).strip().lower()):
        return int(code[1])
    raise ValueError(f"must be an EPSG code such as 25832 or EPSG:4326, not {value!r}")


def _date(value: object) -> date:
    """A bare year or month stands for its first day, as in the data."""
    text = str(value).strip()
    if re.fullmatch(r"\d{4}(-\d\d)?", text):
        text = f"{text}-01-01"[:10]
    try:
        day = value.date() if isinstance(value, datetime) else date.fromisoformat(text)
    except ValueError:
        raise ValueError(f"must be a date such as 1985-06-30 or 1985, not {value!r}") from None
    if not limits.FIRST_DATE <= day <= limits.LAST_DATE:
        raise ValueError(f"must lie between {limits.FIRST_DATE} and {limits.LAST_DATE}, not {day}")
    return day


def _exact_days(value: object) -> Fraction:
    match = _DURATION.fullmatch(str(value).strip().lower())
    if not match:
        raise ValueError(f"must be a duration such as 180d, 6m or 5y, not {value!r}")
    return Fraction(match[1]) * _DAYS_IN[match[2]]


def _rounded(days: Fraction) -> int:
    return math.floor(days + Fraction(1, 2))


def _durations(text: str) -> list[int]:
    """One duration, or FIRST:LAST:STEP. Each is rounded alone, so that steps do not drift."""
    bounds = [_exact_days(part) for part in text.split(":")]
    if len(bounds) == 1:
        return [_rounded(bounds[0])]
    if len(bounds) != 3 or bounds[2] <= 0 or bounds[1] < bounds[0]:
        raise ValueError(f"must be a rising range FIRST:LAST:STEP such as 1y:19y:2y, not {text!r}")
    first, last, step = bounds
    steps = (last - first) // step + 1
    if steps > limits.LIST_VALUES:
        raise ValueError(f"takes at most {limits.LIST_VALUES} values, and {text} has {steps:,}")
    return [_rounded(first + n * step) for n in range(steps)]


def _text(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real) or "\0" in str(value):
        raise ValueError(f"must be text, not {value!r}")
    if len(str(value)) > limits.FIELD_CHARACTERS:
        raise ValueError(f"must have at most {limits.FIELD_CHARACTERS:,} characters")
    return str(value)


_PARSERS: dict[Kind, Callable[[object], Any]] = {
    "flag": _flag,
    "integer": _integer,
    "number": _number,
    "date": _date,
    "duration": lambda value: _rounded(_exact_days(value)),
    "choice": _text,
    "text": _text,
    "name": _text,
    "srid": _srid,
    "file": lambda value: value,  # a path, or from Python a frame
    "relation": _text,
}
