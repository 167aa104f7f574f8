"""Cases, populations and locations, from files and from tables."""

import pytest

from qstat_db import DataError
from tests.histories import all_results

HEADED = {
    "cases": "County,Count,Year,Sex,patient\nNorth,2,1999,f,secret1\nEast,1,2001,m,secret2\nNorth,4,2001,f,secret3\n",
    "population": "county,year,pop,sex\nNorth,2000,50,f\nNorth,2000,40,m\nEast,2000,70,f\nEast,2000,90,m\n",
    "locations": "county,lon,lat\nNorth,10.5,56.25\nEast,11,55\n",
}
BARE = {
    "cases": "North 2 1999 f\r\nEast\t1  2001\tm\r\n\r\n North 4 2001 f ",
    "population": "North 00 50 f\nNorth 00 40 m\nEast 00 70 f\nEast 00 90 m\n",
    "locations": "North\t56.25\t10.5\nEast\t\t55\t11\n",
}


def load(db, name, folder, texts, **changed):
    for part, text in (texts | changed).items():
        (folder / part).write_text(text)
    return db.load(name, srid=4326, **{part: folder / part for part in texts})


@pytest.mark.slow
def test_headed_files_bare_files_and_tables_give_one_result(accounts, tmp_path):
    owner, _, analyst, _, reader, _ = accounts
    assert load(analyst, "headed", tmp_path, HEADED).description["strata"] == ["sex"]
    load(analyst, "bare", tmp_path, BARE)
    owner.sql("""
        create table ill as select * from (values ('North', 2, 1999, 'f', 'secret1'), ('East', 1, 2001, 'm', 'secret2'),
            ('North', 4, 2001, 'f', 'secret3')) as own (county, cases, year, sex, patient);
        create table heads as select * from (values ('North', 2000, 50, 'f'), ('North', 2000, 40, 'm'),
            ('East', 2000, 70, 'f'), ('East', 2000, 90, 'm')) as own (county, year, population, sex);
        create table counties as select * from (values ('North', st_point(10.5, 56.25, 4326)),
            ('East', st_point(11, 55, 4326))) as own (county, geom);
        grant select on ill, heads, counties to an_analyst""")
    analyst.attach("tables", cases="ill", population="heads", locations="counties")
    runs = [analyst.run("count-scan", study, seed=1) for study in ("headed", "bare", "tables")]
    assert all_results(runs[0]) == all_results(runs[1]) == all_results(runs[2])
    rates = {row["area_id"]: row["expected"] for row in runs[0].rows("area_rate")}
    assert rates["North"] == pytest.approx(6 * 50 / 120 + 1 * 40 / 130)
    for table in ("case_count", "stratum"):
        assert "secret" not in str(owner.sql(f"select * from qstat_data.{table}"))
    assert reader.sql("select has_table_privilege('qstat.area_rate', 'select') as may") == [{"may": False}]
    assert "cluster" in reader.report(runs[0].run_id, output=tmp_path / "r.html", public=True).read_text()


@pytest.mark.parametrize(
    ("part", "old", "new", "message"),
    [
        ("cases", "East", "Eest", r"row 2, column location: 'Eest' is not among the locations"),
        ("cases", "\tm", "\tu", r"row 2.*a stratum that nobody in the population is in"),
        ("cases", "North 2", "North 2.5", r"row 1, column cases: '2.5' is not a whole count"),
        ("cases", "1999", "1999/13/1", r"row 1, column date.*is not a year, a month or a date"),
        ("population", "40 m", "40 f", r"row 2.*is listed twice for one date and stratum"),
        ("population", "70 f\nEast 00 90", "0 f\nEast 00 0", r"row 2.*has cases but no population"),
        ("locations", "56.25", "96.25", r"row 1, column y: '96.25' is not a coordinate within 90"),
    ],
)
def test_a_fault_is_named_with_its_row(db, name, tmp_path, part, old, new, message):
    with pytest.raises(DataError, match=message):
        load(db, name, tmp_path, BARE, **{part: BARE[part].replace(old, new)})


def test_a_covariate_that_only_one_side_has_is_noted(db, name, tmp_path):
    revision = load(db, name, tmp_path, HEADED, population=HEADED["population"].replace("sex", "race"))
    assert "do not both have them: race, sex" in " ".join(revision.warnings)
