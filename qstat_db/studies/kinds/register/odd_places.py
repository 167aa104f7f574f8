"""Addresses of a register that pass the checks and still look wrong."""

from collections.abc import Iterator

import numpy as np

from qstat_db.database.server import Connection
from qstat_db.messages.cautions import Caution, CautionType
from qstat_db.statistics.constants import METRES_IN_A_DEGREE
from qstat_db.statistics.kernel import Flags, Floats
from qstat_db.studies.ingest.plausibility import DEGREES_AMONG_METRES, STRAY
from qstat_db.studies.kinds.register.faults import Fault, in_words, named_rows
from qstat_db.studies.kinds.register.reading import Rows

STAND_INS = CautionType(
    "stand_ins_unplaced",
    "note",
    "{source:text An input}: {rows:count row} at coordinates such as 0 or -9999, where geocoders put what they cannot "
    "place. They count as having none.",
)

_STAND_INS = [0, -1, *(1 - 10**digits for digits in range(2, 10)), *(10**digits - 1 for digits in range(3, 10))]
_FEWEST = 10


def look_over_places(connection: Connection, rows: Rows, geographic: bool, metres: float | None) -> Iterator[Caution]:
    """Takes away the coordinates that stand for "not found", and names the rows that lie far from the others."""
    x, y = rows.coordinates.values()
    label = rows.source.label
    is_suspect = np.isin(x, _STAND_INS) | np.isin(y, _STAND_INS)
    is_usual = ~is_suspect & np.isfinite(x) & np.isfinite(y)
    if is_usual.sum() < _FEWEST:
        return
    # By the key, so that the sample does not depend on the order of the rows.
    is_usual &= rows.key % (1 + len(x) // 100_000) == 0
    east, north = x[is_usual], y[is_usual]
    span = max(np.ptp(np.quantile(east, [0.001, 0.999])), np.ptp(np.quantile(north, [0.001, 0.999])))
    if (is_stand_in := is_suspect & (_is_stand_in(x, east, span) | _is_stand_in(y, north, span))).any():
        x[is_stand_in] = y[is_stand_in] = np.nan
        yield STAND_INS(source=label, rows=is_stand_in.sum())

    def named(is_odd: Flags) -> dict[str, object]:
        (first,) = named_rows(connection, [Fault(rows, np.flatnonzero(is_odd), "x", "", "")])
        return {"source": label, "rows": is_odd.sum(), "where": in_words(first, int(is_odd.sum()))}

    is_degrees = (np.abs(x) <= 180) & (np.abs(y) <= 90)
    is_degrees &= not geographic and np.median(np.maximum(np.abs(east), np.abs(north))) > 20_000 + 2 * span
    if is_degrees.any():
        yield DEGREES_AMONG_METRES(**named(is_degrees))
    middle = np.median(east), np.median(north)
    unit = METRES_IN_A_DEGREE if geographic else metres
    bound = max(15 * np.quantile(np.hypot(east - middle[0], north - middle[1]), 0.8), 2e5 / unit if unit else 0)
    is_stray = ((np.abs(x - middle[0]) > bound) | (np.abs(y - middle[1]) > bound)) & ~is_degrees
    is_stray &= np.isfinite(x) & np.isfinite(y)
    if bound and 0 < is_stray.sum() < len(x) / 100:
        far = np.hypot(x[is_stray] - middle[0], y[is_stray] - middle[1]).max()
        yield STRAY(**named(is_stray), distance=f"{far * unit / 1000:,.0f} km" if unit else f"{far:,.0f} units")


def _is_stand_in(values: Floats, usual: Floats, span: float) -> Flags:
    """Such a value may also be a true one, so it must lie outside the others: 0 and -1 by as much as they span."""
    rows = np.flatnonzero(np.isin(values, _STAND_INS))
    low, high = np.quantile(usual, [0.001, 0.999])
    is_stand_in = np.zeros(len(values), np.bool_)
    outside = np.maximum(low - values[rows], values[rows] - high)
    is_stand_in[rows] = outside > span * np.where(values[rows] < -1, 0.05, 1)
    return is_stand_in
