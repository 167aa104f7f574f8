"""Small registers, and what is true of them day by day."""

import random
from collections import Counter
from dataclasses import dataclass
from datetime import date, timedelta

from tests.histories import write_csv

OPENS, CLOSES = date(1999, 1, 1), date(2005, 1, 1)
HEADINGS = {
    "person": "person_id bigint, sex text, birth_date date, entry_date date, death_date date, emigration_date date, "
    "schooling text",
    "address": "person_id bigint, start_date date, end_date date, x float8, y float8",
    "tumour": "person_id bigint, diagnosis_date date, icd10 text",
}


def days(first, end):
    return (first + timedelta(n) for n in range((end - first).days))


def age(birth, day):
    return day.year - birth.year - ((day.month, day.day) < (birth.month, birth.day))


@dataclass
class Register:
    person: list
    address: list
    tumour: list

    @classmethod
    def drawn(cls, seed, people=70):
        """With gaps, late entries, deaths, returns from abroad, addresses without a place and births on 29 February."""
        rng = random.Random(seed)

        def some_day():
            return OPENS + timedelta(rng.randrange((CLOSES - OPENS).days))

        made = cls([], [], [])
        for n in range(7001, 7001 + people):
            birth = rng.choice([date(1940, 2, 29), date(1941, 12, 31), date(1917, 3, 1), date(1941, 1, 1), some_day()])
            entry, death, emigration = (max(some_day(), birth) if rng.random() < 0.2 else None for _ in range(3))
            made.person.append([n, rng.choice("MF"), birth, entry, death, emigration, rng.choice(["long", "short"])])
            moves = sorted({OPENS, *(some_day() for _ in range(rng.randrange(5)))})
            for first, end in zip(moves, [*moves[1:], None], strict=True):
                place = (
                    [None, None] if rng.random() < 0.15 else [500_000 + rng.randrange(3000), 6e6 + rng.randrange(2000)]
                )
                made.address += [[n, first, end, *place]] * (rng.random() < 0.9)
            for _ in range(rng.choice([0, 0, 1, 1, 2])):
                day = death if death and rng.random() < 0.5 else max(some_day(), birth)
                made.tumour.append([n, day, rng.choice(["C67.9", "C679", "C67", "C34.1"])])
        return made

    def write(self, folder):
        names = {"person": "people", "address": "histories", "tumour": "diagnoses"}
        return {
            names[table]: write_csv(
                folder / f"{table}.csv", [[c.split()[0] for c in columns.split(", ")], *self[table]]
            )
            for table, columns in HEADINGS.items()
        }

    def create(self, db, schema):
        db.sql(f"create schema {schema}")
        for table, columns in HEADINGS.items():
            db.sql(f"create table {schema}.{table} ({columns})")
            values = ", ".join(f"({', '.join(['%s'] * len(row))})" for row in self[table])
            db.sql(f"insert into {schema}.{table} values {values}", [cell for row in self[table] for cell in row])
        return {"people": f"{schema}.person", "residences": f"{schema}.address", "diagnoses": f"{schema}.tumour"}

    def __getitem__(self, table):
        return getattr(self, table)

    def home(self, person, day):
        """The address on that day: None if there is none, and (None, None) if it has no place."""
        n, _, birth, _, death, emigration, _ = person
        for owner, first, end, x, y in self.address:
            if owner == n and max(first, birth) <= day < min(end or date.max, death or date.max):
                return None if emigration and first < emigration <= day else (x, y)
        return None

    def is_resident(self, person, day):
        return day >= (person[3] or day) and self.home(person, day) is not None

    def diagnosed(self, person, code):
        return sorted(day for n, day, icd in self.tumour if n == person[0] and icd.startswith(code))

    def can_be_drawn(self, person, day):
        is_placed = (
            self.home(person, max(first, person[2])) not in (None, (None, None))
            for owner, first, end, *_ in self.address
            if owner == person[0] and first <= day and (end or date.max) > person[2]
        )
        return self.is_resident(person, day) and any(is_placed)

    def risk_sets(self, code, first, end):
        """By case: the day, and everyone of their sex and year of birth who could be their control."""
        sets = {}
        for case in self.person:
            for day in self.diagnosed(case, code)[:1]:
                if first <= day < end and self.can_be_drawn(case, day - timedelta(day == case[4])):
                    alike = (own for own in self.person if (own[1], own[2].year) == (case[1], case[2].year))
                    healthy = (own for own in alike if all(later > day for later in self.diagnosed(own, code)))
                    sets[str(case[0])] = day, {str(own[0]) for own in healthy if self.can_be_drawn(own, day)}
        return sets

    def table(self, code, first, end, lag=0, only_first=False):
        """Person-days and cases by square of a kilometre, year, sex and band of age; None is no known place."""
        time, cases = Counter(), Counter()
        for person in self.person:
            own = Register([person], [row for row in self.address if row[0] == person[0]], [])
            diagnoses = self.diagnosed(person, code)[: 1 if only_first else None]
            stop = min(end, diagnoses[0] + timedelta(1)) if only_first and diagnoses else end
            counted = Counter(day - timedelta(day == person[4]) for day in diagnoses if first <= day < end)
            for day in (day for day in days(first, stop) if own.is_resident(person, day)):
                x, y = own.home(person, day - timedelta(lag)) or (None, None)
                low = min(age(person[2], day) // 5 * 5, 85)
                sex = {"M": "male", "F": "female"}[person[1]]
                band = f"{low}-{low + 4}" if low < 85 else "85+"
                cell = x and (f"N{y // 1000 * 1000:.0f}E{x // 1000 * 1000:.0f}", day.year, sex, band)
                time[cell] += 1
                cases[cell] += counted[day]
        return time, +cases


def sets_of(db, study):
    """By case: the day, and the controls."""
    query = """
        select min(person_id) filter (where is_case) as id, min(diagnosis_date) as day,
            array_agg(person_id) filter (where not is_case) as controls, count(distinct diagnosis_date) as days
        from subject where study = %s group by matched_set
    """
    rows = db.sql(query, [study])
    assert all(row["days"] == 1 and len(set(row["controls"] or ())) == len(row["controls"] or ()) for row in rows)
    return {row["id"]: (row["day"], set(row["controls"] or ())) for row in rows}


def table_of(db, study):
    """The stored heads and cases, by the same cells as `Register.table`."""
    cell = "area_id, extract(year from date '1800-01-01' + day)::int, levels ->> 'sex', levels ->> 'age'"
    found = []
    for rows in (
        "(select revision_id, area_no, day, unnest(strata) as stratum_no, unnest(heads) as n from "
        "qstat_data.population)",
        "(select revision_id, area_no, first_day as day, stratum_no, cases as n from qstat_data.case_count)",
    ):
        query = f"""
            select array[{cell.replace("::int", "::text")}] as cell, sum(n)::float8 as n
            from {rows} as own join qstat_data.latest using (revision_id) join qstat_data.area using (revision_id,
                area_no)
            join qstat_data.stratum using (revision_id, stratum_no) where study = %s and n > 0 group by 1
        """
        found.append({(a, int(y), s, b): row["n"] for row in db.sql(query, [study]) for a, y, s, b in [row["cell"]]})
    return found
