"""The rows of `run proximity` that an audience may see."""

from itertools import combinations, groupby

from qstat_db.analyses.proximity.findings import by_focus, of_excess
from qstat_db.analyses.proximity.parameters import ProximityParameters
from qstat_db.findings.parts import HIDDEN, Row
from qstat_db.findings.reader import ROWS_SHOWN, RunReader
from qstat_db.messages.disclosure import Audience

_FIGURES = ("cases", "controls", "odds_ratio", "odds_ratio_low", "odds_ratio_high", "trend", "trend_p_adjusted")


def shown_rows(reader: RunReader[ProximityParameters]) -> tuple[list[list[Row]], list[list[Row]]]:
    """For each focus, the strongest first: its rows of excess years, if those decided; and its rings."""
    deciding = of_excess(reader)[:ROWS_SHOWN]
    order = {rows[0]["focus_id"]: rank for rank, rows in enumerate(deciding)}
    foci = sorted(by_focus(reader), key=lambda rows: order.get(rows[0]["focus_id"], len(order)))[:ROWS_SHOWN]
    if reader.public:
        foci = _in_public(reader.audience, foci)
        in_public = _without_counts if reader.audience.sees_several_runs else _like
        deciding = [in_public(rows, rings) for rows, rings in zip(deciding, foci, strict=False)]
    return deciding, foci


def _in_public(audience: Audience, foci: list[list[Row]]) -> list[list[Row]]:
    """Without names, and without the figures of any measure from which a small count could follow.

    A measure's rings add up to the study, so one that is hidden would follow from the others. The rings of two foci,
    or of two measures, may hold nearly the same people. So a measure is also hidden if a run of its rings differs by
    a small count from a run that is shown already.
    """
    published: list[tuple[int, int]] = []
    shown = []
    for rank, rows in enumerate(foci, 1):
        hidden = set()
        for measure, group in groupby(rows, lambda row: row["measure"]):
            rings = list(group)
            if any(ring["cases"] == HIDDEN for ring in rings) or any(
                audience.is_small(abs(cases - other_cases), abs(controls - other_controls))
                for cases, controls in _runs_of_rings(rings)
                for other_cases, other_controls in published
            ):
                hidden.add(measure)
            else:
                published += _runs_of_rings(rings)
        blanks = dict.fromkeys(_FIGURES, HIDDEN)
        shown.append([row | {"focus_id": f"no. {rank}"} | (blanks if row["measure"] in hidden else {}) for row in rows])
    return shown


def _like(rows: list[Row], rings: list[Row]) -> list[Row]:
    """A focus's rows of excess years in public. Their counts are sums of its rings by distance, and go with those."""
    (reference,) = (ring for ring in rings if (ring["measure"], ring["ring_no"]) == ("distance", 0))
    blanks = dict.fromkeys(_FIGURES, HIDDEN) if reference["cases"] == HIDDEN else {}
    return [row | {"focus_id": reference["focus_id"]} | blanks for row in rows]


def _without_counts(rows: list[Row], rings: list[Row]) -> list[Row]:
    """Beside other runs, from whose counts these could be subtracted. Two digits of a ratio do not give them back."""
    ratios = ("odds_ratio", "odds_ratio_low", "odds_ratio_high")
    return [
        row
        | {"focus_id": rings[0]["focus_id"], "cases": None, "controls": None}
        | {name: float(f"{row[name]:.2g}") for name in ratios if isinstance(row[name], float)}
        for row in rows
    ]


def _runs_of_rings(rings: list[Row]) -> list[tuple[int, int]]:
    """The cases and the controls in each ring, and in each run of adjacent rings."""
    runs = [rings[first:end] for first, end in combinations(range(len(rings) + 1), 2)]
    return [(sum(ring["cases"] for ring in run), sum(ring["controls"] for ring in run)) for run in runs]
