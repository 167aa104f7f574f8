"""The public table of ratios, attacked: no small count may follow from what is printed."""

import html
import re
from itertools import product

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from qstat_db.findings.suppression import Published, rows_to_hide
from tests.analyses.registry_tables import Registry


def largest(target, known, totals, filled):
    """The most that a reader can allow a sum of whole counts to be. The `filled` sums are known to be 1 or more."""
    rules = [LinearConstraint(known, totals, totals), *([LinearConstraint(filled, 1)] if len(filled) else [])]
    return round(
        -milp(-np.array(target, float), constraints=rules, integrality=np.ones(len(target)), bounds=Bounds(0)).fun
    )


@pytest.mark.parametrize("seed", range(12))
def test_no_small_count_can_be_solved_for_in_overlapping_places_by_period(seed):
    rng = np.random.default_rng(seed)
    counts = rng.poisson(rng.choice([1, 4, 25], (6, 1)), (6, 3)) + np.array([[0]] * 5 + [[40]])
    places = [[0, 1], [1, 2], [0, 1, 2], [3], [3, 4]]
    rows = [
        [3 * area + n for area in place for n in periods] for place in places for periods in ([0, 1, 2], [0], [1], [2])
    ]
    hidden = rows_to_hide(counts.ravel().tolist(), [Published(row) for row in rows], 5)
    sums = np.array([np.isin(range(18), row) for row in rows], float)
    known = np.vstack([np.delete(sums, list(hidden), axis=0), np.ones(18)])
    filled = sums[[n for n in hidden if sums[n] @ counts.ravel()]]
    differences = [one - other for one, other in product(sums, sums) if (one >= other).all()]
    for target in np.unique([*sums, *np.eye(18), *differences], axis=0):
        if 0 < target @ counts.ravel() < 5:
            assert largest(target, known, known @ counts.ravel(), filled) >= 5
    assert len(hidden) < len(rows)


def test_one_small_count_of_a_total_hides_the_next_smallest_and_no_more():
    rows = [Published(parts) for parts in ([0, 1, 2], [0], [1], [2])]
    assert rows_to_hide([2, 30, 9, 500], rows, 5) == {1, 3}
    assert rows_to_hide([6, 30, 9, 500], rows, 5) == set()
    assert rows_to_hide([50, 2], [Published([0])], 5) == {0}  # the rest of the study follows from its total


def table_of(page):
    body = page.partition("<tbody>")[2].partition("</tbody>")[0]
    return [list(map(html.unescape, re.findall("<td>(.*?)</td>", row))) for row in body.split("</tr>")[:-1]]


@pytest.mark.parametrize("smallest", [5, 16])
def test_the_printed_page_gives_no_small_count_back(accounts, tmp_path, smallest):
    owner, *_, reader, _ = accounts
    registry = Registry.drawn(scale=0.25 * smallest / 5)
    registry.load(owner, "s", tmp_path)
    run = owner.run(
        "sir", "s", near=(500_000, 6_200_000), within=[0, 1500, 5500], where="icd10=C20", step="2y", standard="world"
    )
    truth = np.array([row["observed"] for row in sorted(run.rows("sir"), key=lambda row: row["row_no"])])
    sums = np.kron(np.eye(3), np.vstack([np.ones(3), np.eye(3)]))
    for account in (owner, reader):
        page = account.report(run.run_id, output=tmp_path / "r.html", public=True, smallest_count=smallest).read_text()
        rows = table_of(page)
        is_hidden = np.array([row[2] == "hidden" for row in rows])
        for row in (
            row for row in rows if row[2] == "hidden"
        ):  # of a whole period, the verdict and the sensitivity stay
            assert set(row[2:6] + row[7:8] + row[9:-1] if row[1] == "all" else row[2:-1]) == {"hidden"}
        assert is_hidden[truth == 0].all()
        assert [int(row[2]) for row in rows if row[2] != "hidden"] == truth[~is_hidden].tolist()
        is_small = (truth > 0) & (truth < smallest)
        assert is_small.any() and not is_hidden.all()
        known = np.block(
            [[sums[~is_hidden], np.zeros((sum(~is_hidden), 1))], [np.ones(10)]]
        )  # with the rest of the study
        totals = [*truth[~is_hidden], registry.cases[..., 1].sum()]
        assert all(largest([*target, 0], known, totals, []) >= smallest for target in sums[is_small])
        assert page.count("chi-squared") == sum(not is_hidden[n : n + 4].any() for n in (0, 4, 8)) + (
            not is_hidden.any()
        )
        assert "500000" not in page.partition("<main>")[2].partition('<script id="data"')[0]


def test_a_public_screen_is_not_in_the_order_of_its_hidden_counts(db, name, tmp_path):
    Registry.drawn(scale=0.2).load(db, name, tmp_path)
    run = db.run("sir", name, area="T0", by="icd10,sex")
    rows = table_of(db.report(run, output=tmp_path / "r.html", public=True).read_text())
    assert rows == sorted(rows) and "hidden" in [row[1] for row in rows]
    assert not [row for row in rows if row[1] in ("1", "2", "3", "4")]
