"""The results of `run sir`, beside each area's ratio."""

from qstat_db.database.declaring import FLOAT, INT, TEXT, columns, p_values, results, view

_ratios = results(
    "sir",
    columns(INT, key="row_no region_no", period="first_day end_day", statistic="areas"),
    columns(TEXT, name="region", setting="axis"),
    columns(FLOAT, setting="above within", count="observed"),
    columns(FLOAT, statistic="person_years expected sir sir_low sir_high detectable_sir rate rate_low rate_high"),
    p_values(),
)
view("sir", _ratios, period="period days")
_areas = results("sir_area", columns(INT, key="row_no region_no", home="area_no"))
view("sir_area", _areas, name="region", id="area_id name")
