"""The results of `run interaction`."""

from qstat_db.database.declaring import FLOAT, INT, TEXT, columns, meanings, p_values, results, view

_tests = results(
    "interaction_test",
    columns(TEXT, setting="test"),
    columns(INT, key="k", setting="days", count="events"),
    # Knox's and Jacquez's statistics count pairs of people.
    columns(FLOAT, setting="distance", count="statistic", statistic="expected poisson_p_value variance skewness"),
    p_values(),
)
view("interaction_test", _tests, setting="days")

meanings(
    "interaction_test",
    test="One of knox, mantel, mantel_scaled, mantel_r, dp and jacquez.",
    distance="Knox's threshold in space, in the coordinates' unit or in metres on the sphere.",
    days="Knox's threshold in time.",
    statistic="The test's statistic. For Knox and Jacquez it counts pairs of cases.",
    expected="The statistic on average, by chance.",
    poisson_p_value="Knox's p-value by the Poisson law.",
    variance="The exact variance of the directed path's length, over all permutations.",
    skewness="Its exact skewness.",
    events="The number of cases that were tested.",
)
