"""Cautions by topic: what each means to the public, and what an analyst can do. The manual lists them so."""

from dataclasses import dataclass

from qstat_db.messages.cautions import Caution


@dataclass(frozen=True)
class Topic:
    """`public` has no count, no name and no instruction. `codes` are separated by spaces."""

    title: str
    public: str
    remedy: str
    codes: str = ""


TOPICS = (
    Topic(
        "Addresses that could not be located",
        "Some addresses could not be located, and were left out.",
        "Geocode those rows again if they are many, or if they lie in one district or one group.",
        "unplaced_rows unplaced_addresses stand_in_dropped stand_ins_unplaced cases_lost controls_lost time_unplaced",
    ),
    Topic(
        "Addresses in the wrong place",
        "Some addresses may have been put in the wrong place on the map.",
        "Look at those addresses in the source. Geocode them again, and cases and controls alike; or leave them out.",
        "at_origin stand_in_place stray_place degrees_among_metres one_point geocoding uneven_geocoding",
    ),
    Topic(
        "Coordinates and their unit",
        "Distances on the map may be wrong.",
        "Load the study again with the right `--srid` or `--unit`, and look at its map.",
        "degrees_as_metres like_degrees tiny_extent",
    ),
    Topic(
        "Records that were left out",
        "Some records were incomplete or faulty, and were left out.",
        "Mend the rows at their source. If you cannot, say how many were lost, and check that they are not of one "
        "place or time.",
        "unusable_rows faulty_rows many_faulty_rows heavy_loss uneven_loss set_aside cases_set_aside "
        "faulty_subgroup cases_unfollowed unplaced_cases no_home_at_diagnosis lost_cases covariates_missing "
        "group_missing none_expected trace_unrecorded",
    ),
    Topic(
        "Records that may count twice",
        "Some people may have been counted twice.",
        "Compare those rows in the source. Remove the repeats and the totals, and load the study again.",
        "duplicates repeated_cases repeated_counts repeated_events repeated_diagnoses recurring_ids like_total "
        "total_stratum ages_overlap periods_overlap measures_added running_totals backlog",
    ),
    Topic(
        "Dates that are rough or doubtful",
        "Some dates in the records are inexact, or may be wrong.",
        "Get the exact dates if they exist. Otherwise use a step of time that is no finer than they are.",
        "coarse_dates coarse_in_places mixed_precision partial_dates odd_date half_swapped_dates years_among_days "
        "shifted_midnights maybe_death like_years unknown_unit undated_cases",
    ),
    Topic(
        "Gaps and changes in reporting",
        "Cases may not have been reported evenly in every place and period.",
        "Ask the registry or the laboratories what changed. Leave out the incomplete time, or allow for the source.",
        "empty_period empty_places gap_in_records no_case_at_all periods_missing unregistered_years silent_feed "
        "silent_places silent_source changed_source weekdays overall_deficit zeros_missing parts_fall_short",
    ),
    Topic(
        "The population and the reference rates",
        "The figures for the population, or the rates that it was compared with, may be incomplete or out of date.",
        "Add the missing censuses, strata or rates, and check their units.",
        "population_dip population_growth population_holes stale_population population_shift nobody_leaves "
        "far_from_rates rates_lacking rates_of_other_years no_reference small_reference",
    ),
    Topic(
        "Risk factors that were not allowed for",
        "Age, sex or another risk factor may not have been fully allowed for.",
        "Give the cases and the population the same strata, and declare any code that means unknown.",
        "ages_unused no_ages_at_risk no_sex unmatched_covariates missing_code possible_missing_code "
        "code_among_numbers matching_ignored sequential_weights impossible_weights",
    ),
    Topic(
        "Histories that differ between cases and controls",
        "Cases and controls differ in how often they moved, or in how long their records are.",
        "Run the analysis again with the remedy that the caution names, and report that run.",
        "after_diagnosis mobility movers_near coverage_ignored unequal_records traces_unrecorded",
    ),
    Topic(
        "People who share a home",
        "Some cases share a home, and illness in one household can look like a cluster.",
        "Give each person's household, so that its members count as one.",
        "households households_split bunches",
    ),
    Topic(
        "Variation that the model does not expect",
        "Rates vary from place to place, or over time, more than the method assumes. That can look like a cluster.",
        "Run the analysis again with the remedy that the caution names, and report that run.",
        "overdispersed overdispersion trend unlike_the_model",
    ),
    Topic(
        "A rise over the whole map",
        "The study area as a whole has more cases than usual. This analysis compares places with each other, so it "
        "cannot see that.",
        "Check the expected counts. If they are right, look into the whole area, for example with `sir` and outside"
        " rates.",
        "overall_excess overall_rise",
    ),
    Topic(
        "Columns that may have been misread",
        "Some of the records may have been read wrongly.",
        "Compare the output of `qstat check` with the file, and name the columns with `--column`.",
        "counts_ignored rate_as_count one_case_each error_cells",
    ),
    Topic(
        "Runs that could not test, or only in part",
        "The data or the settings limit what this analysis could show.",
        "Change what the caution names, and run the analysis again. A run that was not tested is no all-clear.",
        "few_permutations unreachable_verdict no_cases too_few_cases no_variation no_windows no_area_fits "
        "no_place_fits no_events no_spread no_baseline no_trace_recorded nobody_near nobody_there "
        "one_diagnosis_time own_reference isolating_strata no_subgroup_tested small_subgroup failed_subgroups "
        "empty_regions crowded_point bonferroni",
    ),
    Topic(
        "One result among many",
        "This is one of many diseases or groups that were looked at, and some of those stand out by chance.",
        "Go by the parent run, whose verdict allows for their number.",
        "one_of_many",
    ),
    Topic(
        "A cluster at the largest size",
        "The cluster may reach beyond the area that is described.",
        "Run the scan again with larger windows, to see how far it reaches.",
        "full_window",
    ),
)
OTHERS = Topic(
    "How the data were read, and other notes",
    "There is an open question about the data, which may account for the result.",
    "Most of these say what qstat assumed. If that is right, there is nothing to do.",
)
_BY_CODE = {code: topic for topic in TOPICS for code in topic.codes.split()}


def topic_of(code: str) -> Topic:
    return _BY_CODE.get(code, OTHERS)


def in_plain_words(caution: Caution) -> str | None:
    """For a public page. A serious caution is always told. A note is not, if it is only for staff.

    Nor is a note that the verdict repeats, or one whose remedy was tried and left the finding standing.
    """
    topic = topic_of(caution.code)
    if caution.weight == "serious":
        return topic.public
    return None if topic is OTHERS or caution.untested or "outcome" in caution.fields else topic.public
