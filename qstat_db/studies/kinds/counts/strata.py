"""Choosing the strata of a study, and filling the table `stratum_of`, which gives each staged row its own."""

import json
import re
from collections.abc import Mapping

from qstat_db.errors import ParameterError
from qstat_db.files.columns.dates import respell_dates
from qstat_db.files.columns.levels import is_household, is_source, is_usual_stratum, stratum_named
from qstat_db.files.options import DateOptions
from qstat_db.messages.cautions import CautionType
from qstat_db.studies.ingest.stage import Stage, staged
from qstat_db.studies.kinds.counts.matching import match_levels
from qstat_db.studies.kinds.counts.sample import Sample

UNMATCHED_COVARIATES = CautionType(
    "unmatched_covariates",
    "note",
    "Not allowed for, since the cases and the population do not both have them: {names:text some columns}.",
)
AGES_UNUSED = CautionType(
    "ages_unused",
    "serious",
    "The population has ages ({column:text a column}), but the study is not adjusted for them, so a place with many "
    "old people can look like a cluster. Give the cases an age or a date of birth, in bands that fit.",
)
NO_AGES_AT_RISK = CautionType(
    "no_ages_at_risk",
    "serious",
    "The cases have ages but the population has none, so a place with many old people can look like a cluster. Give "
    "the population by age.",
)
MEASURES_ADDED = CautionType(
    "measures_added",
    "serious",
    "Rows that differ only in {column:text a column} were added up, though they may be different measures or releases "
    "of the same cases. Keep one; or load them with --group {column:text COLUMN}, and run with --where.",
)
OF_PLACES = CautionType(
    "covariate_of_places",
    "note",
    "Not allowed for, since it describes places and not people: {column:text a column}. To compare each place only "
    "with its like, name it with --covariate.",
)
ISOLATING_STRATA = CautionType(
    "isolating_strata",
    "serious",
    "Most strata of {names:text the covariates} occur in just one place, which then expects the cases that it has. "
    "Leave out the --covariate that differs from place to place.",
    untested="the strata compare each place with itself",
)
POOLED = CautionType(
    "pooled_groups",
    "note",
    "Cases of every {column:text kind} are counted together. To scan one at a time, load them with "
    "--group {column:text COLUMN}, and run with --where.",
)
HOUSEHOLDS_UNUSED = CautionType(
    "households_unused",
    "note",
    "The cases' households were not stored. Load them with --group {column:text COLUMN}, and a scan counts each once.",
)

_OF_DISEASE = re.compile(r"diagnos[ie]s(code|group)?$|disease|icd|^site|cause|condition|pathogen|cancer|serotype")
_OF_MEASURE = re.compile(r"indicator|measure|metric|variable|statistic|^unit|asof|release|version|vintage|datatype")
_MOST_LEVELS = 300
_DISTINCT = "select coalesce(covariates, '{{}}')::text from {} group by 1 order by count(*) desc, 1"
_AGES = """
update pg_temp.staged_cases set covariates = covariates || jsonb_build_object('age', case
    when lower(qstat_data.as_span(iso)) < upper(qstat_data.as_period(date))
        then date_part('year', age(lower(qstat_data.as_period(date)), lower(qstat_data.as_span(iso))))::int::text
end)
from unnest(%s::text[], %s::text[]) as births (given, iso) where covariates ->> %s = given
"""


def stratify(stage: Stage, samples: Mapping[str, Sample]) -> None:
    """Only the strata and the groups are kept: a case's other columns may identify a person."""
    pairs = _chosen(stage, samples) if "cases" in samples else {}
    groups = _groups(stage, samples["cases"], pairs) if "cases" in samples else []
    if "cases" in samples:
        kept = [*pairs, *groups]
        stage.drop_covariates("cases", [name for name in stage.provenance["cases"].covariates if name not in kept])
    if people := samples.get("population"):
        needed = [*people.splits, *pairs.values()]
        varied = [name for name in people.columns if name not in needed and people.levels(name) > _MOST_LEVELS]
        stage.drop_covariates("population", varied)
    _fill_table(stage, pairs, groups)
    if people:
        origin = stage.provenance["population"]
        origin.unused += [name for name in origin.covariates if name not in pairs.values()]
        origin.covariates = list(pairs.values())


def _chosen(stage: Stage, samples: Mapping[str, Sample]) -> dict[str, str]:
    """The population's heading for each of the cases' that is a stratum."""
    cases = stage.provenance["cases"]
    people = samples.get("population")
    if people:
        _derive_ages(stage, people)
    splits = people.splits if people else []
    theirs = [*splits, *(people.columns if people else cases.covariates)]
    pairs = {name: own for name in cases.covariates if (own := _counterpart(name, theirs))}
    if stage.options.covariate:
        pairs = _asked_for(stage, pairs)
        if people and set(pairs.values()) <= set(people.columns) and people.isolates_places(list(pairs.values())):
            stage.cautions.append(ISOLATING_STRATA(names=", ".join(pairs)))
    elif people and not cases.by_position:
        pairs = _of_people(stage, pairs, people, splits)
    elif not cases.by_position:
        pairs = {}
    if people and not any(map(people.holds_ages, pairs.values())):
        of_cases = [name for name in samples["cases"].columns if samples["cases"].holds_ages(name)]
        if ages := list(filter(people.holds_ages, splits)):
            stage.cautions.append(AGES_UNUSED(column=ages[0]))
        elif of_cases and samples["cases"].levels(of_cases[0]) > 1:
            stage.cautions.append(NO_AGES_AT_RISK())
    return pairs


def _counterpart(name: str, headings: list[str]) -> str | None:
    return next((own for own in headings if stratum_named(own) == stratum_named(name)), None)


def _asked_for(stage: Stage, pairs: dict[str, str]) -> dict[str, str]:
    chosen = {}
    for asked in stage.options.covariate:
        name = next((own for own in pairs if own.lower() == asked.lower()), None) or _counterpart(asked, list(pairs))
        if name is None:
            raise ParameterError(f"--covariate {asked.lower()} must be a column of the cases, and of any population.")
        chosen[name] = pairs[name]
    return chosen


def _of_people(stage: Stage, pairs: dict[str, str], people: Sample, splits: list[str]) -> dict[str, str]:
    """Unasked, a shared column is a stratum only if it divides the people of a place."""
    chosen: dict[str, str] = {}
    for name, own in sorted(pairs.items(), key=lambda pair: pair[0].lower() != pair[1].lower()):
        if own not in chosen.values() and (own in splits or (is_usual_stratum(own) and people.levels(own) == 1)):
            chosen[name] = own
        elif own not in splits and people.levels(own) > 1 and not people.isolates_places([own]):
            stage.cautions.append(OF_PLACES(column=own))
    of_cases = [name for name in stage.provenance["cases"].covariates if is_usual_stratum(name) and name not in pairs]
    unmatched = [name for name in of_cases if stratum_named(name) != "birth_date"]
    unmatched += [name for name in splits if name not in chosen.values()]
    if unmatched:
        stage.cautions.append(UNMATCHED_COVARIATES(names=", ".join(sorted(name.lower() for name in unmatched))))
    return chosen


def _groups(stage: Stage, sample: Sample, strata: Mapping[str, str]) -> list[str]:
    """Those asked for, and who reported the cases. Another column that seems to tell diseases apart gets a note."""
    origin = stage.provenance["cases"]
    known = {name.lower(): name for name in origin.covariates if name not in strata}
    if absent := [name for name in stage.options.group if name.lower() not in known]:
        raise ParameterError(f"--group {absent[0]} must be a column of the cases, and no stratum.")
    groups = [known[name.lower()] for name in stage.options.group]
    sources = [name for name in known.values() if is_source(name) and name in sample.columns]
    groups += [name for name in sources if name not in groups and 1 < sample.levels(name) <= _MOST_LEVELS]
    splits = sample.splits if stage.has_counts("cases") else []
    for name in (own for own in known.values() if own not in groups and own in sample.columns):
        if name in splits and _OF_MEASURE.search(stratum_named(name)):
            stage.cautions.append(MEASURES_ADDED(column=name))
        elif _OF_DISEASE.search(stratum_named(name)) and sample.levels(name) > 1:
            stage.cautions.append(POOLED(column=name))
        elif is_household(name):
            stage.cautions.append(HOUSEHOLDS_UNUSED(column=name))
    return groups


def _derive_ages(stage: Stage, people: Sample) -> None:
    """At the start of each case's period, where the cases have only a date of birth."""
    origin = stage.provenance["cases"]
    born = _counterpart("birth_date", origin.covariates)
    if not born or _counterpart("age", origin.covariates) or not _counterpart("age", list(people.columns)):
        return
    query = "select distinct covariates ->> %s from pg_temp.staged_cases"
    assert isinstance(stage.options, DateOptions)
    iso = respell_dates(
        [row[0] for row in stage.connection.execute(query, [born]) if row[0]], stage.options, insist=False
    )
    stage.connection.execute(_AGES, [list(iso), list(iso.values()), born])
    origin.covariates = [*origin.covariates, "age"]
    origin.assumed.append(f"ages from {born!r}")


def _fill_table(stage: Stage, pairs: Mapping[str, str], groups: list[str]) -> None:
    execute = stage.connection.execute
    given = {
        source: {row[0]: json.loads(row[0]) for row in execute(staged(_DISTINCT, source))}
        for source in ("cases", "population")
    }
    columns: dict[str, list[tuple[str, str, dict[str, str]]]] = {"cases": [], "population": []}
    for name, theirs in [*pairs.items(), *((name, name) for name in groups)]:
        ours = _levels(given["cases"], name)
        levels = match_levels(name, ours, [] if name in groups else _levels(given["population"], theirs))
        columns["cases"].append((theirs.lower(), name, levels.of_cases))
        columns["population"].append((theirs.lower(), theirs, levels.of_population))
        stage.provenance["cases"].assumed += filter(None, [levels.remark])
        if levels.remark and len(set(levels.of_population.values())) == 1 < len(levels.of_population):
            stage.cautions.append(AGES_UNUSED(column=theirs))
    strata = sorted(name.lower() for name in pairs.values())
    execute("insert into pg_temp.stratified_by values (%s, %s)", [strata, [name.lower() for name in groups]])
    with stage.connection.cursor().copy(
        "copy pg_temp.stratum_of (source, covariates, stratum, kept) from stdin"
    ) as copy:
        for source, distinct in given.items():
            for text, values in distinct.items():
                kept = {key: spelled.get(values.get(name)) for key, name, spelled in columns[source]}
                copy.write_row([source, text, json.dumps({key: kept[key] for key in strata}), json.dumps(kept)])
    execute("analyze pg_temp.stratum_of")


def _levels(strata: Mapping[str, Mapping[str, str | None]], name: str) -> list[str]:
    return list(dict.fromkeys(filter(None, (values.get(name) for values in strata.values()))))
