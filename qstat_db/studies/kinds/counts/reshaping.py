"""From tables as agencies lay them out to one row for each place, date and stratum."""

from psycopg.types.json import Jsonb

from qstat_db.database.server import one
from qstat_db.files.columns.fields import LOCATION
from qstat_db.files.columns.levels import stratum_named
from qstat_db.files.columns.wide import wide_columns
from qstat_db.messages.cautions import CautionType
from qstat_db.messages.prose import listed
from qstat_db.studies.ingest.stage import Stage, staged
from qstat_db.studies.kinds.counts.sample import Sample

ONE_CASE_EACH = CautionType(
    "one_case_each",
    "serious",
    "{source:text An input} has no column of counts that we know, so each place has exactly one case. If a column "
    "counts the cases, name it with --column cases=NAME.",
)

_UNPIVOT = """
with wide as (delete from {{0}} returning *)
insert into {{0}} (line, location, date, {counted}, covariates)
select line, location, coalesce(said ->> 'date', date), covariates ->> heading,
    (covariates - %s::text[]) || (said - 'date')
from wide, jsonb_each(%s) as columns (heading, said)
"""
_REPEATS = """
delete from {{0}} where ctid in (
    select ctid from (select ctid, row_number() over (partition by {columns} order by line) as nth from {{0}}) as own
    where nth > 1
)
"""
_LISTED = """
select coalesce(avg((lower(qstat_data.bare_id({value})) in (
    select lower(qstat_data.bare_id({listed})) from pg_temp.staged_locations where {listed} is not null
))::int), 0)
from (select * from {{}} limit 2000) as own
"""
_STATE_CODES = ("state", "statefp", "statefips", "statecode")
_FIPS = "lpad(covariates ->> %s, 2, '0') || lpad(location, 3, '0')"
_BY_NAME = """
update {} set location = id from (
    select lower(name) as name, min(id) as id from pg_temp.staged_locations group by 1 having count(distinct id) = 1
) as named
where lower(location) = name
"""
_EXCHANGE = """
update {} set location = covariates ->> %(new)s,
    covariates = covariates - %(new)s::text || jsonb_build_object(%(old)s::text, location)
"""
_ONE_ROW_EACH = """
select count(*) >= 10 and count(*) = count(distinct location) and count(covariates) > 0
    and count(*) = (select count(*) from pg_temp.staged_locations) and count(distinct date) <= 1
from pg_temp.staged_cases
"""


def drop_repeats(stage: Stage, source: str, columns: str) -> None:
    """Keep the first of the rows that agree in these columns."""
    stage.connection.execute(staged(_REPEATS.format(columns=columns), source))


def find_locations(stage: Stage, source: str) -> None:
    """Where the column that was taken for the places matches few locations, try their names, and the other columns."""
    origin = stage.provenance[source]

    def share(value: str = "location", listed: str = "id", *names: str) -> float:
        return float(one(stage.connection, staged(_LISTED.format(value=value, listed=listed), source), names)[0])

    if share() > 0.2:
        return
    if share("location", "name") > 0.8:
        stage.connection.execute(staged(_BY_NAME, source))
        origin.assumed.append("places by their names")
        return
    state = next((name for name in origin.covariates if stratum_named(name) in _STATE_CODES), None)
    if state and share(_FIPS, "id", state) > 0.8:
        stage.connection.execute(staged(f"update {{}} set location = {_FIPS}", source), [state])
        origin.assumed.append(f"places as FIPS codes, with the state's from {state!r}")
        stage.drop_covariates(source, [state])
        return
    chosen = stage.options.chosen_columns()
    for name in [] if {"location", f"{source}.location"} & set(chosen) else origin.covariates:
        names_places = LOCATION.answers_to(name) or LOCATION.fallback_among({0: name})
        if names_places and share("covariates ->> %s", "id", name) > 0.8:
            stage.connection.execute(staged(_EXCHANGE, source), {"new": name, "old": origin.headings["location"]})
            origin.covariates.remove(name)
            origin.covariates.append(origin.headings["location"])  # which may be the cases' own IDs
            if source != "cases" or stage.has_counts(source):
                stage.drop_covariates(source, origin.covariates[-1:])
            origin.headings["location"] = name
            return


def lengthen(stage: Stage, source: str) -> None:
    """A wide table's columns become rows. Beside a total, they are used only if the cases have those strata."""
    origin = stage.provenance[source]
    counted = stage.kind.layout(source).counted
    assert counted is not None
    wide = wide_columns(origin.covariates)
    dimensions = set(next(iter(wide.values()), {}))
    of_cases = {stratum_named(name) for name in stage.provenance.get("cases", origin).covariates}
    if not wide or (stage.has_counts(source) and (source == "cases" or not dimensions & of_cases)):
        return
    sums = [name for name in origin.covariates if name not in wide and _is_a_sum(name)]
    stage.connection.execute(staged(_UNPIVOT.format(counted=counted), source), [[*wide, *sums], Jsonb(wide)])
    origin.covariates = [name for name in origin.covariates if name not in (*wide, *sums)] + sorted(
        dimensions - {"date"}
    )
    origin.unused += [*sums, *filter(None, [origin.headings.get(counted)])]
    origin.headings[counted] = listed(list(wide), 3)
    if "date" in dimensions:
        origin.headings["date"] = origin.headings[counted]
    origin.assumed.append(f"a column for each {' and '.join(sorted(dimensions)).replace('date', 'year')}")


def _is_a_sum(heading: str) -> bool:
    return stratum_named(heading) in ("total", "all", "both", "bothsexes", "allages")


def is_one_table(stage: Stage) -> bool:
    """Whether the rows of cases hold the population too."""
    labels = [stage.provenance[source].label for source in ("cases", "population") if source in stage.provenance]
    return len(labels) == 2 and labels[0] == labels[1]


def part_one_table(stage: Stage) -> None:
    """One table may be given for several sources. What is a field of one is then no stratum of another."""
    origins = stage.provenance
    if is_one_table(stage):
        dates = [heading for name, heading in origins["cases"].headings.items() if name != "cases"]
        stage.drop_covariates("population", [origins["cases"].headings.get("cases", "")])
        kept = [*Sample.of(stage, "population").subdividing(dates), *_named(stage, "population")]
        stage.drop_covariates("population", [name for name in origins["population"].covariates if name not in kept])
        drop_repeats(stage, "population", "location, date, population, covariates")
    for source in {"cases", "population"} & set(origins):
        others = [own for name, own in origins.items() if name != source and own.label == origins[source].label]
        fields = [heading for own in others for heading in own.headings.values()]
        stage.drop_covariates(source, [name for name in fields if name not in _named(stage, source)])


def _named(stage: Stage, source: str) -> list[str]:
    asked = {stratum_named(name) for name in stage.options.covariate}
    return [name for name in stage.provenance[source].covariates if stratum_named(name) in asked]


def doubt_single_cases(stage: Stage) -> None:
    origin = stage.provenance["cases"]
    if not stage.has_counts("cases") and origin.covariates and one(stage.connection, _ONE_ROW_EACH)[0]:
        stage.cautions.append(ONE_CASE_EACH(source=origin.label))
