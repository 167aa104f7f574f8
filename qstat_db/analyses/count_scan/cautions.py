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

_TRIED = " Allowing for that ({remedy:setting}), p is {p:figure not shown here}. {outcome:setting}"
TREND = CautionType("trend", "serious", "Rates {change:setting} everywhere." + _TRIED)
OVERDISPERSION = CautionType(
    "overdispersion",
    "serious",
    "Quite apart from the cluster, the areas' risks seem to vary more than the Poisson model assumes (overdispersion)."
    + _TRIED,
)
WEEKDAYS = CautionType(
    "weekdays", "serious", "The cluster's places get their cases on other weekdays than the rest do." + _TRIED
)
CHANGED_SOURCE = CautionType(
    "changed_source",
    "serious",
    "The cases of one {column:setting} are new, late or uneven in time, as when a source starts to report." + _TRIED,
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
