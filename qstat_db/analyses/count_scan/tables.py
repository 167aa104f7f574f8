"""The results of `run count-scan`, beside its clusters."""

from qstat_db.database.declaring import FLOAT, INT, columns, results, view

_rate = results(
    "area_rate",
    columns(INT, home="area_no"),
    columns(FLOAT, count="observed population", statistic="expected ratio ratio_low ratio_high"),
)
view("area_rate", _rate, id="area_id name")
