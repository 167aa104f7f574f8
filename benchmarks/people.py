"""Analyses of people on real geocodes and records: `python -m benchmarks.people [SECTION]...`"""

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import qstat_db
from benchmarks.flawed_studies import Study, smallest
from benchmarks.harness import main, table, timed
from benchmarks.null_studies import ALPHA
from qstat_db.simulation.population import START

_NIGHTLY = """
create table people as select subject_id as id, is_case from qstat.subject where study = 'made';
create table homes as
select fid, subject_id as id, lower(period) as start_date, nullif(upper(period), '{end}') as end_date,
    st_x(geom) as x, st_y(geom) as y
from qstat.residence where study = 'made'
"""


def planted(seed: int, ratio: float, design: str) -> Study:
    """Of 900 people over 20 years, the 60 nearest a point at mid-study have so many times the odds."""
    study = Study.simulated(seed, people=900, years=20, shared_share=0, confounding=4 if design == "adjusted" else 1)
    details, homes = study.files["details"], study.files["histories"]
    rng = np.random.default_rng([seed, 1])
    then = np.flatnonzero((homes["start_date"] <= START + 3652) & (homes["end_date"] > START + 3652))
    centre = rng.choice(then)
    near = then[np.argsort(np.hypot(homes["x"][then] - homes["x"][centre], homes["y"][then] - homes["y"][centre]))[:60]]
    odds = 0.3 * ratio ** np.isin(details["id"], homes["id"][near])
    odds = odds * np.where(details["smoker"] == "yes", 2.5, 0.625) if design == "adjusted" else odds
    details["is_case"] = (rng.random(900) < odds / (1 + odds)).astype(int)
    if design == "matched":
        details["matched_set"] = rng.permutation(900) // 3
        order = np.lexsort((rng.standard_exponential(900) / odds, details["matched_set"]))
        details["is_case"] = np.isin(np.arange(900), order[::3]).astype(int)
    return study


def estimates(ratio: float, design: str, seed: int) -> list[float] | None:
    """Of a significant study: the shrunk odds ratio with its limits, and the window's own with its."""
    options = {"matched": design == "matched", "adjust_for": "smoker" if design == "adjusted" else None}
    options |= {"method": ("maximum", "average")[seed % 2], "every": "4y", "max_share": 0.15, "windows": "thinned"}
    tables, _ = planted(seed, ratio, design).run(
        "scan", permutations=39, max_clusters=1, until_diagnosis=True, **options
    )
    if smallest(tables, "cluster") > ALPHA:
        return None
    return [
        float(tables["cluster"][0][f"{name}{end}"])
        for name in ("shrunk_odds_ratio", "odds_ratio")
        for end in ("", "_low", "_high")
    ]


def odds_ratios(folder: Path) -> None:
    def rows():
        for design in ("plain", "adjusted", "matched"):
            for ratio, studies in ((3, 500), (5, 200), (10, 150)):
                seeds = range(1000 * ratio, 1000 * ratio + studies)
                found = np.array(list(filter(None, pool.map(partial(estimates, ratio, design), seeds, chunksize=10))))
                cells = [
                    (f"{np.median(own[0]):.1f}", f"{100 * ((own[1] <= ratio) & (ratio <= own[2])).mean():.0f}")
                    for own in (found.T[:3], found.T[3:])
                ]
                yield design, ratio, f"{len(found)} of {studies}", *cells[0], *cells[1]

    with ProcessPoolExecutor() as pool:
        table(
            ["design", "true", "significant", "shrunk: median", "% covered", "the window's own: median", "% covered"],
            rows(),
        )


def _on_points(points: int, seed: int) -> dict[str, pd.DataFrame]:
    """300 people. The chance of being a case runs from 15% on the first point to 70% on the last."""
    rng = np.random.default_rng(seed)
    point = rng.integers(points, size=300)
    details = pd.DataFrame({"id": range(300), "is_case": 1 * (rng.random(300) < np.linspace(0.15, 0.7, points)[point])})
    return {
        "details": details,
        "histories": pd.DataFrame({"id": range(300), "x": 1000.0 * point, "y": 1000.0 * point**2}),
    }


def _fires_on_points(seed: int) -> list[bool]:
    database = qstat_db.connect()
    database.load(f"points {seed}", **_on_points(10, seed))
    runs = (
        database.run("q", f"points {seed}", k=15, ties=ties, permutations=199, seed=seed, jobs=1)
        for ties in ("ring", "id")
    )
    return [run.rows("q_global")[0]["p_value"] <= ALPHA for run in runs]


def _with_controls_lost(seed: int) -> list[bool]:
    """In the western fifth, most controls' addresses have no coordinates."""
    rng = np.random.default_rng(seed)
    is_case, (x, y) = rng.random(400) < 0.4, rng.uniform(0, 1e4, (2, 400))
    x[~is_case & (x < 2000) & (rng.random(400) < 0.8)] = np.nan
    database = qstat_db.connect()
    files = {
        "details": pd.DataFrame({"id": range(400), "is_case": is_case}),
        "histories": pd.DataFrame({"id": range(400), "x": x, "y": y}),
    }
    database.load(f"lost {seed}", **files, missing_places="drop")
    run = database.run("scan", f"lost {seed}", permutations=199, seed=seed, jobs=1)
    return [run.outcome == "found", run.outcome == "found" and not run.serious_cautions]


def geocodes(folder: Path) -> None:
    with ProcessPoolExecutor() as pool:
        for work, headings in (
            (_fires_on_points, ["ring", "id"]),
            (_with_controls_lost, ["fired", "without a caution"]),
        ):
            table(["% of 100 studies", *headings], [["", *np.sum(list(pool.map(work, range(100))), axis=0)]])


def nightly(folder: Path) -> None:
    """The search, as a run's stage `neighbours`."""
    database = qstat_db.connect()
    end = database.simulate("made", people=66_000).summary.end_date
    database.sql(_NIGHTLY.format(end=end))
    database.delete("made")
    database.attach("all", subjects="people", residences="homes")
    changes = {
        "the whole search": "select",
        "0.1% of addresses geocoded again": "update homes set x = x + 500, y = y - 300 where fid % 1000 = 7",
        "as many moves on the last day": """
            with left_behind as (
                update homes set end_date = '{last}' where fid in (
                    select fid from homes
                    where end_date is null order by hashint8(fid) limit (select count(*) / 1000 from homes)
                ) returning *
            )
            insert into homes select fid, id, end_date, null, x + 500, y - 300 from left_behind
        """,
    }
    seconds = {}
    for night, (name, change) in enumerate(changes.items()):
        until = np.datetime64(end) + night
        database.sql(change.format(last=until - 1))
        seconds[name] = timed("run", "q", "all", "--to", until, "--permutations", 19).output["seconds"]["neighbours"]
    whole = seconds["the whole search"]
    table(["66,000 people", "seconds", "%"], ([name, own, f"{100 * own / whole:.0f}"] for name, own in seconds.items()))


if __name__ == "__main__":
    main({section.__name__: section for section in (odds_ratios, geocodes, nightly)})
