"""A synthetic case-control study: a population, who falls ill, and the files that describe them."""

import csv
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qstat_db.errors import QstatError
from qstat_db.simulation import register
from qstat_db.simulation.events import SIDE, separate_sources
from qstat_db.simulation.flaws import FLAWS, Records
from qstat_db.simulation.options import FLAW_NAMES, SimulationOptions
from qstat_db.simulation.population import EXTENT, START, Population, populate
from qstat_db.statistics.constants import METRES_IN_A_DEGREE

_FOCI = 5

Columns = Mapping[str, NDArray[Any]]


@dataclass(frozen=True)
class Risks:
    """What is known of each person before anyone falls ill."""

    smoker: NDArray[np.bool_]
    born: NDArray[np.int64]
    weight: NDArray[np.float64]
    matched_set: NDArray[np.int64] | None

    @classmethod
    def of(cls, rng: np.random.Generator, population: Population, options: SimulationOptions) -> "Risks":
        homes = population.first_homes
        east = population.point[homes, 0]
        smoker = rng.random(len(homes)) < np.where(east < np.median(east), 0.9, 0.1)
        born = -rng.integers(1, 30 * 365, len(homes))
        odds = options.confounding ** (smoker - 0.5) * options.case_share
        weight = odds / (odds + 1 - options.case_share)
        if not options.matched:
            return cls(smoker, born, weight, None)
        order = np.argsort(np.lexsort((born, population.town[homes])))
        size = options.matched + 1
        return cls(smoker, born, weight, np.minimum(order // size, max(len(homes) // size - 1, 0)))

    def fall_ill(self, rng: np.random.Generator, weight: NDArray[np.float64] | None = None) -> NDArray[np.bool_]:
        """Each person independently; or one of each matched set, in proportion to the odds."""
        weight = self.weight if weight is None else weight
        if self.matched_set is None:
            return rng.random(len(weight)) < weight
        time = rng.standard_exponential(len(weight)) * (1 - weight + 1e-12) / (weight + 1e-12)
        order = np.lexsort((time, self.matched_set))
        is_case = np.zeros(len(weight), np.bool_)
        is_case[order[np.diff(self.matched_set[order], prepend=-1) > 0]] = True
        return is_case


def simulate(options: SimulationOptions) -> dict[str, Columns]:
    """The columns of each file, by its name."""
    rng = np.random.default_rng(options.seed)
    if options.model == "separate-source":
        cube = separate_sources(rng, options)
        dates = START + (cube[:, 2] * options.years * 365.25).astype(int)
        return {"events": {"id": _names("E", len(cube)), **_coordinates(cube[:, :2] * SIDE, options), "date": dates}}
    if options.model == "register":
        return _files_of(register.make_register(rng, options), options)
    population = populate(rng, options)
    days = population.days
    foci = population.point[rng.choice(len(population.point), _FOCI)] + rng.normal(0, 200, (_FOCI, 2))
    risks = Risks.of(rng, population, options)
    planted = population.nearest(foci[0], days // 2, options.cluster)
    weight = risks.weight.copy()
    weight[planted] = options.cluster_share
    is_case = risks.fall_ill(rng, weight)
    diagnosed = days - rng.integers(days // 10, days // 4, options.people)
    # Case-only tests, and records that end at diagnosis, need diagnoses that spread over years.
    if options.case_share == 1 or options.flaw:
        diagnosed = rng.integers(int(0.6 * days), int(0.9 * days), options.people)
    if options.exposed:
        onset = int(0.75 * days)
        planted = population.nearest(foci[0], onset - options.exposed_latency - 182, options.exposed)
        diagnosed[planted] = onset + rng.integers(-182, 183, len(planted))
    ids = _names("P", options.people)
    details = {
        "id": ids,
        "is_case": is_case.astype(int),
        "diagnosis_date": diagnosed,
        "birth_date": risks.born,
        "latency": np.full(options.people, days // 6),
        "exposure_duration": np.full(options.people, days // 3),
        "weight": risks.weight.round(6),
        "smoker": np.where(risks.smoker, "yes", "no"),
        "birth_year": 1971 + risks.born // 365,
    }
    if risks.matched_set is not None:
        details["matched_set"] = risks.matched_set
    records = Records(rng, population, details)
    for name in sorted(options.flaw, key=FLAW_NAMES.index):
        FLAWS[name](records)
    population = records.homes
    details = records.details
    details |= {name: START + details[name] for name in ("diagnosis_date", "birth_date")}
    details |= {name: np.where(blank, "", details[name]) for name, blank in records.blank.items()}
    files: dict[str, Columns] = {
        "details": details,
        "histories": _places(ids[population.person], population.first, population.end, population.point, options),
        "focus": _places(_names("F", _FOCI), np.arange(_FOCI) * days // 10, np.full(_FOCI, days), foci, options),
    }
    return files | ({"planted": {"id": ids[planted]}} if len(planted) else {})


def _files_of(made: register.Register, options: SimulationOptions) -> dict[str, Columns]:
    people, homes, tumours = made.people, made.homes, made.tumours
    ids = _names("P", options.people)
    left = np.where(people.exit < made.days, (START + people.exit).astype(str), "")
    places = dict(_places(ids[homes.person], homes.first, homes.end, homes.point, options))
    places["end_date"] = np.where(homes.end < made.days, places["end_date"].astype(str), "")
    places |= {axis: np.where(made.is_geocoded, places[axis].astype(str), "") for axis in "xy"}
    opens, closes = np.array(made.works)[:, None]
    return {
        "people": {
            "id": ids,
            "sex": np.where(people.is_male, "M", "F"),
            "birth_date": START + people.birth,
            "death_date": np.where(people.emigrates, "", left),
            "emigration_date": np.where(people.emigrates, left, ""),
        },
        "histories": places,
        "diagnoses": {"id": ids[tumours.person], "diagnosis_date": START + tumours.day, "icd10": tumours.site},
        "focus": _places(np.array(["plant"]), opens, closes, made.source[None], options),
    }


def _places(
    ids: NDArray[np.str_],
    first: NDArray[Any],
    end: NDArray[Any],
    point: NDArray[Any],
    options: SimulationOptions,
) -> Columns:
    return {"id": ids, "start_date": START + first, "end_date": START + end, **_coordinates(point, options)}


def _coordinates(point: NDArray[Any], options: SimulationOptions) -> Columns:
    x, y = point.round(2).T
    if options.degrees:  # about Denmark
        y = (56 + (y - EXTENT / 2) / METRES_IN_A_DEGREE).round(7)
        x = (10 + (x - EXTENT / 2) / METRES_IN_A_DEGREE / np.cos(np.radians(y))).round(7)
    return {"x": x, "y": y}


def _names(letter: str, count: int) -> NDArray[np.str_]:
    return np.char.add(letter, np.arange(count).astype(str))


def write_files(files: Mapping[str, Columns], folder: Path) -> dict[str, Path]:
    """Write NAME.csv for each. An existing file might hold real data, so it is never replaced."""
    paths = {name: folder / f"{name}.csv" for name in files}
    if taken := [path for path in paths.values() if path.exists()]:
        raise QstatError(f"{taken[0]} exists already. Remove it, or choose another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for name, columns in files.items():
        with paths[name].open("w", newline="", encoding="utf-8") as file:
            rows = zip(*(column.astype(str).tolist() for column in columns.values()), strict=True)
            csv.writer(file, lineterminator="\n").writerows([list(columns), *rows])
    return paths
