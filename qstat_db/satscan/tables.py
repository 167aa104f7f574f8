"""A finished run as the rows of SaTScan's .col, .gis and .rr files, under its headings."""

import math
from collections import defaultdict
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from qstat_db.database.server import Connection, one
from qstat_db.days import day_number
from qstat_db.satscan.translation import DAY_ZERO, SPHERE_KM, Translation
from qstat_db.statistics.constants import EARTH_RADIUS
from qstat_db.statistics.kernel import Floats
from qstat_db.studies.counts.time_steps import Step

Row = dict[str, Any]

_PLACES = """
select area_id, st_x(centre) as east, st_y(centre) as north, array[x, y, z] as position
from qstat_data.visible_run join qstat_data.visible_revision using (revision_id)
join qstat_data.visible_area using (revision_id), qstat_data.position(st_x(centre), st_y(centre), geographic)
where run_id = %s
"""
_CASES_THEN = """
select coalesce(sum(cases), 0) from qstat_data.visible_run join qstat_data.visible_case_count using (revision_id)
where run_id = %s and first_day >= %s and first_day < %s
"""
_ROWS_AT_ONCE = 500


@dataclass(frozen=True)
class Table:
    headings: list[str]
    rows: list[Row]


@dataclass(frozen=True)
class Results:
    connection: Connection
    run_id: int
    asked: Translation

    def table(self, name: str) -> Table:
        """`name` is col, gis or rr."""
        asked = self.asked
        has_risks = asked.run["model"] != "permutation"
        p = ["P_VALUE", *["GUMBEL_P"] * asked.with_gumbel, *["RECURR_INT"] * asked.run["prospective"]]
        if name == "rr":
            return Table(["LOC_ID", "OBSERVED", "EXPECTED", "ODE", "REL_RISK"], self._risks())
        if name == "col":
            place = ["LATITUDE", "LONGITUDE"] if asked.in_degrees else ["X", "Y"]
            statistic = "LLR" if has_risks and asked.run.get("trend") != "step" else "TEST_STAT"
            headings = [
                "CLUSTER",
                "LOC_ID",
                *place,
                "RADIUS",
                "SPAN",
                "START_DATE",
                "END_DATE",
                "NUMBER_LOC",
                statistic,
            ]
            headings += [*p, "OBSERVED", "EXPECTED", "ODE", *["REL_RISK", "POPULATION"] * has_risks, "GINI_CLUST"]
            return Table(headings, [row for row, _ in self._clusters])
        counts = ["OBS", "EXP", "ODE", *["RR", "POP"] * has_risks]
        headings = ["LOC_ID", "CLUSTER", *p, *(f"{whose}_{own}" for whose in ("CLU", "LOC") for own in counts)]
        headings += [*(["LOC_LAT", "LOC_LONG"] if asked.in_degrees else ["LOC_X", "LOC_Y"]), "GINI_CLUST"]
        return Table(headings, [row for _, members in self._clusters for row in members])

    def _read(self, view: str, order: str) -> list[Any]:
        query = f"select * from qstat.{view} where run_id = %s order by {order}"
        return self.connection.execute(query, [self.run_id]).fetchall()

    @cached_property
    def _places(self) -> dict[str, Any]:
        return {row.area_id: row for row in self.connection.execute(_PLACES, [self.run_id])}

    @cached_property
    def _rates(self) -> dict[str, Any]:
        return {row.area_id: row for row in self._read("area_rate", 'area_id collate "C"')}

    @cached_property
    def _total(self) -> float:
        return float(sum(rate.observed for rate in self._rates.values()))

    def _risks(self) -> list[Row]:
        return [
            {"LOC_ID": name, "OBSERVED": int(rate.observed), "EXPECTED": rate.expected, "ODE": rate.ratio}
            | {"REL_RISK": _relative_risk(rate.observed, rate.expected, self._total)}
            for name, rate in self._rates.items()
        ]

    @cached_property
    def _clusters(self) -> list[tuple[Row, list[Row]]]:
        members = defaultdict(list)
        for member in self._read("cluster_member", 'member_id collate "C"'):
            members[member.cluster_no].append(member)
        return [self._rows_of(cluster, members[cluster.cluster_no]) for cluster in self._read("cluster", "cluster_no")]

    def _rows_of(self, cluster: Any, members: list[Any]) -> tuple[Row, list[Row]]:
        places = [self._places[member.member_id] for member in members]
        centre = min(
            places, key=lambda place: math.hypot(place.east - cluster.centre_x, place.north - cluster.centre_y)
        )
        position = np.array([place.position for place in places])
        apart = np.linalg.norm(position - position[places.index(centre)], axis=1)
        people = [self._rates[place.area_id].population if self._rates else 0 for place in places]
        first, end = self.asked.run["from"], self.asked.run["to"]
        if cluster.period:
            first, end = cluster.period.lower, cluster.period.upper
        p = getattr(cluster, self.asked.p_value) or cluster.p_value
        shared = {"CLUSTER": cluster.cluster_no, "P_VALUE": p, "GUMBEL_P": cluster.gumbel_p_value, "GINI_CLUST": False}
        shared["RECURR_INT"] = float(round(min(Step.parse(self.asked.run.get("step", "1d")).length / p, 1e15)))
        counts = (int(cluster.observed), cluster.expected, cluster.observed / cluster.expected)
        figures = (*counts, cluster.relative_risk, float(sum(people)))
        row = shared | dict(zip(("OBSERVED", "EXPECTED", "ODE", "REL_RISK", "POPULATION"), figures, strict=True))
        row |= {"LOC_ID": centre.area_id, "NUMBER_LOC": len(places)}
        row |= {"RADIUS": self._length(apart.max()), "SPAN": self._length(_span(position))}
        row |= dict.fromkeys(("LATITUDE", "Y"), centre.north) | dict.fromkeys(("LONGITUDE", "X"), centre.east)
        row |= {"START_DATE": self._dated(first), "END_DATE": self._dated(end - timedelta(1))}
        row |= dict.fromkeys(("LLR", "TEST_STAT"), cluster.statistic)
        shared |= dict(zip(("CLU_OBS", "CLU_EXP", "CLU_ODE", "CLU_RR", "CLU_POP"), figures, strict=True))
        total = self._total
        if self.asked.run.get("trend") == "step":
            total = one(self.connection, _CASES_THEN, [self.run_id, day_number(first), day_number(end)])[0]
        order = np.argsort(apart, kind="stable")
        return row, [shared | _of_member(members[n], places[n], float(people[n]), total) for n in order]

    def _length(self, straight: float) -> float:
        """On the sphere, in kilometres along the ground."""
        return 2 * SPHERE_KM * math.asin(min(straight / (2 * EARTH_RADIUS), 1)) if self.asked.in_degrees else straight

    def _dated(self, day: date) -> str:
        return str((day - DAY_ZERO).days) if self.asked.is_generic else f"{day.year}/{day.month}/{day.day}"


def _of_member(member: Any, place: Any, people: float, total: float) -> Row:
    row = {"LOC_ID": place.area_id, "LOC_OBS": int(member.observed), "LOC_EXP": member.expected, "LOC_POP": people}
    row["LOC_ODE"] = member.observed / member.expected if member.expected else None
    row["LOC_RR"] = _relative_risk(member.observed, member.expected, total)
    return row | dict.fromkeys(("LOC_LAT", "LOC_Y"), place.north) | dict.fromkeys(("LOC_LONG", "LOC_X"), place.east)


def _relative_risk(observed: float, expected: float, total: float) -> float | None:
    if not expected or not total > 0:
        return None
    return observed / expected * (total - expected) / (total - observed) if observed < total else math.inf


def _span(position: Floats) -> float:
    """The greatest distance between two of the places."""
    parts = range(0, len(position), _ROWS_AT_ONCE)
    return float(max(cdist(position[first : first + _ROWS_AT_ONCE], position[first:]).max() for first in parts))
