"""Matched samples of a register, against a twin that follows everyone day by day."""

from collections import Counter
from datetime import date, timedelta

import numpy as np
import pytest
from scipy.stats import chisquare

from qstat_db import QstatError
from qstat_db.statistics.follow_up import Spans
from qstat_db.statistics.risk_sets import RiskSets, lots_of
from tests.histories import read_csv
from tests.registers.twin import CLOSES, OPENS, Register, age, days, sets_of


@pytest.mark.parametrize("seed", range(3))
def test_every_risk_set_and_history_is_the_twins(db, name, seed):
    register = Register.drawn(seed)
    db.attach(f"{name} register", **register.create(db, name), srid=25832)
    first, end = date(1999, 7, 1), date(2004, 7, 1)
    made = db.sample(f"{name} register", name, where="icd10=C67", controls=100, from_=first, to=end)
    expected = register.risk_sets("C67", first, end)
    assert len(expected) > 10
    assert sets_of(db, name) == expected
    found = sum(bool(register.diagnosed(person, "C67")) for person in register.person)
    assert f"Found {found} cases of icd10=C67. Left out: " in made.summary.sentences()[0]
    assert f"{len(expected)} of the sets are short" in made.summary.sentences()[1]

    people = {str(person[0]): person for person in register.person}
    query = """
        select person_id, is_case, diagnosis_date, array_agg(period) as periods, array_agg(st_x(geom)) as xs
        from subject join residence using (study, subject_id, is_case) where study = %s group by subject_id, 1, 2, 3
    """
    for row in db.sql(query, [name])[:25]:
        person, index = people[row["person_id"]], row["diagnosis_date"]
        stored = {
            day: x for span, x in zip(row["periods"], row["xs"], strict=True) for day in days(span.lower, span.upper)
        }
        own = Register([person], [home for home in register.address if home[0] == person[0]], [])
        homes = {day: own.home(person, day - timedelta(day == person[4])) for day in days(OPENS, index + timedelta(1))}
        assert stored == {day: home[0] for day, home in homes.items() if home and home[0]}


def test_files_and_tables_give_one_sample_and_a_change_touches_only_its_sets(db, name, tmp_path):
    register = Register.drawn(5, people=300)
    tables = register.create(db, name)
    db.attach(f"{name} tables", **tables, srid=25832)
    register.person.reverse()
    db.load(f"{name} files", **register.write(tmp_path), srid=25832)
    for source in ("files", "tables"):
        db.sample(f"{name} {source}", f"{name} of {source}", where="icd10=C67", controls=2, seed=3)
    study = f"{name} of tables"
    before = sets_of(db, study)
    assert before == sets_of(db, f"{name} of files")
    risk_sets = register.risk_sets("C67", OPENS, CLOSES)
    assert all(
        own <= risk_sets[case][1] and len(own) == min(2, len(risk_sets[case][1])) for case, (_, own) in before.items()
    )
    assert (db.check(study).revision, db.studies()[0].keys() >= {"made_from"}) == (1, True)

    db.sql(f"insert into {name}.person values (1, 'M', '1941-06-01'), (2, 'F', '1941-06-01')")
    db.sql(
        f"insert into {name}.address values (1, '1999-01-01', null, 500100, 6000100), (2, '1999-01-01', null, 500200, "
        "6000100)"
    )
    run = db.run("q", study, matched=True, k=3, permutations=19)
    after = sets_of(db, study)
    changed = {case for case in before if before[case] != after[case]}
    assert run.revision == 2
    assert changed
    assert changed == {case for case, (_, own) in after.items() if own & {"1", "2"}}
    db.sample(f"{name} tables", study, where="icd10=C67", controls=2, seed=4)
    assert sum(own != after[case] for case, own in sets_of(db, study).items()) > len(after) / 2


def test_where_restricts_the_controls_as_it_does_the_cases(db, name):
    register = Register.drawn(6, people=200)
    db.attach(f"{name} register", **register.create(db, name), srid=25832)
    where = ["icd10=C67", "sex=women", "age=59-61"]
    made = db.sample(f"{name} register", name, where=where, match="schooling", controls=3)
    rows = db.sql("select * from subject where study = %s", [name])
    assert {row["covariates"]["sex"] for row in rows} == {"female"}
    assert {age(row["birth_date"], row["diagnosis_date"]) for row in rows} == {59, 60, 61}
    assert len({(row["matched_set"], row["covariates"]["schooling"]) for row in rows}) == made.summary.cases
    assert "of other ages" in made.summary.sentences()[0]
    assert all("schooling" not in one.options.get("adjust_for", "") for one in db.suggest(name))

    for options, message in (
        ({"match": "municipality"}, "would hide the clusters"),
        ({"match": "income"}, "no column 'income'.*'schooling'"),
        ({"where": "icd10=C99"}, "no case has the icd10 'C99'"),
        ({"where": "icd10=C67", "from_": 2010}, "No case is left.*before --from"),
    ):
        with pytest.raises(QstatError, match=message):
            db.sample(f"{name} register", f"{name} refused", **options)
    with pytest.raises(QstatError, match="is a register, which this would replace"):
        db.sample(f"{name} register", f"{name} register")
    with pytest.raises(QstatError, match=r"is a register. Make a study for `scan` with `qstat sample`"):
        db.run("scan", f"{name} register")
    assert f"{name} refused" not in [study["study"] for study in db.studies()]


def test_the_draw_is_uniform_and_independent_between_sets():
    people = 6
    everyone = Spans(np.arange(people), np.zeros(people, np.int32), np.full(people, 9, np.int32))
    risk_sets = RiskSets.of(everyone, np.zeros(people, np.int64), np.arange(people, dtype=np.int64))
    cases = np.arange(100, 45_100, dtype=np.int64)
    drawn, sizes = risk_sets.draw(lots_of(1, cases), np.zeros(len(cases), np.int64), np.ones(len(cases), np.int32), 2)
    pairs = [tuple(sorted(own)) for own in drawn.tolist()]
    together = Counter(zip(pairs[::2], pairs[1::2], strict=True))
    assert (set(sizes), len(together)) == ({people}, 15 * 15)
    assert chisquare(list(together.values())).pvalue > 0.01


def test_the_risk_sets_of_the_nickel_workers(reference):
    """On the scale of age, in steps of 1/10,000 year. A man is at risk while agein < age <= ageout."""
    men = read_csv(reference / "rates/nickel.csv")
    answers = read_csv(reference / "rates/nickel_risk_sets.csv")
    first, end = (
        np.array([round(float(man[name]) * 1e4) + 1 for man in men], np.int32) for name in ("agein", "ageout")
    )
    number = np.arange(len(men), dtype=np.int64)
    risk_sets = RiskSets.of(Spans(number, first, end), 0 * number, number)
    ages = np.array([round(float(row["age"]) * 1e4) for row in answers], np.int32)
    _, sizes = risk_sets.draw(lots_of(1, number[: len(ages)]), 0 * number[: len(ages)], ages, 1)
    assert sizes.tolist() == [int(row["at_risk_with_case"]) for row in answers]


def test_a_samples_odds_ratio_is_the_populations_rate_ratio(db, name):
    """The source was planted with a ratio of 5, for those who ever lived near it while it worked."""
    db.simulate(f"{name} register", model="register", people=15_000, years=40, relative_risk=5, radius=2500)
    db.sample(f"{name} register", name, where="icd10=C67")
    run = db.run("proximity", name, matched=True, within=2500, permutations=99, seed=1)
    (near,) = (row for row in run.rows("proximity") if (row["measure"], row["ring_no"]) == ("distance", 1))
    assert 3 < near["odds_ratio_low"] < 5 < near["odds_ratio_high"] < 8
    assert [row["code"] for row in run.rows("caution") if row["weight"] == "serious"] == []
