"""One person may be several subjects, and a matched set may have several cases."""

import random

import numpy as np
import pytest
from statsmodels.discrete.conditional_models import ConditionalLogit

from qstat_db import DataError
from qstat_db.statistics.logistic import conditional_logistic
from tests.histories import write_csv

SETS = [("A", 1, 1), ("B", 0, 1), ("C", 0, 1), ("D", 1, 2), ("B", 0, 2), ("E", 0, 2), ("C", 1, 3), ("B", 0, 3)]
HOMES = {"A": 0, "B": 10, "C": 30, "D": 70, "E": 150}


def write(folder, details, histories):
    return {"details": write_csv(folder / "d.csv", details), "histories": write_csv(folder / "h.csv", histories)}


def home(name, x):
    return [name, "2000-01-01", "2010-01-01", x, 0]


@pytest.mark.parametrize("layout", ["repeated IDs", "addresses by person", "addresses by subject"])
def test_a_person_may_be_a_control_twice_and_later_a_case(db, name, tmp_path, layout):
    heading = ["id", "start_date", "end_date", "x", "y"]
    details = [["subject_id", "person_id", "is_case", "matched_set"], *([n, *row] for n, row in enumerate(SETS))]
    histories = [heading, *(home(*own) for own in HOMES.items())]
    if layout == "repeated IDs":
        details = [["id", "is_case", "matched_set"], *SETS]
    elif layout == "addresses by subject":
        histories = [heading, *(home(n, HOMES[row[0]]) for n, row in enumerate(SETS))]
    made = db.load(name, **write(tmp_path, details, histories))
    assert made.summary.sentences()[0].startswith("8 subjects, who are 5 people: 3 cases and 5 controls")
    assert made.summary.shared_share == 0
    run = db.run("q", name, matched=True, k=1, permutations=19)
    assert not {"households", "geocoding", "shared_points"} & {row["code"] for row in run.rows("caution")}
    query = """
        select distinct own.person_id || other.person_id as pair from neighbour_spell as spell
        join subject as own using (study, subject_id)
        join subject as other on (other.study, other.subject_id) = (spell.study, neighbour_id) where spell.study = %s
    """
    assert {row["pair"] for row in db.sql(query, [name])} == {"AB", "BA", "CB", "DC", "ED"}
    assert db.forget("B", study=name).revisions == {name: 1}
    assert sorted(row["person_id"] for row in db.sql("select * from subject where study = %s", [name])) == [*"ACCDE"]


def test_on_a_crowded_point_everyone_has_k_neighbours_who_are_other_people(db, name, tmp_path):
    rng = random.Random(1)
    rows = [
        (f"p{person}", int(n == 0), number)
        for number in range(12)
        for n, person in enumerate([20 + number, *rng.sample(range(5), 3)])
    ]
    histories = [
        ["id", "start_date", "end_date", "x", "y"],
        *(home(own, int(own[1:]) % 2) for own in {row[0] for row in rows}),
    ]
    db.load(name, **write(tmp_path, [["id", "is_case", "matched_set"], *rows], histories))
    db.run("q", name, matched=True, k=3, permutations=19)
    stored = {}
    for row in db.sql("select subject_id, neighbour_id from neighbour_spell where study = %s", [name]):
        stored.setdefault(row["subject_id"], set()).add(row["neighbour_id"])
    assert len(stored) == len(rows)
    for subject, neighbours in stored.items():
        asked = db.sql("select neighbour_id from neighbours(%s, %s, '2005-01-01', 3)", [name, subject])
        assert neighbours == {row["neighbour_id"] for row in asked}
        assert subject.partition("/")[0] not in {own.partition("/")[0] for own in neighbours}


@pytest.mark.parametrize("rows", [[("A", 1, 1), ("A", 0, 1)], [("A", 1, 1), ("A", 1, 2)]])
def test_nobody_is_twice_in_one_set_or_twice_a_case(db, name, tmp_path, rows):
    files = write(
        tmp_path, [["id", "is_case", "matched_set"], *rows], [["id", "start_date", "end_date", "x", "y"], home("A", 0)]
    )
    with pytest.raises(DataError, match="is listed twice"):
        db.load(name, **files)


def test_the_conditional_likelihood_of_several_cases_is_that_of_statsmodels():
    rng = np.random.default_rng(1)
    sizes = rng.integers(2, 9, 60)
    sets = rng.permutation(np.repeat(np.arange(60), sizes))
    design = rng.normal(size=(len(sets), 2))
    score = design @ [0.8, -0.4] + rng.logistic(size=len(sets))
    is_case = np.zeros(len(sets), np.bool_)
    for number, size in enumerate(sizes):
        members = np.flatnonzero(sets == number)
        is_case[members[np.argsort(-score[members])[: rng.integers(1, size)]]] = True
    ours = conditional_logistic(design, is_case, sets)
    theirs = ConditionalLogit(is_case * 1, design, groups=sets).fit(method="newton", disp=False)
    assert ours.estimates == pytest.approx(theirs.params, rel=1e-5)
    assert ours.standard_errors == pytest.approx(theirs.bse, rel=1e-4)


def test_every_analysis_takes_a_set_of_two_cases(db, name, tmp_path):
    """With 12 pairs one way and 4 the other, a set of two cases of whom one is exposed, and two controls who are not.

    That set's likelihood is r / (3r + 3), as of a pair, so the conditional odds ratio is 13 / 4.
    """
    sets = [[(1, 1), (0, 0)]] * 12 + [[(1, 0), (0, 1)]] * 4 + [[(1, 1), (1, 0), (0, 0), (0, 0)]]
    rows = [(number, *member) for number, members in enumerate(sets) for member in members]
    details = [
        ["id", "matched_set", "is_case", "age"],
        *([n, own, case, n * 7 % 11] for n, (own, case, _) in enumerate(rows)),
    ]
    homes = [
        ["id", "start_date", "end_date", "x", "y"],
        *(home(n, n + 5000 * (not row[2])) for n, row in enumerate(rows)),
    ]
    focus = write_csv(tmp_path / "f.csv", [["id", "x", "y"], ["plant", 0, 0]])
    db.load(name, **write(tmp_path, details, homes), focus=focus)
    near = db.run("proximity", name, matched=True, within=1000, permutations=19).rows("proximity")
    assert [row["odds_ratio"] for row in near if (row["measure"], row["ring_no"]) == ("distance", 1)] == [
        pytest.approx(3.25)
    ]
    for analysis, options in (
        ("q", {"k": 3}),
        ("scan", {"max_share": 0.5}),
        ("scan", {"method": "average", "max_share": 0.5}),
    ):
        run = db.run(analysis, name, matched=True, adjust_for="age", permutations=99, **options)
        assert [row["term"] for row in run.rows("model_term")] == ["age"]
        assert run.outcome in ("found", "not_found")
