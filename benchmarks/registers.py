"""From a population register to a result: `python -m benchmarks.registers [SECTION]...`"""

from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import psycopg

import qstat_db
from benchmarks.harness import main, table, timed
from qstat_db.simulation.register import SIDE, make_register

_TABLES = """
create table person as
select n::bigint as person_id, case when c0 = 1 then 'M' else 'F' end as sex, date '1971-01-01' + c1 as birth_date,
    date '1971-01-01' + nullif(c2, {days}) as exit_date
from raw_person;
create table address as
select n::bigint as person_id, date '1971-01-01' + c0 as start_date, date '1971-01-01' + nullif(c1, {days}) as end_date,
    nullif(c2, -1)::float8 as x, nullif(c3, -1)::float8 as y
from raw_address;
create table tumour as
select n::bigint as person_id, date '1971-01-01' + c0 as diagnosis_date, 'C' || c1 as icd10 from raw_tumour;
create table district as
select i || ' ' || j as id, st_segmentize(st_makeenvelope(i, j, i + {side}, j + {side}), 50) as geom
from generate_series(0, {extent}, {side}) as i, generate_series(0, {extent}, {side}) as j;
drop table raw_person, raw_address, raw_tumour
"""
_NULL_REGISTERS = 200
_RUNS = {"q": {}, "scan": {"method": "average"}, "proximity": {"within": (1500, 3000)}}


def _create(url: str, people: int) -> None:
    """Tables without any index."""
    made = make_register(np.random.default_rng(1), SimpleNamespace(people=people, years=50, relative_risk=1, radius=1))
    homes, tumours = made.homes, made.tumours
    sites, site = np.unique(tumours.site, return_inverse=True)
    raw = {
        "person": [np.arange(people), made.people.is_male, made.people.birth, made.people.exit],
        "address": [homes.person, homes.first, homes.end, *np.where(made.is_geocoded, homes.point.T, -1)],
        "tumour": [tumours.person, tumours.day, np.array([int(code[1:]) for code in sites])[site]],
    }
    with psycopg.connect(url, autocommit=True) as connection:
        for name, columns in raw.items():
            others = ", ".join(f"c{n} int" for n in range(len(columns) - 1))
            connection.execute(f"create unlogged table raw_{name} (n int, {others})")
            rows = np.zeros(len(columns[0]), [("fields", ">i2"), ("cells", ">i4", (len(columns), 2))])
            rows["fields"], rows["cells"][:, :, 0], rows["cells"][:, :, 1] = len(columns), 4, np.transpose(columns)
            with connection.cursor().copy(f"copy raw_{name} from stdin (format binary)") as copy:
                copy.write(b"PGCOPY\n\xff\r\n\0" + bytes(8) + rows.tobytes() + b"\xff\xff")
        connection.execute(_TABLES.format(days=made.days, side=2000, extent=SIDE))
        connection.execute("vacuum analyze person, address, tumour")
        connection.execute("checkpoint")


def speed(people: int, folder: Path) -> None:
    with ProcessPoolExecutor(1) as aside:  # which takes its memory with it
        aside.submit(_create, qstat_db.connect().url(), people).result()
    where, period = ("--where", "icd10=C64"), ("--from", 2001, "--group", "icd10")
    tables = ("--people", "person", "--residences", "address", "--diagnoses", "tumour", "--unit", "coordinates=m")
    commands = {
        "`attach`": ("attach", "register", *tables),
        "`sample`, 50 years": ("sample", "register", "all", *where),
        "`check`, unchanged": ("check", "all"),
        "`scan` of that sample": ("run", "scan", "all", "--matched", "--method", "average"),
        "`tabulate`, 20 years, squares of 1 km": ("tabulate", "register", "squares", "--grid", 1000, *period),
        "`tabulate`, 20 years, 2,601 polygons": (
            "tabulate",
            "register",
            "districts",
            "--locations",
            "district",
            *period,
        ),
        "`count-scan` of those": ("run", "count-scan", "districts", *where),
    }

    def rows():
        for name, command in commands.items():
            own = timed(*command)
            sizes = own.output.get("description", {})
            yield name, f"{sizes['cases']:,}" if sizes else "", f"{own.seconds:.0f}", own.memory

    table([f"{people:,} people", "cases", "seconds", "MB"], rows())


def _of_a_null_register(seed: int) -> Counter:
    database = qstat_db.connect()
    register, study = f"register {seed}", f"sample {seed}"
    database.simulate(register, model="register", people=5000, years=40, seed=seed)
    found = Counter(cases=database.sample(register, study, where="icd10=C67", seed=seed).summary.cases)
    for analysis, options in _RUNS.items():
        run = database.run(analysis, study, matched=True, permutations=199, seed=seed, jobs=1, **options)
        serious = [row["code"] for row in run.rows("caution") if row["weight"] == "serious"]
        found.update([(analysis, run.outcome), *((analysis, "serious", code) for code in serious)])
    for name in (study, register):
        database.delete(name)
    return found


def null_registers(folder: Path) -> None:
    with ProcessPoolExecutor() as pool:
        found = sum(pool.map(_of_a_null_register, range(1, _NULL_REGISTERS + 1)), Counter())
    print(f"{found.pop('cases') / _NULL_REGISTERS:.0f} cases on average.\n")
    rows = (
        [
            name,
            found[name, "found"],
            found[name, "not_tested"],
            {key[2]: n for key, n in found.items() if key[:2] == (name, "serious")},
        ]
        for name in _RUNS
    )
    table([f"of {_NULL_REGISTERS}", "false alarms", "not tested", "serious cautions"], rows)


def _ratios(seed: int) -> list[float]:
    """The sample's odds ratio with its limits, and Mantel and Haenszel's rate ratio of everyone by age and sex."""
    options = {"people": 40_000, "years": 40, "relative_risk": 3, "radius": 2500}
    made = make_register(np.random.default_rng(seed), SimpleNamespace(**options))
    people = made.people
    bladder = made.tumours.take(made.tumours.site == "C67")
    diagnosed = np.full(len(people.birth), made.days)
    np.minimum.at(diagnosed, bladder.person, bladder.day)
    end = np.minimum(people.exit, diagnosed + 1)
    sums = np.zeros(2)
    for low in range(110):
        since, until = people.birth + low * 365.25, people.birth + (low + 1) * 365.25
        time = (np.minimum(end, until) - np.maximum(people.entry, since)).clip(0)
        exposed = (np.minimum(end, until) - np.maximum(np.maximum(people.entry, made.exposed_from), since)).clip(0)
        is_case = (since <= diagnosed) & (diagnosed < until) & (diagnosed < made.days)
        for sex in (people.is_male, ~people.is_male):
            near = (is_case & sex & (diagnosed >= made.exposed_from)).sum()
            weights = np.array([(time - exposed)[sex].sum(), exposed[sex].sum()]) / max(time[sex].sum(), 1)
            sums += weights * [near, (is_case & sex).sum() - near]
    database = qstat_db.connect()
    database.simulate(f"register {seed}", model="register", seed=seed, **options)
    database.sample(f"register {seed}", f"sample {seed}", where="icd10=C67")
    run = database.run("proximity", f"sample {seed}", matched=True, within=2500, permutations=19, jobs=1)
    (ring,) = (row for row in run.rows("proximity") if (row["measure"], row["ring_no"]) == ("distance", 1))
    return [ring["odds_ratio"], ring["odds_ratio_low"], ring["odds_ratio_high"], sums[0] / sums[1]]


def planted_source(folder: Path) -> None:
    with ProcessPoolExecutor() as pool:
        odds, low, high, rate = np.transpose(list(pool.map(_ratios, range(1, 21))))
    means = [float(np.exp(np.log(own).mean())) for own in (odds, rate)]
    table(
        ["20 registers", "odds ratio", "rate ratio", "intervals that hold the rate ratio"],
        [["geometric mean", *means, int(((low < rate) & (rate < high)).sum())]],
    )


if __name__ == "__main__":
    sizes = {f"{millions}m": partial(speed, millions * 1_000_000) for millions in (1, 5)}
    main(sizes | {"null": null_registers, "planted": planted_source})
