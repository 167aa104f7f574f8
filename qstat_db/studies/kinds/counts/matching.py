"""Matching the levels of one stratum between the cases and the population."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from itertools import pairwise

from qstat_db.files.columns.levels import Ages, ages_of, folded, stratum_named

_SEX_CODES = {"1": "male", "2": "female"}
_MOST_CODES = 30  # groups of age that are numbered from 0 or 1


@dataclass(frozen=True)
class Levels:
    """The stored spelling of each level, on either side. A level of the cases without a match keeps its own."""

    of_cases: dict[str, str]
    of_population: dict[str, str]
    remark: str | None = None


def match_levels(heading: str, of_cases: Collection[str], of_population: Collection[str]) -> Levels:
    """`heading` is that of the cases. Each side has its commonest spellings first, and the population's win."""
    name = stratum_named(heading)
    spelling: dict[str, str] = {}
    for level in (*of_population, *of_cases):
        spelling.setdefault(folded(level, name), level)
    cases, people = ({level: spelling[folded(level, name)] for level in own} for own in (of_cases, of_population))
    if name == "sex" and people:
        return _with_coded_sexes(cases, people)
    if name != "age" or not people or set(cases.values()) <= set(people.values()):
        return Levels(cases, people)
    return _in_common_bands(heading, cases, people)


def _with_coded_sexes(cases: dict[str, str], people: dict[str, str]) -> Levels:
    """1 is male and 2 female in NAACCR, the US census and ISO 5218. Beside a 0, the 1 could be either."""
    for coded, named in ((cases, people), (people, cases)):
        words = {folded(level, "sex"): spelled for level, spelled in named.items()}
        codes = {folded(level, "sex") for level in coded}
        if codes & set(_SEX_CODES) and not codes & {"0", "male", "female"} and {"male", "female"} <= set(words):
            coded |= {level: words[_SEX_CODES[code]] for level in coded if (code := folded(level, "sex")) in _SEX_CODES}
            return Levels(cases, people, "sex 1 as male and 2 as female")
    return Levels(cases, people)


def _in_common_bands(heading: str, cases: dict[str, str], people: dict[str, str]) -> Levels:
    """Ages fall into the population's bands. Where the cases' own bands are wider, the population's are added up."""
    theirs = _bands(people, may_be_lower_ends=True)
    ours = _bands(cases, may_be_lower_ends=False)
    are_years = all(end - low == 1 for low, end in ours.values())
    if are_years and any(word in heading.casefold() for word in ("gr", "band", "cat", "class", "code")):
        is_known = {low for low, _ in ours.values()} <= {low for low, _ in theirs.values()}
        ours = ours if is_known else {}  # they number the groups
    lows = sorted({low for low, _ in theirs.values()})
    are_codes = len(lows) < _MOST_CODES and all(level.isdigit() for level in theirs) and lows and lows[-1] <= len(lows)
    if are_codes or not theirs:
        return Levels(cases, people)
    end_of_all = max(end for _, end in theirs.values())
    if all(level.isdigit() for level in theirs):  # the oldest takes in all who are older
        theirs = {level: (low, math.inf if end == end_of_all else end) for level, (low, end) in theirs.items()}
    ours = {
        level: own for level, own in ours.items() if any(own[0] < end and low < own[1] for low, end in theirs.values())
    }
    joined = _joined([*theirs.values(), *ours.values()])
    names = {ages: people[level] for level, ages in reversed(theirs.items())}

    def named(ages: Ages) -> str:
        low, end = next(band for band in joined if band[0] <= ages[0] < band[1])
        return names.get((low, end)) or (f"{low:.0f}+" if end == math.inf else f"{low:.0f}-{end - 1:.0f}")

    remark = f"ages in {len(joined)} bands" if len(joined) < len(lows) else "ages in the population's bands"
    return Levels(
        cases | {level: named(ages) for level, ages in ours.items()},
        people | {level: named(ages) for level, ages in theirs.items()},
        remark if ours else None,
    )


def _bands(levels: Collection[str], *, may_be_lower_ends: bool) -> dict[str, Ages]:
    """A band may be named by its lower end, and 0-5 before 5-10 ends at 5."""
    bands = {level: ages for level in levels if (ages := ages_of(level)) and ages[0] < 130}
    lows = sorted({low for low, _ in bands.values()})
    has_ranges = any(1 < end - low < math.inf for low, end in bands.values())
    following = dict(pairwise(lows))
    for level, (low, end) in bands.items():
        if low in following and (end == following[low] + 1 or (may_be_lower_ends and not has_ranges)):
            bands[level] = low, following[low]
    return bands


def _joined(bands: list[Ages]) -> list[Ages]:
    """The narrowest bands of which each of these lies within one."""
    joined: list[Ages] = []
    for low, end in sorted(bands):
        if joined and low < joined[-1][1]:
            joined[-1] = joined[-1][0], max(end, joined[-1][1])
        else:
            joined.append((low, end))
    return joined
