"""Who is being told, and so how counts and periods are put."""

import math
from dataclasses import dataclass

from qstat_db.days import date_of
from qstat_db.messages import prose


@dataclass(frozen=True)
class Audience:
    """Analysts see people. Readers get no text from the data and no exact day; the public no small count either."""

    sees_people: bool
    smallest_count: int = 0
    sees_several_runs: bool = False  # on one public page
    gets_no_figures: bool = False  # since, beside those of other runs, they would give a small count away

    @property
    def is_public(self) -> bool:
        return self.smallest_count > 0

    def is_small(self, *counts: float | None) -> bool:
        return any(count and 0 < count < self.smallest_count and count == int(count) for count in counts)

    def count(self, number: int, noun: str) -> str:
        if self.is_small(number):
            return f"fewer than {prose.count(self.smallest_count, noun)}"
        return prose.count(number, noun)

    def part(self, number: int, total: int, noun: str) -> str:
        """For example "3 of 40 cases". Neither the part nor the rest may be a small count."""
        if self.is_small(number, total - number, total):
            return f"{'some' if number else 'none'} of the {prose.plural(noun)}"
        return f"{number:,} of {prose.count(total, noun)}"

    def period(self, axis: str, first: int, end: int) -> str:
        """A period of people. It may begin on someone's move, so only analysts get more than whole years."""
        if self.sees_people:
            return prose.period_text(axis, first, end)
        if axis == "calendar":
            since, until = (date_of(day).year for day in (first, end - 1))
            return f"in {since}" if since == until else f"from {since} to {until}"
        fewest = math.floor(first / 365.25)
        most = math.floor((end - 1) / 365.25) + 1
        return f"from age {fewest} to {most}" if axis == "age" else f"from {most} to {fewest} years before diagnosis"


ANALYST = Audience(sees_people=True)
READER = Audience(sees_people=False)
