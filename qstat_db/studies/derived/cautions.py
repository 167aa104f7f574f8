"""What could mislead in a study that was made of a register."""

from qstat_db.messages.cautions import CautionType

EVERY_DIAGNOSIS = CautionType(
    "every_diagnosis", "note", "Diagnoses of every kind count alike. To study one disease, pass {option:setting}."
)
SHORT_SETS = CautionType(
    "short_sets",
    "note",
    "{sets:count matched set} with fewer controls than were asked for, since no more people were at risk. Matching on "
    "fewer columns would fill them.",
)
CASES_UNFOLLOWED = CautionType(
    "cases_unfollowed",
    "note",
    "{lost:count} of {cases:total case} in the period were left out, as dead or not resident at diagnosis, or at no "
    "known place.",
)
TIME_UNPLACED = CautionType(
    "time_unplaced",
    "note",
    "{share:share} the time at risk was at no known place{when:setting}, and is left out with its cases.",
)
UNREGISTERED_YEARS = CautionType(
    "unregistered_years",
    "serious",
    "The register has far fewer diagnoses in {years:setting} than its other years would give. Time without "
    "registration is not time without disease. Leave those years out with --from and --to.",
)
REPEATED_DIAGNOSES = CautionType(
    "repeated_diagnoses",
    "note",
    "{cases:count case} of a person who has another such diagnosis on the same day. Each counts. To count people, pass "
    "--first.",
)
REGISTER_GONE = CautionType(
    "register_gone",
    "note",
    "The register of which this study was made is gone, or closed to its maker, so this is the study's last state.",
)
