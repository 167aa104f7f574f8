"""Numbers as they read in a sentence."""

from collections.abc import Sequence

_PLURALS = {"focus": "foci", "person": "people", "address": "addresses", "simulated study": "simulated studies"}


def count(number: int, noun: str) -> str:
    """For example "1 case" or "3,297 cases"."""
    return f"{number:,} {noun if number == 1 else _PLURALS.get(noun, noun + 's')}"


def p_text(p: float) -> str:
    return f"p = {p:.3g}"


def some(names: Sequence[str], most: int = 5) -> str:
    """The first few names, quoted, and how many follow."""
    listed = ", ".join(repr(name) for name in names[:most])
    return listed if len(names) <= most else f"{listed} and {len(names) - most:,} more"


def duration(days: int) -> str:
    return f"{days / 365.25:.3g} years" if days > 548 else count(days, "day")
