"""Covariates, which are stored as text, as the columns of a regression."""

import math
import re
from collections import Counter
from typing import NamedTuple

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


class Codes(NamedTuple):
    """The numbers in a column that seem to mean unknown, and how many people have one of them."""

    values: list[str]
    people: int
    end_a_scale: bool  # the column's other numbers are then answers, and no amounts


def missing_codes(values: list[str]) -> Codes | None:
    """The numbers such as 999 or -99 that lie apart from a column's others."""
    times = Counter(values)
    numbers = {value: as_number(value) for value in times}
    if any(map(math.isnan, numbers.values())):
        return None
    distinct = sorted(set(numbers.values()))
    after_a_scale = _after_a_short_scale(distinct)
    codes = sorted({*_far_from_the_rest(distinct), *after_a_scale})
    people = sum(times[value] for value in times if numbers[value] in codes)
    return Codes([f"{code:.10g}" for code in codes], people, bool(after_a_scale)) if codes else None


def _far_from_the_rest(distinct: list[float]) -> list[float]:
    suspects = [number for number in distinct if _USUAL_CODES.fullmatch(f"{number:.10g}")]
    others = sorted(set(distinct) - set(suspects))
    if len(others) < 2:
        return []
    low, high = others[0], others[-1]
    for number in (number for number in suspects if number > high):  # 97 and 98 may lead up to 99
        high = number if number - high <= high - low else high
    return [own for own in suspects if max(low - own, own - high) > high - low or own < 0 <= low < high - 10]


def _after_a_short_scale(distinct: list[float]) -> list[float]:
    """Questionnaires number their answers from 0 or 1, and write 7, 8 or 9 for refused and unknown."""
    scale = [number for number in distinct if 0 <= number < 7]
    is_scale = len(scale) > 1 and scale[0] in (0, 1) and set(np.diff(scale)) == {1}
    rest = [number for number in distinct if number >= 7]
    are_codes = all(number in (7, 8) or _USUAL_CODES.fullmatch(f"{number:.10g}") for number in rest)
    return rest if is_scale and rest and are_codes and rest[0] > scale[-1] + 1 else []


def as_number(text: str) -> float:
    try:
        return float(text) if math.isfinite(float(text)) and "_" not in text else math.nan
    except ValueError:
        return math.nan
