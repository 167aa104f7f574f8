"""The headline of `run count-scan`."""

from qstat_db.analyses.count_scan.parameters import CountScanParameters
from qstat_db.findings import cluster_headline
from qstat_db.findings.story import Story

_RATES = {"high": "", "low": " of lowered rates", "both": " of raised or lowered rates"}


def tell(story: Story[CountScanParameters]) -> str:
    if story.findings.verdict.significant:
        return cluster_headline.tell(story)
    parameters = story.findings.parameters
    ongoing = " that is still under way" if parameters.prospective else ""
    return cluster_headline.nothing_found(story, _RATES[parameters.direction] + ongoing)
