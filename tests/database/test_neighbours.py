"""The SQL neighbour search and the views around it."""

import random
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.conftest import examples
from tests.histories import Study, days_of, on, studies


def assert_spells_are_the_nearest(db, name, study, k):
    revision = study.load(db, name).revision
    db.run("q", name, k=k, permutations=1, jobs=2)
    rows = db.sql("select * from neighbour_spell where study = %s and revision = %s and k = %s", [name, revision, k])
    stored = sorted((row["subject_id"], day, row["neighbour_id"]) for row in rows for day in days_of(row))
    wanted = study.counting_neighbours(k)[0]
    assert stored == sorted((i, day, j) for (i, day), near in wanted.items() for j in near)


@examples(40)
@given(studies(most_people=90), st.sampled_from([1, 4]))
def test_stored_spells_are_each_days_k_nearest(db, study, k):
    assert_spells_are_the_nearest(db, "spells", study, k)


@pytest.mark.slow
@pytest.mark.parametrize("srid", [None, 4326])
def test_a_study_of_several_chunks_that_empties_towards_its_end(db, name, srid):
    rng = random.Random(7)
    people = {f"p{n}": {"is_case": n % 2} for n in range(260)}

    def point():
        return (0, 70) if rng.random() < 0.4 else (rng.uniform(-170, 170), rng.uniform(40, 90))

    homes = [
        (person, first, end, *point())
        for person in people
        for first, end in pairwise(sorted({0, *rng.sample(range(1, rng.randint(6, 16)), 4)}))
    ]
    assert_spells_are_the_nearest(db, name, Study(people, homes, srid=srid), 3)


@pytest.mark.slow
@examples(15)
@given(studies())
def test_an_analyst_can_ask_who_a_persons_neighbours_were(db, study):
    study.load(db, "asked")
    person, day, _, *point = study.homes[0]
    present = study.residents()[day]
    rows = db.sql("select * from qstat.neighbours('asked', %s, %s, 4)", [person, on(day)])
    wanted = study.nearest(point, present, 4, person)
    assert [row["neighbour_id"] for row in rows] == wanted
    assert [row["distance"] for row in rows] == pytest.approx([study.distance(point, present[j]) for j in wanted])


def test_slices_and_traces_are_views(db, name):
    people = {
        "a": {"is_case": 1, "diagnosis_date": 9, "latency": 2, "exposure_duration": 4},
        "b": {"is_case": 0, "diagnosis_date": 9, "latency": 0, "exposure_duration": 1},
    }
    Study(people, [("a", 0, 4, 0, 0), ("b", 2, 4, 1, 1), ("b", 6, 9, 2, 2)], [("f", 1, 5, 0, 0)]).load(db, name)
    slices = db.sql("select * from time_slice where study = %s order by period", [name])
    assert [(days_of(row), row["people"], row["cases"]) for row in slices] == [
        (range(1), 1, 1), (range(1, 2), 1, 1), (range(2, 4), 2, 1), (range(6, 9), 1, 0),
    ]  # fmt: skip
    traces = db.sql("select * from exposure_trace where study = %s order by subject_id", [name])
    assert [days_of(row) for row in traces] == [range(3, 7), range(8, 9)]
    exposed = db.sql("select * from time_slices(%s, exposure => true) order by period", [name])
    assert [days_of(row).start for row in exposed] == [0, 1, 2, 3, 6, 7, 8]


@pytest.mark.slow
def test_runs_that_need_the_same_neighbours_build_them_once(db, name):
    db.simulate(name, people=400, years=5)
    with ThreadPoolExecutor(2) as pool:
        runs = list(pool.map(lambda _: db.run("q", name, k=5, seed=1, permutations=19), range(2)))
    runs.append(db.run("q", name, k=5, seed=1, permutations=19))
    assert sum("neighbours" in run.seconds for run in runs) == 1
    assert len({run.rows("q_global")[0]["q_case_years"] for run in runs}) == 1


def merged_spells(db, name, run):
    query = """
        select subject_id, neighbour_id, coalesce(range_agg(period)::text, range_agg(days)::text) as days
        from neighbour_spell where study = %s and revision = %s and within = daterange(%s, %s) group by 1,
            2 order by 1, 2
    """
    return db.sql(query, [name, run.revision, run.parameters["from"], run.parameters["to"]])


@examples(15)
@given(studies(most_people=70), st.randoms(use_true_random=True))
def test_a_search_from_an_earlier_one_gives_the_spells_of_a_fresh_search(db, study, rng):
    """People come, go and move, points become crowds, and the period shifts either way."""
    options = {"k": rng.choice([1, 3]), "ties": rng.choice(["ring", "ring", "id"]), "permutations": 1, "jobs": 1}
    options |= {"time_axis": rng.choice(["calendar", "calendar", "age"])}
    people = dict(study.people)
    homes = [
        *(home for home in study.homes if home[0] not in ("p0", "p1")),
        *((p, 0, 26, *study.homes[0][3:]) for p in ("p0", "p1")),
    ]
    points = [home[3:] for home in homes]
    for night in range(3):
        period = {
            "from_": rng.choice([None, on(night), on(1)]),
            "to": rng.choice([None, on(4 + night), on(20 - night)]),
        }
        now = Study(people, homes, study.sites, study.srid)
        now.load(db, "nightly")
        ours = merged_spells(db, "nightly", db.run("q", "nightly", **options, **period))
        if night:
            now.load(db, "fresh")
            assert ours == merged_spells(db, "fresh", db.run("q", "fresh", **options, **period))
            db.delete("fresh")
        moved = rng.randrange(len(homes))
        homes[moved] = (*homes[moved][:3], *rng.choice(points))
        if rng.random() < 0.5:
            people[f"new{night}"] = people["p1"]
            homes.append((f"new{night}", rng.randrange(3), rng.randrange(3, 26), *rng.choice(points)))
        if (gone := rng.choice(list(people))) not in ("p0", "p1") and rng.random() < 0.5:
            del people[gone]
            homes = [home for home in homes if home[0] != gone]
    db.delete("nightly")


def test_only_the_addresses_that_a_change_can_reach_are_searched_again(db, name):
    """The stored spells of the far end are marked, and the mark is carried over."""
    people = {f"p{n}": {"is_case": n % 2} for n in range(60)}
    homes = [(f"p{n}", 0, 9, n * n, 0) for n in range(60)]
    Study(people, homes).load(db, name)
    db.run("q", name, k=2, permutations=1, to=on(5))
    ours = (
        "set_id in (select set_id from qstat_data.neighbour_set join qstat_data.latest using (revision_id) where "
        "study = %s)"
    )
    db.sql(f"update qstat_data.spell_pack set reach = reach + 0.5 where {ours}", [name])
    Study(people, [("p0", 0, 9, 2, 0), *homes[1:]]).load(db, name)
    db.run("q", name, k=2, permutations=1, to=on(6))
    assert db.sql(f"select count(*) from qstat_data.spell_pack where {ours} and reach = round(reach)", [name]) == [
        {"count": 4}
    ]


def test_everyone_on_a_crowded_point_is_a_neighbour_equally_often(db, name):
    people = {f"p{n}": {"is_case": n % 3 == 0} for n in range(90)}
    Study(people, [(f"p{n}", 0, 9, n % 3, 0) for n in range(90)]).load(db, name)
    query = "select count(*) as times from neighbour_spell where study = %s group by neighbour_id"
    db.run("q", name, k=4, permutations=1, ties="id")
    assert sorted(row["times"] for row in db.sql(query, [name])) == [4] * 3 + [29] * 12
    db.run("q", name, k=4, permutations=1)
    assert [row["times"] for row in db.sql(query, [name])] == [4] * 90
