"""The results of `run interaction`."""

from qstat_db.database.declaring import FLOAT, INT, TEXT, columns, p_values, results, view

_tests = results(
    "interaction_test",
    columns(TEXT, setting="test"),
    columns(INT, key="k", setting="days", count="events"),
    # Knox's and Jacquez's statistics count pairs of people.
    columns(FLOAT, setting="distance", count="statistic", statistic="expected poisson_p_value variance skewness"),
    p_values(),
)
view("interaction_test", _tests, setting="days")
