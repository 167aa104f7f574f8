"""The usual spellings of dates, rewritten as ISO. What is no date stays as it is, for SQL to report."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from qstat_db.errors import ParameterError
from qstat_db.files.options import Ambiguous, DateOptions
from qstat_db.messages.cautions import Caution, CautionType

HALF_SWAPPED = CautionType(
    "half_swapped_dates",
    "serious",
    "{source:text An input}: {columns:text some columns} mix date cells with dates as text, and no date cell has a day "
    "above 12. A spreadsheet has probably swapped day and month in those. Import the original again, with its dates "
    "as text.",
)
YEARS_AMONG_DAYS = CautionType(
    "years_among_days",
    "serious",
    "{source:text An input}, column {column:text of dates}: {value:text a value} was read as a count of days, but "
    "lies far from the other counts and looks like a year. If it is one, write it with a month, as in 1985-01.",
)
SHIFTED_MIDNIGHTS = CautionType(
    "shifted_midnights",
    "note",
    "{source:text An input}: every time of day is about {hour:setting}:00, as midnight in a zone further east would "
    "be. "
    "Its dates are then a day early. Pass that zone, as in --time-zone Europe/Copenhagen.",
)

_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:n]: number for number, name in enumerate(_NAMES.split(), 1) for n in (3, 4, 9)}
_OPEN_ENDS = frozenset({"present", "current", "ongoing", "now", "open"})
_CLOCK = re.compile(r"(?:[t ,:]+\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m)? ?(?:z|utc|gmt|[-+]\d\d(?::?\d\d)?)?)$")
_ISO = re.compile(r"([0-9]{4})-([0-9]{2})-([0-9]{2})")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
_UNKNOWN_PART = re.compile(r"\b(?:un|unk|uk|nk|xx)\b|\?\?")
_DAY_COUNT = re.compile(r"([-−]?\d{1,5})(?:[.,]\d+)?")
_DECIMAL_YEAR = re.compile(r"((?:18|19|20|21)\d\d)[.,](?!0+$)(\d+)")
_ZONED = re.compile(r"\d{4}-\d\d-\d\d[t ][\d:.]+(z| utc|[-+][\d:]+)")
_ORDINAL = re.compile(r"(?<=\d)(?:st|nd|rd|th)\b")


def respell_dates(values: Iterable[str], options: DateOptions, *, insist: bool = True) -> dict[str, str]:
    """The ISO spelling of each value. All dates of a file together decide whether day or month comes first.

    Unless `insist`, a value with two readings stays as it is.
    """
    parts = {value: _parts(value) for value in values}
    order = _order(parts, options)
    are_decimal = _are_decimal(parts, options)
    spelled = {}
    for value in parts:
        try:
            special = _of_a_decimal(value, are_decimal) or _in_zone(value, options.time_zone)
            spelled[value] = special or _iso(value, parts[value], order, options) or value
        except Ambiguous:
            if insist:
                raise
            spelled[value] = value
    return spelled


def describe_dates(values: Collection[str], options: DateOptions) -> str | None:
    """What was assumed of their spelling, if anything."""
    parts = {value: _parts(value) for value in values}
    if options.day_zero and any(map(_DAY_COUNT.fullmatch, values)):
        return f"dates as days since {options.day_zero}"
    if _are_decimal(values, options) and any(map(_DECIMAL_YEAR.fullmatch, values)):
        return "dates as years with fractions"
    if any(map(_is_day_and_month, parts.values())):
        first = {"dmy": "day", "mdy": "month", "ymd": "year"}.get(_order(parts, options) or "")
        return first and f"dates with the {first} first"
    return None


def doubts_of_dates(source: str, columns: Mapping[str, Collection[str]], options: DateOptions) -> Iterator[Caution]:
    """`columns` holds the distinct values, as they were given, under each heading."""
    every = {value for values in columns.values() for value in values}
    hours = {
        moment.hour if not (moment.minute or moment.second) else 0 for value in every if (moment := _moment(value))
    }
    if hours and not options.time_zone and min(hours) >= 10 and max(hours) - min(hours) <= 1 and hours != {12}:
        yield SHIFTED_MIDNIGHTS(source=source, hour=max(hours))
    made = [parts for value in every if len(parts := _parts(value)) == 3 and _ISO.match(value) and parts[0] < "2999"]
    left = {value for value in every if _is_day_and_month(parts := _parts(value)) and max(map(int, parts[:2])) > 12}
    if left and all(day <= "12" for *_, day in made) and any(month != day for _, month, day in made):
        names = " and ".join(heading for heading, values in columns.items() if not left.isdisjoint(values))
        yield HALF_SWAPPED(source=source, columns=names)
    counts = {value: int(float(value)) for value in every if re.fullmatch(r"-?\d{1,5}(\.\d+)?", value)}
    years = {value for value, days in counts.items() if 1850 <= days <= 2100}
    others = [days for value, days in counts.items() if value not in years]
    if options.day_zero and others and not any(0 <= days <= 4000 for days in others):  # none within five years
        for heading, values in columns.items():
            if found := years.intersection(values):
                yield YEARS_AMONG_DAYS(source=source, column=heading, value=min(found))


def _order(parts: dict[str, list[str]], options: DateOptions) -> str | None:
    return options.date_order if options.date_order not in (None, "decimal") else _evident_order(parts)


def _are_decimal(values: Iterable[str], options: DateOptions) -> bool | None:
    """Whether 2014.5 is the middle of the year, and not May. None if it could be either."""
    fractions = [found[2] for value in values if (found := _DECIMAL_YEAR.fullmatch(value))]
    if options.day_zero or options.date_order in ("decimal", "ymd"):
        return options.date_order == "decimal"
    if any(len(fraction) > 2 or int(fraction) > 12 for fraction in fractions):
        return True
    return False if all(len(fraction) == 2 for fraction in fractions) else None


def _of_a_decimal(value: str, are_decimal: bool | None) -> str | None:
    if are_decimal is False or not (found := _DECIMAL_YEAR.fullmatch(value)):
        return None
    if are_decimal is None:
        raise Ambiguous(value, "could be a year with a fraction, or with a month. Pass --date-order decimal or ymd.")
    first = date(int(found[1]), 1, 1)
    days = (first.replace(year=first.year + 1) - first).days
    return (first + timedelta(min(int(float(f"0.{found[2]}") * days + 0.05), days - 1))).isoformat()


def _moment(value: str) -> datetime | None:
    """Of a value that has a time of day and a zone."""
    try:
        return datetime.fromisoformat(value.upper().replace(" UTC", "Z")) if _ZONED.fullmatch(value.lower()) else None
    except ValueError:
        return None


def _in_zone(value: str, zone: str | None) -> str | None:
    if not zone or not (moment := _moment(value)) or not 1800 <= moment.year < 2999:
        return None
    try:
        return moment.astimezone(ZoneInfo(zone)).date().isoformat()
    except (ZoneInfoNotFoundError, ValueError):
        raise ParameterError(f"--time-zone {zone!r} is unknown. Give one such as Europe/Copenhagen.") from None


def _parts(value: str) -> list[str]:
    if iso := _ISO.fullmatch(value):
        return list(iso.groups())
    text = _ORDINAL.sub("", _WEEKDAY.sub("", _CLOCK.sub("", " ".join(value.lower().split()))))
    text = _UNKNOWN_PART.sub("99", re.sub(r"^(\d{4,8})[.,]0+$", r"\1", text))
    return re.findall(r"[0-9]+|[a-z]+", text) if re.fullmatch(r"[0-9a-z][-–0-9a-z/., ]*", text) else []


def _is_day_and_month(parts: list[str]) -> bool:
    return len(parts) == 3 and all(map(str.isdigit, parts)) and len(parts[0]) <= 2 and len(parts[1]) <= 2


def _evident_order(parts: dict[str, list[str]]) -> str | None:
    doubtful = {value: found for value, found in parts.items() if _is_day_and_month(found)}
    dated = [(int(first), int(second)) for first, second, year in doubtful.values() if len(year) == 4]
    day_first = any(12 < first <= 31 and second <= 12 for first, second in dated)
    month_first = any(12 < second <= 31 and first <= 12 for first, second in dated)
    if day_first != month_first:
        return "dmy" if day_first else "mdy"
    dotted = dated and all("." in value for value in doubtful)  # no country writes month.day.year
    return "dmy" if dotted and not month_first else None


def _iso(value: str, parts: list[str], order: str | None, options: DateOptions) -> str | None:
    if value.lower() in _OPEN_ENDS:
        return "infinity"
    if options.day_zero and (days := _DAY_COUNT.fullmatch(value)) and not re.fullmatch(r"\d\d?\.\d{4}", value):
        return (options.day_zero + timedelta(int(days[1].replace("−", "-")))).isoformat()  # a fraction is the hour
    if len(parts) == 1 and parts[0].isdigit():
        return _from_number(value, parts[0], options)
    names = [part for part in parts if not part.isdigit()]
    numbers = [part for part in parts if part.isdigit()]
    if len(parts) not in (2, 3) or len(names) > 1 or (names and names[0] not in _MONTHS):
        return None
    if len(parts) == 2:
        year, *rest = sorted(numbers, key=len, reverse=True)
        return f"{year}-{_MONTHS[names[0]] if names else int(rest[0]):02}" if len(year) == 4 else None
    year_first = len(numbers[0]) == 4 or (order == "ymd" and len(numbers[-1]) == 2)
    year, *rest = numbers if year_first else [numbers[-1], *numbers[:-1]]
    if len(year) not in (2, 4):
        return None
    if len(year) == 2:
        year = _full_year(value, int(year), options.first_year)
    if names:
        month = _MONTHS[names[0]]
        day = int(rest[0])
    elif year_first or order == "mdy":
        month, day = map(int, rest)
    elif order is None and rest.count("99") == 1:  # a day may be unknown in a known month, not the reverse
        month, day = sorted(map(int, rest))
    elif order == "dmy" or int(rest[0]) == int(rest[1]) or min(map(int, rest)) > 12:
        day, month = map(int, rest)
    else:
        raise Ambiguous(value, "could have the day or the month first. Pass --date-order dmy or mdy.")
    return f"{year}-{month:02}-{day:02}"


def _from_number(value: str, digits: str, options: DateOptions) -> str | None:
    if len(digits) == 2 and options.first_year:
        return _full_year(value, int(digits), options.first_year)
    if len(digits) == 5:
        raise Ambiguous(
            value,
            "looks like a count of days. Pass --day-zero 1899-12-30 if it comes from Excel, "
            "or --day-zero 1960-01-01 from SAS or Stata.",
        )
    starts_with_year = "18" <= digits[:2] <= "21" and (digits[4:6] <= "12" or digits[4:6] == "99")
    if len(digits) == 8 and options.date_order in ("dmy", "mdy") and not starts_with_year:
        return _iso(value, [digits[:2], digits[2:4], digits[4:]], options.date_order, options)
    return digits


def _full_year(value: str, year: int, first_year: int | None) -> str:
    if first_year is None:
        raise Ambiguous(value, "has a two-digit year. Pass the earliest that it may mean, as in --first-year 1930.")
    return str(first_year + (year - first_year) % 100)
