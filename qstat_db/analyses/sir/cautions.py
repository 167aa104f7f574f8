"""What `run sir` can caution."""

from qstat_db.messages.cautions import CautionType

EMPTY_REGIONS = CautionType(
    "empty_regions",
    "note",
    "No area has its centre in some of the places or rings, which were therefore not tested: {names:text their names "
    "are for analysts}.",
)
NOBODY_THERE = CautionType(
    "nobody_there",
    "serious",
    "No case is expected in the place: it has no population in the period, or the reference has no case of its strata.",
    untested="no case is expected in the place",
)
OWN_REFERENCE = CautionType(
    "own_reference",
    "serious",
    "The place is the whole study, and so is compared with itself. Load outside rates with --rates, or a wider area.",
    untested="the place is compared with itself",
)
LARGE_SHARE = CautionType(
    "large_share",
    "note",
    "A place has {share:statistic .0%} of the study's expected cases, so its own cases pull the reference towards it, "
    "and its ratio towards 1. `--reference rest` leaves it out of the reference.",
)
SMALL_REFERENCE = CautionType(
    "small_reference",
    "serious",
    "The rest of the study is small, so its rates are uncertain too, which the limits ignore. Allowing for that, p is "
    "{p:figure above the level}. Use a wider study, or outside rates.",
)
NO_REFERENCE = CautionType(
    "no_reference",
    "serious",
    "A place has people of a stratum and year that the rest of the study lacks. No case is expected of them, so its "
    "ratio is too high. Use --reference all, or fewer strata.",
)
FAR_FROM_RATES = CautionType(
    "far_from_rates",
    "serious",
    "The study at large has {times:figure a very different number of} times the cases that the outside rates give. "
    "Check that they are of this disease, and their unit (--rates-per).",
)
EMPTY_PERIOD = CautionType(
    "empty_period",
    "serious",
    "The whole study has far fewer cases than usual {when:setting}, as when a year is not yet registered. Its "
    "person-years still count, so rates and any ratio to outside rates are too low. Leave it out with --from or --to.",
)
GAP_IN_RECORDS = CautionType(
    "gap_in_records",
    "serious",
    "A place has no case of any kind {when:setting}, where many were to be expected. Its records may have stopped, or "
    "its codes have changed. Its ratio is then too low.",
    untested="a place has no records for a part of the period",
)
COARSE_STANDARD = CautionType(
    "coarse_standard",
    "note",
    "The rates are standardised over only {bands:setting} bands of age, so they compare only roughly with others'.",
)
EMPTY_BAND = CautionType(
    "empty_band", "note", "A place has nobody in some band of age, which then adds nothing to its standardised rate."
)
