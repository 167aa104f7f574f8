"""What a count scan can caution. Those that name a remedy have tried it, and are notes if the cluster remains."""

from qstat_db.messages.cautions import CautionType

NO_EVENTS = CautionType(
    "no_events",
    "serious",
    "No case has both a date of diagnosis and an address on that day. Add the dates; if histories end on the day of "
    "diagnosis, load them with --inclusive-end.",
    untested="no case has both a date of diagnosis and an address on that day",
)
NO_PLACE_FITS = CautionType(
    "no_place_fits",
    "serious",
    "No place fits within --max-share, or within --report-share if you gave one. Raise it, up to 0.5.",
    untested="no place fits within the largest window",
)
HOUSEMATES = CautionType(
    "housemates",
    "note",
    "Each household counts once within the longest window, which leaves out {cases:count case}. `--household none` "
    "counts them all.",
)
NO_HOUSEHOLD = CautionType(
    "no_household",
    "note",
    "Some households have over {most:setting} cases at once, or lie in several places. They are taken for "
    "institutions, or for a code that means unknown, and their {cases:count case} count singly.",
)
SILENT_SOURCE = CautionType(
    "silent_source",
    "serious",
    "A source in the column {column:setting}, which usually gives {share:share} the cases, has reported none lately. "
    "Check it, or end the period earlier, as with --to today-3d.",
    untested="a source of the cases has stopped reporting",
)
NO_BASELINE = CautionType(
    "no_baseline",
    "serious",
    "Nearly all the cases are recent. Without a population, each place is compared with its own past, so an outbreak "
    "of a disease that was absent cannot be located. Look at the cases themselves, or attach a population.",
    untested="nearly all the cases are recent, so the places have no past to be compared with",
)
NO_CASE_AT_ALL = CautionType(
    "no_case_at_all",
    "serious",
    "A lowered cluster has no case at all, where many were expected. That is more often a gap in reporting than a "
    "lower risk. Ask whether its places reported.",
)
POPULATION_DIP = CautionType(
    "population_dip",
    "serious",
    "During the cluster, a place in it has under half of its usual population or expected count. A wrong figure there "
    "would make this cluster. Check them.",
)
UNLIKE_THE_MODEL = CautionType(
    "unlike_the_model",
    "serious",
    "These rates are for counts that follow the scan's model. The study's own do not: {what:setting}. Unless that is a "
    "real cluster, its scan raises far more false alarms than these. Try {remedy:setting}.",
)

_TRIED = " Allowing for that ({remedy:setting}), p is {p:figure not shown here}. {outcome:setting}"
TREND = CautionType("trend", "serious", "Rates {change:setting} everywhere." + _TRIED)
OVERDISPERSION = CautionType(
    "overdispersion",
    "serious",
    "Quite apart from the cluster, the areas' risks seem to vary more than the Poisson model assumes (overdispersion)."
    + _TRIED,
)
EMPTY_PLACES = CautionType(
    "empty_places",
    "serious",
    "There is no case at all in {places:setting} where many were expected, as when a county does not report. That "
    "makes all others look raised. `area_rate` lists them." + _TRIED,
)
WEEKDAYS = CautionType(
    "weekdays", "serious", "The cluster's places get their cases on other weekdays than the rest do." + _TRIED
)
CHANGED_SOURCE = CautionType(
    "changed_source",
    "serious",
    "A source in the column {column:setting} is new, late or uneven in time." + _TRIED,
)
BUNCHES = CautionType(
    "bunches",
    "serious",
    "Cases come in bunches at one place and time, as when a household is reported together.{advice:setting}" + _TRIED,
)
STALE_POPULATION = CautionType(
    "stale_population",
    "note",
    "The population is from {censuses:setting}, and is taken not to change for up to {years:setting} years beyond. A "
    "place that grew or shrank looks like a cluster. Add a census, or yearly estimates, for each end of the period.",
)
GROWTH = CautionType(
    "population_growth",
    "serious",
    "The population is from {censuses:setting}. If it {change:setting} in the cluster's places, that would fit their "
    "cases about as well as a cluster does. Add a census, or yearly estimates, for each end of the period.",
)
