"""The cautions that several analyses raise as they read a study."""

from qstat_db.cautions import Wording

ABSENT = Wording("absent", "note", "{subjects:count subject} left out for having no address in the period.")
MATCHING_IGNORED = Wording(
    "matching_ignored", "note", "The study has matched sets, which this run ignores. Pass --matched to respect them."
)
FIXED_SETS = Wording(
    "fixed_sets", "note", "{sets:count matched set} without both a case and a control: their labels never change."
)
IMPOSSIBLE_WEIGHTS = Wording(
    "impossible_weights",
    "serious",
    "The weights rule out what was observed for {people:count person}: cases of weight 0 or controls of weight 1.",
)
