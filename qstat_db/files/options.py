"""The options that settle what a file leaves open."""

import codecs
from dataclasses import dataclass
from datetime import date

from qstat_db.errors import ParameterError
from qstat_db.options.declare import Options, option


class Ambiguous(Exception):
    """A value with two readings. The message names the option that settles it."""

    def __init__(self, value: str, message: str) -> None:
        super().__init__(f"{value!r} {message}")
        self.value = value


@dataclass(frozen=True)
class DateOptions(Options):
    date_order: str | None = option(
        None,
        "choice",
        "How to read 01/02/2003; or decimal, for years such as 2014.5.",
        choices=("dmy", "mdy", "ymd", "decimal"),
    )
    first_year: int | None = option(
        None, "integer", "The earliest year that a two-digit year may mean.", minimum=1800, maximum=2100
    )
    day_zero: date | None = option(None, "date", "Dates are counts of days since this one (Excel: 1899-12-30).")
    time_zone: str | None = option(
        None,
        "name",
        "The zone in which a moment becomes a date. By default a file's own, and a timestamptz's that of the "
        "connection.",
    )


@dataclass(frozen=True)
class FileOptions(DateOptions):
    encoding: str | None = option(None, "text", "Code page of files that are not Unicode, such as cp1250.")
    decimal: str | None = option(None, "choice", "The decimal mark.", choices=("point", "comma"))
    sheet: tuple[str, ...] = option(
        (), "name", "A sheet, a layer or a file in an archive: NAME, or SOURCE=NAME as in foci=Plants."
    )
    codes: bool = option(False, "flag", "Read the codes of SPSS, Stata and SAS files, not their value labels.")

    def __post_init__(self) -> None:
        try:
            b"a".decode(codecs.lookup(self.encoding or "ascii").name, "ignore")
        except LookupError:
            raise ParameterError(f"--encoding {self.encoding!r} is unknown. Try cp1252 or latin-1.") from None
