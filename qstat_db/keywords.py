"""The keywords of the Python interface, for type checkers and editors. Written by scripts/reference."""

from collections.abc import Iterable, Mapping
from datetime import date
from typing import TypedDict


class StudyKeywords(TypedDict, total=False):
    srid: int | str | None
    """EPSG code of the coordinates, such as 25832; 4326 for longitude and latitude. Geometries that know their own
    are transformed to it. Without any they are planar."""
    column: str | int | Iterable[str | int] | Mapping[str, str] | None
    """OURS=THEIRS, as in id=person_no or residences.id=owner. OURS= ignores a column."""
    covariate: str | int | Iterable[str | int] | Mapping[str, str] | None
    """A further column to keep of attached subjects; or a stratum of `cases` or `events`."""
    group: str | int | Iterable[str | int] | Mapping[str, str] | None
    """A column of `cases` or `events`, such as the diagnosis, for a run's `where` and `by`."""
    case_id: str | None
    """The column of `cases` with each case's ID, or none; by default one that is headed so."""
    report_date: str | None
    """The column with the day on which a case became known, or none; by default one that is headed so."""
    line_list: str | int | Iterable[str | int] | Mapping[str, str] | None
    """Further columns of `cases` or `events` to keep for line lists, which only analysts see."""
    rates_per: float | None
    """The person-years to which `rates` refer; by default 100,000, or as their heading says."""
    spacing: str | None
    """The time that a date of counts stands for, such as 1d, 1w or 1m; by default their spacing."""
    weeks: str | None
    """Numbered weeks begin on Monday (iso, the default) or Sunday (mmwr). One of 'iso', 'mmwr'."""
    cumulative: bool | None
    """The counts are running totals: take their differences."""
    unknown: str | None
    """drop: leave out cases of unknown place, stratum or date. One of 'refuse', 'drop'. Default: 'refuse'."""
    distances: str | None
    """planar: keep a projection that distorts distances by over 2%. One of 'ground', 'planar'. Default:
    'ground'."""
    case_code: str | int | Iterable[str | int] | Mapping[str, str] | None
    """The value of is_case that marks a case, where it is not 1 or yes."""
    unit: str | int | Iterable[str | int] | Mapping[str, str] | None
    """latency=years, exposure_duration=months or coordinates=km, where no heading says so."""
    inclusive_end: bool | None
    """An end date is the last day at the address, not the day after."""
    partial_dates: str | None
    """The day that a bare month or year stands for. One of 'first', 'middle'. Default: 'first'."""
    overlaps: str | None
    """trim: the later address wins, and duplicates go. One of 'refuse', 'trim'. Default: 'refuse'."""
    missing_places: str | None
    """drop: leave out addresses without coordinates, and counts of unknown places. One of 'refuse', 'drop'.
    Default: 'refuse'."""
    exposure: bool | None
    """Insist on a diagnosis date, latency and exposure duration for everyone."""
    weights: bool | None
    """Insist on a weight for everyone."""
    private: bool | None
    """Only you, those whom you grant it and administrators see the study."""


class LoadKeywords(StudyKeywords, total=False):
    details: object
    """One row a person: id, is_case, and whatever else is known."""
    histories: object
    """One row an address: id, start_date, end_date, x, y."""
    focus: object
    """Suspected sources: id, x, y, and perhaps start_date and end_date."""
    events: object
    """Cases without histories: id, x, y, date."""
    areas: object
    """Counts by area: id, x, y, observed, expected or population, and perhaps period."""
    cases: object
    """Cases by location: location, cases, date, covariates; or a .cas file."""
    population: object
    """location, date, population, covariates; or a .pop file."""
    locations: object
    """id, x, y, perhaps a name; or a .geo file."""
    controls: object
    """Controls by location, beside `cases`: location, controls, date; or a .ctl file."""
    network: object
    """Links between the locations, along which to measure: from, to, length; or SaTScan's network file."""
    rates: object
    """Outside rates for `sir`: strata, perhaps a year, and a rate per 100,000 or cases and population."""
    people: object
    """A register's people: id, birth_date, and perhaps sex, entry_date, death_date and emigration_date."""
    diagnoses: object
    """A register's diagnoses: the person's id, diagnosis_date, and codes such as icd10."""
    date_order: str | None
    """How to read 01/02/2003; or decimal, for years such as 2014.5. One of 'dmy', 'mdy', 'ymd', 'decimal'."""
    first_year: int | None
    """The earliest year that a two-digit year may mean."""
    day_zero: date | int | str | None
    """Dates are counts of days since this one (Excel: 1899-12-30). A date, or as in '1985-06-30'."""
    time_zone: str | None
    """The zone in which a moment becomes a date. By default a file's own, and a timestamptz's that of the
    connection."""
    encoding: str | None
    """Code page of files that are not Unicode, such as cp1250."""
    decimal: str | None
    """The decimal mark. One of 'point', 'comma'."""
    sheet: str | int | Iterable[str | int] | Mapping[str, str] | None
    """A sheet, a layer or a file in an archive: NAME, or SOURCE=NAME as in foci=Plants."""
    codes: bool | None
    """Read the codes of SPSS, Stata and SAS files, not their value labels."""


class AttachKeywords(StudyKeywords, total=False):
    subjects: str | None
    """A table or view of people, named as in SQL."""
    residences: str | None
    """A table or view of addresses."""
    foci: str | None
    """A table or view of suspected sources."""
    events: str | None
    """A table or view of cases with a place and a date."""
    areas: str | None
    """A table or view of counts by area, with points or polygons."""
    cases: str | None
    """A table or view of cases, or of their counts, by location."""
    population: str | None
    """A table or view of the population by location."""
    locations: str | None
    """A table or view of those locations, as points or polygons."""
    controls: str | None
    """A table or view of controls, or of their counts, by location."""
    network: str | None
    """A table or view of links between the locations."""
    rates: str | None
    """A table or view of outside rates."""
    people: str | None
    """A table or view of everyone in a population register."""
    diagnoses: str | None
    """A table or view of the register's diagnoses."""
    date_order: str | None
    """How to read 01/02/2003; or decimal, for years such as 2014.5. One of 'dmy', 'mdy', 'ymd', 'decimal'."""
    first_year: int | None
    """The earliest year that a two-digit year may mean."""
    day_zero: date | int | str | None
    """Dates are counts of days since this one (Excel: 1899-12-30). A date, or as in '1985-06-30'."""
    time_zone: str | None
    """The zone in which a moment becomes a date. By default a file's own, and a timestamptz's that of the
    connection."""


class SampleKeywords(TypedDict, total=False):
    where: str | int | Iterable[str | int] | Mapping[str, str] | None
    """COLUMN=VALUES of the diagnoses or the people, as in icd10=C18-C20,C67, sex=F or age=0-14."""
    from_: date | int | str | None
    """The first day of follow-up. A bare year or month means its first day. A date, or as in '1985-06-30'."""
    to: date | int | str | None
    """The day after the last of follow-up: a date, today, or today-3d. A date, or as in '1985-06-30'."""
    private: bool | None
    """Make the study private. That of a private register always is."""
    controls: int | None
    """The controls to draw for each case. Default: 4."""
    match: str | int | Iterable[str | int] | Mapping[str, str] | None
    """What controls share with their case: columns of the people, or none. By default sex,birth_year."""
    covariate: str | int | Iterable[str | int] | Mapping[str, str] | None
    """Further columns of the people to keep, for a run's `adjust_for`."""
    seed: int | None
    """The same seed and register give the same controls. Default: 1."""


class TabulateKeywords(TypedDict, total=False):
    locations: object
    """Count by these polygons: a file, or a table or view, with id and geometry."""
    column: str | int | Iterable[str | int] | Mapping[str, str] | None
    """id=THEIRS or name=THEIRS, for the polygons' columns."""
    where: str | int | Iterable[str | int] | Mapping[str, str] | None
    """COLUMN=VALUES of the diagnoses or the people, as in icd10=C18-C20,C67, sex=F or age=0-14."""
    from_: date | int | str | None
    """The first day of follow-up. A bare year or month means its first day. A date, or as in '1985-06-30'."""
    to: date | int | str | None
    """The day after the last of follow-up: a date, today, or today-3d. A date, or as in '1985-06-30'."""
    private: bool | None
    """Make the study private. That of a private register always is."""
    grid: float | None
    """Count by squares with sides of so many metres, such as 1000."""
    group: str | int | Iterable[str | int] | Mapping[str, str] | None
    """Columns of the diagnoses to keep, for a run's `where` and `by`."""
    covariate: str | int | Iterable[str | int] | Mapping[str, str] | None
    """Columns of the people that make further strata beside sex and age."""
    lag: int | str | None
    """Count people, and their diagnoses, where they lived so long before, such as 10y. In days, or as in '6w', '3m'
    or '5y'. Default: 0."""
    first: bool | None
    """Count only each person's first such diagnosis, and end their follow-up there."""
    age_band: int | None
    """The years in a band of age. The last band is open. Default: 5."""


class RunKeywords(TypedDict, total=False):
    permutations: int | None
    """q, vesta, interaction, scan, proximity, count-scan: Monte Carlo replicates. Default: 999. model-scan: Monte
    Carlo replicates; 0 for Bonferroni. Default: 999. sir: Not used: the tests are exact. Default: 0. power: Null
    draws, which all replicates share. Default: 999."""
    seed: int | None
    """Repeats a run exactly. Without one, a seed is drawn and stored."""
    alpha: float | None
    """The level at which a result counts as significant. Default: 0.05."""
    from_: date | int | str | None
    """The first day to analyse. A bare year or month means its first day. A date, or as in '1985-06-30'."""
    to: date | int | str | None
    """The day after the last to analyse: a date, today, or today-3d. Open addresses close here. A date, or as in
    '1985-06-30'."""
    last: int | str | None
    """Analyse only so long a time before `to`, or before today. In days, or as in '6w', '3m' or '5y'."""
    feed: str | None
    """Where recent cases are watched, check that they still come in. ignore takes any silence to be real. One of
    'check', 'ignore'. Default: 'check'."""
    jobs: int | None
    """Threads and connections to use; by default the cores, up to 8."""
    exposure: bool | None
    """q, scan, proximity: Count people only during their exposure traces."""
    latency: int | str | Iterable[int | str] | None
    """q, scan, proximity: One latency for everyone, such as 10y. Implies `exposure`. In days, or as in '6w', '3m'
    or '5y'. vesta: Latencies, such as 5y,7y,180d; by default each case's own. In days, or as in '6w', '3m' or
    '5y'."""
    exposure_duration: int | str | None
    """q, scan, proximity: One exposure duration for everyone. Implies `exposure`. In days, or as in '6w', '3m' or
    '5y'."""
    until_diagnosis: bool | None
    """q, scan, proximity: End each history at its diagnosis, or a control's at their case's. Illness makes people
    move. vesta: End each history at its diagnosis. Illness makes people move."""
    time_axis: str | None
    """q, scan, proximity: What it means to be there at the same time. One of 'calendar', 'age', 'before-diagnosis'.
    Default: 'calendar'."""
    matched: bool | None
    """q, scan, proximity: Permute within each matched_set."""
    weights: bool | None
    """q, scan, proximity: Take each person's chance of being a case from the weight column. vesta: Discount each
    case by 1 - weight: what known risk factors leave."""
    weight_scheme: str | None
    """q, scan, proximity: sequential is the published scheme, which raises false alarms. One of 'conditional',
    'sequential'. Default: 'conditional'."""
    adjust_for: str | int | Iterable[str | int] | Mapping[str, str] | None
    """q, scan, proximity: Covariates from which a logistic regression gives the weights. count-scan, sir: The
    columns that make the strata, or none; by default the study's strata."""
    categorical: str | int | Iterable[str | int] | Mapping[str, str] | None
    """q, scan, proximity: Those of the covariates whose numbers are only codes."""
    missing_covariates: str | None
    """q, scan, proximity: drop: people who lack a covariate keep their labels, and test nothing. One of 'refuse',
    'drop'. Default: 'refuse'."""
    missing_value: str | int | Iterable[str | int] | Mapping[str, str] | None
    """q, scan, proximity: Codes that mean unknown, such as bmi=999 or smoke=7,9. Implies `missing_covariates`
    drop."""
    household: str | None
    """q, scan, proximity: The column that names each person's household, or none; by default `household`, if there
    is one. count-scan: Count a household once within the longest window. Name its column; or point, or none. By
    default the column `household`, if there is one."""
    k: int | Iterable[int] | str | None
    """q: Nearest neighbours; repeat for several. Default: [15]. vesta: Nearest cases; repeat for several. Default:
    [1]. interaction: Jacquez: nearest neighbours. Default: [5]."""
    correction: str | None
    """q: How p_adjusted allows for many tests. One of 'maxt', 'holm', 'bh', 'by', 'storey', 'none'. Default:
    'maxt'."""
    coverage: str | None
    """q, vesta: adjust allows for records of unequal length; ignore gives the published test. One of 'adjust',
    'ignore'. Default: 'adjust'."""
    ties: str | None
    """q, vesta, interaction: On a crowded point, ring makes everyone a neighbour equally often; id gives all the
    same few. One of 'ring', 'id'. Default: 'ring'. count-scan: How places at equal distance enter a window:
    together, or singly as in SaTScan and, by default, bernoulli. One of 'together', 'singly'."""
    cluster_subject_p: float | None
    """q: Sloan's rule: the largest p of Q_i. Default: 0.001."""
    cluster_local_p: float | None
    """q: Sloan's rule: the largest p of Q_it. Default: 0.05."""
    cluster_cases: int | None
    """q: Sloan's rule: the fewest cases. Default: 4."""
    induction: int | str | Iterable[int | str] | None
    """vesta: Induction periods: a list, or FIRST:LAST:STEP as in 1y:19y:2y. In days, or as in '6w', '3m' or '5y'.
    Required."""
    shuffle: str | None
    """vesta: Permute dates of diagnosis, or ages at it. One of 'dates', 'ages'. Default: 'dates'."""
    local_induction: int | str | None
    """vesta: With `local_latency`: the cell for local results. In days, or as in '6w', '3m' or '5y'."""
    local_latency: int | str | None
    """vesta: With `local_induction`: the cell for local results. In days, or as in '6w', '3m' or '5y'."""
    where: str | int | Iterable[str | int] | Mapping[str, str] | None
    """interaction, count-scan, sir: COLUMN=VALUES: only these cases, as in icd10=C18-C20,C67 or age=0-14."""
    by: str | int | Iterable[str | int] | Mapping[str, str] | None
    """interaction, count-scan, sir: Run once for each value of these columns, and allow for their number. icd10:3
    takes three characters, and icd10:listed each code or range of `where`."""
    fewest_cases: int | None
    """interaction, count-scan, sir: With `by`: a subgroup with fewer cases is not tested. Default: 5."""
    test: str | Iterable[str] | None
    """interaction: The tests to run; by default all. Any of 'knox', 'mantel', 'mantel_scaled', 'dp', 'jacquez'."""
    distance: float | Iterable[float] | str | None
    """interaction: Knox: close in space, in the coordinates' unit, or metres on the sphere."""
    days: int | str | Iterable[int | str] | None
    """interaction: Knox: close in time. By default five close pairs are expected. In days, or as in '6w', '3m' or
    '5y'."""
    distance_offset: float | None
    """interaction: Mantel: added to every distance. Default: 0.1."""
    days_offset: float | None
    """interaction: Mantel: added to every gap in days. Default: 0.1."""
    permute_within: int | str | None
    """interaction: Permute dates only within blocks so long, against a shifting population. In days, or as in '6w',
    '3m' or '5y'."""
    by_precision: bool | None
    """interaction: Permute dates that stand for a whole year or month, such as 1 January, only among their like."""
    method: str | None
    """scan: Test the largest likelihood ratio, or the average, which finds more. One of 'maximum', 'average'.
    Default: 'maximum'."""
    windows: str | None
    """scan: thinned tries fewer large windows. auto thins for the average, and where all would not fit. One of
    'auto', 'all', 'thinned'. Default: 'auto'."""
    ratio: str | None
    """scan: crude ranks windows as if all chances were equal, even under matching or weights. One of 'adjusted',
    'crude'. Default: 'adjusted'."""
    diagnosed_within: int | str | None
    """scan: Leave out cases diagnosed longer ago than this, before `to` or the data's end. In days, or as in '6w',
    '3m' or '5y'."""
    at: date | int | str | Iterable[date | int | str] | None
    """scan: Scan only this date; repeat for several. A date, or as in '1985-06-30'."""
    every: int | str | None
    """scan: The step between the dates that are scanned. In days, or as in '6w', '3m' or '5y'. Default: 365."""
    span: int | str | Iterable[int | str] | None
    """scan: A window takes in all who lived in it within so long a time. Unequal records then raise false alarms.
    In days, or as in '6w', '3m' or '5y'. Default: [1]."""
    max_share: float | None
    """scan: The largest window, as a share of those present. By default 0.05, or in a small study that of 50
    people. count-scan: The largest window, as a share of `size_by`. Default: 0.5. model-scan: A window's share of
    `size_by` stays below this. Default: 0.15."""
    min_size: int | None
    """scan: The smallest window, in people. Default: 2. model-scan: List only clusters of so many areas or more.
    Smaller windows are still tested. Default: 1."""
    max_clusters: int | None
    """scan, count-scan: The most clusters to report. Default: 10. model-scan: The most clusters to report."""
    within: float | Iterable[float] | str | None
    """proximity: The rings' outer edges, such as 1000,3000,5000: in the coordinates' unit, or metres on the sphere.
    Required. sir: The outer edges of rings around `near`, or else each focus: in the coordinates' unit, or metres
    on the sphere."""
    years: float | Iterable[float] | str | None
    """proximity: Where to cut the years lived within the outermost ring. Default: [5.0, 10.0]."""
    decide_by: str | None
    """proximity: trend lets the rings' trends decide, which raises false alarms on records of unequal length. One
    of 'excess', 'trend'. Default: 'excess'."""
    spatial: bool | None
    """count-scan, model-scan: Purely spatial: every window takes in the whole period."""
    max_radius: float | None
    """count-scan, model-scan: The largest radius: in the coordinates' unit, or metres on the sphere."""
    model: str | None
    """count-scan: poisson needs a population or expected counts, and bernoulli controls. The default is the first
    that applies. One of 'poisson', 'bernoulli', 'permutation'."""
    prospective: bool | None
    """count-scan: Only windows that reach the last step: outbreaks under way."""
    step: str | None
    """count-scan: The unit of time, such as 1d, 1w, 1m or 1y; by default that of the dates. sir: Also give the
    ratio by periods of this length, such as 5y."""
    size_by: str | None
    """count-scan: What measures a window. One of 'expected', 'population'. Default: 'expected'. model-scan: The
    column that measures a window; by default expected."""
    max_duration: int | str | None
    """count-scan: The longest window. In days, or as in '6w', '3m' or '5y'."""
    max_time_share: float | None
    """count-scan: The longest window, as a share of the period; by default 0.5."""
    weekday: bool | None
    """count-scan: Permutation model: allow for places whose cases come on certain weekdays."""
    direction: str | None
    """count-scan: Seek raised rates, lowered ones, or both. One of 'high', 'low', 'both'. Default: 'high'."""
    trend: str | None
    """count-scan: Poisson model: allow for change that the whole map shares. step gives each step its own rate,
    fitted one steady trend, and a number is the percentage a year. Default: 'none'."""
    adjust_place: bool | None
    """count-scan: Poisson model: give each place its own rate, and seek only change."""
    overdispersion: bool | None
    """count-scan: Poisson model: allow for risks that vary a little from area to area."""
    min_cases: int | None
    """count-scan: The fewest cases in a raised window. Default: 2."""
    min_duration: int | str | None
    """count-scan: The shortest window. In days, or as in '6w', '3m' or '5y'."""
    min_risk: float | None
    """count-scan: The least relative risk of a raised window."""
    max_risk: float | None
    """count-scan: The greatest relative risk of a lowered window."""
    overlap: str | None
    """count-scan: What clusters may share: no place, any place but their centres, or any. One of 'none', 'centres',
    'any'. Default: 'none'."""
    report_share: float | None
    """count-scan: Report only windows up to this share. Their p allows for all."""
    report_radius: float | None
    """count-scan: The same for a radius."""
    reported_before: date | int | str | None
    """count-scan: Count only the cases whose report date is earlier than this: what was known on that night. A
    date, or as in '1985-06-30'."""
    ignore_network: bool | None
    """count-scan: Measure in straight lines, though the study has a network."""
    formula: str | None
    """model-scan: Covariates of the baseline, as in 'log(income) + C(region)'. Default: '1'."""
    family: str | None
    """model-scan: The law of the counts. One of 'poisson', 'binomial', 'negbin', 'zip'. Default: 'poisson'."""
    random_intercept: str | None
    """model-scan: A column whose groups each get a random intercept."""
    centres: str | int | Iterable[str | int] | Mapping[str, str] | None
    """model-scan: The IDs of the areas to use as centres; by default all."""
    grid_step: float | None
    """model-scan: Use a square grid of centres, so far apart."""
    max_periods: int | None
    """model-scan: The longest run of periods."""
    keep_overlapping: bool | None
    """model-scan: Report each centre's best window, overlapping or not."""
    area: str | int | Iterable[str | int] | Mapping[str, str] | None
    """sir: The areas that together make the place, by their IDs or names."""
    region: object
    """sir: Polygons, each a place: GeoJSON, a GeoPackage, a shapefile, a table, or well-known text."""
    region_name: str | None
    """sir: The column of `region` that names each place."""
    near: float | Iterable[float] | str | None
    """sir: X,Y of a point, as in the study: for degrees, the longitude first."""
    label: str | None
    """sir: What to call the place of `area` or `near`."""
    reference: str | None
    """sir: Take the rates of all the study, or of the rest of it. By default its outside rates or expected counts,
    if any. One of 'all', 'rest', 'given'."""
    standard: str | None
    """sir: Also give rates per 100,000, standardised to this population. One of 'world', 'europe', 'europe2013',
    'nordic', 'us2000'."""
    replicates: int | None
    """power: Simulated studies of each size. Default: 200."""
    cluster_size: int | Iterable[int] | str | None
    """power: People in a planted cluster, or places for count-scan; repeat for several."""
    cluster_share: float | None
    """power: The share of cases in a planted cluster. Default: 0.85."""
    cluster_risk: float | None
    """power: For count-scan, the relative risk in a planted cluster. Default: 2.0."""
    cluster_duration: int | str | None
    """power: How long a planted cluster lasts: by default a day, a year without controls, or count-scan's longest
    window. In days, or as in '6w', '3m' or '5y'."""
    cluster_date: date | int | str | None
    """power: Plant clusters on this date, not on random ones. A date, or as in '1985-06-30'."""
    analysis: str | None
    """power: The analysis on trial; for counts and areas, count-scan. One of 'q', 'vesta', 'interaction', 'scan',
    'count-scan'. Default: 'q'."""


class ScheduleKeywords(RunKeywords, total=False):
    name: str | None
    """The schedule's name; by default STUDY-ANALYSIS."""
    cron: str | None
    """When to look, in five fields: '0 2 * * *' is nightly at two. Required."""
    time_zone: str | None
    """The time zone of `cron`, such as Europe/Copenhagen. Default: 'UTC'."""
    recurrence: int | str | None
    """Alert only on what chance gives at most once in so long, such as 1y. Replaces `alpha`. In days, or as in
    '6w', '3m' or '5y'."""
    recurrence_for: str | None
    """With `by`: whether `recurrence`, or `alpha`, holds for each subgroup by itself or for all of them together.
    One of 'each', 'all'. Default: 'each'."""
    keep: int | None
    """Keep only so many runs, and those that raised a new alert."""
    set_aside: float | None
    """The share of a table's rows that a tick may leave out as faulty. Default: 0.01."""
    max_loss: float | None
    """Hold a tick if more than this share of the rows has gone since the last. Default: 0.2."""


class TickKeywords(TypedDict, total=False):
    today: date | int | str | None
    """Take this date for today. It raises live alerts: to try past nights, use replay. A date, or as in
    '1985-06-30'."""
    accept_loss: bool | None
    """Go on although many rows have gone."""


class ReplayKeywords(TypedDict, total=False):
    from_: date | int | str | None
    """The day of the first tick to replay. A date, or as in '1985-06-30'."""
    to: date | int | str | None
    """The day after the last; by default tomorrow. A date, or as in '1985-06-30'."""
    where: str | int | Iterable[str | int] | Mapping[str, str] | None
    """COLUMN=VALUES: replay only these subgroups of a schedule with `by`."""


class WorkerKeywords(TypedDict, total=False):
    jobs: int | None
    """Threads and connections to use; by default the cores, up to 8."""
    until_idle: bool | None
    """Exit once the queue is empty."""
    notify: str | int | Iterable[str | int] | Mapping[str, str] | None
    """An Apprise URL for new alerts and failures; or set QSTAT_NOTIFY."""
    dashboard: object
    """Write the dashboard to this file after each tick and each note."""
    dashboard_role: str | None
    """Show on it only what this role may see; by default everything."""


class PruneKeywords(TypedDict, total=False):
    older_than: int | str | None
    """The age at which unused neighbours go, and with `runs`, runs. In days, or as in '6w', '3m' or '5y'. Default:
    30."""
    runs: bool | None
    """Delete old runs with their results too."""


class SimulateKeywords(TypedDict, total=False):
    model: str | None
    """Cases and controls with histories, a whole population's register, or events from Gear's sources. One of
    'histories', 'register', 'separate-source'. Default: 'histories'."""
    people: int | None
    """Cases and controls together, or all who were ever registered. Default: 1000."""
    years: int | None
    """The length of the study, from 1971. Default: 33."""
    moves: float | None
    """The mean number of moves of a person. Default: 5.9."""
    shared_share: float | None
    """The share of addresses geocoded to their town's centre. Default: 0.05."""
    case_share: float | None
    """The share of cases; 1 for a case-only study. Default: 0.5."""
    cluster: int | None
    """Plant a cluster in so many people, the nearest to focus F0 at mid-study. Default: 0."""
    cluster_share: float | None
    """The share of cases in the planted cluster. Default: 0.85."""
    confounding: float | None
    """The odds ratio of smoking, which is commoner in the west. Default: 1.0."""
    matched: int | None
    """Controls for each case, matched on first town and birth year. Default: 0."""
    exposed: int | None
    """With `case_share` 1: so many neighbours at focus F0 share a year of exposure. Default: 0."""
    exposed_latency: int | str | None
    """From that year to their diagnoses. In days, or as in '6w', '3m' or '5y'. Default: 5479."""
    source_size: float | None
    """separate-source: the mean events from a source; 0 for random events. Default: 5.0."""
    source_spread: float | None
    """separate-source: the mean distance from the source, as a share of the side. Default: 0.1."""
    source_interval: float | None
    """separate-source: the mean time to the next event, as a share of the study. Default: 0.1."""
    relative_risk: float | None
    """register: the rate ratio of C67 in those who have lived near the focus. Default: 1.0."""
    radius: float | None
    """register: the metres within which a home is near. Default: 1500.0."""
    flaw: str | Iterable[str] | None
    """A flaw of real records; repeat for several. Any of 'households', 'frequency-matched', 'controls-elsewhere',
    'cases-move-more', 'growing-suburb', 'duplicates', 'late-entry', 'emigration', 'controls-start-later',
    'controls-end-early', 'cases-end-at-diagnosis', 'controls-dated-at-end', 'controls-geocoded-worse', 'early-
    years-geocoded-worse', 'missing-covariates', 'cases-move-to-hospital', 'postcode-centres', 'fallback-point',
    'year-only-district', 'code-999'."""
    degrees: bool | None
    """Write longitude and latitude instead of metres."""
    seed: int | None
    """The same seed gives the same study. Default: 1."""


class SatscanKeywords(TypedDict, total=False):
    date_order: str | None
    """How to read 01/02/2003; or decimal, for years such as 2014.5. One of 'dmy', 'mdy', 'ymd', 'decimal'."""
    first_year: int | None
    """The earliest year that a two-digit year may mean."""
    day_zero: date | int | str | None
    """Dates are counts of days since this one (Excel: 1899-12-30). A date, or as in '1985-06-30'."""
    time_zone: str | None
    """The zone in which a moment becomes a date. By default a file's own, and a timestamptz's that of the
    connection."""
    encoding: str | None
    """Code page of files that are not Unicode, such as cp1250."""
    decimal: str | None
    """The decimal mark. One of 'point', 'comma'."""
    sheet: str | int | Iterable[str | int] | Mapping[str, str] | None
    """A sheet, a layer or a file in an archive: NAME, or SOURCE=NAME as in foci=Plants."""
    codes: bool | None
    """Read the codes of SPSS, Stata and SAS files, not their value labels."""
    study: str | None
    """The study to load; by default satscan_ and the file's name."""
    output: object
    """A folder for the results, in place of that of ResultsFile."""
    seed: int | None
    """In place of the file's RandomSeed."""
    unknown: str | None
    """drop: leave out cases of unknown place, stratum or date. One of 'refuse', 'drop'."""
    private: bool | None
    """Only you, those whom you grant it and administrators see the study."""


class BoundaryKeywords(TypedDict, total=False):
    boundaries: object
    """Districts to name and to draw: GeoJSON, a GeoPackage, a shapefile, or a table in the database."""
    district_name: str | None
    """The column of `boundaries` that names each district."""
    boundary_layer: str | None
    """The layer of `boundaries`, if it has several."""
    no_towns: bool | None
    """Name no town from the gazetteer, as for data that are made up."""


class MapKeywords(BoundaryKeywords, total=False):
    layer: object
    """Roads, rivers or named points to draw on the map, in any form that `boundaries` takes."""
    crude_map: bool | None
    """Colour areas by their own ratios and not the smoothed ones, and an adjusted run by crude odds."""


class ReportKeywords(MapKeywords, total=False):
    public: bool | None
    """Leave out IDs, homes and notes for staff, and hide small counts."""
    smallest_count: int | None
    """With `public`: the smallest count that may be shown. Default: 5."""
    title: str | None
    """A title for the page."""
    agency: str | None
    """Who sends it, for its head."""
    contact: str | None
    """Where to send questions."""
    text: object
    """A plain text file of your own words, which follow the finding."""
    disease: str | None
    """What the cases have, as in 'bladder cancer'; by default from `where`."""
