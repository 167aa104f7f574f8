"""The headline of a run with --by."""

import re

from qstat_db.findings.story import Story
from qstat_db.messages.diseases import of_what
from qstat_db.messages.everyday import expected_in_words
from qstat_db.messages.prose import count, listed
from qstat_db.options.runs import CasesParameters

_NAMED = 3


def tell(story: Story[CasesParameters]) -> str | None:
    """The public gets no figure, and the names in the order of the alphabet, since ranks would bound hidden counts."""
    findings = story.findings
    if not (found := findings.of("subgroup", significant=True)):
        return None
    names = [f"cases{of_what(re.split(r', (?=[^,=]+=)', own.detail or ''))}" for own in found]
    tested = count(len(findings.of("subgroup", decides=True)), "subgroup")
    told = f"Of {tested}, {len(found):,} stood out beyond chance, allowing for their number"
    best = found[0]
    if story.reader.public or best.cases is None or best.expected is None:
        return f"{told}: {listed(sorted(names), _NAMED)}."
    place = next((str(own.detail) for own in findings.of("place", k=best.k)), "")
    where = place and (f" {place}" if re.search(r"^within | from ", place) else f" in {place}")
    lead = "The strongest had" if found[1:] else "It had"
    return f"{told}. {lead} {best.cases:,} {names[0]}{where}, where {expected_in_words(best.expected)}."
