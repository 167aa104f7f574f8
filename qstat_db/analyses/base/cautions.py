"""The cautions that several analyses raise as they read a study."""

from collections.abc import Iterator
from dataclasses import replace

from qstat_db.messages.cautions import Caution, CautionType

ABSENT = CautionType("absent", "note", "{subjects:count subject} left out for having no address in the period.")
NO_RECENT_CASES = CautionType(
    "no_cases",
    "note",
    "No case was diagnosed in the period, so there was nothing to test.",
    untested="no case was diagnosed in the period",
)
TOO_FEW_CASES = CautionType(
    "too_few_cases",
    "note",
    "No arrangement of these cases would have been significant. Use a longer period, a larger study, or larger "
    "windows if the analysis has any.",
    untested="the cases are too few, or the windows too small, for any pattern to stand out from chance",
)
NO_VARIATION = CautionType(
    "no_variation",
    "serious",
    "Every permutation gave the same result, so the data and the settings leave nothing to compare. Check that the "
    "study has several places, that cases and the others share some time, and that no window or k takes in everyone.",
    untested="these data and settings leave nothing to compare",
)
# The length of a silence would give a reader the date of the last case.
SILENT_FEED = CautionType(
    "silent_feed",
    "serious",
    "The feed has fallen silent: {recent:text several days} at or near the period's end have few cases or none, "
    "where its own level gives about {expected:text a good many}. Check the loader. If reports are always late, end "
    "the period earlier, as with --to today-3d.",
    untested="the feed of cases has fallen silent",
)
SILENT_PLACES = CautionType(
    "silent_places",
    "serious",
    "Places that usually give {share:share} the cases have reported none in the last {recent:text days}, where their "
    "own level gives about {expected:text a good many}. The others can look raised beside them. Check who has "
    "stopped reporting.",
    untested="part of the map has stopped reporting cases",
)
OVERALL_RISE = CautionType(
    "overall_rise",
    "serious",
    "The last days have {ratio:text several} times the usual number of cases, over the whole map. A scan looks for "
    "places that stand out from the others, so it can miss a rise that they share.",
)
MATCHING_IGNORED = CautionType(
    "matching_ignored", "note", "The study has matched sets, which this run ignores. Pass --matched to respect them."
)
FIXED_SETS = CautionType(
    "fixed_sets", "note", "{sets:count matched set} without both a case and a control: their labels never change."
)
IMPOSSIBLE_WEIGHTS = CautionType(
    "impossible_weights",
    "serious",
    "The weights rule out what was observed for {people:count person}: cases of weight 0 or controls of weight 1.",
)
COVARIATES_MISSING = CautionType(
    "covariates_missing", "note", "A covariate is missing for {people:count person}, whose labels never change."
)
COVERAGE_IGNORED = CautionType(
    "coverage_ignored",
    "serious",
    "This run ignores that the records differ in the time that they cover, which fakes {what:setting} or hides it. "
    "Run it again with --coverage adjust.",
)
GEOCODING = CautionType(
    "geocoding",
    "serious",
    "{group:setting} share their points with others more often than chance explains, as when their addresses were "
    "geocoded less exactly. That alone can look like clustering. Geocode cases and controls alike.",
)
HOUSEHOLDS = CautionType(
    "households",
    "serious",
    "Many people share a home, and those who do are alike in being cases. Relatives who share a risk look like a "
    "cluster. Add a `household` column to the details, or name yours with --household. If the shared points are "
    "postcodes' centres and not homes, this does not apply.",
)
HOUSEHOLDS_SPLIT = CautionType(
    "households_split",
    "serious",
    "With matched sets or weights, labels cannot move as whole households, so the p-values may be too small. "
    "Keep one member of each household.",
)
UNEQUAL_RECORDS = CautionType(
    "unequal_records",
    "serious",
    "Cases have {what:setting} than controls, so they have more chances to have lived in any one place. That alone "
    "can make a finding here. {remedy:setting}",
)
_REPEATS = "{cases:count case} with the same point and day of diagnosis as another"
DUPLICATES = CautionType(
    "duplicates",
    "serious",
    f"{_REPEATS}. One case that is registered twice can make a test fire. Remove the duplicates.",
)
COINCIDENCES = CautionType("coincidences", "note", f"{_REPEATS}, about as many as shared points explain.")


def of_duplicates(repeats: int, unlikely: bool) -> Iterator[Caution]:
    if repeats:
        yield (DUPLICATES if unlikely else COINCIDENCES)(cases=repeats)


def judged(flaw: CautionType, p: float, alpha: float, **told: object) -> Caution:
    """Of a run that was made again with a flaw's remedy: serious if the finding went, and a note if it stayed."""
    outcome = "The finding remains." if p <= alpha else "So this may explain the finding."
    caution = flaw(**told, p=float(f"{p:.2g}"), outcome=outcome)
    return replace(caution, weight="note") if p <= alpha else caution
