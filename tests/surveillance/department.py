"""A health department's table of cases: several diseases, with IDs, names and the days of their reports."""

from datetime import date, timedelta

TODAY = date.today()
TABLES = """
create table district as
select n as id, 'Ward ' || n as name, st_expand(st_point(5e5 + n % 6 * 1e3, 62e5 + n / 6 * 1e3, 25832), 500) as geom
from generate_series(0, 35) as n;
create table report (
    case_id text default 'CASE-' || nextval('case_no'), disease text, district int, onset date, report_date date,
    patient_name text default 'Pat Ient', phone text default '555-0100'
);
"""
ASKED = {"prospective": True, "last": "60d", "max_duration": "7d", "max_radius": 1100, "recurrence": "1y", "seed": 1}


def ago(days):
    return TODAY - timedelta(days)


class Department:
    """Each district has a case of each disease every ninth day, which is reported on the same day."""

    def __init__(self, db, diseases=("Giardia", "Shigella", "Typhoid"), until=0, **options):
        self.db = db
        db.sql(f"create sequence case_no start 100000; {TABLES}")
        for disease in diseases:
            self.usual(disease, 80, until)
        db.attach("all", cases="report", locations="district", group="disease", line_list="patient_name")
        db.schedule_add("count-scan", "all", name="desk", cron="0 2 * * *", **ASKED | {"by": "disease"} | options)

    def usual(self, disease, since, until):
        self.db.sql(
            "insert into report (disease, district, onset, report_date) select %s, id, day, day "
            "from district, generate_series(%s::int + 1, %s::int) as back, lateral (select %s::date - back) as own "
            "(day) "
            "where (id * 4 + id / 6 + back) %% 9 = 0",
            [disease, until, since, TODAY],
        )

    def outbreak(self, disease, district, cases, back=1, late=0, name="Ill Person"):
        """Returns the cases' IDs."""
        added = self.db.sql(
            "insert into report (disease, district, onset, report_date, patient_name) "
            "select %s, %s, %s, %s, %s from generate_series(1, %s) returning case_id",
            [disease, district, ago(back), ago(back - late), name, cases],
        )
        return [row["case_id"] for row in added]

    def tick(self, **options):
        alerts = self.db.schedule_tick("desk", **options).alerts
        return [(alert["alert_id"], alert["subgroup"], alert["status"]) for alert in alerts]

    def health(self):
        return {row["subgroup"].removeprefix("disease="): row["status"] for row in self.db.schedule_subgroups()}

    def notices(self):
        rows = self.db.sql("select kind, subgroup from qstat_data.notice order by notice_id")
        return [(row["kind"], row["subgroup"].removeprefix("disease=")) for row in rows]
