"""pyJacqQ's interface (Jirjies et al. 2016, section 3), over our engine. It is written from the paper."""

from qstat_db.jacqq.results import QStudyEntityResult, QStudyPointResult, QStudyResults, QStudyTimeSliceResult
from qstat_db.jacqq.study import QStatsStudy, check_data_dirty

__all__ = [
    "QStatsStudy",
    "QStudyEntityResult",
    "QStudyPointResult",
    "QStudyResults",
    "QStudyTimeSliceResult",
    "check_data_dirty",
]
