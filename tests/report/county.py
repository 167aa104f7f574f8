"""A county of 16 named districts of 10,000 people, with four years of two cancers. Each count is set by hand."""

from tests.histories import write_csv

NAMES = [f"{town} {side}" for side in ("South", "Mid", "High", "North") for town in ("Ashby", "Brook", "Cole", "Dale")]


def load_county(db, name, folder, bladder, **options):
    """Every district has 5 cases of each cancer a year, except where `bladder` gives its own for each year."""
    cases = [
        [n, year, code, bladder.get(n, [5] * 4)[year - 2011] if code == "C67" else 5]
        for n in range(16)
        for year in range(2011, 2015)
        for code in ("C67", "C34")
    ]
    places = [[n, NAMES[n], 570_000 + 2000 * (n % 4), 6_220_000 + 2000 * (n // 4)] for n in range(16)]
    db.load(
        name,
        cases=write_csv(folder / "cases.csv", [["location", "year", "icd10", "cases"], *cases]),
        locations=write_csv(folder / "places.csv", [["id", "name", "x", "y"], *places]),
        population=write_csv(folder / "people.csv", [["location", "population"], *([n, 10_000] for n in range(16))]),
        group="icd10",
        srid=25832,
        **options,
    )
