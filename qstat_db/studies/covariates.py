"""Covariates, which are stored as text, as the columns of a regression."""

import math
import re
from collections import Counter

import numpy as np

from qstat_db.errors import QstatError
from qstat_db.messages.prose import count, some
from qstat_db.statistics.kernel import Floats

MOST_TERMS = 300
_USUAL_CODES = re.compile(r"-?9+([789]|\.9+)?|-?(88+|77+)|-[1-8]")


def covariate_named(name: str, known: list[str], remedy: str = "Correct the name.") -> str:
    """The stored spelling of a name, which may differ in letter case."""
    found = [stored for stored in known if stored == name] or [
        stored for stored in known if stored.lower() == name.lower()
    ]
    if not found:
        raise QstatError(f"There is no covariate {name!r}. The study has {some(known, 20) or 'none'}. {remedy}")
    return found[0]


def terms_of(name: str, values: list[str], categorical: bool, remedy: str) -> dict[str, Floats]:
    """A numeric column as it is; any other as indicators against its commonest level."""
    numbers = {value: as_number(value) for value in set(values)}
    words = sorted(value for value, number in numbers.items() if math.isnan(number))
    if not categorical and not words:
        return {name: np.array([numbers[value] for value in values])}
    if not categorical and len(numbers) - len(words) > max(10, len(words)):
        raise QstatError(f"{name} holds numbers but also {words[0]!r}. Correct that, or {remedy}.")
    spelled = _commonest_spellings(values)
    levels, level_of, sizes = np.unique([spelled[value] for value in values], return_inverse=True, return_counts=True)
    if not 1 < len(levels) <= MOST_TERMS:
        raise QstatError(f"{name} has {count(len(levels), 'level')}. A covariate needs from 2 to {MOST_TERMS}.")
    return {f"{name}[{level}]": (level_of == n).astype(float) for n, level in enumerate(levels) if n != sizes.argmax()}


def _commonest_spellings(values: list[str]) -> dict[str, str]:
    """For each value, the usual spelling of its level: Yes and yes are one."""
    times = Counter(values)
    usual: dict[str, str] = {}
    for value in sorted(times, key=lambda value: (-times[value], value)):
        usual.setdefault(_level(value), value)
    return {value: usual[_level(value)] for value in times}


def _level(value: str) -> str:
    return " ".join(value.casefold().split())


def is_code(value: str, codes: list[str]) -> bool:
    """As text, or as a number: 999.0 is 999."""
    return any(_level(value) == _level(code) or as_number(value) == as_number(code) for code in codes)


def missing_code(values: list[str]) -> tuple[str, int] | None:
    """A number such as 999 or -99 that lies far from a column's others, and how many have it."""
    times = Counter(values)
    numbers = {value: as_number(value) for value in times}
    is_suspect = {value: bool(_USUAL_CODES.fullmatch(f"{number:.10g}")) for value, number in numbers.items()}
    others = [number for value, number in numbers.items() if not is_suspect[value]]
    if len(others) < 2 or any(map(math.isnan, others)):
        return None
    low, high = min(others), max(others)
    for number in sorted(number for number in numbers.values() if number > high):  # 97 and 98 may lead up to 99
        high = number if number - high <= high - low else high
    far = [
        number
        for value, number in numbers.items()
        if is_suspect[value] and (max(low - number, number - high) > high - low or number < 0 <= low < high - 10)
    ]
    code = max(far, key=abs, default=None)
    return None if code is None else (f"{code:.10g}", sum(times[value] for value in times if numbers[value] == code))


def as_number(text: str) -> float:
    try:
        return float(text) if math.isfinite(float(text)) and "_" not in text else math.nan
    except ValueError:
        return math.nan
