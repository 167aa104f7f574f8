"""Data as people hold it gives the tidy study, or a warning that names the place and the remedy. From tables too."""

import re
from datetime import date, timedelta

import pytest

from qstat_db import DataError
from tests.tidy import from_files, from_tables, tidy


@pytest.fixture(params=[from_files, from_tables], ids=["load", "attach"])
def store(request, db, name, tmp_path):
    return lambda sources, **options: request.param(db, name, tmp_path, sources, **options)


def every(flag, **changes):
    """Each function gives a column from the row. None removes the column."""

    def spoil(sources):
        for n, row in enumerate(sources[flag]):
            new = {name: change and change(row | {"n": n}) for name, change in changes.items()}
            row.update(new)
            for name in [name for name, change in changes.items() if change is None]:
                del row[name]

    return spoil


def some(flag, numbers, **values):
    return lambda sources: [sources[flag][n].update(values) for n in numbers]


def more(flag, make):
    return lambda sources: sources[flag].extend(make(sources[flag]))


def both(*spoils):
    return lambda sources: [spoil(sources) for spoil in spoils]


def renamed(flag, old, new, change=lambda value: value):
    return every(flag, **{new: lambda row: change(row[old]), old: None})


def dated(flag, spell, *names):
    return every(flag, **{name: lambda row, name=name: row[name] and spell(row[name]) for name in names})


def combined(sources):
    people = {row["id"]: row for row in sources["details"]}
    rows = [people[row["id"]] | row | {"street": f"{n} High Street"} for n, row in enumerate(sources["histories"])]
    sources["details"] = sources["histories"] = rows


def days_since(zero):
    return lambda day: (day - zero).days


SPAN, LIFE = ("start_date", "end_date"), ("diagnosis_date", "birth_date")
# The kind of study, how it is spoiled, the options, and what the warnings then say.
SAME = {
    "years": ("people", renamed("details", "latency", "latency (years)", lambda _: 4), {}, ""),
    "months": ("people", renamed("details", "exposure_duration", "ExposureDuration_mo", lambda _: 144), {}, ""),
    "unit by option": ("people", every("details", latency=lambda _: 4), {"unit": "latency=years"}, ""),
    "kilometres": ("people", both(*(renamed("histories", a, f"{a} [km]", lambda v: v / 1000) for a in "xy")), {}, ""),
    "thousands": ("counts", renamed("population", "population", "pop (1000s)", lambda v: v / 1000), {}, ""),
    "status": ("people", renamed("details", "is_case", "arm", ["Control", "Case"].__getitem__), {}, "arm holds cases"),
    "codes": ("people", every("details", is_case=lambda row: row["is_case"] + 1), {"case_code": 2}, ""),
    "decimal flags": ("people", every("details", is_case=lambda row: f"{row['is_case']:.2f}"), {}, ""),
    "float IDs": ("people", every("details", id=lambda row: float(row["id"])), {}, "30 rows with an ID"),
    "some float IDs": ("people", some("histories", [0], id="1001.0"), {}, "1 row with an ID"),
    "lost zeros": ("counts", every("locations", id=lambda row: int(row["id"])), {}, "24 rows with an ID"),
    "one sheet": ("people", combined, {}, "^$|differ between one person's rows: street"),
    "moves only": ("people", every("histories", end_date=None), {}, "ends where the next starts"),
    "moves only, inclusive": ("people", every("histories", end_date=None), {"inclusive_end": True}, "next starts"),
    "SAS days": ("people", dated("details", days_since(date(1960, 1, 1)), *LIFE), {"day_zero": "1960"}, ""),
    "day first": ("people", dated("histories", lambda day: f"{day:%d/%m/%Y}", *SPAN), {}, ""),
    **{
        spelling: ("people", some("histories", range(0, 60, 2), start_date=spelling), {}, "30 rows dated only")
        for spelling in ("19759999", "1975-99-99", "1975-01-99", "99/99/1975", "UN-JAN-1975", "1975-XX-XX")
    },
    "controls among events": (
        "events",
        both(every("events", case=lambda _: "yes"), more("events", lambda rows: [rows[0] | {"id": "C", "case": "no"}])),
        {},
        "1 row left out, since is_case",
    ),
    "controls among cases": (
        "counts",
        both(every("cases", is_case=lambda _: 1), more("cases", lambda rows: [rows[0] | {"is_case": 0}])),
        {},
        "1 row left out, since is_case",
    ),
    "total": ("areas", more("areas", lambda rows: [rows[0] | {"id": "TOTAL", "observed": 138}]), {}, "totals left"),
    "total alone": ("areas", more("areas", lambda _: [{"id": "Grand Total", "observed": 9}]), {}, "totals left"),
    "unnamed total": ("areas", more("areas", lambda _: [{"observed": 138, "expected": 144}]), {}, "totals left"),
    "total of cases": ("counts", more("cases", lambda _: [{"location": "All areas", "cases": 138}]), {}, "totals left"),
    "total of people": ("people", more("details", lambda _: [{"id": "Total", "is_case": 15}]), {}, "totals left"),
}
DEGREES = {"x": 9.82046, "y": 55.97679}
DIED = every("details", DOD=lambda row: None if row["n"] % 3 else date(2004, 1, 1))
WARNED = {
    "-9999": (
        "people",
        some("histories", [1, 6], x=-9999, y=-9999),
        {},
        "2 rows at -9999.*(row 3|'1001').*places drop",
    ),
    "-9999 in x": ("people", some("histories", [1], x="-9999.00"), {}, "1 row at -9999,"),
    "0, 0": ("events", some("events", [1], x=0, y=0), {}, "1 row at 0,"),
    "dropped": ("people", some("histories", [1], x=-999, y=-999), {"missing_places": "drop"}, "-999,.*left out"),
    "an area at 0, 0": ("counts", some("locations", [1], x=0, y=0), {}, "Give them their coordinates"),
    "swapped": ("people", some("histories", [20], x=6_202_500, y=552_500), {}, r"7,9[89]\d km \((row 22|ID '1011')"),
    "lost digit": ("areas", some("areas", [2], y=620_250), {}, r"5,58\d km"),
    "degrees": ("people", some("histories", [1, 6], **DEGREES), {}, "2 rows .* like degrees"),
    "mostly degrees": ("events", some("events", range(20), **DEGREES), {}, "20 rows .* like degrees"),
    "all degrees": ("people", some("histories", range(60), **DEGREES), {}, "degrees.*--srid 4326"),
    "bare km": ("events", every("events", x=lambda r: r["x"] / 1e3, y=lambda r: r["y"] / 1e3), {}, "coordinates=km"),
    "bare years": ("people", every("details", latency=lambda _: 4), {}, "--unit latency=years"),
    "odd unit": ("people", renamed("details", "latency", "latency (decades)"), {}, "decades.*--unit latency"),
    "rate": ("areas", renamed("areas", "observed", "cases (per 100,000)"), {}, "speaks of a rate"),
    "death": ("people", both(DIED, renamed("details", "diagnosis_date", "diag_date")), {}, "DOD.*--column.*=diag_date"),
    "death alone": ("people", both(DIED, every("details", diagnosis_date=None)), {}, "DOD.*date of death"),
    "unknown diagnosis": ("people", renamed("details", "diagnosis_date", "incidence"), {}, "diagnosis_date=incidence"),
    "ICD": ("people", renamed("details", "diagnosis_date", "diagnosis", lambda _: "C34.1"), {}, "does not hold dates"),
    "kilograms": ("people", every("details", weight=lambda row: 60.5 + row["n"]), {}, "--column weight="),
    "vital status": ("people", renamed("details", "is_case", "status"), {}, "--column is_case=status"),
    "counted events": ("events", every("events", n=lambda row: 1 + row["n"] % 2), {}, "n seems to count cases"),
    "repeated events": ("events", more("events", lambda rows: [rows[0] | {"id": "Z"}]), {}, "(row 26|'Z')"),
    "repeated case": (
        "people",
        both(*(more(flag, lambda rows: [r | {"id": 7} for r in rows if r["id"] == 1001]) for flag in tidy()["people"])),
        {},
        "birth, diagnosis and home",
    ),
    "inclusive": (
        "people",
        dated("histories", lambda day: day - timedelta(1), "end_date"),
        {},
        "30 gaps.*inclusive-end",
    ),
    "future": ("people", some("histories", [1], start_date="2162-08-16"), {}, "2162-08-16 in (row 3|ID '1001')"),
    "late": ("people", some("details", [1], diagnosis_date="2020-08-16"), {}, "diagnosis_date.*2020-08-16"),
    "early": ("people", some("histories", [0], start_date="1875-01-01"), {}, "1875-01-01"),
    "1900": ("people", some("details", range(9), birth_date="1900-01-01"), {}, "9 rows whose birth_date"),
    "days as years": ("events", dated("events", days_since(date(1996, 1, 1)), "date"), {}, "whose date.*--day-zero"),
    "year as days": (
        "people",
        both(dated("histories", days_since(date(1899, 12, 30)), *SPAN), some("histories", [0], start_date=1975)),
        {"day_zero": "1899-12-30"},
        "start_date: 1975 was read as a count",
    ),
    "half swapped": (
        "people",
        dated("details", lambda d: f"{d:%d/%m/%Y}" if d.day > 12 else f"{d:%Y-%d-%m}", *LIFE),
        {},
        "diagnosis_date and birth_date mix date cells",
    ),
    "the nation": (
        "areas",
        more("areas", lambda rows: [rows[0] | {"id": "DK", "observed": 138}]),
        {},
        "all the others",
    ),
    "both sexes": ("counts", more("population", lambda rows: [rows[0] | {"sex": "Total"}]), {}, "whose sex seems"),
}


@pytest.mark.parametrize("way", SAME)
def test_what_has_one_reading_gives_the_tidy_study(store, way):
    kind, spoil, options, told = SAME[way]
    sources = tidy()[kind]
    assert store(sources).warnings == []
    spoil(sources)
    revision = store(sources, **options)
    assert not revision.is_new
    assert re.search(told or "^$", " ".join(revision.warnings))


@pytest.mark.parametrize("way", WARNED)
def test_what_looks_wrong_is_named_now_and_at_every_check(db, store, way):
    kind, spoil, options, told = WARNED[way]
    spoil(sources := tidy()[kind])
    revision = store(sources, **options)
    assert re.search(told, " ".join(revision.warnings))
    assert db.check(revision.study).warnings == revision.warnings


def test_two_codes_are_refused_once_and_a_third_is_a_fault_of_its_row(store):
    every("details", is_case=lambda row: 2 - row["is_case"])(sources := tidy()["people"])
    with pytest.raises(DataError, match=r"Found 1 problem(?s:.*)is_case: holds the codes '1' and '2'.*--case-code"):
        store(sources)
    sources["details"][1]["is_case"] = 0
    with pytest.raises(DataError, match=r"Found 1 problem(?s:.*)'the code 0' is not"):
        store(sources, case_code=1)


def test_ids_that_match_as_text_stay_apart(store):
    sources = tidy()["people"]
    sources["histories"].append(sources["histories"][0] | {"id": "01001"})
    with pytest.raises(DataError, match="'01001' is not among the subjects"):
        store(sources)


def test_one_persons_rows_must_agree(store):
    combined(sources := tidy()["people"])
    sources["details"][1]["is_case"] = 0
    with pytest.raises(DataError, match="'1001' is listed twice"):
        store(sources)


def test_an_end_under_an_unknown_heading_is_asked_for(store):
    renamed("histories", "end_date", "fraflytning")(sources := tidy()["people"])
    with pytest.raises(DataError, match=r"--column residences\.end_date=NAME"):
        store(sources)


def test_addresses_with_dates_never_take_their_rows_as_ids(store):
    combined(sources := tidy()["people"])
    renamed("details", "id", "borger")(sources)
    with pytest.raises(DataError, match=r"--column subjects\.id=NAME"):
        store(sources)


def test_bare_points_are_people_at_one_moment(db, store):
    rows = [
        {"x": x, "y": 6_200_000, "is_case": int(x < 500_004)} for x in (500_000, 500_001, 500_003, 500_007, 500_015)
    ]
    revision = store({"details": rows, "histories": rows})
    assert re.search("rows serve as such.*at the same time", " ".join(revision.warnings))
    # The three cases are one another's two nearest.
    assert db.run("q", revision.study, k=2).rows("q_global")[0]["q_case_years"] == 6


def test_a_focus_needs_only_a_place(db, store):
    revision = store(tidy()["people"] | {"focus": [{"x": 550_000, "y": 6_200_000}]})
    found = db.sql("select focus_id, period::text from focus where study = %s", [revision.study])
    assert found == [{"focus_id": "1", "period": "[1975-01-01,)"}]


def test_months_leave_no_gaps_when_ends_are_inclusive_and_starts_in_the_middle(store):
    sources = tidy()["people"]
    dated("histories", lambda day: f"{day:%Y-%m}", "start_date")(sources)
    dated("histories", lambda day: f"{day.replace(day=1) - timedelta(1):%Y-%m}", "end_date")(sources)
    assert "--inclusive-end" in " ".join(store(sources).warnings)
    revision = store(sources, partial_dates="middle", inclusive_end=True)
    assert revision.description["gaps"] == 0
    assert "30 rows taken to start where the last address ends" in " ".join(revision.warnings)


def test_load_and_check_show_how_the_columns_were_understood(qstat, store):
    sources = tidy()["people"]
    renamed("details", "latency", "Latency, years", lambda _: 4)(sources)
    renamed("histories", "start_date", "moved_in", lambda day: f"{day:%d.%m.%Y}")(sources)
    every("histories", floor=lambda _: 2)(sources)
    shown = qstat("check", store(sources, srid="epsg:25832").study).stdout
    for told in (
        "'Latency, years' as latency",
        "latency in years",
        "'moved_in' as start_date",
        "day first",
        "used: floor",
    ):
        assert told in shown


def test_a_bare_year_is_its_first_day(db, name, tmp_path):
    from_files(db, name, tmp_path, tidy()["people"])
    asked = {"from": 1980, "to": "1990-06"}
    assert [db.run("q", name, **asked).parameters[end] for end in asked] == ["1980-01-01", "1990-06-01"]
    assert db.cancel(db.sql("""select qstat.submit('q', %s, '{"from": 1980}') as run""", [name])[0]["run"])


def test_a_doubted_row_is_not_named_to_readers_and_goes_with_the_person(accounts, tmp_path):
    owner, *_, reader, _ = accounts
    some("histories", [20], x=6_202_500, y=552_500)(sources := tidy()["people"])
    from_tables(owner, "s", None, sources)
    run = owner.run("q", "s", k=3)
    assert "ID '1011'" in str(run.warnings)
    page = reader.report(run.run_id, output=tmp_path / "r.html", public=True).read_text()
    assert not re.search(r"1011|7,9[89]\d km", str(reader.show(run.run_id).warnings) + page.partition("<script")[0])
    owner.sql("delete from s_details where id = '1011'; delete from s_histories where id = '1011'")
    owner.forget("1011")
    for table in ("revision", "caution", "run"):
        assert not owner.sql(f"select from qstat_data.{table} as own where own::text ~ $$ID '1011$$")
