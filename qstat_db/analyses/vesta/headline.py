"""The headline of `run vesta`."""

from qstat_db.analyses.vesta.findings import STRONGEST_FIRST
from qstat_db.analyses.vesta.parameters import VestaParameters
from qstat_db.findings.story import Story
from qstat_db.messages.everyday import times
from qstat_db.messages.prose import duration


def tell(story: Story[VestaParameters]) -> str:
    (best,) = story.findings.of("shared exposure traces")
    claim = f"Neighbouring cases{story.of_what} could have been exposed together"
    if not best.significant:
        return f"{claim} no more often than chance explains."
    (cell,) = story.reader.rows("vesta_global", STRONGEST_FIRST, 1)
    before = "the start of their disease" if cell["latency_days"] is None else "diagnosis"
    gap = f"ended {duration(cell['latency_days'])} before" if cell["latency_days"] else "led up to"
    told = f"{claim} more often than chance explains, in the {duration(cell['induction_days'])} that {gap} {before}"
    if not best.observed or not best.expected or best.observed <= best.expected:
        return f"{told}."
    return f"{told}: they shared {times(best.observed / best.expected)} times as many of those days as expected."
