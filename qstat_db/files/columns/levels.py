"""The headings and levels of strata, read as a person would read them."""

import math
import re
import unicodedata
from collections.abc import Collection, Iterable

Ages = tuple[float, float]  # from the first, up to but not including the second

_HEADINGS = {
    "sex": r"(sex|gender)(code|group|atbirth)?|geschlecht|sex[eo]|geslacht",
    "age": r"((five|ten|single)year)?age(s|groups?|grp|gp|bands?|class|cat(egory)?|range|years|inyears"
    r"|at(diagnosis|dx|onset))?(code)?|alter(sgruppe)?|edad|leeftijd|alder",
    "race": r"race(code|group)?",
    "ethnicity": r"ethnic(ity|group)(code)?",
    "birth_date": r"dob|born|birth(date|day)?|dateofbirth",
}
_SEXES = {
    **dict.fromkeys(("f", "female", "females", "woman", "women", "girls"), "female"),
    **dict.fromkeys(("m", "male", "males", "man", "men", "boys"), "male"),
}
_AGE_WORDS = re.compile(r"\b(?:aged?|ages)\b|(?<![a-z])(?:years?|yrs?|y)(?![a-z])(?: old| of age)?|^age")
_SOURCE = re.compile(r"(data|reporting|testing|performing)?(lab|laboratory|source|facility|hospital)(name|id|code)?")
# In order of preference.
_CASE_IDS = (
    r"(case|event|report|record|notification|episode|investigation|incident)(id|no|nr|num|number)|fall(id|nummer)",
    r"(patient|person|subject|participant)(id|no|nr|num|number)|pid",
    r"id",
)
_REPORT_DATES = (
    r"(report(ed)?|notification|notified)(date|dt|on|at)|date(of)?(report(ed)?|notification|notified)|meldedatum",
    r"reported|notified|received(date|on|at)?|datereceived|cdcreportdt",
)
_FILLER = re.compile(
    r"0|-[19]+|9{2,}|\W+|n/?[ak]|no(ne)?|unk\w*|missing|pending|tbd|other|not \w+|un(recorded|specified)"
)
_TOTAL = re.compile(r"(grand |sub ?)?(total|all|both|overall|persons|people|combined)\b(?! other).*|_?t|.* total")


def stratum_named(heading: str) -> str:
    """One name for the usual headings of sex, age, race, ethnicity and birth. Any other loses case and punctuation."""
    plain = re.sub(r"[\W_]+", "", re.sub(r"(?<=.)\(.*\)", "", heading.casefold()))
    return next((name for name, pattern in _HEADINGS.items() if re.fullmatch(pattern, plain)), plain or heading)


def is_usual_stratum(heading: str) -> bool:
    return stratum_named(heading) in _HEADINGS


def is_household(heading: str) -> bool:
    return stratum_named(heading) in ("household", "householdid")


def is_filler(level: str | None) -> bool:
    """Whether a value only says that there is none."""
    return not level or bool(_FILLER.fullmatch(folded(level, "")))


def is_source(heading: str) -> bool:
    """Whether a column seems to say who reported a case."""
    return bool(_SOURCE.fullmatch(stratum_named(heading)))


def case_id_among(headings: Collection[str]) -> str | None:
    return _first_like(_CASE_IDS, headings)


def names_a_case(heading: str) -> bool:
    """Whether an ID is surely that of a case, and not of a patient or a row."""
    return bool(_first_like(_CASE_IDS[:1], [heading]))


def report_date_among(headings: Collection[str]) -> str | None:
    """The heading of the day on which a case became known."""
    return _first_like(_REPORT_DATES, headings)


def _first_like(patterns: Iterable[str], headings: Collection[str]) -> str | None:
    return next((own for pattern in patterns for own in headings if re.fullmatch(pattern, stratum_named(own))), None)


def is_worth_keeping(heading: str, named: Collection[str]) -> bool:
    """Of a line list's further columns. Most could identify someone, and no analysis has a use for them."""
    is_used = is_household(heading) or is_source(heading) or report_date_among([heading])
    return bool(is_used) or stratum_named(heading) in map(stratum_named, named)


def folded(level: str, stratum: str) -> str:
    """A level without what two spellings of it may differ in."""
    plain = " ".join(re.sub("[\u2010-\u2015\u2212]", "-", unicodedata.normalize("NFKC", level)).casefold().split())
    plain = re.sub(r"^0*(\d+)(\.0+)?$", r"\1", plain.rstrip("."))
    return _SEXES.get(plain, plain) if stratum == "sex" else plain


def names_a_total(level: str) -> bool:
    return bool(_TOTAL.fullmatch(folded(level, "")))


def ages_of(level: str) -> Ages | None:
    """The years of age that a level such as 34, "40-64", "65+" or "under 1" covers."""
    text = _AGE_WORDS.sub("", folded(level, "age").replace("_", " ")).strip(" '")
    if found := re.fullmatch(r"(\d{1,3})(\.\d+)?", text):
        return int(found[1]), int(found[1]) + 1
    if found := re.fullmatch(r"(\d{1,3}) *(-|to| ) *(<)? *(\d{1,3})", text):
        low = int(found[1])
        end = int(found[4]) + (not found[3])
        return (low, end) if low < end else None
    if found := re.fullmatch(r"\[(\d+), ?(\d+|inf)[)\]]", text):  # as R and pandas cut them
        return int(found[1]), float(found[2])
    if found := re.fullmatch(r"(<=|≤|<|under\.?|less than|lt) *(\d{1,3})", text):
        return 0, int(found[2]) + (found[1] in ("<=", "≤"))
    if found := re.fullmatch(r"(?:>=|≥|ge) *(\d{1,3})|(\d{1,3}) *(?:\+|-|plus|(?:and|or|&) *\w+|up|over)", text):
        return int(found[1] or found[2]), math.inf
    if found := re.fullmatch(r"(?:>|over) *(\d{1,3})", text):  # "over 65" follows 64, and ">64" does too
        return int(found[1]) + (int(found[1]) % 5 > 0), math.inf
    return None
