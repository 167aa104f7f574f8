"""Formulas. They may arrive through SQL, so they are parsed here and never evaluated as code."""

import re
from dataclasses import dataclass
from itertools import combinations

from qstat_db.errors import ParameterError

TRANSFORMS = ("log", "log1p", "sqrt", "square", "scale", "C")
_MOST_FACTORS = 5

_NAME = r"(?:`([^`]+)`|([^\W\d][\w.]*))"
_FACTOR = re.compile(rf"\s*(?:({'|'.join(TRANSFORMS)})\s*\(\s*{_NAME}\s*\)|{_NAME}|(1))\s*([+:*]|$)")


@dataclass(frozen=True)
class Factor:
    column: str
    transform: str | None = None

    def __str__(self) -> str:
        return f"{self.transform}({self.column})" if self.transform else self.column


Term = tuple[Factor, ...]


def parse_formula(text: str) -> list[Term]:
    """Terms joined by +. a:b is a product, and a*b is a + b + a:b. The intercept is always there."""
    rest = re.sub(r"(?i)^\s*(observed)?\s*~", "", text).strip() or "1"
    terms: list[Term] = []
    crossed: list[Term] = [()]
    while True:
        match = _FACTOR.match(rest)
        if match is None or sum(map(len, crossed)) >= _MOST_FACTORS:
            raise ParameterError(
                f"--formula cannot be read from {rest[:40]!r}. Join columns with +, : or *; put odd names in "
                f"`backticks`; and use no functions but {', '.join(TRANSFORMS)}."
            )
        transform, *names, one, operator = match.groups()
        if not one:
            crossed[-1] += (Factor(next(filter(None, names)), transform),)
        if operator == "*":
            crossed.append(())
        elif operator != ":":
            terms += [sum(chosen, ()) for n in range(len(crossed)) for chosen in combinations(crossed, n + 1)]
            crossed = [()]
        if not operator:
            return list({frozenset(term): term for term in terms if term}.values())
        rest = rest[match.end() :]
