"""How a study was drawn from a register."""

from dataclasses import dataclass

from qstat_db.messages.prose import count
from qstat_db.studies.summary import Origin

_REASONS = {
    "earlier": "first diagnosed before --from",
    "later": "first diagnosed after the period",
    "other_ages": "of other ages",
    "after_exit": "dated after their death or exit",
    "not_resident": "not resident on the day of diagnosis",
    "unplaced": "without coordinates for any address until then",
}


@dataclass(frozen=True)
class Sampling:
    """The fields after `sets` count the cases that were left out for each reason."""

    where: list[str]
    matched: list[str]
    controls: int
    seed: int
    sets: int
    earlier: int
    later: int
    other_ages: int
    after_exit: int
    not_resident: int
    unplaced: int
    short_sets: int = 0

    @property
    def origin(self) -> Origin:
        matched = f", matched on {', '.join(self.matched)}" if self.matched else ""
        return Origin(
            self.where,
            "They are a sample of a population register: each first diagnosis, with up to "
            f"{count(self.controls, 'control')} "
            f"drawn from those at risk on its day{matched}.",
        )

    def of_cases(self) -> str:
        lost = {words: getattr(self, reason) for reason, words in _REASONS.items() if getattr(self, reason)}
        of = f" of {' and '.join(self.where)}" if self.where else ""
        reasons = "; ".join(f"{cases:,} {words}" for words, cases in lost.items())
        left_out = f"Left out: {reasons}." if lost else "None was left out."
        return f"Found {count(self.sets + sum(lost.values()), 'case')}{of}. {left_out}"

    def sentences(self) -> list[str]:
        matched = f"matched on {', '.join(self.matched)}" if self.matched else "matched on the date alone"
        short = (
            f"{self.short_sets:,} of the sets {'is' if self.short_sets == 1 else 'are'}"
            if self.short_sets
            else "No set is"
        )
        return [
            self.of_cases(),
            f"Drew {count(self.controls, 'control')} for each of {count(self.sets, 'case')}, {matched} "
            f"(seed {self.seed}). {short} short.",
        ]
