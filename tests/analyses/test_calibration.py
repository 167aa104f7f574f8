"""A quick, seeded version of the calibration benchmark."""

from itertools import chain

import pytest

from benchmarks import null_studies
from benchmarks.calibration import rates

pytestmark = pytest.mark.slow

STUDIES = 150
# A procedure that holds 5% fires in more than 17 of 150 studies once in 1,500 tries.
TOO_MANY = 17.5 / STUDIES


@pytest.fixture(scope="module")
def with_a_cluster(db):
    """For the procedures that are too cautious to fire in so few null studies."""
    return rates(chain(*(null_studies.q_alarms(null_studies.PLANTED, geography, 1, 999) for geography in range(4))))


@pytest.mark.parametrize("scenario", ["equal risk", "exposure", "matched", "confounded, `--weights`"])
def test_q_statistics_hold_their_level_and_can_fire(db, with_a_cluster, scenario):
    found = rates(null_studies.q_alarms(scenario, 0, STUDIES, 99))
    assert {name: rate for name, rate in found.items() if rate > TOO_MANY and "published" not in name} == {}
    assert 0.035 < found["Q_i, each test"] < 0.06
    assert 0.02 < found["Q_t, each test"] < 0.08
    silent = {name for name, rate in found.items() if not rate}
    assert {name for name in silent if not with_a_cluster[name]} == set()


def test_the_published_weight_scheme_does_not(db):
    studies = (null_studies.q_alarms("confounded, published weights", geography, 25, 99) for geography in range(4))
    assert rates(chain(*studies))["Q"] > 0.25


@pytest.mark.parametrize(
    ("alarms", "scenario"),
    [
        (null_studies.case_only_alarms, "random dates"),
        (null_studies.scan_alarms, "confounded, `--weights`"),
        (null_studies.area_alarms, "poisson"),
    ],
)
def test_the_other_analyses_hold_their_level(db, alarms, scenario):
    found = rates(alarms(scenario, 0, STUDIES, 99))
    assert {name: rate for name, rate in found.items() if "published" not in name and not 0 < rate <= TOO_MANY} == {}
    assert max(found.values()) > 0.01
