"""Loading: every fault is reported at once and with its place, and nothing is stored."""

import pytest

from qstat_db import DataError, ParameterError
from tests.histories import still


def load(db, name, tmp_path, details, histories, focus=None, **options):
    files = {"details": details, "histories": histories, "focus": focus}
    for part, text in files.items():
        if text:
            (tmp_path / f"{part}.csv").write_text(text.replace(" ", "\n"))
    return db.load(name, **{part: tmp_path / f"{part}.csv" for part, text in files.items() if text}, **options)


def places(error):
    return [(problem.source.rsplit("/")[-1], problem.row, problem.column) for problem in error.value.problems]


def test_all_faults_are_reported_together_and_nothing_is_stored(db, name, tmp_path):
    with pytest.raises(DataError) as error:
        load(
            db,
            name,
            tmp_path,
            "ID,Case a,1 b,1 a,1 homeless,1",
            "id,start,end,lon,lat a,2000-01-01,2000-06-01,10,55 a,2000-05-01,2000-09-01,10,55 "
            "b,2000-03-01,2000-02-01,10,55 stranger,2000-01-01,2000-02-01,10,55 "
            "b,2001-01-01,2001-02-01,10,95 b,2002-01-01,2002-02-30,1e999,55 b,2003-01-01",
            "id,start,end,x,y f,2000-01-01,2000-01-01,inf,0",
            srid=4326,
        )
    assert places(error) == [
        ("details.csv", None, "is_case"),
        ("details.csv", 4, "ID"),
        ("details.csv", 5, "ID"),
        ("histories.csv", 3, "start"),
        ("histories.csv", 4, "end"),
        ("histories.csv", 5, "id"),
        ("histories.csv", 6, "lat"),
        ("histories.csv", 7, "end"),
        ("histories.csv", 7, "lon"),
        ("histories.csv", 8, "end"),
        ("focus.csv", 2, "end"),
        ("focus.csv", 2, "x"),
    ]
    assert "row 3, column start: '2000-05-01' falls within another period of the same ID, in row 2" in str(error.value)
    assert name not in [study["study"] for study in db.studies()]


def test_a_study_without_cases_is_refused(db, name):
    with pytest.raises(DataError, match="column is_case: marks nobody as a case"):
        still([(0, 0), (1, 1)], set()).load(db, name)


def test_a_long_list_of_one_fault_does_not_hide_another(db, name):
    study = still([("?", 0)] * 500, {0})
    study.homes.append(("stranger", 0, 1, 0, 0))
    with pytest.raises(DataError) as error:
        study.load(db, name)
    assert (error.value.total, len(error.value.problems)) == (501, 21)
    assert "'stranger' is not among the subjects" in str(error.value)


def test_only_changed_data_make_a_revision_and_old_results_stay(db, name):
    study = still([(0, 0), (1, 1), (5, 5), (6, 6)], {0, 1})
    assert study.load(db, name).is_new
    run = db.run("q", name, k=1)
    before = run.rows("q_local")
    study.homes.reverse()
    assert not study.load(db, name).is_new
    study.people["p1"], study.people["p2"] = study.people["p2"], study.people["p1"]
    assert study.load(db, name).revision == 2
    study.homes.append(study.homes[0])
    with pytest.raises(DataError):
        study.load(db, name)
    assert db.check(name).revision == 2
    assert run.rows("q_local") == before


def test_names_and_ids_stay_text(db, tmp_path):
    odd = "x'); drop schema qstat cascade; -- %s {0}"
    study = still([(0, 0), (1, 1)], {0})
    study.people[odd] = study.people.pop("p0")
    study.homes[0] = (odd, *study.homes[0][1:])
    study.load(db, odd)
    assert [row["subject_id"] for row in db.run("q", odd, k=1).rows("q_subject")] == [odd]


def test_an_unknown_srid_is_refused(db, name):
    study = still([(0, 0), (1, 1)], {0})
    study.srid = 12
    with pytest.raises(ParameterError, match="does not know SRID 12"):
        study.load(db, name)
