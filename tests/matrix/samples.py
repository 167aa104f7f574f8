"""A small study of every kind, with one person whose ID, home and dates occur nowhere else.

A new kind of study must be added to `SAMPLES`, or `test_every_kind_has_a_sample` fails.
"""

import shlex
from datetime import date

from qstat_db.analyses.registry import ANALYSES, POWER
from qstat_db.options.declare import flag
from tests.histories import Study, on, write_csv

PERSON = "CPR-0703"
HOME = (512345.678, 6201234.567)
MOVED = date(2000, 3, 14)
ONSET = date(2001, 5, 9)
# No reader may see any of these, and `forget` must leave none.
SECRETS = (PERSON, "512345.6", "512345.7", "6201234.5", "6201234.6", MOVED.isoformat(), ONSET.isoformat())
NEIGHBOUR = "kept-1"
_PEOPLE = 90
_CLUSTER = 16


def _person(n):
    return f"kept-{n}" if n else PERSON


def _home(n):
    """The person lives in the middle of the cluster, and the others on a grid."""
    if n >= _CLUSTER:
        return 520_000 + 700 * (n % 9), 6_210_000 + 700 * (n // 9)
    return (512_300 + 30 * (n % 4), 6_201_190 + 30 * (n // 4)) if n else HOME


def _onset(n):
    """The cluster begins with the person."""
    day = (ONSET - on(0)).days
    return day + 2 * bool(n) + n % 3 if n < _CLUSTER else 100 + 37 * n % 380


def histories(folder):
    people = {
        _person(n): {"is_case": int(n < _CLUSTER or n % 5 == 0), "diagnosis_date": _onset(n), "birth_date": -9000 - n}
        for n in range(_PEOPLE)
    }
    homes = [(_person(n), 0, 700, *_home(n)) for n in range(1, _PEOPLE)]
    moved = (MOVED - on(0)).days
    homes += [(PERSON, 0, moved, 520_100, 6_210_100), (PERSON, moved, 700, *HOME)]
    return Study(people, homes, [("mill", 0, 700, 512_000, 6_201_000)]).write(folder)


def events(folder):
    rows = [[_person(n), *_home(n), on(_onset(n))] for n in range(_PEOPLE)]
    return {"events": write_csv(folder / "events.csv", [["id", "x", "y", "date"], *rows])}


def areas(folder):
    """Households."""
    rows = [[_person(n), *_home(n), 3 * (n < _CLUSTER) + (n % 5 == 1), 0.75, 4] for n in range(_PEOPLE)]
    return {"areas": write_csv(folder / "areas.csv", [["id", "x", "y", "observed", "expected", "population"], *rows])}


def counts(folder):
    """Each patient is a location."""
    cases = [[_person(n), 1, on(_onset(n))] for n in range(_PEOPLE)]
    return {
        "cases": write_csv(folder / "cases.csv", [["location", "cases", "date"], *cases]),
        "locations": write_csv(
            folder / "places.csv", [["id", "x", "y"], *([_person(n), *_home(n)] for n in range(_PEOPLE))]
        ),
        "population": write_csv(
            folder / "people.csv", [["location", "population"], *([_person(n), 1] for n in range(_PEOPLE))]
        ),
    }


SAMPLES = {sample.__name__: sample for sample in (histories, events, areas, counts)}

# Options that make an analysis show more, such as a cluster or an ID. An analysis needs no entry here.
_TELLING = {
    "q": {"k": 5, "cluster_subject_p": 0.05},
    "scan": {"max_share": 0.3},
    "vesta": {"induction": 400, "latency": 20},
    "model-scan": {"max_share": 0.3, "centres": [PERSON, NEIGHBOUR]},
}


def options_for(analysis, kind):
    """Those that an analysis cannot do without come from its own example."""
    words = shlex.split(analysis.example)
    required = [name for name, (spec, _) in analysis.parameters.declared().items() if spec.required]
    options = {name: words[words.index(flag(name)) + 1] for name in required}
    if analysis is POWER:
        on_trial = next(one for one in ANALYSES.values() if one.has("power") and kind in one.kinds)
        options |= {"analysis": on_trial.name, "replicates": 2}
    if options.get("analysis", analysis.name) == "count-scan" and kind != "areas":
        options["max_duration"] = "30d"  # these samples have hundreds of days, and every pair of them is slow
    return options | _TELLING.get(analysis.name, {}) | {"seed": 1, "permutations": 199}
