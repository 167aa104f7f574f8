"""What `load`, `attach` and `prune` can be told."""

from dataclasses import dataclass
from fractions import Fraction

from qstat_db.errors import ParameterError
from qstat_db.files.columns.fields import GEOMETRY, PERIOD
from qstat_db.files.columns.units import Dimension, known_units, unit_named
from qstat_db.files.options import DateOptions, FileOptions
from qstat_db.options.declare import Options, option
from qstat_db.studies.kinds.registry import LAYOUTS

_SOURCE_NAMES = {layout.file_option: source for source, layout in LAYOUTS.items() if layout.file_option}
_MEASURED: dict[str, Dimension] = {"latency": "duration", "exposure_duration": "duration", "coordinates": "length"}


@dataclass(frozen=True)
class StudyOptions(Options):
    srid: int | None = option(
        None,
        "srid",
        "EPSG code of the coordinates, such as 25832; 4326 for longitude and latitude. Geometries that know their own "
        "are transformed to it. Without any they are planar.",
        minimum=0,
        maximum=998_999,
    )
    column: tuple[str, ...] = option(
        (), "name", "OURS=THEIRS, as in id=person_no or residences.id=owner. OURS= ignores a column."
    )
    covariate: tuple[str, ...] = option(
        (), "name", "A further column to keep of attached subjects; or a stratum of --cases or --events."
    )
    group: tuple[str, ...] = option(
        (), "name", "A column of --cases or --events, such as the diagnosis, for a run's --where and --by."
    )
    case_id: str | None = option(
        None, "text", "The column of --cases with each case's ID, or none; by default one that is headed so."
    )
    report_date: str | None = option(
        None, "text", "The column with the day on which a case became known, or none; by default one that is headed so."
    )
    line_list: tuple[str, ...] = option(
        (), "text", "Further columns of --cases or --events to keep for line lists, which only analysts see."
    )
    rates_per: float | None = option(
        None,
        "number",
        "The person-years to which --rates refer; by default 100,000, or as their heading says.",
        minimum=1,
    )
    spacing: str | None = option(
        None, "text", "The time that a date of counts stands for, such as 1d, 1w or 1m; by default their spacing."
    )
    weeks: str | None = option(
        None, "choice", "Numbered weeks begin on Monday (iso, the default) or Sunday (mmwr).", choices=("iso", "mmwr")
    )
    cumulative: bool = option(False, "flag", "The counts are running totals: take their differences.")
    unknown: str = option(
        "refuse", "choice", "drop: leave out cases of unknown place, stratum or date.", choices=("refuse", "drop")
    )
    distances: str = option(
        "ground",
        "choice",
        "planar: keep a projection that distorts distances by over 2%.",
        choices=("ground", "planar"),
    )
    case_code: tuple[str, ...] = option((), "text", "The value of is_case that marks a case, where it is not 1 or yes.")
    unit: tuple[str, ...] = option(
        (), "text", "latency=years, exposure_duration=months or coordinates=km, where no heading says so."
    )
    inclusive_end: bool = option(False, "flag", "An end date is the last day at the address, not the day after.")
    partial_dates: str = option(
        "first", "choice", "The day that a bare month or year stands for.", choices=("first", "middle")
    )
    overlaps: str = option(
        "refuse", "choice", "trim: the later address wins, and duplicates go.", choices=("refuse", "trim")
    )
    missing_places: str = option(
        "refuse",
        "choice",
        "drop: leave out addresses without coordinates, and counts of unknown places.",
        choices=("refuse", "drop"),
    )
    exposure: bool = option(False, "flag", "Insist on a diagnosis date, latency and exposure duration for everyone.")
    weights: bool = option(False, "flag", "Insist on a weight for everyone.")
    private: bool = option(False, "flag", "Only you, those whom you grant it and administrators see the study.")

    @property
    def named_columns(self) -> tuple[str, ...]:
        """The further columns that are to be kept of the cases."""
        return (*self.covariate, *self.group, *self.line_list, *filter(None, [self.case_id, self.report_date]))

    @property
    def needed(self) -> list[str]:
        """The subjects' optional fields that must be filled in."""
        for_exposure = ["diagnosis_date", "latency", "exposure_duration"] if self.exposure else []
        return [*for_exposure, "weight"] if self.weights else for_exposure

    def chosen_units(self) -> dict[str, tuple[str, Fraction]]:
        """`--unit` by field, each with its name and size."""
        chosen: dict[str, tuple[str, Fraction]] = {}
        for entry in self.unit:
            name, _, given = entry.partition("=")
            if name not in _MEASURED:
                raise ParameterError(
                    f"--unit {entry!r} must be NAME=UNIT, where NAME is one of {', '.join(_MEASURED)}."
                )
            if not (unit := unit_named(given.strip(), _MEASURED[name])):
                raise ParameterError(f"--unit {name} takes {', '.join(known_units(_MEASURED[name]))}, not {given!r}.")
            chosen |= dict.fromkeys(["x", "y"] if name == "coordinates" else [name], unit)
        return chosen

    def chosen_columns(self) -> dict[str, str]:
        """`--column` by "field" or "source.field", with synonyms of our names resolved."""
        chosen = {}
        for entry in self.column:
            ours, equals, theirs = entry.partition("=")
            source, _, name = ours.strip().rpartition(".")
            source = _SOURCE_NAMES.get(source, source)
            layouts = [layout for layout in LAYOUTS.values() if source in ("", layout.source)]
            fields = [field for layout in layouts for field in (*layout.fields, GEOMETRY, PERIOD)]
            exact = [field for field in fields if field.name == name]
            found = exact or [field for field in fields if field.answers_to(name) and not field.within_year]
            found = found or [field for field in fields if field.fallback_among({0: name})][:1]
            if not equals or not found:
                names = ", ".join(dict.fromkeys(field.name for field in fields))
                raise ParameterError(
                    f"--column {entry!r} must be OURS=THEIRS, where OURS is "
                    + (f"one of {names}." if names else f"a field of {', '.join(LAYOUTS)}.")
                )
            if not exact and not source:  # focus_id=... is about foci alone
                owners = [(layout, field) for layout in layouts for field in layout.fields if field in found]
                if len(owners) == 1:
                    source = owners[0][0].source
            chosen[f"{source}.{found[0].name}".lstrip(".")] = theirs
        return chosen


@dataclass(frozen=True)
class LoadOptions(FileOptions, StudyOptions):
    pass


@dataclass(frozen=True)
class AttachOptions(DateOptions, StudyOptions):
    pass


@dataclass(frozen=True)
class PruneOptions(Options):
    older_than: int = option(30, "duration", "The age at which unused neighbours go, and with --runs, runs.")
    runs: bool = option(False, "flag", "Delete old runs with their results too.")
