"""The results of `run q`."""

from qstat_db.database.declaring import BIGINT, BYTES, FLOAT, INT, TEXT, columns, meanings, p_values, results, view

_overall = results(
    "q_global",
    columns(INT, key="k"),
    columns(BIGINT, statistic="case_days focus_case_days"),
    columns(FLOAT, statistic="expected_days focus_expected_days qf_p_value qf_p_adjusted"),
    p_values(),
)
view("q_global", _overall, statistic="q_case_years expected_case_years qf_case_years qf_expected_case_years")

for _name, _owner in (("q_subject", columns(INT, subject="subject_no")), ("q_focus", columns(INT, key="focus_no"))):
    _sums = columns(INT, key="k", statistic="case_days") + columns(FLOAT, statistic="expected_days")
    view(_name, results(_name, _owner, _sums, p_values()), statistic="q_case_years expected_case_years")

for _name, _place in (("q_local", columns(INT, home="place_no")), ("q_focus_local", columns(INT, key="place_no"))):
    view(_name, results(_name, _place, columns(INT, key="row_no k", date="first_day end_day", count="q"), p_values()))
# Runs store Q_it in these two. The table q_local holds that of the first release's.
results("q_level", columns(INT, key="k level_no", count="q"), p_values())
results(
    "q_local_pack",
    columns(INT, key="k row_no", home="place_no"),
    columns(BYTES, date="entries"),
    eraser="qstat_data.erase_days_of_packs",
)

_slices = results(
    "q_slice",
    columns(INT, key="k", date="first_day end_day", count="q people cases"),
    columns(FLOAT, statistic="expected null_low null_high"),
    p_values(),
)
view("q_slice", _slices, period="period days")
_sets = results(
    "q_set",
    columns(INT, key="k"),
    columns(TEXT, setting="family"),
    columns(BIGINT, count="tests significant"),
    columns(FLOAT, statistic="binomial_p_value p_value"),
)
view("q_set", _sets)
view("q_set_member", _sets, count="q")

meanings(
    "q_global q_subject q_focus q_local q_focus_local q_slice q_set q_set_member",
    q="The cases among the k nearest. In a slice it is summed over all cases.",
    q_case_years="The years that cases spent among the k nearest, of 365 days each.",
    expected_case_years="The same on average, by chance.",
    qf_case_years="The years that cases spent among the k nearest of any focus.",
    qf_expected_case_years="The same on average, by chance.",
    qf_p_value="The p-value of qf_case_years taken singly.",
    qf_p_adjusted="The same, allowing for the choice of k.",
    expected="The slice's q on average, by chance.",
    null_low="The middle 95% of permutations have a q of at least this.",
    null_high="The middle 95% of permutations have a q of at most this.",
    family="Which statistics: subjects, slices, foci, local or focus_local; or one of Sloan's sets A to D.",
    tests="How many statistics the family has.",
    binomial_p_value="Sloan's test of that number. It assumes independence, and fires too often.",
)
meanings(
    "q_set",
    significant="How many of them have a p-value of at most alpha, taken singly.",
)
