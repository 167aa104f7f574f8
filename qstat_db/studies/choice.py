"""--where: picking cases by the codes, prefixes and ranges of a column. It is matched here, and never becomes SQL."""

import math
import re
from collections.abc import Collection, Iterable, Mapping
from difflib import get_close_matches
from itertools import pairwise

from qstat_db.errors import ParameterError, QstatError
from qstat_db.files.columns.levels import Ages, ages_of, folded, is_household, stratum_named
from qstat_db.messages.prose import some

NO_VALUE = '""'  # stands for the cases that have none
_TERM = re.compile(r'\s*("(?:[^"]|"")*"|[^,]*?)\s*(?:,|$)')
_CODE = re.compile(r"[a-z]\d[\da-z.]*")
_NUMBER = re.compile(r"\d+(\.\d+)?")
_DASH = re.compile(r"\s*[-–]\s*")

Levels = Mapping[str, Collection[str | None]]  # by column
Choice = dict[str, list[str]]  # the levels that are picked, by column, as qstat_data.is_chosen takes them


def column_named(name: str, columns: Collection[str], flag: str) -> str:
    found = [own for own in columns if own.lower() == name.strip().lower()]
    found = found or [own for own in columns if stratum_named(own) == stratum_named(name)]
    if not found:
        has = some([own for own in columns if not is_household(own)], 20) or "no column of its cases"
        raise QstatError(f"{flag}: the study has no column {name!r}. It has {has}. Load it with --group {name}.")
    if is_household(found[0]):
        raise QstatError(f"{flag} cannot take {name!r}, since a run's parameters must not name a household.")
    return found[0]


def terms_by_column(where: Iterable[str], columns: Collection[str]) -> dict[str, list[str]]:
    """A column that is named twice takes the values of both."""
    terms: dict[str, list[str]] = {}
    for entry in where:
        name, _, values = entry.partition("=")
        if not (listed := list(filter(None, _TERM.findall(values)))):
            raise ParameterError(f"--where {entry!r} must be COLUMN=VALUES, as in icd10=C18-C20,C67 or age=0-14.")
        terms.setdefault(column_named(name, columns, "--where"), []).extend(listed)
    return terms


def chosen_levels(where: Iterable[str], levels: Levels) -> dict[str, set[str | None]]:
    """By column. Every term must pick at least one level."""
    chosen: dict[str, set[str | None]] = {}
    for column, terms in terms_by_column(where, levels).items():
        for term in terms:
            if not (picked := picked_by(term, column, levels[column])):
                known = sorted(filter(None, levels[column]))
                folds = {own.casefold(): own for own in known}
                near = [folds[own] for own in get_close_matches(term.casefold(), folds, 5, 0.4)] or known
                raise QstatError(
                    f"--where: no case has the {column} {term!r}. The nearest are {some(near, 12) or 'none'}."
                )
            chosen.setdefault(column, set()).update(picked)
    return chosen


def as_choice(chosen: Levels) -> Choice:
    return {column: sorted(level or "" for level in levels) for column, levels in chosen.items()}


def spelled_for(column: str, term: str | None, wanted: set[str | None], levels: Collection[str | None]) -> str:
    """The entry of --where that picks the wanted levels and no other: by this term, if it does."""
    if term and _TERM.findall(term)[:2] == [term, ""] and picked_by(term, column, levels) == wanted:
        return f"{column}={term}"
    return f"{column}=" + ",".join(sorted('"' + (level or "").replace('"', '""') + '"' for level in wanted))


def picked_by(term: str, column: str, levels: Collection[str | None]) -> set[str | None]:
    name = stratum_named(column)
    if term == NO_VALUE:
        return {level for level in levels if not level}
    plain = {level: folded(level, name) for level in levels if level}
    if len(term) > 1 and term[0] == term[-1] == '"':
        wanted = term[1:-1].replace('""', '"')
        return {wanted} if wanted in plain else {level for level in plain if plain[level] == folded(wanted, name)}
    text = folded(term, name)
    same: set[str | None] = {level for level in plain if plain[level] == text}
    if text.endswith("*"):
        return {level for level in plain if plain[level].startswith(text[:-1])}
    if name == "age" and not same and (ages := ages_of(term)):
        return _of_ages(term, ages, plain)
    ends = _DASH.split(text)
    if len(ends) == 2 and all(ends) and not same:
        return {level for level in plain if _is_between(plain[level], *ends, of_icd="icd" in name)}
    return same | {level for level in plain if _is_between(plain[level], text, text, of_icd="icd" in name)}


def _is_between(level: str, low: str, high: str, *, of_icd: bool) -> bool:
    """A code stands for all that begin with it. A level that is itself a range must lie within."""
    ends = _DASH.split(level)
    if len(ends) == 2 and all(_CODE.fullmatch(end) or _NUMBER.fullmatch(end) for end in ends):
        last = ends[0][0] + ends[1] if _CODE.fullmatch(ends[0]) and ends[1][0].isdigit() else ends[1]
        return all(_is_between(end, low, high, of_icd=of_icd) for end in (ends[0], last))
    first_word = re.split(r"[ /:]", level)[0]
    if _CODE.fullmatch(first_word) and re.fullmatch(r"[a-z](\d[\da-z.]*)?", low):
        high = low[0] + high if high[0].isdigit() else high  # C18-20
        code, low, high = (own.replace(".", "") for own in (first_word, low, high))
        return code >= low and code[: len(high)] <= high and (len(code) >= len(high) or code < high[: len(code)])
    if not all(_NUMBER.fullmatch(own) for own in (first_word, low, high)):
        return False
    number = float(first_word)
    if of_icd and first_word.isdigit() and len(first_word) > 3 and max(float(low), float(high)) < 1000:
        number /= 10 ** (len(first_word) - 3)  # ICD-9 without its point
    return float(low) <= number < float(high) + 10.0 ** -len(high.partition(".")[2]) - 1e-9


def age_bands(levels: Iterable[str]) -> dict[str, Ages]:
    """Of the levels that can be read as ages. Where they skip years, a number is the lower end of a band."""
    bands = {level: ages for level in levels if (ages := ages_of(level)) and ages[0] < 130}
    following = dict(pairwise(sorted({low for low, _ in bands.values()})))
    are_lower_ends = 2 * sum(end - low > 1 for low, end in following.items()) > len(following)
    for level, (low, end) in bands.items():
        if are_lower_ends and end == low + 1 and _NUMBER.fullmatch(level):
            bands[level] = low, following.get(low, math.inf)
        elif end == following.get(low, -9) + 1:  # 0-5 before 5-10
            bands[level] = low, following[low]
    return bands


def _of_ages(term: str, wanted: Ages, levels: Iterable[str]) -> set[str | None]:
    picked: set[str | None] = set()
    for level, (low, end) in age_bands(levels).items():
        if wanted[0] <= low and (end <= wanted[1] or (low < 100 <= wanted[1] and end == math.inf)):
            picked.add(level)
        elif low < wanted[1] and wanted[0] < end:
            band = f"{low:.0f}+" if end == math.inf else f"{low:.0f}-{end - 1:.0f}"
            raise QstatError(f"--where: the ages {term} cut through the study's band {band}. Choose whole bands.")
    return picked
