"""The headline of `run interaction`."""

from qstat_db.analyses.interaction.findings import verdict
from qstat_db.analyses.interaction.parameters import TITLES, InteractionParameters
from qstat_db.findings.story import Story
from qstat_db.messages.everyday import expected_in_words


def tell(story: Story[InteractionParameters]) -> str:
    """These tests do not say where or when. Only Knox's has a count that anyone can picture."""
    findings = story.findings
    told = verdict(findings).replace("Cases who", f"Cases{story.of_what} who", 1)
    for test in findings.of("test", significant=True, hidden=False) if findings.verdict.significant else ():
        if (test.detail or "").startswith(TITLES["knox"]) and test.expected is not None:
            within = (test.detail or "").removeprefix(TITLES["knox"])
            return f"{told[:-1]}: {test.pairs:,} pairs lay{within}, where {expected_in_words(test.expected)}."
    return told
