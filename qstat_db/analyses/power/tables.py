"""The results of `power`."""

from qstat_db.database.declaring import FLOAT, INT, TEXT, columns, results, view

_rates = results(
    "power",
    columns(TEXT, setting="analysis procedure"),
    columns(INT, key="k", setting="cluster_size replicates", statistic="fired located"),
    columns(FLOAT, statistic="rate_low rate_high"),
)
view("power", _rates, statistic="rate located_rate")
