"""The report of `run interaction`."""

from qstat_db.analyses.interaction.parameters import TITLES, InteractionParameters
from qstat_db.findings import words
from qstat_db.findings.parts import ReportContent, Section, Table
from qstat_db.findings.published import Count
from qstat_db.findings.reader import ROWS_SHOWN, RunReader


def content(reader: RunReader[InteractionParameters]) -> ReportContent:
    tests = reader.rows("interaction_test", "p_adjusted, p_value, test, k, distance, days", 4 * ROWS_SHOWN)
    if reader.public:  # the pairs within two thresholds could differ by a few
        tests = [row for n, row in enumerate(tests) if all(row["test"] != other["test"] for other in tests[:n])]
    columns = {"Test": lambda row: TITLES[row["test"]], "Distance": "distance", "Days": "days", "k": "k"}
    columns |= {"Statistic": "statistic", "Expected": "expected", **words.P_VALUES}
    caption = "A short directed path is extreme; for the others, a large value."
    return ReportContent(
        "Space-time interaction",
        words.reading(
            reader,
            "These tests do not say where or when. A population that grew faster in some places than in others makes "
            "them fire too, with no cause of disease behind it.",
        ),
        "Each case's home on the day of diagnosis was one event, and the dates were permuted over the places "
        "(Knox 1964; Mantel 1967; Jacquez 1996; Gear 2006). A test with several thresholds was adjusted by its "
        "smallest p-value, and the tests together by Bonferroni's bound.",
        [Section("Tests", caption, Table.of(tests, columns))],
        advice="This test does not say where or when. Ask the analyst for a scan, which does.",
        formula="T = Σᵢⱼ sᵢⱼ tᵢⱼ, where sᵢⱼ says how close cases i and j are in space, and tᵢⱼ in time. Each test has "
        "its own s and t.",
        counts=[Count("pairs", test.pairs) for test in reader.findings.of("test") if test.pairs is not None],
    )
