"""Q's tests as rows of the result tables."""

import numpy as np

from qstat_db.analyses.job import Rows
from qstat_db.analyses.q.statistics.inference import Inference
from qstat_db.analyses.q.statistics.rule import Group
from qstat_db.analyses.q.statistics.sets import Count
from qstat_db.statistics.spells import Slices
from qstat_db.studies.subjects import Subjects


def family_rows(findings: dict[int, Inference], subjects: Subjects, slices: Slices) -> list[Rows]:
    rows: list[Rows] = []
    written = 0
    for k, found in findings.items():
        life, foci, times = (found.families[name] for name in ("subjects", "foci", "slices"))
        for table, owners, tests in (
            ("q_subject", {"subject_no": subjects.numbers[life.which]}, life),
            ("q_focus", {"focus_no": foci.which}, foci),
        ):
            sums = {"case_days": tests.observed, "expected_days": tests.expected}
            rows.append((table, {"k": k, **owners, **sums, "p_value": tests.p, "p_adjusted": tests.p_adjusted}))
        when = {"first_day": slices.first, "end_day": slices.end, "people": slices.people, "cases": slices.cases}
        band = {"expected": times.expected, "null_low": times.null_low, "null_high": times.null_high}
        rows.append(
            (
                "q_slice",
                {"k": k, **when, "q": times.observed, **band, "p_value": times.p, "p_adjusted": times.p_adjusted},
            )
        )
        for name, local in found.local.items():
            part = local.stretches
            where = {"place_no": part.place, "first_day": part.first, "end_day": part.end}
            values = {"q": part.q, "p_value": part.p, "p_adjusted": local.p_adjusted}
            rows.append((f"q_{name}", {"k": k, "row_no": written + np.arange(len(part.q)), **where, **values}))
            written += len(part.q)
    return rows


def count_rows(k: int, counts: list[Count]) -> Rows:
    fields = {"family": "family", "tests": "tests", "significant": "significant"}
    fields |= {"binomial_p_value": "binomial_p", "p_value": "p"}
    return "q_set", {"k": k} | {column: [getattr(c, name) for c in counts] for column, name in fields.items()}


def cluster_rows(clusters: list[tuple[int, Group]]) -> list[Rows]:
    rows: list[Rows] = []
    for number, (k, group) in enumerate(clusters, 1):
        size = {"size": len(group.people), "observed": len(group.people), "statistic": group.linked_days / 365}
        rows.append(("cluster", {"cluster_no": number, "k": k, "first_day": group.first, "end_day": group.end, **size}))
        rows.append(("cluster_member", {"cluster_no": number, "place_no": sorted(group.places)}))
    return rows
