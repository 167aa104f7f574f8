"""The results of `power`."""

from qstat_db.database.declaring import FLOAT, INT, TEXT, columns, meanings, results, view

_rates = results(
    "power",
    columns(TEXT, setting="analysis procedure"),
    columns(INT, key="k", setting="cluster_size replicates", statistic="fired located"),
    columns(FLOAT, statistic="rate_low rate_high"),
)
view("power", _rates, statistic="rate located_rate")

meanings(
    "power",
    procedure="The test or the rule that was put on trial.",
    cluster_size="The people or places in the planted cluster. It is 0 where nothing was planted.",
    replicates="The number of simulated studies.",
    fired="In how many of them the procedure found something.",
    rate="The same as a share: the power, or at cluster_size 0 the rate of false alarms.",
    rate_low="The lower 95% limit of rate.",
    rate_high="The upper 95% limit of rate.",
    located="In how many of them the finding lay on the planted cluster.",
    located_rate="The same as a share.",
)
