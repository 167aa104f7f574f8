"""The results of `run model-scan`, beside its clusters."""

from qstat_db.database.declaring import FLOAT, TEXT, columns, results, view

_fit = results(
    "model_fit",
    columns(TEXT, setting="family"),
    columns(FLOAT, statistic="log_likelihood dispersion zero_share intercept_sd"),
    columns(FLOAT, statistic="dean_pb dean_pb_p_value dean_pb_adjusted dean_pb_adjusted_p_value"),
)
view("model_fit", _fit)
