"""A parameter file as keys and values, each with its line."""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path, PureWindowsPath

from qstat_db import limits
from qstat_db.errors import DataError, Problem
from qstat_db.files.formats.text import decoded
from qstat_db.files.grid import Unreadable

_LARGEST_FILE = 1_000_000
_FLAGS = {"y": True, "yes": True, "1": True, "n": False, "no": False, "0": False}


@dataclass(frozen=True)
class Entry:
    key: str
    value: str
    line: int
    section: str


@dataclass
class Prm:
    """A value that cannot be read is listed in `problems`, and its default stands in, so that all are told at once.

    `asked` has the keys that were looked for, by their spelling in lower case.
    """

    path: Path
    entries: dict[str, Entry] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)
    asked: dict[str, str] = field(default_factory=dict)

    @classmethod
    def read(cls, path: Path) -> "Prm":
        prm = cls(path)
        try:
            with path.open("rb") as file:
                content = file.read(_LARGEST_FILE + 1)
            text = decoded(content, None)[0] if len(content) <= _LARGEST_FILE else "\0"
        except OSError as error:
            raise DataError([Problem(str(path), f"cannot be read: {error.strerror}. Check the path.")]) from None
        except Unreadable as error:
            raise DataError([Problem(str(path), "is not valid text. Save it as UTF-8.", error.row)]) from None
        if "\0" in text or "=" not in text:
            raise DataError([Problem(str(path), "is no parameter file. Name the .prm that SaTScan saved.")])
        section = ""
        for number, line in enumerate(map(str.strip, re.split(r"\r\n|\r|\n", text)), 1):
            if heading := re.fullmatch(r"\[([^]]*)] *(;.*)?", line):
                section = heading[1].strip()
            elif line.strip("\x1a") and not line.startswith((";", "#")):
                prm._add(line, number, section)
        prm.check()
        return prm

    def _add(self, line: str, number: int, section: str) -> None:
        found = re.fullmatch(r"([A-Za-z][\w-]*)\s*=(.*)", line)
        if not found:
            message = (
                f"line {number}: {line[:60]!r} is no [Section], Key=value or comment. Mend it, or put ; before it."
            )
            self.problems.append(Problem(str(self.path), message))
            return
        value = re.sub(r"(^|\s);.*", "", found[2]).strip().strip('"')
        earlier = self.entries.setdefault(found[1].lower(), Entry(found[1], value, number, section))
        if earlier.value != value:
            message = f"line {number}: {found[1]} is set otherwise on line {earlier.line}. Keep one."
            self.problems.append(Problem(str(self.path), message))

    def check(self) -> None:
        if self.problems:
            raise DataError(self.problems)

    def refuse(self, key: str, fault: str) -> None:
        entry = self.entries.get(key.lower())
        place = f"line {entry.line}: {entry.key}={entry.value[:200]}" if entry else key
        self.problems.append(Problem(str(self.path), f"{place} {fault}"))

    def text(self, key: str) -> str:
        self.asked[key.lower()] = key
        return self.entries[key.lower()].value if key.lower() in self.entries else ""

    def flag(self, key: str, default: bool = False) -> bool:
        if (given := self.text(key).lower()) and given not in _FLAGS:
            self.refuse(key, "must be y or n.")
        return _FLAGS.get(given, default)

    def number(self, key: str, default: float, least: float = 0, most: float = math.inf) -> float:
        try:
            value = float(self.text(key) or default)
        except ValueError:
            value = math.nan
        if math.isfinite(value) and least <= value <= most:
            return value
        bounds = f"of {least:g} or more" if math.isinf(most) else f"from {least:g} to {most:g}"
        self.refuse(key, f"must be a number {bounds}.")
        return default

    def whole(self, key: str, default: int, least: int = 0, most: float = math.inf) -> int:
        if (value := self.number(key, default, least, most)) != int(value):
            self.refuse(key, "must be a whole number.")
        return int(value)

    def choice(self, key: str, default: int, choices: Collection[int]) -> int:
        if (given := self.text(key) or str(default)) in map(str, choices):
            return int(given)
        self.refuse(key, f"must be one of {', '.join(map(str, choices))}.")
        return default

    def day(self, key: str) -> date | None:
        found = re.fullmatch(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)", self.text(key))
        try:
            if found and limits.FIRST_DATE <= (day := date(*map(int, found.groups()))) < limits.LAST_DATE:
                return day
        except ValueError:
            pass
        self.refuse(key, "must be a date such as 2001/11/24.")
        return None

    def beside(self, name: str) -> Path:
        """A path as the file means it: from its own folder, and with either kind of slash."""
        return self.path.parent / name.replace("\\", "/")

    def file(self, key: str) -> Path | None:
        """A file that was named on another computer is also looked for beside this one."""
        if not (name := self.text(key)):
            self.refuse(key, "must name a file for this analysis.")
            return None
        for path in (self.beside(name), self.beside(PureWindowsPath(name).name)):
            if path.is_file():
                return path
        self.refuse(key, "names no file that is here. Correct the path, or put the file beside this one.")
        return None
