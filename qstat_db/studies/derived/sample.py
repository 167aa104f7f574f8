"""A nested case-control study: the cases of a register, each with controls from its risk set."""

import json
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from qstat_db import limits
from qstat_db.days import END_OF_TIME, day_number
from qstat_db.errors import QstatError
from qstat_db.files.columns.fields import LOCATION
from qstat_db.files.columns.levels import stratum_named
from qstat_db.messages.prose import count
from qstat_db.runtime.threads import default_jobs, in_order
from qstat_db.statistics.follow_up import Spans
from qstat_db.statistics.kernel import Ints
from qstat_db.statistics.risk_sets import RiskSets, lots_of
from qstat_db.studies.derived import cautions
from qstat_db.studies.derived.cohort import AGE, BIRTH_YEAR, Cohort, Headings, combinations, last_day_at_risk, levels_of
from qstat_db.studies.derived.options import SampleOptions
from qstat_db.studies.derived.origin import OpenRegister
from qstat_db.studies.ingest.load import copy_columns
from qstat_db.studies.ingest.projections import measure_on_the_ground
from qstat_db.studies.ingest.provenance import Provenance
from qstat_db.studies.ingest.stage import Stage, Supplement
from qstat_db.studies.kinds.histories.sampling import Sampling
from qstat_db.studies.kinds.register.population import Population
from qstat_db.studies.kinds.register.reading import ids_of

_CASES_AT_ONCE = 256
_OF_PLACE = re.compile(r"kommune|parish|city|address|street|neighbou?rhood")


@dataclass(frozen=True)
class Sets:
    """One row for each case: its lot, its day, and its `members`. The case is the first, and -1 is nobody."""

    lots: Ints
    day: Ints
    members: Ints


def columns(options: SampleOptions, headings: Headings) -> dict[str, list[str]]:
    return headings.to_read(options.where, _kept(options, headings), [])


def fill(stage: Stage, register: OpenRegister, population: Population, options: SampleOptions) -> None:
    """Stage the study's subjects and their histories."""
    headings = Headings.of(register.tables)
    cohort = Cohort.of(population, headings.where(options.where))
    matched = _matched(options, headings)
    sets, left_out = draw(stage, population, cohort, matched, options)
    short = int((sets.members[:, -1] < 0).sum())
    lost = left_out["after_exit"] + left_out["not_resident"] + left_out["unplaced"]
    stage.cautions += [cautions.EVERY_DIAGNOSIS(option="--where, as in icd10=C67")] * (
        bool(headings.of_diagnoses) and not cohort.picks_diagnoses
    )
    stage.cautions += [cautions.CASES_UNFOLLOWED(lost=lost, cases=lost + len(sets.day))] * bool(lost)
    stage.cautions += [cautions.SHORT_SETS(sets=short)] * bool(short)
    _stage(stage, register, population, sets, _kept(options, headings))
    sampling = Sampling(
        list(options.where), matched, options.controls, options.seed, len(sets.day), short_sets=short, **left_out
    )
    stage.supplement = Supplement({"sampling": vars(sampling)}, json.dumps(vars(sampling)), is_derived=True)
    measure_on_the_ground(stage, [layout for layout in stage.layouts if layout.has("x")])


def draw(
    stage: Stage, population: Population, cohort: Cohort, matched: list[str], options: SampleOptions
) -> tuple[Sets, dict[str, int]]:
    """The sets, and how many cases were left out for each reason. One rule says who is at risk, case or control."""
    people = population.people
    homes = population.addresses
    found = cohort.diagnoses.firsts()
    day = last_day_at_risk(people, found)
    placed_from = np.full(len(people), END_OF_TIME, np.int32)
    is_placed = homes.is_placed
    placed_from[homes.person[is_placed][::-1]] = homes.first[is_placed][::-1]
    is_left = np.ones(len(day), np.bool_)
    left_out = {}
    for reason, is_out in (
        ("earlier", found.day < day_number(options.from_ or limits.FIRST_DATE)),
        ("later", found.day >= (day_number(options.to) if options.to else END_OF_TIME)),
        ("after_exit", found.day > people.exit[found.person]),
        ("not_resident", cohort.resident.row_on(found.person, day) < 0),
        ("other_ages", cohort.at_risk.row_on(found.person, day) < 0),
        ("unplaced", day < placed_from[found.person]),
    ):
        left_out[reason] = int((is_left & is_out).sum())
        is_left &= ~is_out
    cases = found.take(is_left)
    _check_size(len(cases.day), left_out, options)
    diagnosed = np.full(len(people), END_OF_TIME, np.int32)
    diagnosed[found.person] = found.day
    stratum, _ = combinations([levels_of(people, name) for name in matched], len(people))
    risk_sets = RiskSets.of(cohort.at_risk.within(placed_from, diagnosed), stratum, people.key)
    lots = lots_of(options.seed, people.key[cases.person])

    def of_some(first: int) -> Ints:
        own = slice(first, first + _CASES_AT_ONCE)
        return risk_sets.draw(lots[own], stratum[cases.person[own]], cases.day[own], options.controls)[0]

    drawn = []
    for controls in in_order(of_some, range(0, len(lots), _CASES_AT_ONCE), default_jobs()):
        drawn.append(controls)
        stage.progress("drawing", min(len(drawn) * _CASES_AT_ONCE, len(lots)), len(lots))
    return Sets(lots, cases.day, np.column_stack([cases.person, np.concatenate(drawn)])), left_out


def _check_size(cases: int, left_out: dict[str, int], options: SampleOptions) -> None:
    if not cases:
        sampling = Sampling([], [], 0, 0, 0, **left_out)
        raise QstatError(f"No case is left to draw controls for. {sampling.of_cases()} Check --where, --from and --to.")
    if cases * (1 + options.controls) > limits.SUBJECTS:
        raise QstatError(
            f"{count(cases, 'case')} with their controls would be over {limits.SUBJECTS:,} subjects. Narrow --where or "
            "the period, draw fewer --controls, or use `qstat tabulate`."
        )


def _matched(options: SampleOptions, headings: Headings) -> list[str]:
    if options.match == ("none",):
        return []
    for name in options.match:
        if stratum_named(name) == AGE:
            raise QstatError("--match: controls take their case's date, so match on birth_year to match on age.")
        if LOCATION.answers_to(name) or LOCATION.fallback_among({0: name}) or _OF_PLACE.search(name.lower()):
            raise QstatError(f"--match: matching on a place such as {name!r} would hide the clusters. Leave it out.")
    return headings.person(options.match or [*_sex(headings), BIRTH_YEAR], "--match")


def _sex(headings: Headings) -> list[str]:
    return [name for name in headings.of_people if name == "sex"]


def _kept(options: SampleOptions, headings: Headings) -> list[str]:
    """The subjects' covariates."""
    named = [
        *_sex(headings),
        BIRTH_YEAR,
        *_matched(options, headings),
        *headings.person(options.covariate, "--covariate"),
    ]
    return list(dict.fromkeys(named))


def _stage(stage: Stage, register: OpenRegister, population: Population, sets: Sets, kept: list[str]) -> None:
    stage.progress("storing", 0, 2)
    people = population.people
    of_set, place = np.nonzero(sets.members >= 0)
    person = sets.members[of_set, place]
    with register.origin.rights(stage.connection):
        known = ids_of(stage.connection, register.tables[0], people.key[person])
    person_ids = [known[key] for key in people.key[person].tolist()]
    set_names = np.array(_set_names(sets.lots), object)[of_set].tolist()
    ids = [f"{own}/{name}" for own, name in zip(person_ids, set_names, strict=True)]
    number, levels = combinations([levels_of(people, name).take(person) for name in kept], len(person))
    covariates = [json.dumps(dict(zip(kept, own, strict=True))) for own in levels]
    subjects: dict[str, Sequence[str | None]] = {
        "id": ids,
        "same_person": person_ids,
        "matched_set": set_names,
        "is_case": np.where(place == 0, "1", "0").tolist(),
        "diagnosis_date": _dates(sets.day[of_set]),
        "birth_date": _dates(people.birth[person]),
        "covariates": [covariates[own] for own in number.tolist()],
    }
    subject, stays, x, y = _histories(population, person, sets.day[of_set])
    if len(subject) > limits.RESIDENCES:
        raise QstatError(f"The sample would have over {limits.RESIDENCES:,} addresses. Draw fewer --controls.")
    residences: dict[str, Sequence[str | None]] = {
        "id": [ids[own] for own in subject.tolist()],
        "start_date": _dates(stays.first),
        "end_date": _dates(stays.end),
        "x": list(map(repr, x)),
        "y": list(map(repr, y)),
    }
    for source, table, rows in zip(("subjects", "residences"), register.tables, (subjects, residences), strict=False):
        copy_columns(stage.connection, source, range(len(rows["id"])), rows)
        stage.provenance[source] = Provenance(table.label, {name: name for name in rows})
    stage.connection.execute("update pg_temp.staged_foci set start_date = '1800-01-01' where start_date is null")
    stage.provenance["foci"] = Provenance("the register's foci", {})
    stage.progress("storing", 1, 2)


def _histories(population: Population, person: Ints, day: Ints) -> tuple[Ints, Spans, list[float], list[float]]:
    """Each subject's addresses with coordinates, up to and including the day of their set."""
    homes = population.addresses
    starts = homes.starts(len(population.people))
    sizes = np.diff(starts)[person]
    subject = np.repeat(np.arange(len(person)), sizes)
    row = np.repeat(starts[person] - (sizes.cumsum() - sizes), sizes) + np.arange(len(subject))
    day = day[subject]
    is_kept = (homes.first[row] <= day) & ~np.isnan(homes.x[row])
    subject, row, day = subject[is_kept], row[is_kept], day[is_kept]
    dies_that_day = (homes.end[row] == day) & (population.people.exit[person[subject]] == day)
    end = np.minimum(homes.end[row] + dies_that_day, day + 1)
    return subject, Spans(subject, homes.first[row], end), homes.x[row].tolist(), homes.y[row].tolist()


def _set_names(lots: Ints) -> list[str]:
    """They do not show whose set it is, and stay the same while its case does."""
    names = [f"{lot:016x}" for lot in lots.tolist()]
    short = [name[:12] for name in names]
    repeated = _repeated(short)
    return [name if own in repeated else own for name, own in zip(names, short, strict=True)]


def _repeated(names: Iterable[str]) -> set[str]:
    distinct, times = np.unique(list(names), return_counts=True)
    return set(distinct[times > 1].tolist())


def _dates(days: Ints) -> list[str]:
    distinct, number = np.unique(days, return_inverse=True)
    return list((np.datetime64(limits.FIRST_DATE) + distinct).astype(str).astype(object)[number])
