"""How a study was counted from a register."""

from dataclasses import dataclass

from qstat_db.messages.prose import count, duration
from qstat_db.studies.summary import Origin


@dataclass(frozen=True)
class Tabulation:
    """`lag` is in days. `not_resident`, `unplaced` and `outside` count the cases that were left out."""

    where: list[str]
    lag: int
    person_years: float
    unplaced_years: float
    outside_years: float
    not_resident: int
    unplaced: int
    outside: int
    only_firsts: bool

    @property
    def origin(self) -> Origin:
        what = "first diagnoses" if self.only_firsts else "diagnoses"
        then = f", each where the person lived {duration(self.lag)} before" if self.lag else ""
        return Origin(self.where, f"The {what} and person-years were counted in a population register{then}.", self.lag)

    @property
    def unplaced_share(self) -> float:
        return self.unplaced_years / (self.person_years + self.unplaced_years + self.outside_years)

    def losses(self) -> list[str]:
        then = f" {duration(self.lag)} before" if self.lag else ""
        lines = [
            f"Left out, as {where}{then}: {years:,.0f} person-years and {count(cases, 'case')}."
            for where, years, cases in (
                ("at no known address", self.unplaced_years, self.unplaced),
                ("living outside the districts", self.outside_years, self.outside),
            )
            if years or cases
        ]
        absent = f"Left out, as dated after death, or not resident on that day: {count(self.not_resident, 'case')}."
        return [*lines, absent] if self.not_resident else lines

    def sentences(self) -> list[str]:
        of = f" for {' and '.join(self.where)}" if self.where else ""
        then = f", each at the address of {duration(self.lag)} before" if self.lag else ""
        return [f"Counted {self.person_years:,.0f} person-years in the register{of}{then}.", *self.losses()]
