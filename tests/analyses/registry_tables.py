"""A small registry's three tables, with the arrays from which they were written."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from tests.histories import write_csv

TRACTS, YEARS, SEXES, AGES = 12, range(2011, 2017), "FM", (0, 15, 45, 65)
SITES = ("C18.7", "C20", "C61", "C67.9", "C69")


@dataclass
class Registry:
    """`people` are tracts by years by sexes by ages, and `cases` have the sites last. The tracts are 1 km apart."""

    people: np.ndarray
    cases: np.ndarray

    @classmethod
    def drawn(cls, seed=1, scale=1.0):
        """Tracts 0 and 1 have twice the bladder cancer. Only men have C61, and three people C69."""
        rng = np.random.default_rng(seed)
        people = rng.integers(200, 900, (TRACTS, len(YEARS), 2, 4))
        rate = scale * np.array([1, 2, 10, 30])[:, None] * np.array([4, 2, 5, 3, 0]) / 1e4
        means = people[..., None] * rate * 1.05 ** np.arange(len(YEARS))[:, None, None, None]
        means[:, :, 0, :, 2] = 0
        means[:2, ..., 3] *= 2
        cases = rng.poisson(means)
        cases[5, 2, 1, 3, 4] = 3
        return cls(people, cases)

    def write(self, folder):
        cells = np.repeat(np.argwhere(self.cases), self.cases[self.cases > 0], axis=0)
        days = np.random.default_rng(1).integers(0, 365, len(cells))
        tumours = [
            [f"T{t}", np.datetime64(f"{YEARS[y]}-01-01") + day, SEXES[s], AGES[a] + day % 15, SITES[c]]
            for (t, y, s, a, c), day in zip(cells, days, strict=True)
        ]
        heads = [
            [f"T{t}", YEARS[y], SEXES[s], AGES[a], self.people[t, y, s, a]]
            for t, y, s, a in product(*map(range, self.people.shape))
        ]
        tracts = [[f"T{t}", f"Town {t}", 500_000 + 1000 * t, 6_200_000] for t in range(TRACTS)]
        return {
            "cases": write_csv(
                folder / "tumour.csv", [["tract_id", "diagnosis_date", "sex", "age", "icd10"], *tumours]
            ),
            "population": write_csv(
                folder / "people.csv", [["tract_id", "year", "sex", "age_group", "population"], *heads]
            ),
            "locations": write_csv(folder / "tract.csv", [["tract_id", "name", "x", "y"], *tracts]),
        }

    def load(self, db, name, folder, **more):
        return db.load(name, **self.write(folder), group="icd10", srid=25832, **more)

    def by_year(self, inside, sites, reference=slice(None), ages=slice(None)):
        """Observed, expected and person-years, at the reference tracts' rates by year, sex and age."""
        cases, people = self.cases[..., sites].sum(axis=-1)[..., ages], self.people[..., ages]
        expected = people[inside] * cases[reference].sum(axis=0) / people[reference].sum(axis=0)
        return [table.sum(axis=(0, 2, 3)) for table in (cases[inside], expected, people[inside])]
