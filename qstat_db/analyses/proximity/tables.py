"""The results of `run proximity`."""

from qstat_db.database.declaring import FLOAT, INT, TEXT, columns, meanings, p_values, results, view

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
view("proximity_ring", _rings, statistic="odds_ratio_within p_adjusted_within significant_within")

meanings(
    "proximity proximity_ring",
    measure="What the rings are of: distance, years or dose.",
    ring_no="The ring's rank. Ring 0 is the least exposed, with which the others are compared.",
    above="The ring's lower end: a distance, in the coordinates' unit or in metres on the sphere; years; or a dose.",
    within="The ring's upper end, in the same unit.",
    odds_ratio="Of those in this ring, against the least exposed.",
    trend="The odds ratio for each ring further in.",
    trend_low="The lower 95% limit of trend.",
    trend_high="The upper 95% limit of trend.",
    trend_p_value="The p-value of the trend taken singly.",
    trend_p_adjusted="The same, allowing for all foci and measures.",
)
meanings(
    "proximity_ring",
    period="When the focus stood at this site.",
    odds_ratio_within="The odds ratio of living anywhere within the ring's outer edge, on any one day. Reports give "
    "this one.",
    significant_within="Whether that p-value is at most alpha. It is no test of this ring alone.",
    p_adjusted_within="The p-value of the test that decides, for everything within the ring's outer edge.",
    geom="The ring as a polygon, in the study's coordinate system.",
)
meanings(
    "proximity_excess",
    cases="The cases who ever lived within the distance.",
    controls="The controls who did.",
    excess_years="The years that cases lived there, beyond those of others who were recorded on the same days.",
    statistic="The score of the excess years, over its robust standard error.",
    odds_ratio="The odds ratio of living there on any one day, by Mantel and Haenszel's method.",
)
