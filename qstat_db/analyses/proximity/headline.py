"""The headline of `run proximity`."""

import math

from qstat_db.analyses.proximity.findings import ring_name
from qstat_db.analyses.proximity.parameters import ProximityParameters
from qstat_db.analyses.proximity.shown import shown_rows
from qstat_db.findings.parts import HIDDEN
from qstat_db.findings.story import WITHHELD, Story
from qstat_db.messages.everyday import source_named, times
from qstat_db.messages.prose import count


def tell(story: Story[ProximityParameters]) -> str | None:
    deciding, _ = shown_rows(story.reader)
    if not deciding:
        return None
    findings = story.findings
    foci = len(findings.of("focus"))
    source = "the suspected source" if story.reader.public else source_named(deciding[0][0]["focus_id"])
    if not (found := len(findings.of("focus", significant=True))):
        near = f"any of the {foci:,} suspected sources" if foci > 1 else source
        return (
            f"Cases{story.of_what} spent no more of their time near {near} than chance explains{story.period}"
            f"{story.allowing}."
        )
    source = f"one of the {foci:,} suspected sources" if foci > 1 and story.reader.public else source
    others = f" Risk was also raised near {count(found - 1, 'other source')}." if found > 1 else ""
    claim = f"Cases{story.of_what} spent more of their time near {source} than chance explains{story.allowing}."
    shown = [row for row in deciding[0] if HIDDEN not in (row["odds_ratio"], row["p_adjusted"])]
    if not (shown := [row for row in shown if row["p_adjusted"] <= story.reader.alpha]):
        return f"{claim}{others} {WITHHELD}"
    best = min(shown, key=lambda row: (row["p_adjusted"], -row["statistic"]))
    ratio, low, high = (best[f"odds_ratio{end}"] for end in ("", "_low", "_high"))
    if None in (ratio, low, high) or not math.isfinite(high) or ratio <= 1:
        return f"{claim}{others}"
    disease = story.of_what if story.of_what.startswith(" of ") else f" of being a case{story.of_what}"
    return (
        f"People {ring_name(best)} of {source} had {times(ratio)} times the odds{disease} "
        f"(95% interval {times(low)} to {times(high)}){story.allowing}.{others}"
    )
