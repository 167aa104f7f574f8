"""The results of `run proximity`."""

from qstat_db.database.declaring import FLOAT, INT, TEXT, columns, p_values, results, view

_rings = results(
    "proximity",
    columns(INT, key="focus_no ring_no", count="cases controls"),
    columns(TEXT, setting="measure"),
    columns(FLOAT, setting="above within", statistic="odds_ratio odds_ratio_low odds_ratio_high p_value"),
    columns(FLOAT, statistic="trend trend_low trend_high trend_p_value trend_p_adjusted"),
)
view("proximity", _rings)
_excess = results(
    "proximity_excess",
    columns(INT, key="focus_no", count="cases controls"),
    columns(FLOAT, setting="within", statistic="excess_years statistic odds_ratio odds_ratio_low odds_ratio_high"),
    p_values(),
)
view("proximity_excess", _excess)
