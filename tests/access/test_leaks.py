"""Who sees a study after roles change, what the public sees of small places, and what erasure and exports leave."""

import re
import subprocess
from dataclasses import dataclass, fields

import pytest

import qstat_db
from qstat_db.database import declaring
from qstat_db.database.binaries import find_binaries
from qstat_db.findings.finding import Finding, Findings
from qstat_db.messages.disclosure import Audience
from qstat_db.options.runs import RunParameters
from tests.conftest import as_account, new_database
from tests.histories import Study, days_of, on, still, write_csv
from tests.matrix import samples
from tests.report.test_public import told
from tests.sessions import end_idle_sessions

LINE = still([(n, 0) for n in range(40)], range(12))


def test_a_study_follows_its_owners_role_and_not_the_name(accounts, installed_url, name):
    owner = accounts[0]

    def studies_of(login):
        return [study["study"] for study in qstat_db.connect(as_account(installed_url, login)).studies()]

    owner.sql(";".join(f"create role {name}_{who} login in role qstat_analyst" for who in ("leaver", "wed", "guest")))
    for who in ("leaver", "wed"):
        LINE.load(qstat_db.connect(as_account(installed_url, f"{name}_{who}")), who, private=True)
    owner.grant("wed", f"{name}_guest")
    owner.sql(f"alter role {name}_wed rename to {name}_married; drop role {name}_leaver, {name}_guest")
    owner.sql(";".join(f"create role {name}_{who} login in role qstat_analyst" for who in ("leaver", "wed", "guest")))
    end_idle_sessions()  # those of the old roles
    newcomer = qstat_db.connect(as_account(installed_url, f"{name}_leaver"))
    for own in ([], ["new"]):
        assert [studies_of(f"{name}_{who}") for who in ("leaver", "wed", "guest", "married")] == [own, [], [], ["wed"]]
        assert {row["study"] for row in newcomer.sql("table audit")} == set(own)
        LINE.load(newcomer, "new", private=True)
    owners = {study["study"]: study["owner"] for study in owner.studies()}
    assert owners == {"leaver": f"{name}_leaver (dropped)", "new": f"{name}_leaver", "wed": f"{name}_married"}


@pytest.mark.slow
def test_after_a_restore_on_another_server_owners_are_found_by_name(accounts, cluster, installed_url):
    owner, _, analyst, *_ = accounts
    LINE.load(analyst, "s", private=True)
    owner.sql("update qstat_data.account set server = 1, role_oid = 'a_colleague'::regrole::oid")
    dump = subprocess.check_output([find_binaries() / "pg_dump", installed_url])
    with new_database(cluster) as url:
        subprocess.run([find_binaries() / "psql", url, "-Xq"], input=dump, check=True, capture_output=True)
        for _ in range(2):
            assert [len(qstat_db.connect(as_account(url, own)).studies()) for own in ("an_analyst", "a_colleague")] == [
                1,
                0,
            ]
            qstat_db.connect(url).upgrade()


def test_only_the_owners_queued_run_refreshes_an_attached_study(accounts):
    owner, _, analyst, colleague, *_ = accounts
    owner.sql(
        "create table cases as select n as id, n % 9 as x, n % 7 as y, date '2000-01-01' + n as date "
        "from generate_series(1, 40) as n; grant select on cases to an_analyst"
    )
    analyst.attach("s", events="cases")
    owner.sql("delete from cases where id = 1")
    for account, revision in ((colleague, 1), (analyst, 2)):
        run = account.run("interaction", "s", test="knox", permutations=99, detach=True)
        owner.worker(until_idle=True)
        run = account.show(run)
        assert (run.revision, "last snapshot" in " ".join(run.warnings)) == (revision, revision == 1)


@pytest.mark.parametrize("people", [3, None], ids=["with a population", "without"])
def test_households_loaded_as_areas_get_no_public_map(db, name, tmp_path, people):
    rows = [[f"h{n}", 1000 + n % 9, 2000 + n // 9, int(n < 9 or n % 11 == 0), 0.2, people] for n in range(81)]
    db.load(name, areas=write_csv(tmp_path / "a.csv", [["id", "x", "y", "observed", "expected", "population"], *rows]))
    assert told(db, db.run("count-scan", name, seed=1), tmp_path)[1]["map"] is None


def test_a_household_among_districts_is_left_off_the_public_map(db, name, tmp_path):
    rows = [[f"d{n}", 100 * (n % 6), 100 * (n // 6), 40 if n in (0, 1) else 10, 10, 5000] for n in range(30)]
    rows.append(["farm", 37.25, 13.75, 1, 0.01, 2])
    db.load(name, areas=write_csv(tmp_path / "a.csv", [["id", "x", "y", "observed", "expected", "population"], *rows]))
    run = db.run("count-scan", name, seed=1)
    assert "farm" in {row["member_id"] for row in run.rows("cluster_member")}
    words, data = told(db, run, tmp_path)
    assert (len(data["map"]["centres"]["x"]), data["map"]["clusters"]) == (30, [])
    assert ("37.25" in str(data), "Places with few people are left out" in words) == (False, True)


def test_a_cluster_in_one_household_among_districts_has_no_figures_and_no_days(accounts, tmp_path):
    owner, *_, reader, _ = accounts
    cases = [[f"d{n}", 1, on(day)] for n in range(12) for day in range(n % 3, 60, 3)] + [["farm", 6, on(33)]]
    tables = {
        "cases": [["location", "cases", "date"], *cases],
        "population": [["location", "population"], *([f"d{n}", 5000] for n in range(12)), ["farm", 6]],
        "locations": [["id", "x", "y"], *([f"d{n}", 1000 * n, 0] for n in range(12)), ["farm", 0, 9000]],
    }
    owner.load("s", **{name: write_csv(tmp_path / f"{name}.csv", rows) for name, rows in tables.items()})
    run = owner.run("count-scan", "s", seed=1, max_clusters=1)
    assert f"6 cases in 1 area, where 0.00 were expected, on {on(33)}" in " ".join(run.summary)
    words, _ = told(owner, run, tmp_path)
    assert "its counts are small and so are hidden, in 2000" in words
    assert str(on(33)) not in str([reader.sql_text(f"table {view}") for view in ("run", "finding", "cluster_summary")])


def test_forget_takes_an_onset_that_follows_anothers_and_an_id_however_a_note_writes_it(accounts, tmp_path):
    owner = accounts[0]
    rows = [[f"MRN8000{n}", 0, 0, on(50 + (n + 1) // 2)] for n in range(9)]
    rows += [[f"other{n}", 900 + 40 * n, 0, on(49 - n)] for n in range(40)] + [["MRN70000", 5000, 0, "2162-03-04"]]
    owner.load("s", events=write_csv(tmp_path / "e.csv", [["id", "x", "y", "date"], *rows]))
    owner.sql("create table e as select subject_id as id, date, geom from event")
    owner.attach("t", events="e")
    owner.schedule_add("count-scan", "s", name="n", cron="0 2 * * *", to=on(60), seed=1, max_radius=10)
    run = owner.show(owner.schedule_tick("n").run_id)
    assert (str(on(50)) in str(run.summary), "2162-03-04" in str(owner.check("t").warnings)) == (True, True)
    owner.alert_ack(1, note="Rang mrn80000, MRN80000s mother and MRN800001; see file_MRN80000.pdf")
    owner.sql("drop table e")
    owner.forget("MRN80000", "MRN70000")
    seen = str([owner.sql_text(f"table {view}") for view in ("run", "cluster", "cluster_place", "revision")])
    assert [day for day in (str(on(50)), "2162-03-04") if day in seen] == []
    assert re.findall(r"(?i)mrn\d+", owner.alert_list()[0]["note"]) == ["MRN800001"]


def test_forget_leaves_a_district_that_has_a_persons_id(qstat, db, name, tmp_path):
    rows = [[n, n, 0, 10, 10, 5000] for n in range(20)]
    db.load(name, areas=write_csv(tmp_path / "a.csv", [["id", "x", "y", "observed", "expected", "population"], *rows]))
    assert "too large to be a home" in qstat("forget", 17, "--study", name, "--yes", code=1).stderr
    assert db.check(name).description["areas"] == 20


def test_forget_warns_that_an_attached_location_would_come_back(accounts):
    owner = accounts[0]
    owner.sql(
        "create table home as select 'patient-' || n as id, n as x, 0 as y from generate_series(1, 9) as n;"
        "create table onset as select id as location, date '2000-01-01' + x as date from home"
    )
    owner.attach("s", cases="onset", locations="home")
    assert owner.forget("patient-3").comes_back == ["s"]


def test_two_foci_do_not_differ_by_a_few_people_in_public(db, name, tmp_path):
    near = [(n % 7, n // 7) for n in range(35)]
    study = still(
        [*near, (1030, 0), *((5000 + 9 * n, n % 5) for n in range(150))], {*range(20), 35, *range(40, 180, 5)}
    )
    study.sites += [("west", 0, 10, 0, 0), ("east", 0, 10, 60, 0)]
    study.load(db, name)
    run = db.run("proximity", name, within=1000, seed=1)
    within = {row["cases"] for row in run.rows("proximity") if row["measure"] == "distance" and row["ring_no"]}
    assert within == {20, 21}
    words, _ = told(db, run, tmp_path)
    assert len(set(re.findall(r"within 1,000 units 2[01] ", words))) == 1
    assert "within 1,000 units hidden" in words


@pytest.mark.parametrize("options", [{}, {"time_axis": "age"}, {"latency": 10, "exposure_duration": 300}])
def test_forget_takes_only_the_persons_own_days_from_the_slices(db, name, options):
    people = {
        f"{name}-{n}": {"is_case": n % 2, "diagnosis_date": 400 + 9 * n, "birth_date": -9000 - 1000 * (n == 3)}
        for n in range(12)
    }
    homes = [
        home for n, who in enumerate(people) for home in ((who, 0, 50 + 7 * n, n, 0), (who, 50 + 7 * n, 600, 11 - n, 1))
    ]
    Study(people, homes).load(db, name)
    run = db.run("q", name, k=3, permutations=19, **options)
    gone = f"{name}-3"
    own = {10_000, 10_071, 10_600} if options.get("time_axis") else {71, 117, 417} if options else {71}
    before = {view: run.rows(view) for view in ("q_slice", "q_local")}
    db.forget(gone)
    for view, rows in before.items():
        kept = [
            row for row in rows if row.get("subject_id") != gone and not {days_of(row).start, days_of(row).stop} & own
        ]
        assert 0 < len(kept) < len(rows)
        assert sorted(str(row | {"fid": 0}) for row in run.rows(view)) == sorted(str(row | {"fid": 0}) for row in kept)


def test_pruning_is_in_the_audit_trail(accounts):
    owner, admin, *_ = accounts
    LINE.load(owner, "s")
    owner.run("scan", "s", permutations=19)
    admin.prune(runs=True, older_than=0)
    pruned = admin.sql("select account, study, detail from audit where action = 'pruned'")
    assert pruned == [{"account": "an_admin", "study": "s", "detail": "1 run"}]


def test_an_export_replaces_an_earlier_one_and_nothing_else(db, name, tmp_path):
    db.load(name, **samples.histories(tmp_path))
    scan, knox = db.run("scan", name, max_share=0.3, permutations=19), db.run("interaction", name, permutations=19)
    folder = tmp_path / "out"
    assert "cluster.geojson" in [path.name for path in db.export(scan, output=folder)]
    (folder / "q_local.csv").write_text("my own notes")
    db.export(scan, output=folder, view="finding")
    assert (folder / "cluster.geojson").exists()
    db.export(knox, output=folder)
    assert {path.name for path in folder.iterdir()} == {"interaction_test.csv", "q_local.csv"}


def test_a_new_field_of_a_finding_is_hidden_from_the_public():
    @dataclass(frozen=True)
    class Later(Finding):
        street: str | None = None

    public = Findings.shown_to(
        Audience(False, 5), [Later("cluster", 0.01, cases=50, street="Mill Lane", name="x")], RunParameters()
    )
    assert (public.every[0].street, public.every[0].name, public.every[0].cases) == (None, None, 50)
    small = Later("cluster", **{own.name: 3 for own in fields(Finding) if own.name in ("cases", "areas", "effect")})
    assert Findings.shown_to(Audience(False, 5), [small], RunParameters()).every == [Later("cluster", hidden=True)]


def test_a_table_that_erasure_could_not_reach_cannot_be_declared():
    try:
        with pytest.raises(ValueError, match="by which people can be erased"):
            declaring.revision_rows("visit", declaring.columns(declaring.TEXT, id="person"))
        with pytest.raises(ValueError, match="needs an eraser"):
            declaring.results("hot_spot", declaring.columns(declaring.SHAPE, place="geom"))
    finally:
        for table in ("visit", "hot_spot"):
            declaring.METADATA.remove(declaring.METADATA.tables[f"qstat_data.{table}"])
