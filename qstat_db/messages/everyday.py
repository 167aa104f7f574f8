"""Numbers, lengths and dates as a person would say them, for headlines and letters."""

import math
from collections.abc import Sequence
from datetime import timedelta

from qstat_db.days import date_of, day_number

_MONTHS = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)


def expected_in_words(expected: float) -> str:
    if expected < 0.95:
        return "fewer than 1 was expected"
    return "about 1 was expected" if expected < 1.5 else f"about {expected:,.0f} were expected"


def times(ratio: float) -> str:
    """A ratio, with enough digits to tell it from 1."""
    decimals = 0 if ratio >= 9.95 else 2 if ratio < 1.15 else 1
    return f"{ratio:,.{decimals}f}"


def length_in_words(length: float, metres_per_unit: float | None, *, is_chosen: bool = False) -> str:
    """Two digits; or all of them for a length that the user chose."""
    value = length * (metres_per_unit or 1)
    unit = "units" if not metres_per_unit else "km" if value >= 995 else "m"
    value = value / 1000 if unit == "km" else value
    if value:
        value = round(value, (5 if is_chosen else 1) - math.floor(math.log10(value)))
    return f"{value:,.10g} {unit}"


def years_in_words(first: int, end: int) -> str:
    since, until = date_of(first).year, date_of(end - 1).year
    return str(since) if since == until else f"{since} to {until}"


def days_in_words(first: int, end: int) -> str:
    """A half-open period, as in "16 to 23 December 2026", "March to May 2020" or "1980 to 1981"."""
    since, last = date_of(first), date_of(end - 1)
    are_months = since.day == 1 and (last + timedelta(1)).day == 1
    if are_months and (since.month, last.month) == (1, 12):
        return years_in_words(first, end)
    start, finish = ([str(day.day), _MONTHS[day.month - 1], str(day.year)][are_months:] for day in (since, last))
    shared = next((n for n in range(len(start)) if start[n:] == finish[n:]), len(start))
    return " to ".join(filter(None, [" ".join(start[:shared]), " ".join(finish)]))


def months_in_words(first: int, end: int) -> str:
    """The same, widened to whole months."""
    following = (date_of(end - 1).replace(day=1) + timedelta(31)).replace(day=1)
    return days_in_words(day_number(date_of(first).replace(day=1)), day_number(following))


def source_named(name: str) -> str:
    """A focus's ID needs a word before it, unless it reads as a name."""
    return name if name[:1].isupper() else f"the focus “{name}”" if has_letters(name) else f"focus {name}"


def has_letters(name: str) -> bool:
    return any(character.isalpha() for character in name)


def during(period: str) -> str:
    """With the preposition that a period from `days_in_words` takes."""
    if " to " in period:
        return f"from {period}"
    return f"on {period}" if period.count(" ") == 2 else f"in {period}"


def joined(names: Sequence[str], most: int = 3, others: str = "others") -> str:
    """As in "Ashby, Brook and Cole", or "Ashby, Brook and 5 others"."""
    told = list(names) if len(names) <= most else [*names[: most - 1], f"{len(names) - most + 1:,} {others}"]
    return " and ".join(filter(None, [", ".join(told[:-1]), *told[-1:]]))


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]
