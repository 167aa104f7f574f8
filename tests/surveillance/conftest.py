"""A registry's table of cases, which grows night by night."""

import pytest

from tests.histories import on

TABLES = """
create table district as select n as id, 1000 * (n % 8) as x, 1000 * (n / 8) as y from generate_series(0, 63) as n;
create table report (district int, onset date);
create table resident as select n as district, 1000 as population from generate_series(0, 63) as n;
"""


class Nights:
    """Each district has a case every eighth day, and whatever outbreaks add."""

    def __init__(self, db, **options):
        self.db, self.day = db, 40
        db.sql(TABLES)
        self._usual(0)
        db.attach("fever", cases="report", population="resident", locations="district")
        asked = {"prospective": True, "last": "40d", "max_duration": "7d", "max_radius": 1500, "recurrence": "1y"}
        db.schedule_add("count-scan", "fever", name="nightly", cron="0 2 * * *", seed=1, **asked | options)

    def _usual(self, since):
        self.db.sql(
            "insert into report select id, %s::date + day from district, generate_series(%s::int, %s::int) as day "
            "where (id * 3 + id / 8 + day) %% 8 = 0",
            [on(0), since, self.day - 1],
        )

    def next(self, outbreaks=None, *, days=1, **options):
        """A tick after so many days, on the last of which there were so many further cases in these districts."""
        self.day += days
        self._usual(self.day - days)
        for district, cases in (outbreaks or {}).items():
            self.db.sql(
                "insert into report select %s, %s from generate_series(1, %s)", [district, on(self.day - 1), cases]
            )
        return self.db.schedule_tick("nightly", today=on(self.day), **options)

    def alerts(self, outbreaks=None, **options):
        return [(alert["alert_id"], alert["status"]) for alert in self.next(outbreaks, **options).alerts]


@pytest.fixture
def nights(accounts):
    return lambda **options: Nights(accounts[0], **options)
