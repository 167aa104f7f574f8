"""The results of `run model-scan`, beside its clusters."""

from qstat_db.database.declaring import FLOAT, TEXT, columns, meanings, results, view

_fit = results(
    "model_fit",
    columns(TEXT, setting="family"),
    columns(FLOAT, statistic="log_likelihood dispersion zero_share intercept_sd"),
    columns(FLOAT, statistic="dean_pb dean_pb_p_value dean_pb_adjusted dean_pb_adjusted_p_value"),
)
view("model_fit", _fit)

meanings(
    "model_fit",
    family="The law of the counts: poisson, binomial, negbin or zip.",
    log_likelihood="The log-likelihood of the baseline.",
    dispersion="The dispersion of a negative binomial baseline.",
    zero_share="The share of extra zeros in a zero-inflated baseline.",
    intercept_sd="The standard deviation of the random intercept.",
    dean_pb="Dean's score of overdispersion, P_B.",
    dean_pb_p_value="Its p-value.",
    dean_pb_adjusted="The same score, adjusted for a small sample.",
    dean_pb_adjusted_p_value="Its p-value.",
)
