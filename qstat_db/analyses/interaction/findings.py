"""What `run interaction` found, and how to say it."""

from collections.abc import Iterator
from dataclasses import replace

from qstat_db.analyses.interaction.parameters import TITLES, InteractionParameters, is_enumerated
from qstat_db.findings.finding import Finding, Findings
from qstat_db.findings.reader import RunReader
from qstat_db.messages.cautions import CautionType
from qstat_db.messages.everyday import length_in_words
from qstat_db.messages.prose import count, figure_text, p_text

NO_HOME_AT_DIAGNOSIS = CautionType(
    "no_home_at_diagnosis",
    "note",
    "{homeless:count} of {cases:total case} had no address on the day of diagnosis, and are left out. If histories "
    "end on the day of diagnosis, load them with --inclusive-end.",
)
NO_SPREAD = CautionType(
    "no_spread",
    "serious",
    "All events are {where:setting}, so they can show no interaction.",
    untested="all events are on one day or at one point",
)
SAME_DAY = CautionType(
    "same_day", "note", "{events:count event} on the same day as another; a hash of the ID orders them."
)
POPULATION_SHIFT = CautionType(
    "population_shift",
    "serious",
    "The places of the cases drift over the years, as they do where a suburb grows or a district empties. That "
    "alone makes these tests fire. Pass --permute-within, with blocks in which the population changes little.",
)
MANTEL_LEFT_OUT = CautionType(
    "mantel_left_out",
    "note",
    "Mantel's test visits every pair, and is limited to {most:setting ,} events, so it is left out.",
)
MIXED_PRECISION = CautionType(
    "mixed_precision",
    "serious",
    "The dates of {cases:count case} fall on a day that often stands for a whole year or month, such as 1 January. "
    "Where a district is dated so, its cases seem to come together. With `--by-precision`, p is {p:statistic g}. "
    "{outcome:setting}",
)


def derive(reader: RunReader[InteractionParameters]) -> Iterator[Finding]:
    rows = reader.rows("interaction_test", "p_adjusted, p_value, k, distance, days")
    tests = []
    for name, title in TITLES.items():
        if own := [row for row in rows if row["test"] == name]:
            best = own[0]
            setting = f" with k = {best['k']}" if best["k"] else ""
            if name == "knox":
                is_chosen = bool(reader.parameters.distance)
                distance = length_in_words(best["distance"], reader.metres_per_unit, is_chosen=is_chosen)
                setting = f" within {distance} and {count(best['days'], 'day')}"
            tests.append(
                Finding(
                    "test",
                    best["p_adjusted"],
                    detail=title + setting,
                    k=best["k"],
                    pairs=round(best["statistic"]) if name in ("knox", "jacquez") else None,
                    tests=len(own),
                    p_single=best["p_value"],
                    observed=best["statistic"],
                    expected=best["expected"],
                )
            )
    if not tests:  # a subgroup with too few cases
        return
    yield from tests
    # One verdict for several tests must pay for all of them. Mantel's own depends on the unit, so it gives way.
    if any(row["test"] == "mantel_scaled" for row in rows):
        tests = [test for test in tests if test.detail != TITLES["mantel"]]
    strongest = min(tests, key=lambda test: test.p_value or 1)
    p = min(1, (strongest.p_value or 1) * len(tests))
    yield replace(strongest, kind="space-time interaction", p_value=p, decides=True, tests=len(tests))


def verdict(findings: Findings[InteractionParameters]) -> str:
    (together,) = findings.of("space-time interaction")
    tests = findings.of("test", significant=True)
    gave_way = TITLES["mantel"] if together.tests != len(findings.of("test")) else None
    if not together.significant and any(test.detail != gave_way for test in tests):
        return "The tests disagree, and together they fall short of showing that cases cluster in space and time."
    how = "more" if findings.verdict.significant else "no more"
    return f"Cases who lived close together were diagnosed close together {how} often than chance explains."


def details(findings: Findings[InteractionParameters]) -> list[str]:
    tests = findings.of("test")
    events = findings.of("population")[0].cases or 0
    exact = is_enumerated(events, findings.parameters.permutations, findings.parameters.permute_within)
    lines = ["Each test, with every permutation enumerated:" if exact else "Each test:"]
    for test in tests:
        if test.p_single is None or test.expected is None:
            lines.append(f"  {test.detail}: {test.p}.")
        else:
            allowing = f", or {test.p} allowing for {test.tests} settings" if test.tests != 1 else ""
            observed = figure_text(test.observed or 0) if test.pairs is None else count(test.pairs, "pair")
            lines.append(
                f"  {test.detail}: {observed}, against {figure_text(test.expected)} expected "
                f"({p_text(test.p_single)}{allowing})."
            )
    if len(tests) > 1 and findings.verdict.p_value is not None:
        counted = findings.of("space-time interaction")[0].tests
        which = "all the tests" if counted == len(tests) else "all but Mantel's own, which depends on the unit"
        lines.append(f"Allowing for {which}, {findings.verdict.p}.")
    if findings.verdict.significant:
        lines.append("A population that grew faster in some places than in others has the same effect.")
    return lines
