"""Person-years and cases of a register, against a twin that follows everyone day by day."""

import calendar
import json
from datetime import date, timedelta

import pytest

from qstat_db import DataError, QstatError
from tests.histories import read_csv, write_csv
from tests.registers.twin import Register, table_of


@pytest.mark.parametrize(
    ("first", "end", "lag", "only_first"),
    [
        (date(1999, 1, 1), date(2005, 1, 1), 0, False),
        (date(2000, 2, 29), date(2004, 3, 1), 0, True),
        (date(2001, 1, 1), date(2005, 1, 1), 800, False),
    ],
)
def test_every_cell_is_the_twins(db, name, first, end, lag, only_first):
    register = Register.drawn(lag + only_first)
    db.attach(f"{name} register", **register.create(db, name), srid=25832)
    options = {"where": "icd10=C67", "from_": first, "to": end, "lag": lag, "first": only_first}
    made = db.tabulate(f"{name} register", name, grid=1000, **options)
    time, cases = register.table("C67", first, end, lag, only_first)
    told = made.description["tabulation"]
    assert (told["unplaced_years"], told["unplaced"]) == (round(time.pop(None) / 365.25, 1), cases.pop(None, 0))
    heads, stored_cases = table_of(db, name)

    def share_of(year):
        return (min(end, date(year + 1, 1, 1)) - max(first, date(year, 1, 1))).days / (365 + calendar.isleap(year))

    assert {cell: 365.25 * n * share_of(cell[1]) for cell, n in heads.items()} == pytest.approx(dict(time))
    assert stored_cases == cases

    # Indirect standardisation by hand: by year for a ratio, and over all years for a scan.
    square = max(cases)[0]

    def expected(key):
        def total(counts, like):
            return sum(n for cell, n in counts.items() if key(cell) == key(like))

        return sum(n * total(cases, cell) / total(time, cell) for cell, n in time.items() if cell[0] == square)

    (row,) = db.run("sir", name, area=square).rows("sir")
    assert row["person_years"] == pytest.approx(sum(n for cell, n in time.items() if cell[0] == square) / 365.25)
    assert row["expected"] == pytest.approx(expected(lambda cell: cell[1:]))
    scan = db.run("count-scan", name, permutations=19, step="1y")
    (row,) = (own for own in scan.rows("area_rate") if own["area_id"] == square)
    assert row["expected"] == pytest.approx(expected(lambda cell: cell[2:]))


def test_districts_come_from_a_file_or_a_table_in_any_system_and_are_remembered(db, name, tmp_path):
    register = Register.drawn(3)
    db.attach(f"{name} register", **register.create(db, name), srid=25832)
    db.sql(
        f"create table {name}.town as select 't' || n as id, 'Town ' || n as name, "
        "st_makeenvelope(499999.5 + 1000 * n, 5999999.5, 500999.5 + 1000 * n, 6002000, 25832) as geom "
        "from unnest('{0, 1, 9}'::int[]) as n"
    )
    rows = db.sql(f"select id, name, st_asgeojson(st_transform(geom, 4326), 15)::json as shape from {name}.town")
    features = [{"type": "Feature", "geometry": row.pop("shape"), "properties": row} for row in rows]
    (tmp_path / "towns.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    period = {"from_": 1999, "to": 2005, "group": "icd10"}
    made = db.tabulate(f"{name} register", name, locations=tmp_path / "towns.geojson", **period)
    db.tabulate(f"{name} register", f"{name} of a table", locations=f"{name}.town", **period)
    assert table_of(db, name) == table_of(db, f"{name} of a table")
    time, cases = register.table("C", date(1999, 1, 1), date(2005, 1, 1))
    outside = [sum(n for cell, n in own.items() if cell and cell[0].endswith("E502000")) for own in (time, cases)]
    told = made.description["tabulation"]
    assert (told["outside_years"], told["outside"], made.summary.areas) == (
        round(outside[0] / 365.25, 1),
        outside[1],
        3,
    )
    assert len(db.run("sir", name, by="icd10", area="t0").rows("screen")) == 4

    (tmp_path / "towns.geojson").unlink()
    db.sql(f"insert into {name}.person values (1, 'M', '1941-06-01')")
    db.sql(f"insert into {name}.address values (1, '1999-01-01', null, 509500, 6000100)")
    db.sql(f"insert into {name}.tumour values (1, '2002-02-02', 'C91')")
    (row,) = db.run("sir", name, area="t9", where="icd10=C91").rows("sir")
    assert (row["observed"], row["person_years"]) == (1, pytest.approx(2192 / 365.25))

    points = write_csv(tmp_path / "points.csv", [["id", "x", "y"], ["a", 500_000, 6e6]])
    with pytest.raises(DataError, match="no polygons"):
        db.tabulate(f"{name} register", name, locations=points)
    with pytest.raises(QstatError, match=r"either --locations.* or --grid"):
        db.tabulate(f"{name} register", name)


def test_squares_on_the_sphere_have_the_area_asked_for(db, name):
    register = db.simulate(f"{name} register", model="register", people=500, degrees=True).summary
    made = db.tabulate(f"{name} register", name, grid=10_000, to=register.end_date)
    areas = db.sql("select st_area(geom::geography, false) as size from area where study = %s", [name])
    assert [row["size"] for row in areas] == pytest.approx([1e8] * len(areas), rel=1e-3)
    told = made.description["tabulation"]
    whole = register.person_years
    assert told["person_years"] + told["unplaced_years"] == pytest.approx(whole, abs=0.2)


def test_years_without_registration_are_a_serious_caution(db, name):
    people = [[n, "F", date(1940, 1, 1), None, date(2004, 1, 1) + timedelta(n), None, ""] for n in range(1, 301)]
    homes = [[n, date(1995, 1, 1), None, 500_000 + n, 6e6] for n in range(1, 301)]
    tumours = [[n, date(2000, 1, 1) + timedelta(3 * n), "C67"] for n in range(1, 301)]
    db.attach(f"{name} register", **Register(people, homes, tumours).create(db, name), srid=25832)
    by_default = db.tabulate(f"{name} register", name, grid=1000, where="icd10=C67")
    assert (by_default.warnings, "from 2000-01-01 to 2002-06-19" in by_default.summary.sentences()[0]) == ([], True)
    made = db.tabulate(f"{name} register", name, grid=1000, where="icd10=C67", from_=1996, to=2002)
    assert [(own.weight, own.fields) for own in made.cautions] == [("serious", {"years": "1996 to 1999"})]


def test_the_person_years_and_ratio_of_the_nickel_workers(db, name, reference, tmp_path):
    """The answers are of decimal years, and ours of whole days, so each man's time may differ by a day."""

    def day(year):
        return date(1900, 1, 1) + timedelta(round((year - 1900) * 365.25))

    rows = read_csv(reference / "rates/nickel.csv")  # four of its IDs are 0
    men = [{key: float(value) for key, value in man.items()} | {"id": n} for n, man in enumerate(rows, 1)]
    exits = {int(man["id"]): day(man["dob"] + man["ageout"]) for man in men}
    register = Register(
        [[int(m["id"]), "M", day(m["dob"]), day(m["dob"] + m["agein"]), exits[int(m["id"])], None, ""] for m in men],
        [[int(man["id"]), date(1900, 1, 1), None, 500_000, 6e6] for man in men],
        [[int(man["id"]), exits[int(man["id"])], "C34"] for man in men if man["icd"] in (162, 163)],
    )
    db.load(f"{name} register", **register.write(tmp_path), srid=25832)
    db.tabulate(f"{name} register", name, grid=1000, from_=1931, to=1990)
    heads, cases = table_of(db, name)
    rates = {
        (int(row["year"]), int(row["age"])): float(row["lung"])
        for row in read_csv(reference / "rates/nickel_rates.csv")
    }
    oldest = max(low for _, low in rates)
    expected = sum(
        n * rates[min(year - (year - 1) % 5, 1976), min(int(band.rstrip("+").split("-")[0]), oldest)] / 1e6
        for (_, year, _, band), n in heads.items()
    )
    assert (sum(heads.values()), sum(cases.values())) == (pytest.approx(15_348.0565, abs=len(men) / 365), 137)
    assert expected == pytest.approx(27.536225, rel=2e-3)


def test_a_table_of_some_ages_gives_the_same_rate_and_says_how_it_was_made(db, name, tmp_path):
    db.simulate(f"{name} register", model="register", people=3000)
    where = ["icd10=C67,C34", "sex=M", "age=40-79"]
    db.tabulate(f"{name} register", f"{name} all", grid=50_000, lag="10y", group="icd10")
    db.tabulate(f"{name} register", name, grid=50_000, lag="10y", where=where)
    runs = [
        db.run("sir", study, area="N50000E50000", standard="nordic", where=own)
        for study, own in ((name, ()), (f"{name} all", where))
    ]
    (ours,), (theirs,) = (run.rows("sir") for run in runs)
    assert (ours["rate"], ours["sir"]) == pytest.approx((theirs["rate"], theirs["sir"]))
    assert "one_sex" not in [row["code"] for row in runs[0].rows("caution")]
    page = db.report(runs[0], output=tmp_path / "r.html", public=True).read_text()
    assert all(
        words in page
        for words in ("(C67) and lung cancer (C34)", "aged 40 to 79", "lived 10 years before they were diagnosed")
    )
