"""The results of `run vesta`."""

import sqlalchemy as sa

from qstat_db.database.declaring import FLOAT, INT, Columns, columns, meanings, p_values, results, view


def _of_a_cell(name: str, *groups: Columns, eraser: str | None = None) -> sa.Table:
    return results(
        name, columns(INT, key="k", setting="induction_days latency_days"), p_values(), *groups, eraser=eraser
    )


for _name, _own in {
    "vesta_global": columns(FLOAT, statistic="expected_pairs pairs_p_adjusted z_score"),
    "vesta_subject": columns(INT, subject="subject_no"),
    "vesta_focus": columns(INT, key="focus_no"),
}.items():
    _sums = columns(FLOAT, count="pairs", statistic="case_days expected_case_days pairs_p_value")
    view(_name, _of_a_cell(_name, _own, _sums))

_stretches = columns(INT, key="row_no", home="place_no", date="first_day end_day", count="pairs")
view(
    "janus_local", _of_a_cell("janus_local", _stretches, eraser="qstat_data.erase_days_of_janus"), statistic="case_days"
)

meanings(
    "vesta_global vesta_subject vesta_focus janus_local",
    induction_days="The length of the exposure trace.",
    latency_days="The days from the trace's end to diagnosis. It is null where each case has their own.",
    pairs="The pairs of neighbouring cases who were both in their traces.",
    case_days="The days that those pairs shared.",
    expected_pairs="The pairs on average, by chance.",
    expected_case_days="The days on average, by chance.",
    pairs_p_value="The p-value of pairs taken singly.",
    pairs_p_adjusted="The same, allowing for all cells.",
    z_score="How many standard deviations case_days lies above its mean in the permutations.",
)
