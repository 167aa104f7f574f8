"""Events are counted as the cases of histories are."""

from qstat_db.studies.kinds.histories.counts import read_choice, read_counts, read_subgroups

__all__ = ["read_choice", "read_counts", "read_subgroups"]
