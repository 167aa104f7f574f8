"""The rows that look wrong, in words that name them and say what to do."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

from qstat_db.database.server import Connection
from qstat_db.messages.cautions import Caution, CautionType
from qstat_db.messages.prose import listed
from qstat_db.studies.ingest.provenance import Provenance
from qstat_db.studies.kinds.registry import LAYOUTS
from qstat_db.studies.options import StudyOptions

_ROWS = "{source:text An input}: {rows:count row}"
_WHERE = "({where:text analysts see which})"
_UNPLACED = f"{_ROWS} at {{value:setting}}, where geocoders put what they cannot place {_WHERE}"
STAND_IN = CautionType("stand_in_place", "serious", f"{_UNPLACED}. They were stored as one place. {{remedy:setting}}")
STAND_IN_DROPPED = CautionType("stand_in_dropped", "note", f"{_UNPLACED}, left out as --missing-places drop asks.")
STRAY = CautionType(
    "stray_place",
    "note",
    f"{_ROWS} far from all the others, by up to {{distance:text a long way}} {_WHERE}. Check for swapped x and y, a "
    "lost digit or another coordinate system.",
)
ODD_DATE = CautionType(
    "odd_date",
    "serious",
    f"{_ROWS} whose {{column:text date}} lies in the future or far from all the others {_WHERE}. One wrong year can "
    "stretch the whole study. {remedy:setting}",
)
LIKE_YEARS = CautionType(
    "like_years",
    "note",
    "{source:text An input}: {column:text a column} was read as days, and is at most {most:text a few}. Pass "
    "--unit {field:setting}=years if it holds years, or --unit {field:setting}=days.",
)
TINY = CautionType(
    "tiny_extent",
    "serious",
    "The whole study is only {metres:statistic ,.0f} m across. If its coordinates are in kilometres, pass "
    "--unit coordinates=km.",
)
TOTAL_STRATUM = CautionType(
    "total_stratum",
    "serious",
    f"{_ROWS} whose {{column:text stratum}} seems to add up the others {_WHERE}, so that people count twice. "
    "Remove those rows.",
)
DEGREES_AMONG_METRES = CautionType(
    "degrees_among_metres",
    "serious",
    f"{_ROWS} with coordinates that look like degrees, which the others are not {_WHERE}. Put all in one system.",
)
UNEVEN_GEOCODING = CautionType(
    "uneven_geocoding",
    "serious",
    "{group:setting} lost more of their addresses for lack of coordinates than the others did, beyond chance. Where "
    "geocoding fails for one group, the other is left looking like a cluster. Geocode cases and controls alike.",
)
_PLAIN = {
    "total": CautionType("total_rows", "note", f"{_ROWS} of totals left out {_WHERE}."),
    "like_total": CautionType(
        "like_total",
        "serious",
        f"{_ROWS} with as many as all the others together {_WHERE}. If it is a total, remove it.",
    ),
    "degrees": DEGREES_AMONG_METRES,
    "repeated_event": CautionType(
        "repeated_events",
        "serious",
        f"{_ROWS} with the place and date of an earlier one, under another ID {_WHERE}. Repeated records of one "
        "case make a false cluster, so remove any such.",
    ),
    "repeated_case": CautionType(
        "repeated_cases",
        "serious",
        f"{_ROWS} with the birth, diagnosis and home of an earlier case, under another ID {_WHERE}. Repeated records "
        "of one case make a false cluster, so remove any such.",
    ),
}
_SHOWN = 10
_FOUND = """
select kind, source, field, count(distinct line) as rows, min(detail) as detail,
    max(qstat_data.as_number(detail)) as largest, bool_and(detail ~ '^[0-9]{4}$') as bare_years,
    (array_agg(jsonb_build_array(line, id, detail) order by case when source = any(%s) then line end, id))[:50] as named
from (select distinct * from pg_temp.implausible) as listed
group by kind, source, field, case when kind = 'stand_in' then detail end order by 1, 2, 3, 5
"""


def plausibility_cautions(
    connection: Connection,
    provenance: Mapping[str, Provenance],
    options: StudyOptions,
    metres: float | None,
    has_units: Collection[str],
) -> Iterator[Caution]:
    """Those that the table `implausible` lists so far."""
    numbered = [source for source, origin in provenance.items() if origin.header_row is not None]
    for found in connection.execute(_FOUND, [numbered]).fetchall():
        origin = provenance[found.source]
        column = origin.headings.get(found.field, found.field)
        rows = {"source": origin.label, "rows": found.rows, "where": _where(found, found.source in numbered)}
        if found.kind == "stand_in":
            yield _stand_in(found, rows, options)
        elif found.kind == "stray":
            far = f"{found.largest * metres / 1000:,.0f} km" if metres else f"{found.largest:,.0f} units"
            yield STRAY(**rows, distance=far)
        elif found.kind == "odd_date":
            counts = "If these are counts of days, pass --day-zero." if found.bare_years else "Correct any such."
            yield ODD_DATE(**rows, column=column, remedy=counts)
        elif found.kind == "like_years":
            if found.field not in {*has_units, *origin.typed}:
                yield LIKE_YEARS(source=origin.label, column=column, field=found.field, most=found.detail)
        elif found.kind == "uneven_geocoding":
            yield UNEVEN_GEOCODING(group=found.detail)
        elif found.kind == "tiny":
            yield TINY(metres=found.largest)
        elif found.kind == "total_stratum":
            yield TOTAL_STRATUM(**rows, column=column)
        else:
            yield _PLAIN[found.kind](**rows)


def _stand_in(found: Any, rows: dict[str, Any], options: StudyOptions) -> Caution:
    if LAYOUTS[found.source].has_outlines:
        return STAND_IN(**rows, value=found.detail, remedy="Give them their coordinates.")
    if options.missing_places == "drop":
        return STAND_IN_DROPPED(**rows, value=found.detail)
    return STAND_IN(**rows, value=found.detail, remedy="Geocode them, or leave them out with --missing-places drop.")


def _where(found: Any, numbered: bool) -> str:
    """A table's rows go by their IDs, in the form that `qstat_data.erase_mentions` looks for."""
    places = []
    for line, name, detail in found.named:
        place = f"row {line}" if numbered else f"ID '{name}'"
        value = {"odd_date": detail, "total_stratum": detail, "total": name, "like_total": name}.get(found.kind)
        places.append(f"{value} in {place}" if value and (numbered or value != name) else place)
    return listed(places, _SHOWN, max(found.rows, len(places)))
