"""The results of `run sir`, beside each area's ratio."""

from qstat_db.database.declaring import FLOAT, INT, TEXT, columns, meanings, p_values, results, view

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

meanings(
    "sir sir_area",
    region="The name of the place. It is null for the whole study.",
    region_no="The place's number in its run.",
    row_no="The row's place in the table.",
    person_years="The years that all residents together lived there.",
    expected="The cases that the reference rates would give.",
    sir="The standardised incidence ratio: observed over expected.",
    sir_low="The exact lower 95% limit of sir.",
    sir_high="The exact upper 95% limit of sir.",
    p_value="The exact two-sided p-value of this row taken singly.",
    detectable_sir="The least true ratio that the test would find four times in five.",
    rate="The yearly cases per 100,000, standardised to --standard.",
    rate_low="The lower 95% limit of rate.",
    rate_high="The upper 95% limit of rate.",
    areas="The number of areas in the place.",
)
